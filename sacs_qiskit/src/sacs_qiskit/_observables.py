"""Qiskit's operators as Pauli sums."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from sacs_core import PauliSum, SacsError

_MOST_TERMS = 2**20


def convert_observable(observable: object, n_qubits: int | None) -> PauliSum | None:
    if isinstance(observable, Pauli):
        observable = SparsePauliOp(observable)
    if isinstance(observable, SparseObservable.Term):
        observable = SparseObservable(observable)
    if not isinstance(observable, SparsePauliOp | SparseObservable | Operator):
        return None
    if observable.num_qubits is None:
        raise SacsError("This Operator is not a square matrix on qubits. Check its dimensions.")
    if n_qubits is not None and observable.num_qubits != n_qubits:
        raise SacsError(
            f"The {type(observable).__name__} has {observable.num_qubits} qubits, and the shadow "
            f"has {n_qubits}. Write it on the circuit's logical qubits, without apply_layout() "
            "and without the ancillas."
        )
    if isinstance(observable, Operator):  # Its qubit 0 is the least significant bit.
        return PauliSum.from_matrix(observable.data, range(observable.num_qubits)[::-1])
    paulis = _as_paulis(observable)
    if isinstance(paulis, SparseObservable):
        paulis = SparsePauliOp.from_sparse_observable(paulis)
    strings = paulis.paulis
    phases = np.array([1, -1j, -1, 1j])[strings.phase]  # Only after ignore_pauli_phase=True.
    return PauliSum.from_bits(strings.x, strings.z, phases * paulis.coeffs)


def pauli_terms(
    observable: SparsePauliOp | SparseObservable,
) -> list[tuple[str, Sequence[int], complex]]:
    """Each term's letters, their qubits and its coefficient, with projectors multiplied out."""
    return _as_paulis(observable).to_sparse_list()


def _as_paulis(observable: SparsePauliOp | SparseObservable) -> SparsePauliOp | SparseObservable:
    """The same operator with numbers as coefficients and no projectors."""
    if isinstance(observable, SparseObservable):
        # The codes 1 to 3 are Paulis. A term with k projectors becomes 2^k terms.
        so_far = np.append(0, np.cumsum(observable.bit_terms[:] > 3))
        projectors = np.diff(so_far[observable.boundaries[:]]).tolist()
        if (added := sum(2**count - 1 for count in projectors)) > _MOST_TERMS:
            raise SacsError(
                f"The projectors in this observable make {added:,} Pauli terms, and the limit is "
                f"{_MOST_TERMS:,}. Project on fewer qubits."
            )
        return observable.as_paulis()
    if observable.parameters:
        raise SacsError(
            "The SparsePauliOp has unbound parameters. Give them values with assign_parameters()."
        )
    return observable


def pauli_sum(terms: Iterable[tuple[str, Sequence[int], complex]]) -> PauliSum:
    total: dict[tuple[tuple[int, str], ...], complex] = defaultdict(complex)
    for letters, qubits, coefficient in terms:
        total[tuple(sorted(zip(map(int, qubits), letters, strict=True)))] += complex(coefficient)
    return PauliSum(total)

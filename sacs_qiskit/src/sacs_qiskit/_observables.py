"""Qiskit's operators as Pauli sums."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from sacs_core import PauliSum, SacsError

_MOST_TERMS = 2**20


def convert_observable(observable: object, n_qubits: int | None) -> PauliSum | None:
    if isinstance(observable, Pauli):
        observable = SparsePauliOp(observable)
    if not isinstance(observable, SparsePauliOp | SparseObservable):
        return None
    if n_qubits is not None and observable.num_qubits != n_qubits:
        raise SacsError(
            f"The {type(observable).__name__} has {observable.num_qubits} qubits, and the shadow "
            f"has {n_qubits}. Write it on the circuit's logical qubits, without apply_layout() "
            "and without the ancillas."
        )
    return pauli_sum(pauli_terms(observable))


def pauli_terms(
    observable: SparsePauliOp | SparseObservable,
) -> list[tuple[str, Sequence[int], complex]]:
    """Each term's letters, their qubits and its coefficient, with projectors multiplied out."""
    if isinstance(observable, SparseObservable):
        projectors = (sum(c not in "XYZ" for c in term[0]) for term in observable.to_sparse_list())
        if (added := sum(2**count - 1 for count in projectors)) > _MOST_TERMS:
            raise SacsError(
                f"The projectors in this observable make {added:,} Pauli terms, and the limit is "
                f"{_MOST_TERMS:,}. Project on fewer qubits."
            )
        return observable.as_paulis().to_sparse_list()
    if observable.parameters:
        raise SacsError(
            "The SparsePauliOp has unbound parameters. Give them values with assign_parameters()."
        )
    return observable.to_sparse_list()


def pauli_sum(terms: Iterable[tuple[str, Sequence[int], complex]]) -> PauliSum:
    total: dict[tuple[tuple[int, str], ...], complex] = defaultdict(complex)
    for letters, qubits, coefficient in terms:
        total[tuple(sorted(zip(map(int, qubits), letters, strict=True)))] += complex(coefficient)
    return PauliSum(total)

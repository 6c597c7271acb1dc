"""The fidelity <psi| rho |psi> with a known pure state."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sacs_core.backends.registry import as_state
from sacs_core.entanglement.matrices import pauli_parts
from sacs_core.entanglement.products import Linear, check_local, draft_of_linear
from sacs_core.entanglement.thin_data import with_spread_checked
from sacs_core.errors import SacsError
from sacs_core.operators.pauli import PauliSum
from sacs_core.quantities.expectations import estimate
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import estimate_quantity
from sacs_core.quantities.subsystems import (
    PAULI_ENTRIES,
    as_subsystems,
    labels_of,
    names_among,
    subsystems_of,
)
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import relabelled
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.state import State
from sacs_core.states.vector import StateVector

# Up to here the 4^k Pauli strings are listed, so that each gets its own fidelity.
_MOST_LISTED_QUBITS = 6
_ROUNDING = 1e-13


def fidelity_with_state(
    shadow: Shadow, target: object, qubits: Sequence[Any] | None, options: dict[str, Any]
) -> Estimate:
    """`fidelity`, for a `target` that is no shadow."""
    is_array = isinstance(target, np.ndarray | list | tuple)
    state = StateVector(target) if is_array else as_state(target)  # type: ignore[arg-type]
    given, many = as_subsystems(_own_qubits(shadow, state) if qubits is None else qubits)
    subsystems, _ = subsystems_of(shadow, given)
    for each in given:
        _check_order(names_among(each), list(state.qubit_labels))
    k, labels = state.n_qubits, labels_of("fidelity", subsystems)
    for each in subsystems:
        if len(each) != k:
            raise SacsError(
                f"The state has {k} qubits, and is compared with {len(each)}. Name {k} of the "
                "shadow's as `qubits`, in the state's order."
            )
    if k <= _MOST_LISTED_QUBITS:
        projectors = [_projector(state.to_vector(), each) for each in subsystems]
        result = relabelled(estimate(shadow, projectors, **options), labels)
    else:
        check_local(shadow, f"A fidelity of {k} qubits", needs_only_z=False)
        tensors = state.tensors if isinstance(state, MatrixProductState) else _split(state)
        draft_of = partial(draft_of_linear, [_Expectation(tensors, each) for each in subsystems])
        result = estimate_quantity(shadow, Options.of(options), draft_of, labels)
    result = with_spread_checked(result)
    return result if many else result[0]


def _own_qubits(shadow: Shadow, state: State) -> Sequence[int]:
    """The shadow's qubits that have the names of the state's, or else all."""
    known = shadow.provenance.qubit_labels
    if state.qubit_labels and set(state.qubit_labels) <= set(known):
        return [known.index(label) for label in state.qubit_labels]
    return range(shadow.ensemble.n_qubits)


def _check_order(names: list[str], own: list[str]) -> None:
    """Refuse a state's `own` qubits in another order: `collect` would take that as a numbering."""
    if names != own and set(names) == set(own):
        raise SacsError(
            f"The qubits {', '.join(names)} are the state's, but its own order is "
            f"{', '.join(own)}. Leave out `qubits` to match them by name, or give indices to "
            "compare with the state permuted."
        )


def _projector(vector: np.ndarray, qubits: list[int]) -> PauliSum:
    weights, terms = pauli_parts(np.outer(vector, vector.conj())[None])[0], {}
    for axes, weight in zip(itertools.product("IXYZ", repeat=len(qubits)), weights, strict=True):
        if abs(weight) > _ROUNDING:
            pairs = zip(qubits, axes, strict=True)
            terms[tuple(sorted(pair for pair in pairs if pair[1] != "I"))] = weight
    return PauliSum(terms)


def _split(state: State) -> list[np.ndarray]:
    """The tensors of `state`, with no larger bonds than it needs."""
    tensors, rest = [], state.to_vector()[None]
    for _ in range(state.n_qubits - 1):
        left, weights, right = np.linalg.svd(rest.reshape(2 * len(rest), -1), full_matrices=False)
        kept = weights > _ROUNDING
        tensors.append(left[:, kept].reshape(len(rest), 2, -1))
        rest = weights[kept, None] * right[kept]
    return [*tensors, rest.reshape(len(rest), 2, 1)]


class _Expectation(Linear):
    """<psi| O_1 O_2 ... |psi> for a matrix product state, with O = (I + v . (X, Y, Z)) / 2.

    An *environment* ``[bra bond, ket bond, snapshot]`` is the chain contracted up to one bond.
    """

    def __init__(self, tensors: Sequence[np.ndarray], qubits: list[int]) -> None:
        self.qubits, self._tensors = qubits, tensors
        self.bytes_per_snapshot = sum(200 + 32 * tensor.size for tensor in tensors)

    def _sweep(self, bloch: np.ndarray) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """The values, and for each qubit its operators and its left environment times its ket."""
        count, steps = len(bloch), []
        environment = np.ones((1, 1, count), complex)
        for tensor, vectors in zip(self._tensors, bloch.transpose(1, 2, 0), strict=True):
            left, _, right = tensor.shape
            operators = (PAULI_ENTRIES[:, :1] + PAULI_ENTRIES[:, 1:] @ vectors).reshape(2, 2, -1)
            kets = (tensor.reshape(left, -1).T @ environment).reshape(left, 2, right, count)
            applied = _applied(operators, kets).reshape(2 * left, -1)
            environment = (tensor.reshape(-1, right).conj().T @ applied).reshape(right, right, -1)
            steps.append((operators, kets))
        return environment[0, 0].real, steps

    def values(self, bloch: np.ndarray) -> np.ndarray:
        return self._sweep(bloch)[0][:, None]

    def slopes(self, bloch: np.ndarray, directions: np.ndarray) -> np.ndarray:
        steps, by_vector = self._sweep(bloch)[1], []
        environment = np.ones((1, 1, len(bloch)), complex)
        for tensor, (operators, kets) in zip(self._tensors[::-1], steps[::-1], strict=True):
            left, _, right = tensor.shape
            bras = tensor.reshape(-1, right).conj() @ environment.reshape(right, -1)
            bras = bras.reshape(kets.shape)
            by_entry = np.einsum("aidn,ajdn->ijn", bras, kets).reshape(4, -1)
            by_vector.append((PAULI_ENTRIES[:, 1:].T @ by_entry).real)
            applied = _applied(operators.swapaxes(0, 1), bras).reshape(left, 2 * right, -1)
            environment = tensor.reshape(left, -1) @ applied
        return np.einsum("dnqi,qin->dq", directions, by_vector[::-1])[:, None]

    def mean_squares(self, squares: np.ndarray) -> np.ndarray:
        # That of a product state with itself: 1.5^k without noise. Entanglement changes it little.
        return np.prod((3 + squares) / 4, keepdims=True)


def _applied(operators: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """Each snapshot's 2 x 2 operator, on ``kets[left bond, qubit, right bond, snapshot]``."""
    return operators[:, 0, None] * kets[:, :1] + operators[:, 1, None] * kets[:, 1:]

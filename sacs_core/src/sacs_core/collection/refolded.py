"""Variants for a backend that knows nothing of them: each is prepared as a circuit of its own."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.folding import Step, Variant
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.circuits.skeleton import Skeleton
from sacs_core.circuits.twirling import Skeletons
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.runner import Foldable, Runner
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.state import CircuitState, State


class _Moments(NamedTuple):
    """A skeleton in the form of a `Circuit`."""

    operations: np.ndarray
    """The `Operation` of each of the skeleton's steps."""
    slots: list[np.ndarray]
    """The slots of each moment, in the order of their qubits."""


class Refolded(Foldable):
    """Folds and twirls the state's own circuit, and has the backend prepare the result."""

    def __init__(self, backend: Backend, state: State, ensemble: Ensemble, base: Runner) -> None:
        self._backend, self._ensemble, self._assignments = backend, ensemble, base.assignments
        if isinstance(state, GaussianState) or type(state).to_circuit is State.to_circuit:
            remedy = "state.to_circuit()" if isinstance(state, GaussianState) else "a circuit"
            raise SacsError(
                f"A {type(state).__name__} is not a circuit, so it has no gates to fold or twirl. "
                f"Give {remedy} instead, or leave out noise_scales= and twirl=."
            )
        try:
            operations = state.to_circuit().operations
        except SacsError as error:
            raise SacsError(
                "This circuit cannot be inverted, so it cannot be folded. Keep to unitary gates, "
                f"or leave out noise_scales= and twirl=. {str(error).partition('. ')[0]}."
            ) from error
        steps = [Step(each.qubits, each.gate, each.gate.matrix) for each in operations]
        self._skeletons, self._moments = Skeletons(steps, inverses=True), cache(_moments)

    def remedies(self) -> Collection[str]:
        return self._skeletons.remedies()

    def varied(self, variant: Variant) -> Runner:
        skeleton = self._skeletons.of(variant)
        operations, slots = self._moments(skeleton)
        chosen = operations[skeleton.choices(variant)]
        # Every choice acts on the qubits of its slot, so the moments need no checking.
        circuit = Circuit.from_moments(self._ensemble.n_qubits, [], fenced=True)
        circuit.moments = tuple(tuple(chosen[moment].tolist()) for moment in slots)
        runner = self._backend.prepare(CircuitState(circuit), self._ensemble)
        if runner.assignments != self._assignments:
            raise SacsError(
                f"The backend {self._backend.name!r} chose other qubits for the folded circuit, so "
                "its noise is not that of the circuit scaled. Give the backend a fixed layout."
            )
        return runner


def _moments(skeleton: Skeleton) -> _Moments:
    """Give each layer moments of its own, and each of its slots the earliest of those."""
    qubits = [skeleton.steps[choice].qubits for choice in skeleton.choices(Variant())]
    moments: list[list[int]] = []
    for start, stop in pairwise(skeleton.starts):
        first = len(moments)
        free_from: dict[int, int] = {}
        for slot in range(start, stop):
            time = max(free_from.get(qubit, first) for qubit in qubits[slot])
            if time == len(moments):
                moments.append([])
            moments[time].append(slot)
            free_from.update(dict.fromkeys(qubits[slot], time + 1))
    slots = [np.array(sorted(moment, key=lambda slot: min(qubits[slot]))) for moment in moments]
    return _Moments(np.array(list(map(_operation, skeleton.steps)), object), slots)


def _operation(step: Step) -> Operation:
    assert step.matrix is not None
    if step.gate is None:
        return _gate(step.matrix.tobytes()).on(*step.qubits)
    return (step.gate.inverse() if step.inverted else step.gate).on(*step.qubits)


@lru_cache(maxsize=4096)
def _gate(data: bytes) -> Gate:
    """The one-qubit gate with this matrix. Many qubits have the same, which is checked once."""
    return Gate.from_matrix(np.frombuffer(data, complex))

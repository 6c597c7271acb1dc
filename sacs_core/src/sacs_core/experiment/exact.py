"""Noiseless values, where they are quick to compute. Each function gives None otherwise."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.simulators.light_cones import LightCones
from sacs_core.states.solvable import SolvableState
from sacs_core.states.state import State
from sacs_core.states.vector import StateVector

_MAX_QUBITS = 16
_MAX_WORK = 2**27
_MAX_CONE_WORK = 2**33
"""Updates of an amplitude in light cones: a few seconds."""


class Exact:
    """The ideal state of one run."""

    def __init__(self, state: State) -> None:
        self.state = state

    @cached_property
    def _vector(self) -> np.ndarray | None:
        if self.state.n_qubits > _MAX_QUBITS:
            return None
        try:
            return self.state.to_vector()
        except SacsError:  # A circuit with noise or resets has no state vector.
            return None

    @cached_property
    def _cones(self) -> LightCones:
        return LightCones(self.state.to_circuit(), _MAX_CONE_WORK)

    def _from_cones(self, find: Callable[[LightCones], np.ndarray]) -> np.ndarray | None:
        try:
            return find(self._cones)
        except SacsError:  # The state is no circuit of unitary gates, or its cones are too wide.
            return None

    def means(self, operators: Sequence[OperatorSum]) -> np.ndarray | None:
        if isinstance(self.state, SolvableState):
            return self.state.expectation(list(operators))
        n, vector = self.state.n_qubits, self._vector
        if vector is None:
            return self._from_cones(lambda cones: cones.means(operators))
        if sum(len(each.terms) for each in operators) << n > _MAX_WORK:
            return None
        return StateVector(vector).expectation(list(operators))

    def qubit_rdm(self, qubits: Sequence[int]) -> Any:
        if len(qubits) > 10:
            return None
        if self._vector is None:
            return self._from_cones(lambda cones: cones.density_matrix(qubits))
        tensor = self._vector.reshape([2] * self.state.n_qubits)
        matrix = np.moveaxis(tensor, qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
        return matrix @ matrix.conj().T

    def purity(self, qubits: Sequence[int]) -> float | None:
        rho = self.qubit_rdm(qubits)
        return None if rho is None else float(np.vdot(rho, rho).real)

    def renyi_entropy(self, qubits: Sequence[int], base: float = math.e) -> float | None:
        purity = self.purity(qubits)
        return None if purity is None else -math.log(purity, base)

    def stabilizer_fidelity(self, generators: Sequence[str]) -> float | None:
        if (vector := self._vector) is None:
            return None
        for generator in generators:
            vector = (vector + PauliSum(generator).to_sparse(self.state.n_qubits) @ vector) / 2
        return float(np.vdot(vector, vector).real)

"""The backend "builtin": exact sampling with no SDK."""

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.circuits.circuit import Circuit
from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.errors import SacsError
from sacs_core.runner import Runner
from sacs_core.simulators.gaussian import GaussianRunner
from sacs_core.simulators.local import local_bases
from sacs_core.simulators.mps import MpsRunner
from sacs_core.simulators.orbital import orbital_runner
from sacs_core.simulators.stabilizer import StabilizerRunner, is_clifford
from sacs_core.simulators.vector import VectorRunner
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.state import CircuitState, State

# Up to this width, a state vector is quick enough for any state.
_NARROW = 8


class BuiltinBackend(Backend):
    """Samples a state in its own form where the ensemble allows, and else as a state vector.

    Three pairs take polynomial time: a Gaussian state with matchgates or orbital bases, a matrix
    product state with single-qubit bases, and a circuit of Clifford gates with Clifford tails.
    """

    name = "builtin"

    def error_rates(self) -> ErrorRates:
        return ErrorRates.ideal()

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        example = example_settings(ensemble)
        is_local = local_bases(ensemble, example) is not None
        if ensemble.orbital_frames(example):
            return orbital_runner(state)
        if isinstance(state, GaussianState) and ensemble.majorana_frames(example):
            return GaussianRunner(state.covariance, ensemble.n_measured)
        if isinstance(state, MatrixProductState) and is_local:
            return MpsRunner(state, ensemble.n_measured)
        # A calibration's |0...0> has every form, and these two need no tails.
        is_vacuum = isinstance(state, CircuitState) and not state.circuit.moments
        if is_vacuum and ensemble.majorana_frames(example):
            return GaussianRunner(np.empty((0, 0)), ensemble.n_measured)
        if is_vacuum and is_local:
            return MpsRunner(MatrixProductState([[[[1], [0]]]]), ensemble.n_measured)
        is_continuous = ensemble.axes(example) is not None
        if (
            is_continuous
            or ensemble.n_measured <= _NARROW
            or not (circuit := _clifford_circuit(state))
        ):
            return VectorRunner(state, ensemble.n_measured)
        return StabilizerRunner(circuit, ensemble.n_measured)


def _clifford_circuit(state: State) -> Circuit | None:
    try:
        circuit = state.to_circuit()
    except SacsError:
        return None
    return circuit if is_clifford(circuit) else None

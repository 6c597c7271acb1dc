"""The backend "builtin": exact sampling with no SDK."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.engines import OWN_ENGINES, EngineChoice
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.backends.gate_noise import GateNoise, GateNoiseRunner
from sacs_core.backends.readout import Readout
from sacs_core.checks import one_of
from sacs_core.circuits.circuit import Circuit
from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.errors import SacsError
from sacs_core.runner import Runner
from sacs_core.shadow.provenance import Provenance
from sacs_core.simulators.bonds import BondMpsRunner, has_only_neighbours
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
# Beyond this width a shot of a state vector takes milliseconds, and light cones are worth a try.
_WIDE = 20


class BuiltinBackend(Backend):
    """Samples a state in its own form where the ensemble allows, and else as a state vector.

    Three pairs take polynomial time: a Gaussian state with matchgates or orbital bases, a matrix
    product state with single-qubit or bond bases, and a circuit of Clifford gates with Clifford
    tails. With gate noise, a circuit runs on one of the noisy engines.

    Args:
        gate_noise: A channel such as ``Depolarizing(0.005)``, or a list of them. It acts on both
            qubits after every two-qubit gate, in the circuit and in the tails.
        engine: "auto", "fast", "shallow" or "clifford".
        readout: A channel that acts just before measurement.
    """

    name = "builtin"
    circuit_cost = 0

    def __init__(
        self,
        *,
        gate_noise: Readout | Sequence[Readout] | None = None,
        engine: str = "auto",
        readout: Readout | None = None,
    ) -> None:
        super().__init__(readout=readout)
        one_of("engine", engine, ("auto", *OWN_ENGINES))
        self.gate_noise, self.engine = GateNoise(gate_noise), EngineChoice(engine, self.name)

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        resumed.engine = self.engine.resuming(begun)
        return resumed

    def error_rates(self) -> ErrorRates:
        return ErrorRates.ideal()._replace(gate=self.gate_noise.error_rate())

    def options(self) -> dict[str, Any]:
        parts = [part.describe() for part in self.gate_noise.parts]
        return {"gate_noise": parts} if parts else {}

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        if self.gate_noise or self.engine.asked in OWN_ENGINES:
            return GateNoiseRunner(_circuit_of(state), ensemble, self.gate_noise, self.engine)
        example = example_settings(ensemble)
        is_local = local_bases(ensemble, example) is not None
        if ensemble.orbital_frames(example):
            return orbital_runner(state)
        if isinstance(state, GaussianState) and ensemble.majorana_frames(example):
            return GaussianRunner(state.covariance, ensemble.n_measured)
        if isinstance(state, MatrixProductState) and is_local:
            return MpsRunner(state, ensemble.n_measured)
        if isinstance(state, MatrixProductState) and has_only_neighbours(ensemble):
            return BondMpsRunner(state, ensemble)
        # A calibration's |0...0> has every form, and these two need no tails.
        is_vacuum = isinstance(state, CircuitState) and not state.circuit.moments
        if is_vacuum and ensemble.majorana_frames(example):
            return GaussianRunner(np.empty((0, 0)), ensemble.n_measured)
        if is_vacuum and is_local:
            return MpsRunner(MatrixProductState([[[[1], [0]]]]), ensemble.n_measured)
        width = ensemble.n_measured
        circuit = None if width <= _NARROW else _circuit_if_any(state)
        if circuit is None:
            return VectorRunner(state, width)
        has_clifford_tails = ensemble.axes(example) is None and not ensemble._groups
        if has_clifford_tails and is_clifford(circuit):
            return StabilizerRunner(circuit, width)
        build = partial(
            GateNoiseRunner, circuit, ensemble, self.gate_noise, self.engine, widest_fast=0
        )
        return self.engine.fast(build, is_quicker=width > _WIDE) or VectorRunner(state, width)


def _circuit_of(state: State) -> Circuit:
    if type(state).to_circuit is State.to_circuit:
        raise SacsError(
            f"A {type(state).__name__} is not a circuit, so it has no gates to simulate. Give a "
            "circuit, or leave out gate_noise= and engine=."
        )
    return state.to_circuit()


def _circuit_if_any(state: State) -> Circuit | None:
    try:
        return state.to_circuit()
    except SacsError:
        return None

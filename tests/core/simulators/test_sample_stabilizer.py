import numpy as np
import pytest
import stim

import sacs_core as sacs
from sacs_core.circuits.tails import Tails
from sacs_core.simulators.stabilizer import StabilizerRunner
from sacs_core.simulators.vector import VectorRunner
from sacs_core.states.state import CircuitState
from support.born_rule import (
    assert_first_settings_ignore_the_rest,
    assert_follows_born_rule,
    make_job,
)
from support.cliffords import ghz_circuit, random_clifford_circuit, stim_tableau


class TiltedEnsemble(sacs.PauliEnsemble):
    """Its tails are not Cliffords."""

    def pauli_frames(self, settings):
        return None

    def tails(self, settings):
        tilts = [sacs.Circuit(5, [sacs.Gate("rx", (0.4 * row[0],)).on(1)]) for row in settings]
        return Tails.from_circuits(tilts)


@pytest.mark.parametrize(
    "ensemble",
    [
        sacs.CliffordEnsemble(5),
        sacs.PauliEnsemble(5),
        sacs.SymmetrizedPauliEnsemble(5, ancillas=1),
        sacs.MatchgateEnsemble(5, ancillas=1),
        TiltedEnsemble(5),
    ],
)
def test_outcomes_follow_the_state_vector(ensemble):
    circuit = random_clifford_circuit(5, seed=1)
    runner = StabilizerRunner(circuit, ensemble.n_measured)
    assert_follows_born_rule(runner, circuit.state_vector(), ensemble, settings=20, shots=1000)


def test_first_settings_ignore_the_rest():
    runner = StabilizerRunner(ghz_circuit(9), 9)
    assert_first_settings_ignore_the_rest(runner, sacs.CliffordEnsemble(9))


def test_stim_finds_every_wide_outcome_possible():
    circuit, ensemble = random_clifford_circuit(70, seed=2), sacs.SymmetrizedPauliEnsemble(70)
    settings = ensemble.sample(12, np.random.default_rng(3))
    bits = StabilizerRunner(circuit, 70).run(make_job(ensemble, settings, 1))
    certain = 0
    for setting, [outcome] in zip(settings, bits, strict=True):
        simulator = stim.TableauSimulator()
        simulator.do_tableau(stim_tableau(circuit + ensemble.tail(setting)), range(70))
        for qubit, bit in enumerate(outcome):
            certain += simulator.peek_z(qubit) != 0
            simulator.postselect_z(qubit, desired_value=bool(bit))
    assert certain > 10


def test_only_clifford_circuits_are_run_as_stabilizers():
    def runner(circuit):
        return sacs.get_backend("builtin").prepare(CircuitState(circuit), sacs.PauliEnsemble(10))

    nudge = sacs.Circuit(10, [sacs.Gate("rz", (1e-6,)).on(3)])
    assert isinstance(runner(ghz_circuit(10)), StabilizerRunner)
    assert isinstance(runner(ghz_circuit(10) + nudge), VectorRunner)


@pytest.mark.parametrize(
    "ensemble", [sacs.SymmetrizedPauliEnsemble(39, 1), sacs.SpinAdaptedEnsemble(19, 19, 1)]
)
def test_a_wide_calibration_finds_every_qubit_in_zero(ensemble):
    shadow = sacs.calibrate(ensemble, 1000, seed=0).shadow
    every_z = [f"Z{qubit}" for qubit in range(ensemble.n_qubits)]
    np.testing.assert_allclose(sacs.estimate(shadow, every_z, estimator="hits").value, 1)

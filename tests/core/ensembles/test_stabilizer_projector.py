import sys

import numpy as np
import pytest
import stim

import sacs_core as sacs
from sacs_core import StabilizerProjector
from support.cliffords import ghz_circuit, random_clifford_circuit, stim_tableau


def test_every_description_of_a_state_gives_one_projector():
    gates = [("x", 2), ("h", 0), ("cx", 0, 1), ("s", 1), ("h", 1)]
    circuit = sacs.Circuit(3, [sacs.Gate(name).on(*qubits) for name, *qubits in gates])
    generators = ["-X0 Y1", sacs.PauliSum("Z0 X1"), stim.PauliString("-__Z")]
    in_stim = stim.Circuit("X 2\nH 0\nCX 0 1\nS 1\nH 1")
    forms = [circuit, generators, [*generators, "-Z0 X1 Z2"], in_stim, in_stim.to_tableau()]
    assert len(set(map(StabilizerProjector, forms))) == 1
    assert StabilizerProjector(["X0 Y1", *generators[1:]]) != StabilizerProjector(circuit)
    wide = random_clifford_circuit(9, seed=0)
    assert StabilizerProjector(wide) == StabilizerProjector(stim_tableau(wide))


def test_the_fidelity_of_a_generic_state_with_many_shots():
    target = random_clifford_circuit(4, seed=1)
    tilted = target + sacs.Circuit(4, [sacs.Gate("givens", (0.7,)).on(0, 2), sacs.Gate("t").on(1)])
    exact = abs(np.vdot(target.state_vector(), tilted.state_vector())) ** 2
    shadow = sacs.collect(tilted, sacs.CliffordEnsemble(4), 10_000, shots=5, seed=2)
    for estimator in ("mean", "hits"):
        result = sacs.estimate(shadow, StabilizerProjector(target), estimator=estimator)
        assert abs(result.value - exact) < 4 * result.stderr < 0.05


def test_a_thirty_qubit_ghz_state_end_to_end():
    ensemble, ghz = sacs.CliffordEnsemble(30), ghz_circuit(30)
    rates = np.linspace(0.002, 0.04, 30)
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(rates))
    shadow = sacs.collect(ghz, ensemble, 4000, shots=4, backend=backend, seed=3)
    calibration = sacs.calibrate(ensemble, 4000, shots=4, backend=backend, seed=4)
    minus = ghz + sacs.Circuit(30, [sacs.Gate("z").on(7)])
    targets = [StabilizerProjector(each) for each in (ghz, minus, sacs.Circuit(30))]
    result = sacs.estimate(shadow, targets, mitigation=calibration)
    exact = np.array([1, 0, 0.5])
    assert (np.abs(result.value - exact) < 4 * result.stderr).all()
    assert (np.abs(result.raw_value - exact * np.prod(1 - rates)) < 4 * result.raw_stderr).all()
    assert result.stderr.max() < 0.05


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (sacs.Circuit(1, [sacs.Gate("rx", (1e-5,)).on(0)]), "not a Clifford gate"),
        (["X0 X1"], "2 qubits need 2 independent"),
        (["X0", "Z0 Z1"], "commute"),
        (["X0 X1", "Z0 Z1", "Y0 Y1"], "may be -1"),
        (["X0 + Z0"], "one Pauli string"),
        (["2 X0"], "one Pauli string"),
        ([], "at least one qubit"),
        ("X0", "list of generators"),
        (stim.Circuit("H 0\nM 0"), "no single state"),
    ],
)
def test_what_is_no_stabilizer_state_is_refused(state, message):
    with pytest.raises(sacs.SacsError, match=message):
        StabilizerProjector(state)


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(2), sacs.CliffordEnsemble(3)])
def test_other_shadows_are_refused(ensemble):
    shadow = sacs.collect(ghz_circuit(ensemble.n_qubits), ensemble, 10, seed=0)
    with pytest.raises(sacs.SacsError, match=r"needs a shadow from CliffordEnsemble\(2\)"):
        sacs.estimate(shadow, StabilizerProjector(ghz_circuit(2)))


def test_a_missing_stim_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "stim", None)
    with pytest.raises(sacs.SacsError, match=r"\[clifford\]"):
        StabilizerProjector(["X0"])

"""Rehearsing many noisy qubits with ``sacs run``."""

import pytest

import sacs_core as sacs
from sacs_core.backends.gate_noise import GateNoiseRunner
from support.command_line import run_json, sacs_command, write_experiment

NOISY = {
    "backend": 'gate_noise = { kind = "depolarizing", p = 0.02 }',
    "sampling": "snapshots = 20000\nseed = 1",
}


def chain(spins, steps):
    return f'model = "xxz"\nspins = {spins}\nsteps = {steps}'


def test_a_wide_rehearsal_shows_its_true_error(tmp_path):
    output = run_json(write_experiment(tmp_path, state=chain(40, 1), **NOISY))
    # The far end of the chain is outside the light cone of its first bond.
    vector = sacs.models.XXZChain(8).trotter_circuit(1).state_vector()
    truth = sacs.StateVector(vector).expectation(sacs.PauliSum("Z0 Z1"))
    assert output["exact"]["zz"] == pytest.approx(truth, abs=1e-12)
    noisy = output["estimates"]["zz"]
    assert 2 * noisy["stderr"] < abs(noisy["value"] - truth) < 0.2


def test_a_long_run_is_announced_before_its_first_shot(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(GateNoiseRunner, "run", interrupt)
    path = write_experiment(tmp_path, state=chain(40, 10), **NOISY)
    finished = sacs_command("run", path)
    assert finished.status == 130
    assert finished.err.startswith("Warning: Simulating 20,000 snapshots")


def test_a_series_may_outgrow_its_exact_values(tmp_path, monkeypatch):
    monkeypatch.setattr("sacs_core.experiment.exact._MAX_QUBITS", 0)
    monkeypatch.setattr("sacs_core.experiment.exact._MAX_CONE_WORK", 2**12)
    tables = {"sampling": "settings = 500\nseed = 1", "symmetry": ""}
    assert run_json(write_experiment(tmp_path, state=chain(10, 1), **tables))["exact"]
    output = run_json(write_experiment(tmp_path, state=chain(10, [1, 6]), **tables))
    assert output["exact"] == {}
    assert len(output["estimates"]["zz"]["value"]) == 2

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.cli.dry_run import show_costs
from sacs_core.cli.exports import save_plot
from sacs_core.cli.terminal import Terminal
from support.command_line import run_json, sacs_command, write_experiment
from support.findings import finds
from support.runs import ENSEMBLE, STATE, Device, collect

CHAIN = sacs.Circuit(3, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 1), sacs.Gate("cx").on(1, 2)])


def test_a_preview_counts_the_gates_of_the_run_that_follows():
    cost = sacs.preview(CHAIN, ENSEMBLE, 20, shots=7, seed=3)
    tails = [ENSEMBLE.tail(each) for each in sacs.collect(CHAIN, ENSEMBLE, 20, seed=3).settings]
    assert (cost.jobs, cost.circuits, cost.executions) == (1, 20, 140)
    assert (cost.preparation_gates, cost.preparation_depth, cost.device_seconds) == (2, 3, None)
    assert cost.tail_gates == pytest.approx(np.mean([tail.count(2) for tail in tails]))
    assert "2 two-qubit gates, depth 3" in str(cost)


def test_noise_scales_are_counted():
    cost = sacs.preview(CHAIN, ENSEMBLE, 1000, noise_scales=(1, 3))
    assert cost.gates_by_scale == {1: 2, 3: 6}
    assert 2 < cost.preparation_gates < 6


def test_nothing_is_submitted_and_what_is_paid_for_is_not_counted(tmp_path):
    device, out = Device(tmp_path / "device", {("retrieve", 10): "error"}), tmp_path / "run"
    cost = sacs.preview(STATE, ENSEMBLE, 45, backend=device, out=out)
    assert (cost.jobs, cost.preparation_gates, device.paid, out.exists()) == (5, None, [], False)
    with pytest.raises(ConnectionError):
        collect(25, device, out=out)
    cost = sacs.preview(STATE, ENSEMBLE, 45, backend=device, out=out)
    collect(45, Device(tmp_path / "device"), out=out)
    assert (cost.jobs, cost.circuits) == (len(device.paid[3:]), 20)
    with pytest.raises(sacs.SacsError, match="another experiment"):
        sacs.preview(STATE, ENSEMBLE, 45, shots=2, backend=device, out=out)


def test_a_dry_run_shows_every_run_and_writes_nothing(tmp_path):
    state, sampling = 'model = "xxz"\nspins = 4\nsteps = [1, 2]', "settings = 300\nshots = 10"
    path = write_experiment(tmp_path, state=state, sampling=sampling, calibration="settings = 50")
    document = run_json(path, "--dry-run", "--out", tmp_path / "run")
    assert [run["name"] for run in document["runs"]] == ["Calibration", "Step 1", "Step 2"]
    zeros, one, two = (run["preparation_gates"] for run in document["runs"])
    assert zeros == 0 < one < two
    assert document["total"]["executions"] == 6500
    assert "In all: 3 jobs, 650 circuits" in sacs_command("run", path, "--dry-run").out
    assert list(tmp_path.iterdir()) == [path]


def test_a_dry_run_of_a_precision_says_that_it_is_the_pilots(tmp_path):
    path = write_experiment(tmp_path, sampling="precision = 0.01")
    assert "only the cost of the pilot" in run_json(path, "--dry-run")["warnings"][0]
    with finds("first_round_only"):
        show_costs(Terminal(), path, None, None, None, True)


def test_a_picture_that_cannot_be_saved_costs_no_results(tmp_path):
    with finds("plot_not_saved"):
        assert save_plot([], tmp_path / "picture.png", "") is None

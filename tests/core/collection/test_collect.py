import shutil
import tempfile

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.collection.collect import execute
from sacs_core.collection.run import Run
from sacs_core.plugin import Backend, Runner
from support.runs import ENSEMBLE, STATE, Scripted, collect


def test_seed_zero_fixes_settings_and_outcomes():
    first, second, other = (sacs.collect(STATE, ENSEMBLE, 200, seed=seed) for seed in (0, 0, 1))
    assert first == second
    assert first.seed == 0
    assert not np.array_equal(first.settings, other.settings)
    assert not np.array_equal(first.bits, other.bits)


def test_a_drawn_seed_is_recorded():
    shadow = collect(30)
    assert collect(30, seed=shadow.seed) == shadow
    assert collect(30).seed != shadow.seed


def test_settings_do_not_depend_on_the_backend():
    builtin = sacs.collect(STATE, ENSEMBLE, 1100, seed=4)
    assert np.array_equal(collect(1100, seed=4).settings, builtin.settings)


def test_a_calibration_has_its_own_stream_and_its_own_folder(tmp_path):
    run = Run(STATE, ENSEMBLE, Scripted(), shots=1, seed=3, source="calibrate")
    calibration = execute(run, 20, out=tmp_path)
    assert not np.array_equal(calibration.settings, collect(20, seed=3).settings)
    with pytest.raises(sacs.SacsError, match="kinds of run: calibrate and collect"):
        collect(20, seed=3, out=tmp_path)


def test_progress_counts_what_was_there_already(tmp_path):
    seen = []
    collect(15, out=tmp_path, progress=lambda *counts: seen.append(counts))
    collect(30, out=tmp_path, progress=lambda *counts: seen.append(counts))
    assert seen == [(10, 15), (15, 15), (15, 30), (20, 30), (30, 30)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": 0}, "at least 1"),
        ({"settings": 10**12}, "out="),
        ({"shots": 10**12}, "fewer shots"),
        ({"seed": -1}, "at least 0"),
        ({"executor": 4}, "executor must be"),
        ({"out": 4}, "Expected a path"),
        ({"out": ""}, "empty"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(sacs.SacsError, match=message):
        collect(**{"settings": 5, **options})


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_paid_shots_survive_a_failure_without_out(tmp_path, temporary):
    with pytest.raises(ConnectionError) as caught:
        collect(50, Scripted({30: "error"}, seeded=False))
    (rescue,) = temporary.iterdir()
    assert f"out={str(rescue)!r}" in caught.value.__notes__[0]
    backend = Scripted(log=tmp_path, seeded=False)
    assert len(collect(50, backend, out=rescue)) == 50
    assert backend.noted("started") == [30, 40]


def test_nothing_is_left_behind_without_need(temporary):
    assert collect(25, Scripted(seeded=False), seed=1) == collect(25, seed=1)
    with pytest.raises(ConnectionError):
        collect(25, Scripted({0: "error"}, seeded=False))
    assert not list(temporary.iterdir())


def test_a_small_result_outlives_its_folder(tmp_path):
    shadow = collect(25, seed=1, out=tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    assert shadow == collect(25, seed=1)


def test_planned_settings_meet_every_assignment():
    class TwoLayouts(Runner):
        assignments = (("a", "b"), ("c", "d"))

        def run(self, job):
            return np.zeros((len(job), job.shots, 2), bool)

    class Device(Backend):
        name = "device"

        def prepare(self, state, ensemble):
            return TwoLayouts()

    plan = sacs.derandomize(["X0 X1", "Z0 Z1"], hits=2000)
    shadow = sacs.collect(sacs.Circuit(2), plan, plan.n_settings, backend=Device(), seed=0)
    in_x = plan.pauli_frames(shadow.settings).bases[:, 0] == 0
    assert abs(shadow.assignment[in_x].mean() - 0.5) < 4 * 0.5 / np.sqrt(in_x.sum())

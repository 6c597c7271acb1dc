import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sacs_core as sacs
from support.runs import ENSEMBLE, STATE, Scripted, collect, exit_code, spawn, wait_until


def parts(folder):
    return [int(path.name.split("-")[1]) for path in sorted(folder.glob("part-*"))]


@pytest.mark.parametrize(
    ("cues", "options", "code", "kept"),
    [
        ({30: "kill"}, {}, -signal.SIGKILL, 30),
        ({30: "interrupt"}, {}, 130, 30),
        ({}, {"file_size": 300}, 28, 10),
    ],
    ids=["kill -9", "Ctrl-C", "full disk"],
)
def test_a_broken_run_ends_like_an_unbroken_one(tmp_path, cues, options, code, kept):
    out, backend = tmp_path / "run", Scripted(log=tmp_path)
    assert exit_code(55, Scripted(cues), out=out, shots=2, **options) == code
    assert not list(out.glob("*.tmp"))
    with pytest.warns(sacs.SacsWarning, match=f"{kept} of 55 settings"):
        seed = sacs.load(out).seed
    assert collect(55, backend, out=out, shots=2) == collect(55, seed=seed, shots=2)
    assert backend.noted("started") == list(range(kept, 55, 10))


def test_jobs_that_finished_out_of_order_are_kept(tmp_path):
    out, stuck = tmp_path / "run", Scripted({10: "hang"}, log=tmp_path)
    process = spawn(50, stuck, out=out, seed=2, pool="fork")
    try:
        wait_until(lambda: parts(out) == [0, 20, 30, 40] and 10 in stuck.noted("started"))
        with pytest.raises(sacs.SacsError, match="Another run is writing"):
            collect(50, out=out, seed=2)
        with pytest.warns(sacs.SacsWarning, match="lacks settings 10 to 19"):
            assert sacs.load(out) == (whole := collect(50, seed=2))[:10] + whole[20:]
        process.kill()
        wait_until(lambda: not process.is_alive())
        # The workers live on, and must not hold the lock.
        assert collect(50, Scripted(log=tmp_path), out=out, seed=2) == whole
        assert stuck.noted("started") == [0, 10, 10, 20, 30, 40]
    finally:
        process.kill()
        ours = {os.getpid(), process.pid}
        for worker in set(stuck.noted("prepared")) - ours:
            os.kill(worker, signal.SIGKILL)


def test_a_backend_error_keeps_every_job_that_ran(tmp_path):
    out, backend = tmp_path / "run", Scripted({20: "error"}, log=tmp_path)
    with ThreadPoolExecutor(3) as pool, pytest.raises(ConnectionError):
        collect(200, backend, out=out, seed=5, executor=pool)
    assert parts(out) == [start for start in backend.noted("started") if start != 20]
    assert collect(200, out=out, seed=5) == collect(200, seed=5)


@pytest.mark.parametrize(
    ("state", "ensemble", "shots"),
    [
        (STATE, ENSEMBLE, 1),
        (STATE, sacs.PauliEnsemble(3), 7),
        (sacs.SlaterDeterminant(np.array([[0.6], [0.8j], [0]])), sacs.MatchgateEnsemble(3), 2),
    ],
)
def test_more_settings_extend_a_run_and_fewer_give_its_start(tmp_path, state, ensemble, shots):
    backend = sacs.get_backend(readout=sacs.AmplitudeDamping([0.1, 0.2, 0.3]))

    def run(settings, **options):
        return sacs.collect(state, ensemble, settings, shots=shots, backend=backend, **options)

    whole = run(17_000, seed=0)
    for settings in (37, 1500, 17_000, 900):
        assert run(settings, seed=0, out=tmp_path) == whole[:settings]
    assert sacs.load(tmp_path) == whole


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seeds: 1 and 2"),
        ({"shots": 3}, "shots: 1 and 3"),
        ({"state": sacs.StateVector(np.eye(8)[1])}, "circuits"),
        ({"ensemble": sacs.PauliEnsemble(3)}, r"ensembles: Symm.* and PauliEnsemble"),
        ({"backend": sacs.get_backend(readout=sacs.BitFlip(0.1))}, "backends.*bit_flip"),
    ],
)
def test_another_experiment_is_refused(tmp_path, change, message):
    call = {"state": STATE, "ensemble": ENSEMBLE, "settings": 20, "seed": 1, "out": tmp_path}
    sacs.collect(**call)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(sacs.SacsError, match=f"another experiment.*{message}"):
        sacs.collect(**{**call, "settings": 40, **change})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_second_writer_in_the_same_process_is_refused(tmp_path):
    def intrude(done, total):
        collect(10, out=tmp_path)

    with pytest.raises(sacs.SacsError, match="Another run is writing"):
        collect(10, out=tmp_path, progress=intrude)


def test_a_deleted_part_is_collected_again(tmp_path):
    collect(13, out=tmp_path, seed=1)
    whole = collect(40, out=tmp_path)
    next(tmp_path.glob("part-*10-*13.npz")).unlink()
    assert collect(40, out=tmp_path) == whole == collect(40, seed=1)


def test_settling_for_fewer_settings_finishes_a_run(tmp_path):
    with pytest.raises(ConnectionError):
        collect(1000, Scripted({30: "error"}), out=tmp_path)
    assert collect(30, out=tmp_path) == sacs.load(tmp_path)


class Choosy(Scripted):
    """Takes the engine `preferred`, unless it is told which a stored run began with."""

    def __init__(self, preferred, *, adapts=True):
        super().__init__()
        self.preferred, self.adapts = preferred, adapts

    def resuming(self, begun):
        return Choosy(begun.engine) if self.adapts else self

    def prepare(self, state, ensemble):
        runner = super().prepare(state, ensemble)
        runner.engine = self.preferred
        return runner


def test_a_folder_keeps_to_the_engine_that_it_began_with(tmp_path):
    collect(10, Choosy("old"), out=tmp_path, seed=1)
    assert collect(20, Choosy("new"), out=tmp_path, seed=1).provenance.engine == "old"
    with pytest.raises(sacs.SacsError, match="different engines: old and new"):
        collect(30, Choosy("new", adapts=False), out=tmp_path, seed=1)


def test_shadows_of_two_engines_join_and_name_neither():
    old, new, more = (collect(10, Choosy(name), seed=i) for i, name in enumerate("abb"))
    assert sacs.join([new, more]).provenance.engine == "b"
    assert sacs.join([old, new]).provenance.engine is None

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import sacs_core as sacs
from sacs_core.parallel import ordered_map
from support.runs import ENSEMBLE, PROCESSES, STATE, Scripted, collect


def test_a_runner_that_is_not_threaded_is_safe_on_threads():
    with ThreadPoolExecutor(4) as pool:
        assert collect(300, seed=1, executor=pool) == collect(300, seed=1)


def test_processes_give_the_serial_data_and_prepare_once(tmp_path):
    backend = Scripted(log=tmp_path, readout=sacs.BitFlip(0.2))
    with ProcessPoolExecutor(2, PROCESSES) as pool:
        shadow = collect(205, backend, seed=1, executor=pool)
        builtin = sacs.collect(STATE, ENSEMBLE, 40_000, seed=1, executor=pool, out=tmp_path / "run")
    assert len(set(backend.noted("prepared"))) == len(backend.noted("prepared")) > 1
    assert shadow == collect(205, backend, seed=1)
    assert builtin == sacs.collect(STATE, ENSEMBLE, 40_000, seed=1)


def test_dask_gives_the_serial_data_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    backend = Scripted({100: "kill once"}, log=tmp_path)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        shadow = collect(305, backend, seed=1, executor=client, out=tmp_path / "run")
        assert backend.noted("started").count(100) == 2
        assert len(set(backend.noted("prepared"))) == len(backend.noted("prepared"))
        assert shadow == collect(305, seed=1)
        assert collect(45, seed=2, executor=client) == collect(45, seed=2)
        observable = sacs.PauliSum("X0 + Z2")
        remote = sacs.estimate(sacs.load(tmp_path / "run"), observable, executor=client)
        local = sacs.estimate(shadow, observable)
        assert (remote.value, remote.stderr) == (local.value, local.stderr)

        # A tuple that starts with a function is data here, though Dask would call it.
        tasks = [((len, "abc"), index) for index in range(2)]
        assert list(ordered_map(lambda t, i: t[i], tasks, executor=client)) == [len, "abc"]

"""Snapshots per second on "cirq:rainbow": both engines, and two worker processes against one.

The circuit is three Trotter steps of the 8-spin XXZ chain, averaged over the twelve assignments of
arXiv:2310.03071, at one shot per setting. Times include compiling and simulating the preparation.

Run: python benchmarks/sycamore.py
"""

import os

# One core for each engine and each worker. This must precede the imports.
os.environ.update(NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context

import sacs_core as sacs

CIRCUIT = sacs.models.XXZChain(8).trotter_circuit(3)
ENSEMBLE = sacs.SymmetrizedPauliEnsemble(8)


def collect(engine: str, settings: int, executor: Executor | None = None) -> sacs.Shadow:
    backend = sacs.get_backend("cirq:rainbow", assignments="paper_xxz", engine=engine)
    return sacs.collect(CIRCUIT, ENSEMBLE, settings, backend=backend, seed=1, executor=executor)


def warm_up(engine: str = "fast") -> None:
    """Import Cirq and load the compiled kernels, which happens once in a process."""
    collect(engine, 1)


def report(label: str, engine: str, settings: int, executor: Executor | None = None) -> float:
    """Print and return the snapshots per second."""
    wall, cpu = time.perf_counter(), time.process_time()
    collect(engine, settings, executor)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    line = f"{label:16}{settings:>9,} snapshots{wall:8.1f} s{1e6 * wall / settings:12,.1f} us each"
    print(line if executor else f"{line} ({1e6 * cpu / settings:,.1f} us of CPU)", flush=True)
    return settings / wall


def with_workers(workers: int, settings: int) -> float:
    spawn = get_context("spawn")
    ready = spawn.Barrier(workers + 1)
    with ProcessPoolExecutor(workers, spawn, start_worker, (ready,)) as pool:
        for _ in range(workers):
            pool.submit(int)  # Workers start on demand.
        ready.wait()
        return report(f"fast, {workers} worker{'s' * (workers > 1)}", "fast", settings, pool)


def start_worker(ready) -> None:
    warm_up()
    ready.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--settings", type=int, default=480_000, help="for the fast engine")
    parser.add_argument("--qsim-settings", type=int, default=24)
    arguments = parser.parse_args()

    warm_up("fast")
    warm_up("qsim")
    slow = report("qsim", "qsim", arguments.qsim_settings)
    fast = report("fast", "fast", arguments.settings)
    one, two = (with_workers(workers, arguments.settings) for workers in (1, 2))
    print(f"fast over qsim: {fast / slow:,.0f} times (target 1,000)")
    print(f"two workers over one: {two / one:.2f} times")


if __name__ == "__main__":
    main()

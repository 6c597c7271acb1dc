"""Estimation beside the release 71661bc: CPU time and peak memory on the same data.

Each version runs in a process of its own, on one core. They take turns, so that a machine whose
speed drifts slows both alike, and the ratio is the median over those turns.

A second table shows how a calibration with a symmetry on top scales with the qubits.

Run: python benchmarks/estimation.py
"""

import json
import statistics
import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import kernels
import numba
import numpy as np
from _released import released_environment

import sacs_core as sacs

RELEASE, SNAPSHOTS, TURNS = "71661bc", 10**6, 9


def jobs() -> Iterator[tuple[str, Callable[[], Any]]]:
    for name, ensemble, function, what, symmetry in kernels.JOBS:
        shadow = kernels.coin_flips(ensemble, SNAPSHOTS)
        yield name, partial(function, shadow, what, mitigation=symmetry)
    chain, electrons = sacs.models.HubbardChain(5), sacs.ParticleNumber(2)
    shadow = sacs.collect(chain.free_ground_state(1, 1), sacs.MatchgateEnsemble(10), 10**5, seed=1)
    rdm = partial(sacs.fermion_rdm, shadow, 2, mitigation=electrons)
    yield "2-RDM, 10 modes", rdm
    yield "The same by the bootstrap", partial(rdm, error_bars="bootstrap")
    yield (
        "Hubbard, 10 modes, 3,000",
        partial(sacs.estimate, shadow[:3000], chain.hamiltonian(), mitigation=electrons),
    )
    yield (
        "Purity of 6 qubits",
        partial(sacs.purity, kernels.coin_flips(sacs.PauliEnsemble(8), 10**5), range(6)),
    )


def serve() -> None:
    """Do each job `TURNS` times, once for each line of input, and answer with what it took."""
    numba.config.NUMBA_NUM_THREADS = 1
    warnings.simplefilter("ignore", sacs.SacsWarning)  # Coin flips have no symmetry.
    for name, work in jobs():
        work()
        megabytes = kernels.peak_megabytes(work)
        for _ in range(TURNS):
            input()
            start = time.process_time()
            work()
            print(json.dumps([name, time.process_time() - start, megabytes]), flush=True)


def ask(process: subprocess.Popen) -> list[Any] | None:
    """The name, seconds and megabytes of its next turn, or None after the last."""
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def beside_release() -> None:
    start = partial(subprocess.Popen, [sys.executable, __file__, "--serve"], text=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    turns: dict[str, list[Any]] = {}
    with (
        released_environment(RELEASE) as env,
        start(env=env, **pipes) as old,
        start(**pipes) as new,
    ):
        for before, now in iter(lambda: (ask(old), ask(new)), (None, None)):
            turns.setdefault(now[0], []).append((*now[1:], now[1] / before[1], now[2] / before[2]))
    print(f"| Work | Seconds | Over {RELEASE} | MB | Over {RELEASE} |\n|---|---|---|---|---|")
    for name, found in turns.items():
        seconds, megabytes, slower, larger = map(statistics.median, zip(*found, strict=True))
        print(f"| {name} | {seconds:.3f} | {slower:.2f} | {megabytes:.1f} | {larger:.2f} |")


def composed_job(n: int, is_planned: bool, snapshots: int = 10**5) -> Callable[[], Any]:
    """Z Z Z and X Z X on each three neighbours of a Neel state, with uneven readout error."""
    terms = [f"{end}{q} Z{q + 1} {end}{q + 2}" for q in range(n - 2) for end in "ZX"]
    neel = sacs.Circuit(n, [sacs.Gate("x").on(q) for q in range(1, n, 2)])
    sector = sacs.Magnetization(n % 2)
    ensemble = sacs.PauliEnsemble(n)
    if is_planned:
        ensemble = sacs.derandomize(terms, settings=12)
    readout = sacs.BitFlip(np.linspace(0.005, 0.03, n).tolist())
    job = {"backend": sacs.get_backend("builtin", readout=readout), "shots": 20}
    shadow = sacs.collect(neel, ensemble, snapshots // 20, seed=1, **job)
    calibration = sacs.calibrate(ensemble, snapshots // 20, seed=2, **job)
    return partial(sacs.estimate, shadow, terms, mitigation=[calibration, sector])


def composed_by_qubits() -> None:
    numba.config.NUMBA_NUM_THREADS = 1
    print("\n| Qubits | Random bases, seconds | Planned bases, seconds |\n|---|---|---|")
    for n in (25, 50, 100, 200):
        random, planned = (best_time(composed_job(n, is_planned)) for is_planned in (False, True))
        print(f"| {n} | {random:.2f} | {planned:.2f} |", flush=True)


def best_time(work: Callable[[], Any]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))


def main() -> None:
    if "--serve" in sys.argv:
        serve()
        input()
        print(json.dumps(None))
        return
    beside_release()
    composed_by_qubits()


if __name__ == "__main__":
    main()

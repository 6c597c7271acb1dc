"""Estimation beside the released version: CPU time and peak memory on the same data.

Each version runs in a process of its own, on one core. Times are the best of several.

Run: python benchmarks/estimation.py
"""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import kernels
import numba
from _released import released_environment

import sacs_core as sacs

SNAPSHOTS, REPEATS = 10**6, 5


def jobs() -> Iterator[tuple[str, Callable[[], Any]]]:
    for name, ensemble, function, what, symmetry in kernels.JOBS:
        shadow = kernels.coin_flips(ensemble, SNAPSHOTS)
        yield name, partial(function, shadow, what, mitigation=symmetry)
    chain, electrons = sacs.models.HubbardChain(5), sacs.ParticleNumber(2)
    shadow = sacs.collect(chain.free_ground_state(1, 1), sacs.MatchgateEnsemble(10), 10**5, seed=1)
    rdm = partial(sacs.fermion_rdm, shadow, 2, mitigation=electrons)
    yield "2-RDM, 10 modes", rdm
    yield "  by the bootstrap", partial(rdm, error_bars="bootstrap")
    yield (
        "Hubbard, 10 modes, 3,000",
        partial(sacs.estimate, shadow[:3000], chain.hamiltonian(), mitigation=electrons),
    )
    yield (
        "Purity of 6 qubits",
        partial(sacs.purity, kernels.coin_flips(sacs.PauliEnsemble(8), 10**5), range(6)),
    )


def measure() -> dict[str, tuple[float, float]]:
    numba.config.NUMBA_NUM_THREADS = 1
    warnings.simplefilter("ignore", sacs.SacsWarning)  # Coin flips have no symmetry.
    found = {}
    for name, work in jobs():
        times = []
        for _ in range(REPEATS):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
        found[name] = min(times), kernels.peak_megabytes(work)
    return found


def main() -> None:
    if "--measure" in sys.argv:
        print(json.dumps(measure()))
        return
    command = [sys.executable, __file__, "--measure"]
    with released_environment() as environment:
        before, now = (
            json.loads(subprocess.check_output(command, env=e)) for e in (environment, None)
        )
    print(f"{'':28}{'seconds':>9}{'of released':>13}{'MB':>7}{'of released':>13}")
    for name, (seconds, megabytes) in now.items():
        time_ratio, memory_ratio = seconds / before[name][0], megabytes / before[name][1]
        print(f"{name:28}{seconds:9.3f}{time_ratio:13.2f}{megabytes:7.1f}{memory_ratio:13.2f}")


if __name__ == "__main__":
    main()

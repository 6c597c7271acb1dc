"""Post-processing and Gaussian sampling: time, memory, growth, and peers on the same data.

Every SACS time includes error bars, and is the best of three. The bits are coin flips, which cost
the same as any others. Slow peers run on part of the work, and their times are scaled up.

Run: python benchmarks/kernels.py
"""

import os

# One core for NumPy and the peers. This must precede the imports.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import _peers
import numba
import numpy as np

import sacs_core as sacs
from sacs_core.plugin import Ensemble

CORES = numba.config.NUMBA_NUM_THREADS


def timed(work: Callable[[], Any], *, cores: int = 1, repeats: int = 3) -> tuple[float, Any]:
    numba.config.NUMBA_NUM_THREADS, times = cores, []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    timed(work, repeats=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def coin_flips(ensemble: Ensemble, snapshots: int) -> sacs.Shadow:
    rng, size = np.random.default_rng(0), snapshots // 100
    shape = (size, ensemble.n_measured)
    return sacs.join(
        [
            sacs.Shadow(
                ensemble, ensemble.sample(size, rng), rng.integers(2, size=shape, dtype=np.uint8)
            )
            for _ in range(100)
        ]
    )


XXZ, HUBBARD = sacs.models.XXZChain(100).hamiltonian(), sacs.models.HubbardChain(50).hamiltonian()
JOBS = [
    ("2-local Paulis, 50 qubits", sacs.PauliEnsemble(50), sacs.local_expectations, 2, None),
    (
        "  symmetrised, adjusted",
        sacs.SymmetrizedPauliEnsemble(50),
        sacs.local_expectations,
        2,
        sacs.Magnetization(10),
    ),
    (
        "2-body Majoranas, 16 modes",
        sacs.MatchgateEnsemble(16),
        sacs.local_expectations,
        2,
        sacs.ParticleNumber(4),
    ),
    (
        "XXZ, 100 qubits",
        sacs.SymmetrizedPauliEnsemble(100),
        sacs.estimate,
        XXZ,
        sacs.Magnetization(0),
    ),
    (
        "Hubbard, 100 modes",
        sacs.MatchgateEnsemble(100),
        sacs.estimate,
        HUBBARD,
        sacs.ParticleNumber(20),
    ),
]


def estimation(snapshots: int) -> None:
    print(
        f"{snapshots:,} snapshots".ljust(30)
        + f"1 core, s  {CORES} cores, s  peak MB  10x: time, MB"
    )
    for name, ensemble, function, what, symmetry in JOBS:
        large = coin_flips(ensemble, 10 * snapshots)
        small = large[:snapshots]

        def work(
            shadow: sacs.Shadow = small, job: tuple = (function, what, symmetry)
        ) -> sacs.Estimate:
            return job[0](shadow, job[1], mitigation=job[2])

        (one, serial), (every, threaded) = timed(work), timed(work, cores=CORES)
        if not np.array_equal([serial.value, serial.stderr], [threaded.value, threaded.stderr]):
            raise SystemExit("The threads changed the result.")
        growth = timed(lambda shadow=large: work(shadow), repeats=1)[0] / one
        memory = [peak_megabytes(lambda shadow=each: work(shadow)) for each in (small, large)]
        print(f"{name:30}{one:9.3f}{every:12.3f}{memory[0]:9.0f}{growth:10.1f}x{memory[1]:5.0f}")


def compare(
    name: str, ours: float, expected: np.ndarray, peer: Callable[[], Any], scale: float
) -> None:
    seconds, values = timed(peer, repeats=1)
    if not np.allclose(values, expected, rtol=0, atol=1e-12):
        raise SystemExit(f"{name} disagrees with SACS.")
    print(f"  {name:28}{seconds * scale:12,.1f} s{seconds * scale / ours:12,.0f}x")


def peers(snapshots: int) -> None:
    def means(shadow: sacs.Shadow) -> sacs.Estimate:
        return sacs.local_expectations(shadow, 2, estimator="mean")

    shadow = coin_flips(sacs.PauliEnsemble(50), snapshots)
    ours, table = timed(lambda: means(shadow))
    print(f"\nAll 2-local Paulis: SACS {ours:.3f} s")
    bits, bases = sacs.formats.to_pennylane(shadow)
    compare("NumPy, no error bars", ours, table.value, lambda: _peers.numpy_paulis(bits, bases), 1)
    labels, count = list(table.labels[::1000]), len(table.labels)
    _peers.pennylane_paulis(bits[:9], bases[:9], labels)
    compare(
        "PennyLane, no error bars",
        ours,
        table.value[::1000],
        lambda: _peers.pennylane_paulis(bits, bases, labels),
        count / len(labels),
    )
    sample = _peers.povm_toolbox_sample(50, 1000)
    expected = means(sacs.formats.from_povm_toolbox(sample)).value[::1000]
    compare(
        "povm-toolbox",
        ours,
        expected,
        lambda: _peers.povm_toolbox_paulis(sample, 50, labels),
        count / len(labels) * snapshots / 1000,
    )

    shadow = coin_flips(sacs.MatchgateEnsemble(16), snapshots)
    ours, table = timed(lambda: means(shadow))
    print(f"All 2-body Majoranas: SACS {ours:.3f} s")
    compare("NumPy, no error bars", ours, table.value, lambda: _peers.numpy_majoranas(shadow), 1)


def gaussian_sampling(snapshots: int) -> None:
    print("\nSampling a Slater determinant, settings included, microseconds a snapshot")
    for n in (8, 21):
        orbitals = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n // 2, 2)) @ [1, 1j])[0]

        def work(orbitals: np.ndarray = orbitals) -> sacs.Shadow:
            ensemble = sacs.MatchgateEnsemble(len(orbitals))
            return sacs.collect(sacs.SlaterDeterminant(orbitals), ensemble, snapshots, seed=1)

        one, every = (timed(work, cores=cores)[0] * 1e6 / snapshots for cores in (1, CORES))
        print(f"  {n:2} modes: {one:.2f} on 1 core, {every:.2f} on {CORES}")


def start_up() -> None:
    print("\nStart-up, s")
    for name, arguments in {
        "import sacs_core": ["-c", "import sacs_core"],
        "sacs --help": ["-m", "sacs_core", "--help"],
        "sacs backends": ["-m", "sacs_core", "backends"],
    }.items():
        command = [sys.executable, *arguments]
        seconds, _ = timed(lambda c=command: subprocess.run(c, check=True, capture_output=True))
        print(f"  {name:20}{seconds:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshots", type=int, default=10**6)
    snapshots = parser.parse_args().snapshots
    # Coin flips have no symmetry, and SACS rightly says so.
    warnings.simplefilter("ignore", sacs.SacsWarning)
    start_up()
    gaussian_sampling(snapshots)
    print()
    estimation(snapshots)
    peers(snapshots)


if __name__ == "__main__":
    main()

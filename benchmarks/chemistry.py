"""Density matrices, physical pairs, loops and overlaps, each beside its target.

The states are exact ground states from PySCF. Density matrices are measured under 1% bit flips, and
adjusted by the particle numbers. Times are CPU seconds.

Run: python benchmarks/chemistry.py [--seeds 4] [--only memory rdms physical loops overlaps]
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyscf
from pyscf import ao2mo, mcscf

import sacs_core as sacs
from sacs_core.ensembles.matchgate.pairs import Pairs, read_pairs
from sacs_core.ensembles.matchgate.pfaffians import Determinant, bodies_of, parts_by_bodies

Row = tuple[str, float, str]
"""What was measured, its figure, and its target."""
WATER = ("O 0 0 0; H 0 1.1 0.85; H 0 -1.1 0.85", "6-31g", 4)
PYSCF = {"convention": "pyscf", "spin_summed": True}
FLIPS = sacs.get_backend("builtin", readout=sacs.BitFlip(0.01))


class Molecule(NamedTuple):
    state: sacs.StateVector
    electrons: sacs.ParticleNumber
    integrals: tuple
    hamiltonian: sacs.FermionSum
    energy: float
    two: np.ndarray

    def energy_of(self, one: sacs.Estimate, two: sacs.Estimate) -> sacs.Estimate:
        one_body, two_body, core = self.integrals
        return core + np.sum(one.real * one_body) + np.sum(two.real * two_body) / 2


def chain(atoms: int, spacing: float) -> tuple[str, str, int]:
    return "; ".join(f"H 0 0 {spacing * i}" for i in range(atoms)), "sto-3g", atoms


@cache
def molecule(atoms: str, basis: str, n: int) -> Molecule:
    """With `n` electrons in `n` active orbitals."""
    active = mcscf.CASCI(pyscf.M(atom=atoms, basis=basis, verbose=0).RHF().run(), n, n).run()
    one_body, core = active.get_h1eff()
    integrals = one_body, ao2mo.restore(1, active.get_h2eff(), n), core
    return Molecule(
        sacs.chemistry.ci_state(active.ci, n, n),
        sacs.ParticleNumber(up=n // 2, down=n // 2),
        integrals,
        sacs.molecular_hamiltonian(*integrals),
        active.e_tot,
        active.fcisolver.make_rdm12(active.ci, n, n)[1],
    )


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


@cache
def planned(spec: tuple, seed: int, kind: str) -> sacs.chemistry.Rdms:
    system = molecule(*spec)
    return sacs.chemistry.measure_rdms(
        system.state,
        snapshots=100_000,
        mitigation=system.electrons,
        backend=FLIPS,
        seed=seed,
        real="real" in kind,
        hamiltonian=system.hamiltonian if "weighted" in kind else None,
        **PYSCF,
    )


@cache
def random_shadow(spec: tuple, seed: int) -> sacs.Shadow:
    """From a `SpinAdaptedEnsemble`, with the ancillas that SACS chooses for the energy."""
    system = molecule(*spec)
    ensemble = sacs.plan(system.hamiltonian, symmetry=system.electrons, precision=0.01).ensemble
    return sacs.collect(system.state, ensemble, 100_000, backend=FLIPS, seed=seed)


def rdms(seeds: int) -> Iterator[Row]:
    """Entries are judged by their true errors. An energy is one number, so by its error bars."""
    for name, spec, runs in (("Water", WATER, seeds), ("H6 at 1.8 Å", chain(6, 1.8), 1)):
        system = molecule(*spec)
        shadows = [random_shadow(spec, seed) for seed in range(runs)]
        options = {"mitigation": system.electrons}
        energies = [sacs.estimate(each, system.hamiltonian, **options) for each in shadows]
        of_random = np.mean([each.stderr**2 for each in energies])
        random = np.array([sacs.fermion_rdm(each, 2, **options, **PYSCF).value for each in shadows])
        for kind in ("complex", "real", "real, weighted"):
            results = [planned(spec, seed, kind) for seed in range(runs)]
            ours = np.linalg.norm([each.two.value - system.two for each in results])
            theirs = np.linalg.norm((random.real if "real" in kind else random) - system.two)
            variance = np.mean([system.energy_of(*each).stderr ** 2 for each in results])
            yield f"{name}, {kind}: error of the 2-RDM over random's", ours / theirs, "0.6"
            yield f"{name}, {kind}: shots for the energy over random's", variance / of_random, "0.1"


def peak_of_twenty_orbitals() -> float:
    state = sacs.SlaterDeterminant(np.eye(40)[:, [*range(5), *range(20, 25)]])
    electrons = sacs.ParticleNumber(up=5, down=5)
    sacs.chemistry.measure_rdms(state, snapshots=50_000, mitigation=electrons, seed=1, **PYSCF)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def memory(seeds: int) -> Iterator[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        peak = fresh.submit(peak_of_twenty_orbitals).result()
    yield "Spin-summed 2-RDM of 20 orbitals: GB of the whole process", peak, "1"


def physical(seeds: int) -> Iterator[Row]:
    water = molecule(*WATER)
    fitted = partial(sacs.fermion_rdm, mitigation=water.electrons, physical=True, **PYSCF)
    for name, pair_of in (
        ("random settings", lambda seed: [fitted(random_shadow(WATER, seed), k) for k in (1, 2)]),
        ("orbital bases", lambda seed: planned(WATER, seed, "real").physical()),
    ):
        misses = [water.energy_of(*pair_of(seed)).value - water.energy for seed in range(seeds)]
        yield f"Water, physical pair from {name}: mean error in mHa", 1e3 * np.mean(misses), "±3"
    for kind in ("real", "complex"):
        measured = planned(chain(6, 1.8), 0, kind)
        yield f"H6, physical pair, {kind}: seconds", seconds(measured.physical), "30"


def energy(system: Molecule, seed: int, snapshots: int = 5000, **options: object) -> sacs.Estimate:
    job = {"snapshots": snapshots, "mitigation": system.electrons, "seed": seed}
    return sacs.measure(system.state, system.hamiltonian, **job, **options)


def loops(seeds: int) -> Iterator[Row]:
    """All at 5,000 shots and without noise. Variances are those of the error bars."""
    h6, nearby = molecule(*chain(6, 1.8)), molecule(*chain(6, 1.75))

    def variance(options_of: Callable[[int], dict]) -> float:
        return np.mean([energy(h6, seed, **options_of(seed)).stderr ** 2 for seed in range(seeds)])

    colds = [energy(h6, seeds + seed) for seed in range(seeds)]
    cold = np.mean([each.stderr**2 for each in colds])
    long, other = energy(h6, 2 * seeds, 100_000), energy(nearby, 2 * seeds, 100_000)
    for name, options_of, target in (
        ("guess of 5,000 shots", lambda seed: {"guess": colds[seed]}, "0.5"),
        ("guess of 100,000 shots", lambda _: {"guess": long}, "0.5"),
        ("guess of 100,000 shots at 1.75 Å", lambda _: {"guess": other}, ""),
        ("ensemble of 100,000 shots", lambda _: {"ensemble": long.shadow.ensemble}, "1"),
    ):
        yield (
            f"H6 at 1.8 Å, {name}: variance over a cold start's",
            variance(options_of) / cold,
            target,
        )

    h4 = molecule(*chain(4, 1.4))
    earlier = energy(h4, 0)
    warm = seconds(partial(energy, h4, 1, guess=earlier), 5)
    yield (
        "H4: time of a warm call over a cold one's",
        warm / seconds(partial(energy, h4, 1), 5),
        "0.5",
    )


def pfaffian(matrix: np.ndarray) -> complex:
    """By Parlett and Reid's elimination, with pivots."""
    product = 1
    while len(matrix):
        best = 1 + np.abs(matrix[0, 1:]).argmax()
        if best != 1:
            matrix[[1, best]] = matrix[[best, 1]]
            matrix[:, [1, best]] = matrix[:, [best, 1]]
            product = -product
        product *= matrix[0, 1]
        change = np.outer(matrix[1, 2:], matrix[0, 2:] / matrix[0, 1])
        matrix = matrix[2:, 2:] + change - change.T
    return product


def in_numpy(determinant: Determinant, pairs: Pairs) -> np.ndarray:
    """`parts_by_bodies`, by the same formula and with one Pfaffian at a time."""
    factors, scale, n_filled = determinant
    bodies = bodies_of(pairs.low.shape[1], n_filled)
    points = np.exp(2j * np.pi * np.arange(len(bodies)) / len(bodies))
    constant = np.zeros((len(factors),) * 2)
    empty = np.arange(0, len(factors) - n_filled, 2)
    constant[empty, empty + 1], constant[empty + 1, empty] = 1, -1
    values = []
    for low, high, minus in zip(*pairs, strict=True):
        half = factors[:, low] * np.where(minus, -1j, 1j) @ factors[:, high].T
        values.append([pfaffian(constant + z * (half - half.T)) for z in points])
    return values @ (scale / len(points) / points[:, None] ** bodies)


def overlaps(seeds: int) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for n in (8, 16):
        trial = sacs.SlaterDeterminant(np.linalg.qr(rng.normal(size=(n, n // 2)))[0])
        state = sacs.chemistry.with_vacuum(trial)
        pairs = read_pairs(sacs.collect(state, sacs.MatchgateEnsemble(n), 128, seed=1).snapshots())
        walker = Determinant.of(rng.normal(size=(n, n // 2)) + 1j * rng.normal(size=(n, n // 2)))
        expected = in_numpy(walker, pairs)
        error = np.abs(parts_by_bodies(walker, pairs) - expected).max()
        assert error < 1e-10 * np.abs(expected).max()
        many = Pairs(*(np.tile(each, (64, 1)) for each in pairs))
        ours = seconds(partial(parts_by_bodies, walker, many), 3) / len(many.low)
        theirs = seconds(partial(in_numpy, walker, pairs), 3) / len(pairs.low)
        yield f"Overlap, {n} modes: microseconds for a snapshot and a walker", 1e6 * ours, ""
        yield f"Overlap, {n} modes: times as fast as NumPy, on one thread", theirs / ours, "20"


# A new process inherits the peak memory of its parent, so that part comes first.
PARTS = {part.__name__: part for part in (memory, rdms, physical, loops, overlaps)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    print("| | Figure | Target |\n|---|---|---|")
    for name in filter(arguments.only.__contains__, PARTS):
        for what, figure, target in PARTS[name](arguments.seeds):
            print(f"| {what} | {figure:.3g} | {target} |", flush=True)

"""The error that noise scales leave, beside adjustment alone and extrapolation alone.

Every error is a root mean square over seeds, against exact values. The cases on Rainbow have the
snapshots and assignments of arXiv:2310.03071. Name some cases to run only those.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import cirq_google
import numpy as np
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeTorino

import sacs_core as sacs
from sacs_core.plugin import lower_to_cz

SCALES = (1, 3)
_LINE_ALONE = {"mitigation": None, "extrapolation": "linear"}


class Model(NamedTuple):
    """A circuit for each number of steps, and observables of which the last is the energy."""

    circuit: Callable[[int], sacs.Circuit]
    observables: list[Any]
    options: dict[str, Any]


def xxz(delta: float = 1.5, dt: float = 0.2) -> Model:
    chain = sacs.models.XXZChain(8, delta=delta)
    pairs = [chain.spin_correlation(i, j) for i, j in combinations(range(8), 2)]
    return Model(
        lambda steps: chain.trotter_circuit(steps, dt=dt),
        [*pairs, chain.hamiltonian() / 8],
        {"mitigation": sacs.Magnetization(0)},
    )


def hubbard() -> Model:
    chain, symmetry = sacs.models.HubbardChain(4), sacs.ParticleNumber(up=1, down=1)
    options = {"mitigation": symmetry, "sector": symmetry, "postselect": "parity"}
    return Model(chain.trotter_circuit, [*chain.density(), chain.hamiltonian() / 2], options)


def random_hopping(layers: int) -> sacs.Circuit:
    rng, gates = np.random.default_rng(1), [sacs.Gate("x").on(q) for q in (0, 3, 4, 6)]
    for q in (q for layer in range(layers) for q in range(layer % 2, 7, 2)):
        hop, phase = (
            sacs.Gate("givens", (rng.normal(0, 0.6),)),
            sacs.Gate("cphase", (rng.normal(),)),
        )
        gates += [hop.on(q, q + 1), phase.on(q, q + 1)]
    return sacs.Circuit(8, gates)


def wrong_angles(seed: int) -> dict[Any, tuple[float, float]]:
    """Rainbow's published errors, each 20% too large or too small at random."""
    calibration = cirq_google.engine.load_median_device_calibration("rainbow")
    name = "two_qubit_parallel_sqrt_iswap_gate_xeb_entangler_{}_error_per_cycle"
    theta, phi = (calibration[name.format(angle)] for angle in ("theta", "phi"))
    rng = np.random.default_rng(seed)
    pairs = sorted({tuple(sorted(pair)) for pair in phi})
    return {p: tuple(rng.choice([0.8, 1.2], 2) * [theta[p][0], phi[p][0]]) for p in pairs}


def coherent_cz() -> Any:
    """0.6% of depolarising noise and a stray phase of 0.1 on each CZ."""
    model, stray = NoiseModel(), coherent_unitary_error(np.diag([1, 1, 1, np.exp(0.1j)]))
    model.add_all_qubit_quantum_error(depolarizing_error(0.006, 2).compose(stray), "cz")
    return sacs.get_backend("qiskit:aer", noise_model=model)


class Case(NamedTuple):
    model: Model
    steps: tuple[int, ...]
    ensemble: Any
    """None leaves the choice to `measure`."""
    snapshots: int
    backend: Any
    angles: Callable[[int], Any] = lambda seed: None
    shots: int = 1
    is_in_paper: bool = True
    """If so, paper.md has the figures for adjustment alone."""


def cases() -> dict[str, Callable[[], Case]]:
    def spins(processor: str = "rainbow", assignments: str = "paper_xxz") -> Case:
        backend = sacs.get_backend(f"cirq:{processor}", assignments=assignments)
        return Case(xxz(), (1, 3, 5), sacs.PauliEnsemble(8), 480_000, backend)

    def fermions() -> Case:
        ensemble = sacs.SpinAdaptedEnsemble(4, 4, routing="compact")
        backend = sacs.get_backend("cirq:rainbow", assignments="paper_hubbard")
        return Case(hubbard(), (1, 3, 5), ensemble, 960_000, backend)

    def on_cz(backend: Any) -> Case:
        model = xxz()
        compiled = model._replace(circuit=lambda steps: lower_to_cz(model.circuit(steps)))
        plan = sacs.derandomize(model.observables, settings=3)
        return Case(compiled, (5,), plan, 120_000, backend, shots=200, is_in_paper=False)

    def torino() -> Case:
        return on_cz(sacs.get_backend(FakeTorino()))

    return {
        "xxz": spins,
        "xxz-measure": lambda: spins()._replace(ensemble=None),
        "hubbard": fermions,
        "xxz-wrong-angles": lambda: spins()._replace(angles=wrong_angles),
        "hubbard-wrong-angles": lambda: fermions()._replace(angles=wrong_angles),
        "torino-measure": lambda: torino()._replace(ensemble=None, snapshots=480_000),
        "torino": torino,
        "coherent-cz": lambda: on_cz(coherent_cz()),
        "weber-hopping": lambda: spins("weber", "all")._replace(
            model=xxz()._replace(circuit=random_hopping), steps=(6,)
        ),
        "willow": lambda: on_cz("cirq:willow")._replace(model=xxz(0.5, 0.35), steps=(4,)),
    }


def errors(case: Case, steps: int, seed: int) -> Iterator[np.ndarray]:
    """Those of SACS with their combined error bars, of extrapolation alone, and of adjustment."""
    circuit, (_, observables, options) = case.model.circuit(steps), case.model
    exact = sacs.StateVector(circuit.state_vector()).expectation(observables)
    run = {"backend": case.backend, "seed": 100 * steps + seed}

    def collect(**more: Any) -> sacs.Shadow:
        if case.ensemble is None:
            budget = {"snapshots": case.snapshots}
            return sacs.measure(circuit, observables, **budget, **options, **run, **more).shadow
        settings = case.snapshots // case.shots
        return sacs.collect(circuit, case.ensemble, settings, shots=case.shots, **run, **more)

    shadow = collect(noise_scales=SCALES, compensate=case.angles(seed))
    result = sacs.estimate(shadow, observables, **options)
    yield from (result.value - exact, np.hypot(result.stderr, result.systematic))
    yield sacs.estimate(shadow, observables, **options | _LINE_ALONE).value - exact
    if case.is_in_paper:
        yield np.full(len(exact), np.nan)
    else:
        yield sacs.estimate(collect(), observables, **options).value - exact


def report(name: str, case: Case, seeds: int) -> None:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sacs.SacsWarning)
        found = np.array([[[*errors(case, n, s)] for s in range(seeds)] for n in case.steps])
    ours, bars, unadjusted, adjusted = np.moveaxis(found, 2, 0)
    print(f"{name}, at {case.steps} steps: {time.process_time() - start:.0f} s of CPU")
    methods = {"both": ours, "extrapolated": unadjusted, "adjusted": adjusted}
    for method, error in methods.items():
        if not np.isnan(error).any():
            each_step = np.sqrt(np.mean(error[..., :-1] ** 2, axis=(1, 2))).round(4)
            overall, energy = (np.sqrt(np.mean(error[..., k] ** 2)) for k in (np.s_[:-1], -1))
            print(f"  {method:13} others {each_step}, over all {overall:.4f}; energy {energy:.4f}")
    covered = np.abs(ours) <= 2 * bars
    print(
        f"  within two combined errors: {covered.sum()} of {covered.size}; median of combined "
        f"over true error: {np.median(bars / np.abs(ours)):.1f}; warnings: {len(caught)}",
        *{f"\n    {each.message}" for each in caught[:2]},
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(cases())}")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for name in options.cases or cases():
        report(name, cases()[name](), options.seeds)


if __name__ == "__main__":
    main()

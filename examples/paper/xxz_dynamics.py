"""Trotter dynamics of eight XXZ spins from the Neel state, on the noisy Rainbow processor."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import style
import truth
from matplotlib.figure import Figure
from scipy.spatial.distance import squareform
from workspace import Data, Workspace

import sacs_core as sacs
from sacs_core.plugin import Ensemble

CHAIN = sacs.models.XXZChain(8)
ENSEMBLE = sacs.SymmetrizedPauliEnsemble(8)
SYMMETRY = sacs.Magnetization(0)
CORRELATIONS = [CHAIN.spin_correlation(i, j) for i, j in combinations(range(8), 2)]
OBSERVABLES = [*CORRELATIONS, CHAIN.neel_order(), CHAIN.hamiltonian() / 8]
PAIRS, NEEL, ENERGY = np.s_[..., :28], np.s_[..., 28], np.s_[..., 29]
ERROR_LABEL = r"error of $\langle S_i \cdot S_j \rangle$"


def sizes(work: Workspace) -> Data:
    return {
        "steps": work.size([1, 2, 3, 4, 5], quick=[1, 4]),
        "snapshots": work.size(480_000, quick=48_000),
    }


def rainbow_shadow(
    steps: int, snapshots: int, folder: Path, ensemble: Ensemble = ENSEMBLE
) -> sacs.Shadow:
    """It is collected once, into `folder`, and the other figures find it there."""
    return sacs.collect(
        CHAIN.trotter_circuit(steps),
        ensemble,
        snapshots,
        backend=sacs.get_backend("cirq:rainbow", assignments="paper_xxz"),
        seed=steps,
        out=folder / f"xxz-{steps}-steps-{type(ensemble).__name__}",
    )


def xxz_observables(steps: int, snapshots: int, folder: Path) -> Data:
    shadow = rainbow_shadow(steps, snapshots, folder)
    result = sacs.estimate(shadow, OBSERVABLES, mitigation=SYMMETRY, estimator="mean")
    return truth.beside(result, truth.expectations(CHAIN.trotter_circuit(steps), OBSERVABLES))


def measure(work: Workspace) -> Data:
    return work.sweep(xxz_observables, **sizes(work))


def draw(data: Data) -> Figure:
    figure, (upper, middle, lower) = style.strips((1.35, 1, 1.05), (10, 9.6))
    steps = data["steps"]

    maps = upper.subplots(2, len(steps), sharex=True, sharey=True)
    errors = [truth.error(data, kind)[PAIRS] for kind in ("raw", "adjusted")]
    matrices = np.array([squareform(pairs) for pairs in np.concatenate(errors)])
    style.heat_maps(maps.ravel(), matrices, label=ERROR_LABEL)
    maps[0, 0].set_ylabel("raw")
    maps[1, 0].set_ylabel("adjusted")

    profiles = middle.subplots(1, len(steps), sharey=True)
    for i, ax in enumerate(profiles):
        style.compare(ax, range(1, 8), data, np.s_[i, :7])
        ax.set(title=f"step {steps[i]}", xlabel="spin $i$", xticks=range(1, 8))
        maps[0, i].set_title(f"step {steps[i]}")
    profiles[0].set_ylabel(r"$\langle S_0 \cdot S_i \rangle$")
    style.legend_above(middle, profiles[0])

    labels = ("Néel order", "energy per spin")
    for ax, index, label in zip(lower.subplots(1, 2), (NEEL, ENERGY), labels, strict=True):
        style.compare(ax, steps, data, index)
        ax.set(xlabel="Trotter steps", ylabel=label, xticks=steps)
    figure.suptitle(style.ON_RAINBOW)
    return figure


def findings(data: Data) -> Iterator[str]:
    yield f"steps: {style.numbers(data['steps'], 'd')}"
    for kind in ("raw", "adjusted"):
        error, sigmas = truth.error(data, kind), truth.sigmas(data, kind)
        yield f"{kind}, RMS error of the correlations: {style.numbers(truth.rms(error[PAIRS]))}"
        yield f"{kind}, their largest error: {style.numbers(error[PAIRS].max(axis=1))}"
        for name, index in (("Neel order", NEEL), ("energy", ENERGY)):
            yield f"{kind}, error of the {name}: {style.numbers(error[index])}"
            yield f"    in standard errors: {style.numbers(sigmas[index], '.1f')}"
    wins = (truth.error(data, "adjusted") < truth.error(data, "raw"))[PAIRS].sum(axis=1)
    yield f"pairs, of 28, where adjusted beats raw: {style.numbers(wins, 'd')}"

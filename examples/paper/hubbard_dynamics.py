"""Trotter dynamics of two electrons on four Hubbard sites, on the noisy Rainbow processor."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import style
import truth
from matplotlib.figure import Figure
from workspace import Data, Workspace

import sacs_core as sacs

CHAIN = sacs.models.HubbardChain(4)
SYMMETRY = sacs.ParticleNumber(up=1, down=1)
OBSERVABLES = [*CHAIN.density(), CHAIN.charge_spread(), CHAIN.hamiltonian() / 2]
DENSITY, SPREAD, ENERGY = np.s_[..., :4], np.s_[..., 4], np.s_[..., 5]


def sizes(work: Workspace) -> Data:
    return {
        "steps": work.size([0, 1, 2, 3, 4, 5], quick=[0, 3]),
        "snapshots": work.size(960_000, quick=40_000),
    }


def rainbow_shadow(
    steps: int, snapshots: int, folder: Path, routing: str = "uniform"
) -> sacs.Shadow:
    """It is collected once, into `folder`, and the other figures find it there."""
    return sacs.collect(
        CHAIN.trotter_circuit(steps),
        sacs.SpinAdaptedEnsemble(4, 4, routing=routing),
        snapshots,
        backend=sacs.get_backend("cirq:rainbow", assignments="paper_hubbard"),
        seed=steps,
        out=folder / f"hubbard-{steps}-steps-{routing}",
    )


def hubbard_observables(steps: int, snapshots: int, folder: Path) -> Data:
    shadow = rainbow_shadow(steps, snapshots, folder)
    result = sacs.estimate(shadow, OBSERVABLES, mitigation=SYMMETRY, estimator="mean")
    return truth.beside(result, truth.expectations(CHAIN.trotter_circuit(steps), OBSERVABLES))


def measure(work: Workspace) -> Data:
    return work.sweep(hubbard_observables, **sizes(work))


def draw(data: Data) -> Figure:
    figure, (upper, lower) = style.strips((1, 1.25), (10, 5.8))
    steps, sites = data["steps"], range(CHAIN.sites)
    profiles = upper.subplots(1, len(steps), sharey=True)
    for i, ax in enumerate(profiles):
        style.compare(ax, sites, data, np.s_[i, :4])
        ax.set(title=f"step {steps[i]}", xlabel="site", xticks=sites, xlim=(-0.4, 3.4))
    profiles[0].set_ylabel("charge density")
    labels = ("charge spread", "energy per electron")
    for ax, index, label in zip(lower.subplots(1, 2), (SPREAD, ENERGY), labels, strict=True):
        style.compare(ax, steps, data, index)
        ax.set(xlabel="Trotter steps", ylabel=label, xticks=steps)
    style.legend_above(upper, profiles[0])
    figure.suptitle(style.ON_RAINBOW)
    return figure


def findings(data: Data) -> Iterator[str]:
    yield f"steps: {style.numbers(data['steps'], 'd')}"
    for kind in ("raw", "adjusted"):
        error, sigmas = truth.error(data, kind), truth.sigmas(data, kind)
        yield f"{kind}, RMS error of the density: {style.numbers(truth.rms(error[DENSITY]))}"
        for name, index in (("charge spread", SPREAD), ("energy", ENERGY)):
            yield f"{kind}, error of the {name}: {style.numbers(error[index])}"
            yield f"    in standard errors: {style.numbers(sigmas[index], '.1f')}"

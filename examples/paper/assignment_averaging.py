"""The XXZ correlations after four Trotter steps, with one qubit assignment and with twelve."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import style
import truth
import xxz_dynamics as xxz
from chip import RING
from matplotlib.figure import Figure
from scipy.spatial.distance import squareform
from workspace import Data, Workspace

import sacs_core as sacs

STEPS = 4
CASES = list(product(("raw", "adjusted"), enumerate(("one assignment", "twelve assignments"))))


def correlations(averaged: bool, snapshots: int, folder: Path, seed: int) -> Data:
    circuit = xxz.CHAIN.trotter_circuit(STEPS)
    if averaged:
        shadow = xxz.rainbow_shadow(STEPS, snapshots, folder)
    else:
        backend = sacs.get_backend("cirq:rainbow", layout=RING)
        shadow = sacs.collect(circuit, xxz.ENSEMBLE, snapshots, backend=backend, seed=seed)
    result = sacs.estimate(shadow, xxz.CORRELATIONS, mitigation=xxz.SYMMETRY, estimator="mean")
    return truth.beside(result, truth.expectations(circuit, xxz.CORRELATIONS))


def measure(work: Workspace) -> Data:
    return work.sweep(correlations, averaged=[False, True], snapshots=xxz.sizes(work)["snapshots"])


def draw(data: Data) -> Figure:
    figure, axes = style.panels(1, 4, (10, 2.9), sharey=True)
    errors = np.array([truth.error(data, kind)[i] for kind, (i, _) in CASES])
    style.heat_maps(axes, np.array([*map(squareform, errors)]), label=xxz.ERROR_LABEL)
    for ax, (kind, (_, name)), error in zip(axes, CASES, errors, strict=True):
        ax.set(title=f"{kind},\n{name}", xlabel=f"RMS {truth.rms(error):.3f}")
    figure.suptitle(style.ON_RAINBOW)
    return figure


def findings(data: Data) -> Iterator[str]:
    for kind, (i, name) in CASES:
        error = truth.error(data, kind)[i]
        yield f"{kind}, {name}: RMS error {truth.rms(error):.4f}, largest {error.max():.4f}"

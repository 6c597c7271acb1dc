"""The picture that hubbard_energy.py and xxz_energy.py share: energies against chain length."""

from collections.abc import Iterator

import numpy as np
import style
import truth
from matplotlib.figure import Figure
from workspace import Data

BIT_FLIPS = [0.01, 0.03, 0.05]


def draw(data: Data, xlabel: str, ylabel: str) -> Figure:
    figure, (top, bottom) = style.panels(2, 3, (10, 5.6), sharex=True, sharey="row")
    lengths = data["length"]
    for i, p in enumerate(data["p"]):
        style.compare(top[i], lengths, data, np.s_[:, i])
        if (warned := data["warned"][:, i]).any():
            ring = {"s": 130, "facecolor": "none", "edgecolor": style.PURPLE}
            top[i].scatter(lengths[warned], data["adjusted"][warned, i], label="SACS warns", **ring)
        for kind in ("raw", "adjusted"):
            bottom[i].plot(lengths, truth.error(data, kind)[:, i], ls="", **style.LOOKS[kind])
        band = {"color": style.BLUE, "linestyle": "--", "label": "standard error of adjusted"}
        bottom[i].plot(lengths, data["adjusted_stderr"][:, i], **band)
        top[i].set_title(f"{p:.0%} bit flips")
        bottom[i].set(xlabel=xlabel, yscale="log", xticks=lengths[lengths % 4 == 0])
    top[0].set_ylabel(ylabel)
    bottom[0].set_ylabel("absolute error")
    style.legend_above(figure, top[-1], bottom[-1])
    return figure


def findings(data: Data) -> Iterator[str]:
    yield f"lengths: {style.numbers(data['length'], 'd')}"
    for i, p in enumerate(data["p"]):
        for kind in ("raw", "adjusted"):
            yield f"{p:.0%}, {kind} error: {style.numbers(truth.error(data, kind)[:, i], '.4f')}"
        yield f"{p:.0%}, standard error: {style.numbers(data['adjusted_stderr'][:, i], '.4f')}"
        warned = style.numbers(data["length"][data["warned"][:, i]], "d")
        yield f"{p:.0%}, lengths at which SACS warns: {warned or 'none'}"
    for kind in ("raw", "adjusted"):
        sigmas = truth.sigmas(data, kind)
        yield (
            f"{kind}: of {sigmas.size} points, {(sigmas < 1).sum()} are within one standard error "
            f"and {(sigmas < 2).sum()} within two; the worst is off by {sigmas.max():.1f}"
        )

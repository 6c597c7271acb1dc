"""What the pictures share."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from workspace import Data

# Okabe and Ito's colours, as in sacs.plots.
ORANGE, BLUE, GREEN, PURPLE, GREY = "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#777777"
LOOKS: dict[str, dict[str, Any]] = {
    "exact": {"color": "#222222", "linewidth": 1.2},
    "noiseless": {"color": GREY, "marker": "^"},
    "raw": {"color": ORANGE, "marker": "s", "markerfacecolor": "white"},
    "robust shadows": {"color": GREEN, "marker": "D", "markerfacecolor": "white"},
    "adjusted": {"color": BLUE, "marker": "o"},
}


def applied() -> AbstractContextManager[None]:
    return matplotlib.rc_context(
        {
            "font.size": 10,
            "axes.titlesize": 10.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "lines.markersize": 4.5,
            "lines.linewidth": 1.3,
            "errorbar.capsize": 2,
        }
    )


ON_RAINBOW = "On the noise model of Google's Rainbow"


def panels(rows: int, columns: int, size: tuple[float, float], **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def strips(heights: Sequence[float], size: tuple[float, float]) -> tuple[Figure, Any]:
    """A figure whose rows each have their own panels."""
    figure = Figure(size, layout="constrained")
    return figure, figure.subfigures(len(heights), height_ratios=heights)


def compare(ax: Axes, x: ArrayLike, data: Data, index: Any = ..., **look: Any) -> None:
    """The exact curve, and the raw and adjusted estimates with one standard error."""
    ax.plot(x, data["exact"][index], label="exact", **LOOKS["exact"])
    look.setdefault("linestyle", "")
    for name in ("raw", "adjusted"):
        values, errors = data[name][index], data[f"{name}_stderr"][index]
        ax.errorbar(x, values, errors, label=name, **LOOKS[name], **look)


def legend_above(figure: Figure, *axes: Axes) -> None:
    handles = [handle for ax in axes for handle in ax.get_legend_handles_labels()[0]]
    labels = [str(handle.get_label()) for handle in handles]
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))


def heat_maps(axes: Sequence[Axes], errors: np.ndarray, *, label: str) -> None:
    """Matrices over pairs of spins, on one colour scale."""
    for ax, matrix in zip(axes, errors, strict=True):
        image = ax.imshow(matrix, cmap="Reds", vmin=0, vmax=errors.max())
        ax.set(xticks=range(len(matrix)), yticks=range(len(matrix)))
        ax.tick_params(length=0, labelsize=8)
        ax.spines[:].set_visible(False)
    axes[0].figure.colorbar(image, ax=axes, label=label, shrink=0.8, pad=0.02)


def numbers(values: Any, spec: str = ".3f") -> str:
    return ", ".join(format(value, spec) for value in np.ravel(values))


def save(figure: Figure, path: Path) -> None:
    """A PNG with 256 colours, which takes a third of the space."""
    picture = BytesIO()
    figure.savefig(picture, format="png", dpi=140)
    colours = Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    colours.save(path, optimize=True)

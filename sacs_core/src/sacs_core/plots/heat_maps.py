"""Matrices, with each cell's error."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sacs_core.errors import SacsError
from sacs_core.plots import style
from sacs_core.results.estimate import Estimate

_MAX_ANNOTATED = 6


def correlations(
    result: Estimate,
    *,
    labels: Sequence[str] | None = None,
    raw: bool = False,
    part: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A correlation matrix, from the estimate of its n x n observables, listed row by row.

    Up to 6 x 6, each cell shows its value and error. In a larger matrix, a dot marks each value
    within two errors of zero.

    Args:
        result: An estimate of n^2 entries, or of shape (n, n).
        labels: A name for each site.
        raw: Draw the raw values, on the same colour scale as the adjusted ones.
        part: "real", "imag" or "abs", for complex values.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    style.check_result(result)
    shape = np.shape(result.value)
    side = math.isqrt(math.prod(shape))
    if shape not in ((side**2,), (side, side)):
        raise SacsError(
            f"A result of shape {shape} is not a square matrix. Estimate an observable for every "
            "pair (i, j), row by row."
        )
    if labels is not None and len(labels) != side:
        raise SacsError(f"There are {side} sites, but {len(labels)} labels. Give one for each.")
    return _heat_map(result, [*map(str, range(side) if labels is None else labels)], raw, part, ax)


def rdm(result: Estimate, *, raw: bool = False, part: str = "real", ax: Axes | None = None) -> Axes:
    """A density matrix, drawn as in `correlations`.

    Args:
        result: From `qubit_rdm` or `fermion_rdm`. The first half of a tensor's indices give the
            row. Select one of a stack, as in ``result[0]``.
        raw: Draw the raw values, on the same colour scale as the adjusted ones.
        part: "real", "imag" or "abs".
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    style.check_result(result)
    shape = np.shape(result.value)
    if len(shape) % 2 or len(set(shape)) != 1:
        raise SacsError(
            f"A result of shape {shape} is not one density matrix. Select one, as in result[0]."
        )
    labels = [",".join(map(str, index)) for index in np.ndindex(shape[: len(shape) // 2])]
    return _heat_map(result, labels, raw, part, ax)


def _heat_map(
    result: Estimate, labels: Sequence[str], raw: bool, part: str | None, ax: Axes | None
) -> Axes:
    every, side = style.series(result, part), len(labels)
    name, values, errors = every[0 if raw else -1]
    if result.systematic is not None and not raw:
        name, errors = f"{name}, errors with systematic", np.hypot(errors, result.systematic)
    values, errors = values.reshape(side, side), errors.reshape(side, side)
    limit = max(np.abs(each.values).max() for each in every) or 1
    ax = style.axes(ax)
    image = ax.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    bar = ax.inset_axes((1.04, 0, 0.05, 1))
    ax.figure.colorbar(image, cax=bar, label=f"{name} ({part})" if part else name)
    style.name_ticks(ax.xaxis, labels, most=10)
    style.name_ticks(ax.yaxis, labels, most=10)
    if side <= _MAX_ANNOTATED:
        # Enough places for the largest error, and for three digits of the colour scale.
        scale = min(limit / 100, errors.max() or limit)
        places = max(0, min(4, -math.floor(math.log10(scale))))
        for (row, column), value in np.ndenumerate(values):
            ax.text(
                column,
                row,
                f"{value:z.{places}f}\n±{errors[row, column]:.{places}f}",
                ha="center",
                va="center",
                fontsize=min(10, 38 / side),
                color="white" if abs(value) > 0.6 * limit else "black",
            )
    else:
        rows, columns = np.nonzero((np.abs(values) < 2 * errors) & (errors > 0))
        ax.scatter(columns, rows, s=min(6, 100 / side), color="0.45", linewidths=0)
        ax.set_xlabel(
            f"errors up to {errors.max():.2g}\ndots: within two errors of 0", size="small"
        )
    return ax

"""A series from `stack`, against its coordinate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError
from sacs_core.plots import style
from sacs_core.plots.error_bars import estimates
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import axes_of

# Matplotlib's cycle has ten colours.
_MOST_CURVES = 10


def series(
    result: Estimate,
    *,
    exact: ArrayLike | None = None,
    part: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A series against its first axis, such as the time.

    A series of numbers is drawn raw and adjusted. A series of lists gets a curve for each entry,
    with a pale bar where there is a systematic error.

    Args:
        result: From `stack`, of one or two axes.
        exact: The ideal values, of the same shape.
        part: "real", "imag" or "abs", for complex values.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    _, values, errors = style.series(result, part)[-1]
    if result.ndim not in (1, 2) or result.shape[1:] > (_MOST_CURVES,):
        raise SacsError(
            f"series() draws up to {_MOST_CURVES} curves, and not a result of shape "
            f"{result.shape}. Select entries, or use light_cone()."
        )
    if exact is not None and np.shape(exact) != result.shape:
        raise SacsError(f"exact needs the result's shape {result.shape}, not {np.shape(exact)}.")
    ax = style.axes(ax)
    places = _lay_out(ax, "x", result, 0)
    if result.ndim == 1:
        return estimates(result, exact=exact, x=places, part=part, ax=ax)
    order, columns = np.argsort(places), axes_of(result)[1]
    totals = np.hypot(errors, 0 if result.systematic is None else result.systematic)
    for column in range(result.shape[1]):
        x, y, colour = places[order], values[order, column], f"C{column}"
        name = style.literal(columns.describe(column)) if columns else str(column)
        marks = "o-" if exact is None else "o"
        ax.errorbar(x, y, errors[order, column], fmt=marks, color=colour, label=name, ms=4, lw=1)
        if result.systematic is not None:
            reach = totals[order, column]
            ax.vlines(x, y - reach, y + reach, color=colour, alpha=0.3, linewidth=5)
        if exact is not None:
            ax.plot(x, style.take_part(exact, part)[order, column], color=colour, linewidth=1)
    ax.set_ylabel(f"estimate ({part})" if part else "estimate")
    return style.finish(ax)


def light_cone(
    result: Estimate, *, raw: bool = False, part: str | None = None, ax: Axes | None = None
) -> Axes:
    """A series of lists as a heat map, with the entries across and the first axis upwards.

    A dot marks each value within two errors of zero, the systematic error included.

    Args:
        result: From `stack`, of shape (times, sites).
        raw: Draw the raw values, on the same colour scale as the adjusted ones.
        part: "real", "imag" or "abs", for complex values.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    every = style.series(result, part)
    if result.ndim != 2:
        raise SacsError(
            f"A light cone needs the shape (times, sites), not {result.shape}. Stack a list of "
            "observables for each time."
        )
    name, values, errors = every[0 if raw else -1]
    if result.systematic is not None and not raw:
        errors = np.hypot(errors, result.systematic)
    ax = style.axes(ax)
    times, sites = _lay_out(ax, "y", result, 0), _lay_out(ax, "x", result, 1)
    rows, columns = np.argsort(times), np.argsort(sites)
    limit = max(np.abs(each.values).max() for each in every) or 1
    cells = _edges(sites), _edges(times), values[np.ix_(rows, columns)]
    mesh = ax.pcolormesh(*cells, cmap="RdBu_r", vmin=-limit, vmax=limit)
    bar = ax.inset_axes((1.04, 0, 0.05, 1))
    ax.figure.colorbar(mesh, cax=bar, label=f"{name} ({part})" if part else name)
    rows, columns = np.nonzero((np.abs(values) < 2 * errors) & (errors > 0))
    size = min(6, 100 / max(result.shape))
    ax.scatter(sites[columns], times[rows], s=size, color="0.45", linewidths=0)
    key = f"errors up to {errors.max():.2g}; dots: within two errors of 0"
    ax.set_xlabel(f"{ax.get_xlabel()}\n{key}".strip(), size="small")
    return ax


def _lay_out(ax: Axes, side: str, result: Estimate, dimension: int) -> np.ndarray:
    """Put a `dimension` of `result` on the "x" or "y" `side`, and give each index its place."""
    ticks, axis = getattr(ax, f"{side}axis"), axes_of(result)[dimension]
    places = np.arange(result.shape[dimension])
    if axis is not None and axis.values.dtype.kind not in "iuf":
        style.name_ticks(ticks, [axis.describe(index) for index in places.tolist()], most=16)
        return places
    if axis is not None:
        places = axis.values
        ticks.set_label_text(style.literal(axis.name))
    if places.dtype.kind != "f":
        ticks.set_major_locator(MaxNLocator(integer=True))
    return places


def _edges(places: np.ndarray) -> np.ndarray:
    """The borders of cells around the sorted `places`, halfway between neighbours."""
    centres = np.sort(places).astype(float)
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2

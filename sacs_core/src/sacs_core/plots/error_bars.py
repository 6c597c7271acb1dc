"""Values with one standard error."""

from contextlib import suppress
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sacs_core.checks import whole_number
from sacs_core.errors import SacsError
from sacs_core.findings import withholding
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.plots import style
from sacs_core.plots.style import EXACT, STYLES
from sacs_core.quantities.expectations import estimate
from sacs_core.quantities.options import check_shadow
from sacs_core.results.estimate import Estimate
from sacs_core.results.tables import entry_label
from sacs_core.shadow.shadow import Shadow

_FEWEST_SETTINGS = 100


def estimates(
    result: Estimate,
    *,
    exact: ArrayLike | None = None,
    x: ArrayLike | None = None,
    part: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The raw and adjusted value of each entry, beside the `exact` ones if they are given.

    Args:
        result: What an estimating function gave.
        exact: The ideal value of each entry.
        x: A position for each entry, such as a time or a site, in place of its label.
        part: "real", "imag" or "abs", for complex values.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.
    """
    every = style.series(result, part)
    size = every[0].values.size
    ideal = None if exact is None else style.take_part(_per_entry("exact", exact, size), part)
    places = np.arange(size) if x is None else _per_entry("x", x, size)
    ax = style.axes(ax)
    if ideal is not None and x is None:
        ax.hlines(ideal, places - 0.35, places + 0.35, color=EXACT, linewidth=1.2, label="exact")
    elif ideal is not None:
        order = np.argsort(places)
        ax.plot(places[order], ideal[order], "_-", color=EXACT, linewidth=1, label="exact")
    shifts = (-0.12, 0.12) if x is None and len(every) == 2 else (0, 0)
    for (name, values, errors), shift in zip(every, shifts, strict=False):
        ax.errorbar(
            places + shift,
            values.ravel(),
            errors.ravel(),
            linestyle="",
            capsize=3 * (size <= 50),
            label=name,
            markersize=5 if size <= 24 else 2.5,
            **STYLES[name],
        )
    style.show_systematic(ax, places + shifts[1], result, part)
    if x is None:
        style.name_ticks(ax.xaxis, [entry_label(result, index) for index in range(size)])
        ax.set_xlim(-0.6, size - 0.4)
    ax.set_ylabel(f"estimate ({part})" if part else "estimate")
    return style.finish(ax)


def _per_entry(name: str, values: ArrayLike, size: int) -> np.ndarray:
    array = np.ravel(values)
    if array.size != size or array.dtype.kind not in "iufc":
        raise SacsError(
            f"{name} needs a number for each of the {size} entries, not {values!r:.80}."
        )
    return array


def convergence(
    shadow: Shadow,
    observable: object,
    *,
    exact: complex | None = None,
    points: int = 12,
    part: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """One observable from ever longer starts of `shadow`, down to a hundredth of it.

    The bands are one standard error wide on each side. All points use the estimator of the last,
    and a start that is too short for it is left out.

    Args:
        shadow: The data.
        observable: One observable, as `estimate` takes it.
        exact: Its ideal value, to draw as a line.
        points: How many starts to estimate from, evenly spaced on a logarithmic axis.
        part: "real", "imag" or "abs", for a complex value.
        ax: The matplotlib axes to draw on. By default, those of a new figure.
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `extrapolation`, `error_bars`,
            `groups`, `resamples`, `seed` and `executor`, as for `estimate`.

    Returns:
        The axes.
    """
    check_shadow(shadow)
    points = whole_number("points", points, minimum=2)
    whole = estimate(shadow, observable, **options)
    if np.ndim(whole.value):
        raise SacsError("convergence() draws one observable. Call it once for each.")
    fewest = max(min(_FEWEST_SETTINGS, len(shadow) // 2), len(shadow) // 100, 2)
    results = []
    for count in np.unique(np.geomspace(fewest, len(shadow), points).round().astype(int))[:-1]:
        # The short starts only show the way to the last point, which has given its own warnings.
        with withholding(), suppress(SacsError):
            same = {**options, "estimator": whole.estimator}
            results.append(estimate(shadow[:count], observable, **same))
    results.append(whole)
    snapshots = [result.n_snapshots for result in results]
    curves = list(zip(*(style.series(result, part) for result in results), strict=True))
    ax = style.axes(ax)
    if exact is not None:
        ax.axhline(float(style.take_part(exact, part)), color=EXACT, linewidth=1, label="exact")
    for curve in curves:
        name, (values, errors) = curve[0].name, np.array([point[1:] for point in curve]).T
        ax.plot(snapshots, values, label=name, markersize=5, **STYLES[name])
        band = {"color": STYLES[name]["color"], "alpha": 0.18, "linewidth": 0}
        ax.fill_between(snapshots, values - errors, values + errors, **band)
    style.show_systematic(ax, snapshots[-1:], whole, part)
    ax.set(xscale="log", xlabel="snapshots", ylabel=style.literal(whole.labels[0]))
    return style.finish(ax)


def fidelities(result: Estimate | Fidelities, *, ax: Axes | None = None) -> Axes:
    """The noise fidelity of each irrep that a result needed. Without noise, all are 1.

    Args:
        result: An estimate that had a mitigation, or its `fidelities`.
        ax: The matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes, with a bar for each irrep.
    """
    if not isinstance(result, Fidelities):
        style.check_result(result)
        result = result.fidelities
    if not (named := result.named()):
        raise SacsError("This result has no fidelities. Estimate with a mitigation.")
    values, errors = np.array(list(named.values())).T
    ax = style.axes(ax)
    ax.bar(range(len(named)), values, 0.6, yerr=errors, color="#56B4E9", capsize=3)
    ax.axhline(1, color=EXACT, linewidth=1, linestyle="--")
    if len(named) <= 5:
        ax.set_xticks(range(len(named)), [fill(name, 9) for name in named])
        ax.tick_params("x", labelsize=min(10, 44 / len(named)))
    else:
        style.name_ticks(ax.xaxis, [name.replace(" and ", ", ") for name in named])
    ax.set(ylabel="fidelity", xlim=(-0.8, len(named) - 0.2))
    return style.finish(ax)

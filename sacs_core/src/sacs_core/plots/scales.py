"""A value against the noise scale."""

import numpy as np
from matplotlib.axes import Axes

from sacs_core.errors import SacsError
from sacs_core.plots import style
from sacs_core.plots.style import EXACT, STYLES
from sacs_core.results.estimate import Estimate


def extrapolation(
    result: Estimate,
    *,
    exact: complex | None = None,
    part: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One value at each noise scale, raw and adjusted, and its extrapolation to no noise.

    Args:
        result: A single number from a shadow with noise scales, such as ``result["energy"]``.
        exact: The ideal value, to draw as a line.
        part: "real", "imag" or "abs", for a complex value.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    style.check_result(result)
    if not result.by_scale:
        raise SacsError("This result has no noise scales. Collect with noise_scales=(1, 3).")
    if np.ndim(result.value):
        raise SacsError("extrapolation() draws one number. Select it, as in result[0].")
    ax, scales = style.axes(ax), list(result.by_scale)
    if exact is not None:
        ax.axhline(float(style.take_part(exact, part)), color=EXACT, linewidth=1, label="exact")
    for curve in zip(*(style.series(each, part) for each in result.by_scale.values()), strict=True):
        name, (values, errors) = curve[0].name, np.array([point[1:] for point in curve]).T
        ax.errorbar(scales, values, errors, linestyle="", capsize=3, label=name, **STYLES[name])
    name, value, error = style.series(result, part)[-1]
    ax.errorbar([0], [value], [error], linestyle="", capsize=3, label=name, **STYLES[name])
    style.show_systematic(ax, [0], result, part)
    # The curve starts from the extrapolated value, and passes as near the others as it can.
    degree = 1 if result.extrapolation == "linear" else min(3, len(scales))
    powers, grid = np.arange(1, degree + 1), np.linspace(0, scales[-1], 50)
    fit = np.linalg.lstsq(np.power.outer(scales, powers), values - value)[0]
    line = value + np.power.outer(grid, powers) @ fit
    ax.plot(grid, line, "--", color=STYLES[name]["color"], linewidth=1)
    ax.set_xticks([0, *scales], [f"{scale:g}" for scale in (0, *scales)])
    ax.set(xlabel="noise scale", ylabel=style.literal("".join(result.labels) or "estimate"))
    return style.finish(ax)

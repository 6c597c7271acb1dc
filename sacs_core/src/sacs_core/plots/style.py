"""What all the pictures share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.font_manager import FontProperties, findfont, get_font

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.printing import printable
from sacs_core.results.estimate import Estimate
from sacs_core.results.tables import is_only_projected

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
STYLES: dict[str, dict[str, Any]] = {
    "raw": {"color": "#D55E00", "marker": "s", "markerfacecolor": "white"},
    "adjusted": {"color": "#0072B2", "marker": "o"},
    "projected": {"color": "#0072B2", "marker": "o"},
    "extrapolated": {"color": "#009E73", "marker": "D"},
}
EXACT = "#222222"
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "abs": np.abs}


class Series(NamedTuple):
    name: str
    values: np.ndarray
    errors: np.ndarray


def check_result(result: object) -> None:
    if not isinstance(result, Estimate):
        raise SacsError(f"Expected the result of estimate(), not a {type(result).__name__}.")


def take_part(values: Any, part: str | None) -> np.ndarray:
    """Real numbers to draw. An imaginary part is never dropped unasked."""
    if part is None and np.iscomplexobj(values) and np.any(np.imag(values)):
        raise SacsError('The values are complex. Choose part="real", "imag" or "abs".')
    one_of("part", part or "real", _PARTS)
    return np.asarray(_PARTS[part or "real"](values), float)


def series(result: Estimate, part: str | None) -> list[Series]:
    """The raw values, and then the adjusted ones if there are any."""
    check_result(result)
    raw = Series("raw", take_part(result.raw_value, part), np.asarray(result.raw_stderr))
    adjusted = Series("adjusted", take_part(result.value, part), np.asarray(result.stderr))
    if result.extrapolation:
        return [raw, adjusted._replace(name="extrapolated")]
    if is_only_projected(result):
        return [raw, adjusted._replace(name="projected")]
    return [raw, adjusted] if result.mitigation else [raw]


def show_systematic(ax: Axes, places: Any, result: Estimate, part: str | None) -> None:
    """A pale bar behind each value, for its statistical and systematic error in quadrature."""
    if result.systematic is not None:
        values, errors = take_part(result.value, part), np.hypot(result.stderr, result.systematic)
        look = {"color": STYLES["extrapolated"]["color"], "alpha": 0.3, "linewidth": 5}
        ends = np.ravel(values - errors), np.ravel(values + errors)
        ax.vlines(places, *ends, label="with systematic error", **look)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def literal(text: str, width: int = 40) -> str:
    """`text` as matplotlib must get it to show it unchanged, and not as a formula.

    A character that no font has becomes a box, as it would with a warning for each.
    """
    files = [findfont(FontProperties(family=[name])) for name in rcParams["font.family"]]
    fonts = [get_font(file) for file in files]
    drawable = (
        character if any(font.get_char_index(ord(character)) for font in fonts) else "\u25a1"
        for character in printable(text, width)
    )
    return "".join(drawable).replace("$", r"\$")


def name_ticks(axis: Axis, labels: Sequence[str], most: int = 24) -> None:
    """Labels at 0, 1, 2, ..., or at `most` evenly spaced ones."""
    stride = -(-len(labels) // most)
    shown = [literal(label, 28) for label in labels[::stride]]
    crowded = isinstance(axis, XAxis) and len(shown) * max(map(len, shown)) > 36
    axis.set_ticks(range(0, len(labels), stride), shown, **(_SLANTED if crowded else {}))


def finish(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.8)
    return ax

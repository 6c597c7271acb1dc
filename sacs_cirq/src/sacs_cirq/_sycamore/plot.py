"""A processor's calibration, drawn on its grid."""

from __future__ import annotations

from typing import Any, NamedTuple

import cirq
import matplotlib.pyplot as plt
import numpy as np
from cirq_google import engine
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Rectangle

from sacs_cirq._sycamore.placement import Layout, read_layout
from sacs_cirq._sycamore.processor import PROCESSORS, load_processor
from sacs_core import SacsError, Shadow
from sacs_core.plugin import one_of


class _Panel(NamedTuple):
    title: str
    metric: str
    scale: float


_RB, _XEB = "single_qubit_rb_{}_error_per_gate", "two_qubit_parallel_sqrt_iswap_gate_xeb_{}"
# The metrics that Cirq builds its noise model from.
_PANELS = {
    "readout_0": _Panel("Readout error of 0 (%)", "single_qubit_p00_error", 100),
    "readout_1": _Panel("Readout error of 1 (%)", "single_qubit_p11_error", 100),
    "t1": _Panel("$T_1$ (µs)", "single_qubit_idle_t1_micros", 1),
    "incoherent": _Panel("One-qubit incoherent error (%)", _RB.format("incoherent"), 100),
    "one_qubit": _Panel("One-qubit Pauli error (%)", _RB.format("pauli"), 100),
    "two_qubit": _Panel("Two-qubit Pauli error (%)", _XEB.format("pauli_error_per_cycle"), 100),
    "theta": _Panel(
        r"Swap angle error $|\delta\theta|$ (mrad)",
        _XEB.format("entangler_theta_error_per_cycle"),
        1000,
    ),
    "phi": _Panel(
        r"Phase error $|\delta\phi|$ (mrad)", _XEB.format("entangler_phi_error_per_cycle"), 1000
    ),
}
_MARK = "#d6273b"


def plot_chip(
    source: str | Shadow = "cirq:rainbow",
    *,
    layout: Any = None,
    panel: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a processor's calibration as in arXiv:2310.03071, with a layout outlined and numbered.

    Args:
        source: "cirq:rainbow", "cirq:weber", "cirq:willow", or a shadow from one. A shadow brings
            its first assignment as the layout, and the qubits of its others are outlined too.
        layout: Grid qubits or [row, col] pairs.
        panel: Draw only "readout_0", "readout_1", "t1", "incoherent", "one_qubit", "two_qubit",
            "theta" or "phi".
        ax: Where to draw: eight axes, or one for a single panel. By default, a new figure's.

    Returns:
        The axes that were drawn on.
    """
    name = source.provenance.backend.get("name") if isinstance(source, Shadow) else source
    if not isinstance(name, str) or name.removeprefix("cirq:") not in PROCESSORS:
        raise SacsError(
            f"There is no chip to draw for {name!r}. Give 'cirq:rainbow', 'cirq:weber', "
            "'cirq:willow', or a shadow collected on one of them."
        )
    processor = name.removeprefix("cirq:")
    chip = load_processor(processor).chip
    recorded = source.provenance.assignments if isinstance(source, Shadow) else ()
    layouts = [read_layout(chip, each) for each in (recorded if layout is None else [layout])]
    if panel is not None:
        one_of("panel", panel, _PANELS)
    panels = list(_PANELS.values()) if panel is None else [_PANELS[panel]]
    if ax is None:
        inches = 0.5 * len({qubit.col for qubit in chip.qubit_errors})
        rows, columns = (2, 4) if panel is None else (1, 1)
        size = columns * (inches + 0.9), rows * (inches + 0.3)
        figure, ax = plt.subplots(rows, columns, figsize=size, layout="constrained")
        figure.suptitle(processor.title())
    if np.size(ax) != len(panels):
        raise SacsError(f"ax must hold {len(panels)} axes, one for each panel, not {np.size(ax)}.")
    calibration = engine.load_median_device_calibration(PROCESSORS[processor])
    for axes, (title, metric, scale) in zip(np.ravel(ax), panels, strict=True):
        if load_processor(processor).entangler == cirq.CZ:
            metric = metric.replace("sqrt_iswap", "cz")
        # Some metrics list each coupler in both directions.
        values = {tuple(sorted(part)): abs(v) * scale for part, (v,) in calibration[metric].items()}
        _draw_values(axes, values)
        _draw_layouts(axes, layouts, on_couplers=len(next(iter(values))) == 2)
        axes.set_title(title, fontsize=10)
    return ax


def _draw_values(ax: Axes, values: dict[tuple[cirq.GridQubit, ...], float]) -> None:
    """A square for each qubit, or a lozenge for each coupler."""
    centres, shapes = [], []
    for part in values:
        ends = np.array([(qubit.col, qubit.row) for qubit in part], float)
        centre, along = ends.mean(axis=0), ends[-1] - ends[0]
        if len(part) == 1:
            corners = 0.47 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        else:
            corners = np.array([0.47 * along, 0.4 * along[::-1], -0.47 * along, -0.4 * along[::-1]])
        centres.append(centre)
        shapes.append(centre + corners)
    tiles = PolyCollection(shapes, array=list(values.values()), cmap="Blues", edgecolors="0.75")
    tiles.set_linewidth(0.4)
    ax.add_collection(tiles)
    ax.figure.colorbar(tiles, ax=ax, shrink=0.75).ax.tick_params(labelsize=8)
    least, most = min(values.values()), max(values.values())
    for (x, y), value in zip(centres, values.values(), strict=True):
        colour = "white" if value > 0.4 * least + 0.6 * most else "black"
        text = f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"
        ax.text(x, y, text, ha="center", va="center", fontsize=7, color=colour)
    columns = sorted({qubit.col for part in values for qubit in part})
    rows = sorted({qubit.row for part in values for qubit in part})
    ax.set(xticks=columns, yticks=rows, xlabel="column", ylabel="row", aspect="equal")
    ax.set(xlim=(columns[0] - 0.6, columns[-1] + 0.6), ylim=(rows[-1] + 0.6, rows[0] - 0.6))
    ax.tick_params(length=0, labelsize=8)
    ax.spines[:].set_visible(False)


def _draw_layouts(ax: Axes, layouts: list[Layout], *, on_couplers: bool) -> None:
    numbers = {qubit: index for layout in layouts[:1] for index, qubit in enumerate(layout)}
    for qubit in sorted(set().union(*layouts)):
        x, y, number = qubit.col, qubit.row, numbers.get(qubit, "")
        if on_couplers:
            ax.plot(x, y, "o", markersize=9, color=_MARK)
        else:
            corner = x - 0.47, y - 0.47
            ax.add_patch(Rectangle(corner, 0.94, 0.94, fill=False, color=_MARK, linewidth=1.2))
            x, y = x - 0.32, y - 0.32
            ax.plot(x, y, "s", markersize=8, color=_MARK)
        ax.text(x, y, str(number), ha="center", va="center_baseline", fontsize=6.5, color="white")

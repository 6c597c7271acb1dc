"""One picture of what SACS is for, from the two runs on Rainbow."""

from collections.abc import Iterator

import hubbard_dynamics as hubbard
import style
import truth
import xxz_dynamics as xxz
from matplotlib.figure import Figure
from workspace import Data, Workspace

CURVES = {
    "Hubbard chain: charge spread": (hubbard, hubbard.SPREAD),
    "Spin chain: Néel order": (xxz, xxz.NEEL),
    "Hubbard chain: energy per electron": (hubbard, hubbard.ENERGY),
}
KEYS = ("exact", "raw", "raw_stderr", "adjusted", "adjusted_stderr")


def measure(work: Workspace) -> Data:
    data, runs = {}, {script: script.measure(work) for script in (hubbard, xxz)}
    for title, (script, index) in CURVES.items():
        data[f"{title} steps"] = runs[script]["steps"]
        data |= {f"{title} {key}": runs[script][key][index] for key in KEYS}
    return data


def curve(data: Data, title: str) -> Data:
    return {key: data[f"{title} {key}"] for key in ("steps", *KEYS)}


def draw(data: Data) -> Figure:
    figure, axes = style.panels(1, len(CURVES), (11, 3.5))
    for ax, title in zip(axes, CURVES, strict=True):
        points = curve(data, title)
        style.compare(ax, points["steps"], points, linestyle=":", markersize=6.5)
        ax.set(title=title, xlabel="Trotter steps", xticks=points["steps"])
        ax.locator_params(axis="y", nbins=5)
    figure.set_layout_engine("constrained", h_pad=0.1, wspace=0.06)
    labels = ["exact", "raw, on a simulated Sycamore chip", "the same shots, adjusted by SACS"]
    handles = axes[0].get_legend_handles_labels()[0]
    figure.legend(handles, labels, loc="outside upper center", ncols=3, fontsize=12)
    return figure


def findings(data: Data) -> Iterator[str]:
    for title in CURVES:
        raw, adjusted = (truth.rms(truth.error(curve(data, title), k)) for k in ("raw", "adjusted"))
        yield f"{title}: RMS error {raw:.3f} raw, and {adjusted:.3f} adjusted"

"""The picture that ``sacs run`` saves: a panel for each observable."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sacs_core import plots
from sacs_core.experiment.outcome import Outcome
from sacs_core.plots.style import literal
from sacs_core.results.estimate import Estimate
from sacs_core.results.tables import FIELDS
from sacs_core.storage.atomic import atomic_write

_MAX_PANELS, _MAX_ENTRIES = 12, 1024


def save_picture(outcomes: Sequence[Outcome], path: Path, title: str) -> None:
    with atomic_write(path) as stream:
        draw(outcomes, title).savefig(stream, format=path.suffix[1:].lower(), dpi=130)


def draw(outcomes: Sequence[Outcome], title: str) -> Figure:
    """Across a series, a number is drawn against the steps, and an array at the last of them."""
    last, names = outcomes[-1], list(outcomes[-1].estimates)
    if len(names) > _MAX_PANELS:
        title += f": the first {_MAX_PANELS} of {len(names):,} observables"
    names = names[:_MAX_PANELS]
    adjusted = max(last.estimates.values(), key=lambda result: len(result.fidelities))
    count = len(names) + bool(adjusted.fidelities)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.6 * columns, 3.7 * rows), layout="constrained")
    figure.suptitle(literal(title, 80))
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    at_last = f", step {last.steps}" if len(outcomes) > 1 else ""
    for name, ax in zip(names, panels, strict=False):
        if len(outcomes) > 1 and not np.ndim(last.estimates[name].value):
            _against_steps(outcomes, name, ax)
            ax.set_title(literal(name))
        else:
            ax.set_title(literal(name) + at_last + _entries(last, name, ax))
    if adjusted.fidelities:
        plots.fidelities(adjusted, ax=panels[-1]).set_title(f"fidelities{at_last}")
    if keyed := [ax for ax in panels if ax.get_legend()]:
        for ax in keyed:
            ax.legend().remove()
        keys = {k: h for ax in keyed for h, k in zip(*ax.get_legend_handles_labels(), strict=True)}
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _part(result: Estimate) -> str | None:
    return "real" if np.iscomplexobj(result.value) else None


def _against_steps(outcomes: Sequence[Outcome], name: str, ax: Axes) -> None:
    results = [outcome.estimates[name] for outcome in outcomes]
    stacked = {field: np.array([getattr(result, field) for result in results]) for field in FIELDS}
    if results[0].extrapolation:
        stacked["_shifts"] = np.array([[result.systematic for result in results]])
    result = replace(results[0], labels=(), **stacked)  # type: ignore[arg-type]
    exact = [each.exact[name] for each in outcomes] if name in outcomes[0].exact else None
    steps = [outcome.steps or 0 for outcome in outcomes]
    plots.estimates(result, exact=exact, x=steps, part=_part(result), ax=ax)
    ax.set_xlabel("Trotter steps")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _entries(outcome: Outcome, name: str, ax: Axes) -> str:
    """Draw one result, and say what was left out of it."""
    result, exact = outcome.estimates[name], outcome.exact.get(name)
    shape = np.shape(result.value)
    if len(shape) >= 2:
        is_stack = len(shape) % 2 == 1
        plots.rdm(result[0] if is_stack else result, ax=ax)
        return ", first block" * is_stack
    if shape > (_MAX_ENTRIES,):
        plots.estimates(result[:_MAX_ENTRIES], part=_part(result), ax=ax)
        return f", first {_MAX_ENTRIES:,}"
    plots.estimates(result, exact=exact, part=_part(result), ax=ax)
    if not shape:
        ax.set_xticks([])
    return ""

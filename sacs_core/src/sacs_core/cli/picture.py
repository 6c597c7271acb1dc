"""The picture that ``sacs run`` saves: a panel for each observable."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import wrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sacs_core import plots
from sacs_core.cli.output import backend_in_words
from sacs_core.experiment.outcome import Outcome
from sacs_core.plots.style import literal
from sacs_core.results.estimate import Estimate
from sacs_core.results.series import stack
from sacs_core.storage.atomic import atomic_write

_MAX_PANELS, _MAX_ENTRIES, _LETTERS_PER_COLUMN = 12, 1024, 45
_PART_IN_WORDS = {None: "", "real": ", real part", "imag": ", imaginary part"}


def save_picture(outcomes: Sequence[Outcome], path: Path, title: str) -> None:
    with atomic_write(path) as stream:
        draw(outcomes, title).savefig(stream, format=path.suffix[1:].lower(), dpi=130)


def draw(outcomes: Sequence[Outcome], title: str) -> Figure:
    """Across a series, a number is drawn against the steps, and an array at the last of them."""
    last, names = outcomes[-1], list(outcomes[-1].estimates)
    if len(names) > _MAX_PANELS:
        title += f": the first {_MAX_PANELS} of {len(names):,} observables"
    wanted = [(name, part) for name in names[:_MAX_PANELS] for part in _parts(last.estimates[name])]
    adjusted = max(last.estimates.values(), key=lambda result: len(result.fidelities))
    count = len(wanted) + bool(adjusted.fidelities)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.6 * columns, 3.7 * rows), layout="constrained")
    lines = [title, *wrap(backend_in_words(last), _LETTERS_PER_COLUMN * columns)]
    figure.suptitle("\n".join(literal(line, _LETTERS_PER_COLUMN * 3) for line in lines))
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    at_last = f", step {last.steps}" if len(outcomes) > 1 else ""
    for (name, part), ax in zip(wanted, panels, strict=False):
        heading = literal(name) + _PART_IN_WORDS[part]
        if len(outcomes) > 1 and not np.ndim(last.estimates[name].value):
            _against_steps(outcomes, name, part, ax)
            ax.set_title(heading)
        else:
            ax.set_title(heading + at_last + _entries(last, name, part, ax))
    if adjusted.fidelities:
        plots.fidelities(adjusted, ax=panels[-1]).set_title(f"fidelities{at_last}")
    if keyed := [ax for ax in panels if ax.get_legend()]:
        for ax in keyed:
            ax.legend().remove()
        keys = {k: h for ax in keyed for h, k in zip(*ax.get_legend_handles_labels(), strict=True)}
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _parts(result: Estimate) -> Sequence[str | None]:
    """A complex result has a panel for each part, unless its imaginary part is exactly 0."""
    if not np.iscomplexobj(result.value):
        return [None]
    return ["real", "imag"] if np.imag(result.value).any() else ["real"]


def _against_steps(outcomes: Sequence[Outcome], name: str, part: str | None, ax: Axes) -> None:
    steps = [outcome.steps or 0 for outcome in outcomes]
    series = stack([outcome.estimates[name] for outcome in outcomes], step=steps)
    exact = [each.exact[name] for each in outcomes if name in each.exact]
    known = exact if len(exact) == len(outcomes) else None
    plots.estimates(series, exact=known, x=steps, part=part, ax=ax)
    ax.set_xlabel("Trotter steps")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _entries(outcome: Outcome, name: str, part: str | None, ax: Axes) -> str:
    """Draw one result, and say what was left out of it."""
    result, exact = outcome.estimates[name], outcome.exact.get(name)
    shape = np.shape(result.value)
    if len(shape) >= 2:
        is_stack = len(shape) % 2 == 1
        plots.rdm(result[0] if is_stack else result, part=part or "real", ax=ax)
        return ", first block" * is_stack
    if shape > (_MAX_ENTRIES,):
        plots.estimates(result[:_MAX_ENTRIES], part=part, ax=ax)
        return f", first {_MAX_ENTRIES:,}"
    plots.estimates(result, exact=exact, part=part, ax=ax)
    if not shape:
        ax.set_xticks([])
    return ""

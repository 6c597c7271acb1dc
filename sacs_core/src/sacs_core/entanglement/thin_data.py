"""Saying that the data is too thin for a quantity, and how much would do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from sacs_core.findings import gathering, report
from sacs_core.quantities.counting import Counted
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import with_findings
from sacs_core.statistics.guards import FEWEST_ERRORS, round_up


def report_thin(reason: str, enough: float, entries: Iterable[int] | None = None) -> None:
    """Report that for this `reason` the data is too thin, and that `enough` settings would do."""
    report(
        "thin_data",
        "doubt",
        f"{reason} So the value is mostly noise, and its error bar may be too small.",
        f"Collect about {round_up(enough):,} settings, or take fewer qubits.",
        options={"settings": round_up(enough)},
        entries=entries,
    )


def check_settings(counted: Counted, subsystems: Sequence[Sequence[int]], order: int) -> None:
    """Report settings that are too few for the longest strings to meet each other in a product."""
    if not counted.shadow.ensemble.is_random:
        return
    rate, found = counted.columns.rates[counted.columns.observed].min(), len(counted.shadow)
    expected = rate * counted.batches.even_settings
    if expected < order:
        report_thin(
            f"The {found:,} settings measure each of the longest strings on "
            f"{max(map(len, subsystems))} qubits about {expected:.2g} times, and a product needs "
            f"{order}.",
            # Three times the least leaves room for the luck of the next draw.
            3 * order * found / expected,
        )


def check_spread(result: Estimate) -> None:
    """Report entries that lie between 0 and 1 in size, and whose error bars span all that."""
    spans = FEWEST_ERRORS * result.stderr
    if spans.max() > 1:
        worst = int(spans.argmax())
        report_thin(
            f"The error of the {result.labels[worst]} is {result.stderr[worst]:.2g}, though no "
            "value exceeds 1.",
            settings_for(result.n_settings, spans[worst]),
            np.flatnonzero(spans > 1),
        )


def with_spread_checked(result: Estimate) -> Estimate:
    with gathering() as found:
        check_spread(result)
    return with_findings(result, found)


def settings_for(found: int, excess: float) -> float:
    """Enough settings, if the error from those `found` is `excess` times too large.

    An error falls at least as the root of the settings. This aims at half of what would just do.
    """
    return found * (2 * excess) ** 2

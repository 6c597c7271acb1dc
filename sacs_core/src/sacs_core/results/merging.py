"""How a result that combines several says that it was made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sacs_core.mitigation.fidelities import origin_of, union
from sacs_core.mitigation.origin import ELSEWHERE
from sacs_core.results.record import AnyRecord, Record

_IN_PART = ", in part"


def merged(results: Sequence[AnyRecord]) -> AnyRecord:
    """The first of `results`, with the fields that say how it was made covering them all."""
    total, seen = replace(results[0], _steps=()), _data(results[0])
    for result in results[1:]:
        total, theirs = _described_with(total, result), _data(result)
        # Snapshots are not recorded by shadow, so they are taken to be spread like the settings.
        new_settings = sum(theirs[name] for name in theirs.keys() - seen)
        if new_settings:
            total = _counted_with(total, result, new_settings / sum(theirs.values()))
        seen |= theirs
    return total


def _described_with(first: AnyRecord, second: AnyRecord) -> AnyRecord:
    def both(one: Any, other: Any) -> tuple[Any, ...]:
        return tuple(dict.fromkeys((*one, *other)))

    def text(one: str, other: str) -> str:
        return " and ".join(filter(None, both(one.split(" and "), other.split(" and "))))

    credits = [each.mitigation or "" for each in (first, second)]
    mitigation = text(*(each.removesuffix(_IN_PART) for each in credits))
    if mitigation and any(not each or each.endswith(_IN_PART) for each in credits):
        mitigation += _IN_PART
    return replace(
        first,
        fidelities=union(first.fidelities, second.fidelities),
        mitigation=mitigation or None,
        recipe=first.recipe if first.recipe == second.recipe else None,
        estimator=text(first.estimator, second.estimator),
        extrapolation=text(first.extrapolation or "", second.extrapolation or "") or None,
        assumptions=both(first.assumptions, second.assumptions),
        unmeasured=both(first.unmeasured, second.unmeasured),
    )


def _counted_with(first: AnyRecord, second: AnyRecord, new: float) -> AnyRecord:
    """`first`, with the share `new` of the data of `second` added to its counts."""
    snapshots = first.n_snapshots + round(new * second.n_snapshots)
    kept = first.share_kept * first.n_snapshots + second.share_kept * new * second.n_snapshots
    settings = first.n_settings + round(new * second.n_settings)
    return replace(first, n_settings=settings, n_snapshots=snapshots, share_kept=kept / snapshots)


def _data(result: Record) -> dict[Any, int]:
    """The settings of each shadow behind `result`, without those that only calibrate it."""
    sources = result._dependence.sources if result._dependence else ()
    settings = {(source.state, source.spans): source.n_settings for source in sources}
    if ELSEWHERE not in (result.mitigation or ""):
        return settings
    origin = origin_of(result.fidelities)
    calibration = (origin.beneath or origin).provenance.spans
    return {name: n for name, n in settings.items() if name[1] != calibration} or settings

"""Several results as one. Nothing is computed anew, so every error bar stays as it was."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sacs_core.findings import Finding, gathering, united
from sacs_core.results import functions, scaled
from sacs_core.results.dependence import Dependence
from sacs_core.results.merging import merged
from sacs_core.results.record import AnyRecord, picked
from sacs_core.results.tables import FIELDS
from sacs_core.statistics.linearised import concatenate


def joined(results: Sequence[AnyRecord], arrange: Callable[[list[np.ndarray]], Any]) -> AnyRecord:
    """The entries of all `results`, laid out as `arrange` lays out arrays of their shapes."""
    starts = np.cumsum([0, *(np.size(each.value) for each in results)])
    positions = [
        start + np.arange(np.size(each.value)).reshape(np.shape(each.value))
        for start, each in zip(starts, results, strict=False)
    ]
    chosen = np.asarray(arrange(positions))
    flat = _end_to_end(results)
    labels: tuple[str, ...] = ()
    if chosen.ndim == 1 and len(flat.labels) == starts[-1]:
        labels = tuple(flat.labels[position] for position in chosen)
    return picked(flat, chosen, labels=labels)


def _end_to_end(results: Sequence[AnyRecord]) -> AnyRecord:
    """All entries in one flat result."""
    with gathering() as shared:
        sources = functions.comparable_sources(results)
    results, seeds = functions.resampled_alike(results)
    fields: dict[str, Any] = {
        name: np.concatenate([np.ravel(getattr(each, name)) for each in results]) for name in FIELDS
    }
    size, numbers = len(fields["value"]), None
    if results[0].resamples is None:
        numbers = concatenate(
            [
                functions.linearised(each, adjusted=side)
                for side in (False, True)
                for each in results
            ]
        )
    else:
        for name in ("resamples", "raw_resamples"):
            arrays = (getattr(each, name) for each in results)
            fields[name] = np.hstack([array.reshape(len(array), -1) for array in arrays])

    findings, start = [], 0
    for each in results:
        own = range(start, start + np.size(each.value))
        for finding in each.findings:
            entries = own if finding._entries is None else (own[i] for i in finding._entries)
            findings.append(replace(finding, _entries=frozenset(entries)))
        start = own.stop

    def whole_if_all(finding: Finding) -> Finding:
        return replace(finding, _entries=None) if len(finding._entries or ()) == size else finding

    shifts = scaled.flat_shifts(results)
    return replace(
        merged(results),
        **fields,
        labels=tuple(label for each in results for label in each.labels),
        findings=tuple(map(whole_if_all, united(findings, shared))),
        by_scale=scaled.at_each_scale(lambda *each: _end_to_end(each), results),
        _shifts=None if shifts is None else np.hstack(shifts),
        _dependence=Dependence(sources, seeds, numbers, size, np.arange(size)),
    )

"""A shadow with noise scales as one plain shadow for each scale."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from sacs_core.shadow.shadow import Records, Shadow


def by_scale(shadow: Shadow) -> dict[float, Shadow]:
    """The settings at each scale that has any, in ascending order. Nothing is read or copied."""
    assert shadow.provenance.noise is not None
    scales = shadow.provenance.noise.scales
    parts = {scale: AtScale(shadow, level) for level, scale in enumerate(scales)}
    return {scale: part for scale, part in parts.items() if len(part)}


def least_noisy(shadow: Shadow) -> Shadow:
    """The settings at the lowest scale, which without noise scales are all."""
    return next(iter(by_scale(shadow).values())) if shadow.provenance.noise else shadow


class AtScale(Shadow):
    """The settings of `whole` at one scale. A slice reads only its own stretch of `whole`."""

    def __init__(self, whole: Shadow, level: int) -> None:
        plan = whole.provenance.noise
        assert plan is not None
        self._whole, self._level, self._plan = whole, level, plan
        # Each scale draws its settings from a random stream of its own.
        spans = tuple(
            replace(
                span,
                source=f"{span.source} at level {level}",
                start=plan.count(level, span.start),
                stop=plan.count(level, span.stop),
            )
            for span in whole.provenance.spans
        )
        self.ensemble = whole.ensemble
        filled = tuple(span for span in spans if span.start < span.stop)
        self.provenance = replace(whole.provenance, spans=filled, noise=None)

    @cached_property
    def _rows(self) -> np.ndarray:
        """The place in `whole` of each setting."""
        return np.flatnonzero(self._whole.noise_scale == self._plan.scales[self._level])

    @cached_property
    def records(self) -> Records:
        *per_setting, packed_bits = records = self._whole.records
        settings, shots, assignment = (array[self._rows] for array in per_setting)
        is_kept = np.zeros(len(self._whole), bool)
        is_kept[self._rows] = True
        return Records(settings, shots, assignment, packed_bits[np.repeat(is_kept, records.shots)])

    @cached_property
    def shots(self) -> np.ndarray:
        return self._whole.shots[self._rows]

    @property
    def n_snapshots(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def variant(self) -> np.ndarray | None:
        variants = self._whole.variant
        return None if variants is None else variants[self._rows]

    def _slice(self, start: int, stop: int) -> Shadow:
        rows = self._rows[start:stop]
        return AtScale(
            self._whole[rows[0] : rows[-1] + 1] if len(rows) else self._whole[:0], self._level
        )

"""Reaching a precision within a limit on the settings.

More shots lower the shot noise, and not the scatter between settings. With k_i settings of s_i
shots in run i, and N snapshots in all, the variance is::

    a / N  +  b sum_i k_i s_i^2 / N^2

So a last few settings with very many shots would make it larger, and not smaller.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.measuring.sizes import Size
from sacs_core.shadow.shadow import Shadow, from_records

_THINNING = 16
# Shots are tried in steps of a quarter, up to some million times those of the last run.
_LADDER = 1.25 ** np.arange(64)


class Variance(NamedTuple):
    """The a and b of the formula above, in units of the variance that the precision allows."""

    per_snapshot: float
    per_setting: float

    @classmethod
    def of(cls, runs: Sequence[Size], growth: float, shot_share: float) -> Variance:
        """From `runs` whose variance is `growth`, with that `shot_share` due to shot noise."""
        done = sum(run.snapshots for run in runs)
        return cls(growth * shot_share * done, growth * (1 - shot_share) * even_settings(runs))

    def after(self, runs: Sequence[Size]) -> float:
        done = sum(run.snapshots for run in runs)
        return self.per_snapshot / done + self.per_setting / even_settings(runs)

    def last_run(self, runs: Sequence[Size], settings: int) -> Size:
        """These further `settings`, with the fewest shots that meet the precision or come close."""
        sizes = [Size(settings, math.ceil(runs[-1].shots * step)) for step in _LADDER]
        variances = [self.after([*runs, size]) for size in sizes]
        aim = max(1, 1.05 * min(variances))
        return next(size for size, v in zip(sizes, variances, strict=True) if v <= aim)


def even_settings(runs: Sequence[Size]) -> float:
    """How many settings of equal shots would average out their scatter as well as `runs` do."""
    return sum(run.snapshots for run in runs) ** 2 / sum(r.snapshots * r.shots for r in runs)


def thinned(shadow: Shadow) -> Shadow:
    """`shadow` with only the first few shots of each setting."""
    records = shadow.records
    shots = records.shots.astype(np.int64)
    kept = -(-shots // _THINNING)
    rows = np.repeat(np.cumsum(shots - kept) - (shots - kept), kept) + np.arange(kept.sum())
    records = records._replace(
        shots=kept.astype(records.shots.dtype), packed_bits=records.packed_bits[rows]
    )
    return from_records(shadow.ensemble, records, shadow.provenance)


def shot_share(shadow: Shadow, thin: Shadow, variance_ratio: float) -> float:
    """The most of the variance that can be shot noise, if `thin` has `variance_ratio` times it.

    Each variance is itself uncertain by sqrt(2 / settings), and this allows for twice their error.
    """
    fewer = shadow.n_snapshots / thin.n_snapshots
    if fewer < 2:
        return 1.0
    return min(1, max(0, variance_ratio * (1 + 4 / math.sqrt(len(shadow))) - 1) / (fewer - 1))

"""Each column's raw mean, linearised.

With s_b the column's sum of outcomes in batch b, h_b its hits, n_b the snapshots and d_b the
estimator's exposure (see `Exposure`), and with capitals for their totals, the mean is x = S / D q,
where q is the chance of any hit, or 1. Batch b moves it by

    (s_b - d_b S / D) / (D sqrt(q (1 - d_b / D)))  +  x sqrt((1 - q) k) (h_b / H - n_b / N).

The first part is the batch's residual. Residuals about a fitted mean run small, the more so the
larger the batch's own share d_b / D, and the square root undoes that. For equal batches it is
Bessel's correction. The second part is the luck of being measured at all, whose variance is
(1 - q) x^2. It is shared among the k settings that measured the column.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sacs_core.estimators.column_moves import ColumnMoves
from sacs_core.estimators.estimator import Exposure
from sacs_core.estimators.move_kernels import Coefficients
from sacs_core.estimators.unseen import rule_of_three
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.guards import FEW_SETTINGS
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import Support
from sacs_core.statistics.sweep import power_sums

_MOST_OTHERS = 1000


def linearised_means(batches: Batches, exposure: Exposure) -> Linearised:
    """The raw mean of each column of `batches`, by the estimator that has this `exposure`."""
    (sums, hits, squared_hits), snapshots = batches.totals, batches.snapshots.sum()
    per_hit, per_snapshot, chance = exposure
    per_exposure = _inverse(per_hit * hits + per_snapshot * snapshots)
    ratios = sums * per_exposure
    settings = np.maximum(1, hits**2 * _inverse(squared_hits))
    luck = ratios / chance * np.sqrt((1 - chance) * settings)

    # Under division by hits, a column that lies in one batch has no residual.
    is_alone = (per_hit > 0) & (hits > 0) & (settings < 1 + 1e-12)
    scale = ~is_alone / np.sqrt(chance)
    coefficients = Coefficients(
        share_per_hit=per_hit * per_exposure * ~is_alone,
        share_per_snapshot=per_snapshot * per_exposure,
        per_sum=scale * per_exposure,
        per_share=scale * ratios,
        per_hit=luck * _inverse(hits),
        per_snapshot=luck / snapshots,
    )
    widest = batches.widest_squares * (per_exposure / chance) ** 2
    # Under division by expected hits, a heavy setting that missed the column counts too.
    expected = np.where(per_hit > 0, np.inf, np.maximum(1, per_snapshot * batches.even_settings))
    support = Support(np.maximum(widest, (hits > 0) / expected), np.minimum(settings, expected))
    moves = ColumnMoves(batches, coefficients, support)

    is_unanimous = (per_hit > 0) & (hits > 0) & (np.abs(sums) == hits)
    unseen = (is_unanimous & ~is_alone) * rule_of_three(hits) / np.sqrt(chance)
    means = Linearised.of(ratios / chance, moves)
    means = means.with_floors(unseen, batches.source, are_unanimous=True)
    if is_alone.any():
        floors = np.zeros(len(hits))
        floors[is_alone] = _variance_of_one_setting(moves, ratios, chance, is_alone)
        means = means.with_floors(np.sqrt(floors / chance), batches.source)
    return means.with_floors(1.0 * (hits == 0), batches.source, are_unmeasured=True)


def _inverse(array: np.ndarray) -> np.ndarray:
    """1 / array, and 0 where that is 0."""
    return np.divide(1, array, out=np.zeros(len(array)), where=array > 0)


def _variance_of_one_setting(
    moves: ColumnMoves, ratios: np.ndarray, chance: np.ndarray, is_alone: np.ndarray
) -> np.ndarray:
    """The variance of the mean of each column that only one batch measured, marked `is_alone`.

    Such a column shows no scatter. With one shot its variance is taken as 1, the most possible.
    With h shots and the mean x it is::

        between + (1 - x^2) / h + (3 / (h + 2))^2,    at most 1

    These are the variance between settings, the shot noise, and the rule of three. The first comes
    from the device's noise, which is much the same for all columns. So it is taken from the others,
    as their scatter beyond shot noise. With too few others the variance is 1 again.
    """
    hits, settings = moves.batches.totals.hits, moves.support.settings
    others = np.flatnonzero((settings >= 2) & (chance > 0.9))
    others = others[:: len(others) // _MOST_OTHERS + 1]
    if hits[is_alone].max() <= 1 or len(others) < FEW_SETTINGS:
        return np.ones(np.count_nonzero(is_alone))
    zeros = np.zeros(len(hits))
    residuals = moves.coefficients._replace(per_hit=zeros, per_snapshot=zeros)
    without_luck = replace(moves, coefficients=residuals)
    scatter = chance[others] * power_sums({without_luck: diagonal(zeros + 1)[others]})[0]
    shot_noise = (1 - ratios**2) * _inverse(hits)
    between = max(0, np.mean((scatter - shot_noise[others]) * settings[others]))
    return np.minimum(1, between + shot_noise[is_alone] + rule_of_three(hits[is_alone]) ** 2)

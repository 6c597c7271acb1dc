"""Unbiased squares of the columns' means, for purities.

The square of a mean is too large by the mean's variance, because it pairs each batch with itself.
Leaving those pairs out gives, with sums s_b and exposures d_b (see `Exposure`),

    sum over b != c of s_b s_c  /  sum over b != c of d_b d_c.

A batch's move is how much that changes without the batch: the jackknife.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.special import bdtrc

from sacs_core.errors import SacsError
from sacs_core.estimators.columns import Columns
from sacs_core.estimators.estimator import Estimator
from sacs_core.statistics.batches import Batches, Block
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import Moves, StoredMoves, Support, per
from sacs_core.statistics.sweep import floors_of


def linearised_squares(
    columns: Columns,
    batches: Batches,
    estimator: Estimator,
    means: Linearised,
    weights: sparse.csr_array,
) -> tuple[Linearised, np.ndarray]:
    """Estimate weighted sums of the squares of the columns' true means, without bias.

    Args:
        columns: What was counted.
        batches: The counts.
        estimator: Gives the exposures d_b.
        means: The columns' raw means, from `linearised_means`.
        weights: Shape (sums, columns).

    Returns:
        The sums, and a mask of the columns that fewer than two batches measured. Those count as 0,
        with an error of 1.
    """
    per_hit, per_snapshot, chance = estimator.exposure(columns.rates, batches.settings)

    def sums_and_exposures(block: Block) -> np.ndarray:
        sums, hits = block.sums_and_hits()
        return np.stack([sums, per_hit * hits + np.outer(block.snapshots, per_snapshot)])

    totals, own_squares = np.zeros((2, 2, 1, len(means)))
    for parts in map(sums_and_exposures, batches.blocks()):
        totals += parts.sum(axis=1, keepdims=True)
        own_squares += (parts**2).sum(axis=1, keepdims=True)
    is_unpaired = batches.totals.hits**2 <= batches.totals.squared_hits * (1 + 1e-12)
    if estimator.needs_every_term and (missing := columns.describe(is_unpaired)):
        raise SacsError(
            f"Only one batch measured {missing}, and a square needs two. "
            'Collect more settings, or use estimator="auto".'
        )
    pair_chance = _chance_of_two(chance, batches.count)

    def squares_of(products: np.ndarray, pairs: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        found = np.broadcast_to(otherwise, pairs.shape).copy()
        return np.divide(products, pairs * pair_chance, out=found, where=pairs > 0)

    products, pairs = totals**2 - own_squares
    squares = squares_of(products, pairs, np.zeros(len(means)))[0]
    # Without one of its only two batches a square is 0, which matters as far as that is likely.
    lone = squares * (1 - np.sqrt(1 - pair_chance))
    (variance, settings), *_ = (key.support for key in means.slopes if isinstance(key, Moves))
    # Over expected hits, too few actual ones shrink a square and its moves alike. For k hits,
    # 1 + 8 / k keeps a count that is three deviations low within five error bars.
    widened = weights @ diagonal(np.where(per_hit > 0, 1, np.minimum(2, 1 + 8 / settings)))
    left_out = []
    for parts in map(sums_and_exposures, batches.blocks()):
        other_products, other_pairs = (totals - parts) ** 2 - (own_squares - parts**2)
        left_out.append(widened @ squares_of(other_products, other_pairs, lone).T)
    jackknife = np.hstack(left_out)
    moves = (jackknife.mean(axis=1, keepdims=True) - jackknife) * math.sqrt(1 - 1 / batches.count)

    # The variance of a square is 4 x^2 v + 2 v^2, for a mean x of variance v.
    widest = ~is_unpaired * (4 * np.clip(squares, 0, 1) + 2 * variance) * variance
    support = Support(widest, settings).through(weights).at_most(batches.even_settings)
    result = Linearised.of(weights @ squares, StoredMoves(batches.source, support, moves))

    of_floors = sum(s.power(2).sum(axis=1) for s in floors_of(means).values()) + np.zeros(
        len(means)
    )
    floors = Linearised(squares).with_floors(~is_unpaired * 2 * np.sqrt(of_floors), batches.source)
    unseen = _unseen_by_jackknife(batches, products[0], pairs[0], pair_chance)
    floors = floors.with_floors(~is_unpaired * unseen, batches.source)
    floors = floors.with_floors(1.0 * is_unpaired, batches.source, are_unmeasured=True)
    return Linearised(result.value, result.slopes | floors.weighted(weights).slopes), is_unpaired


def _unseen_by_jackknife(
    batches: Batches, products: np.ndarray, pairs: np.ndarray, pair_chance: np.ndarray
) -> np.ndarray:
    """For each column's square, the errors of scale that leaving out one batch does not reveal.

    - The square was divided by `pair_chance`, to make up for the runs in which it is 0. Once three
      batches have hit the column, no one of them decides that.
    - With under half of the expected hits, the square and its moves are both far too small.

    Both are measured against the square over the actual hits. All arrays have shape (columns,).
    """
    hits, squared_hits = batches.totals.hits, batches.totals.squared_hits
    actual_pairs = hits**2 - squared_hits
    over_actual = np.clip(per(products, actual_pairs), 0, 1)
    has_three = actual_pairs > squared_hits * (1 + 1e-12)
    share = np.where(actual_pairs < pairs / 4, 1, has_three * np.sqrt(1 - pair_chance))
    return share * over_actual


def _chance_of_two(chance_of_any: np.ndarray, n_batches: int) -> np.ndarray:
    """That two or more batches hit a column, given the chance that any does."""
    with np.errstate(divide="ignore"):
        in_one_batch = -np.expm1(np.log1p(-chance_of_any) / n_batches)
    return bdtrc(1, n_batches, in_one_batch)

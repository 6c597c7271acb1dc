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
from sacs_core.kernel import kernel
from sacs_core.statistics.batches import Batches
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

    totals, own_squares = np.zeros((2, 2, len(means)))
    for counts, _, snapshots in batches.blocks():
        _add_up(counts, snapshots, per_hit, per_snapshot, totals, own_squares)
    is_unpaired = batches.totals.hits**2 <= batches.totals.squared_hits * (1 + 1e-12)
    if estimator.needs_every_term and (missing := columns.describe(is_unpaired)):
        raise SacsError(
            f"Only one batch measured {missing}, and a square needs two. "
            'Collect more settings. If they are uniformly random, estimator="auto" also works.'
        )
    pair_chance = _chance_of_two(chance, batches.count)

    products, pairs = totals**2 - own_squares
    squares = np.divide(products, pairs * pair_chance, out=np.zeros(len(means)), where=pairs > 0)
    # Without one of its only two batches a square is 0, which matters as far as that is likely.
    lone = squares * (1 - np.sqrt(1 - pair_chance))
    (variance, settings), *_ = (key.support for key in means.slopes if isinstance(key, Moves))
    # Over expected hits, too few actual ones shrink a square and its moves alike. For k hits,
    # 1 + 8 / k keeps a count that is three deviations low within five error bars.
    widened = weights @ diagonal(np.where(per_hit > 0, 1, np.minimum(2, 1 + 8 / settings)))
    of_columns = np.vstack([per_hit, per_snapshot, totals, own_squares, pair_chance, lone])
    rows = widened.indptr, widened.indices, widened.data
    jackknife = np.hstack(
        [_left_out(counts, sizes, of_columns, *rows) for counts, _, sizes in batches.blocks()]
    )
    moves = (jackknife.mean(axis=1, keepdims=True) - jackknife) * math.sqrt(1 - 1 / batches.count)

    # The variance of a square is 4 x^2 v + 2 v^2, for a mean x of variance v.
    widest = ~is_unpaired * (4 * np.clip(squares, 0, 1) + 2 * variance) * variance
    support = Support(widest, settings).through(weights).at_most(batches.even_settings)
    result = Linearised.of(weights @ squares, StoredMoves(batches.source, support, moves))

    of_floors = sum(s.power(2).sum(axis=1) for s in floors_of(means).values()) + np.zeros(
        len(means)
    )
    floors = Linearised(squares).with_floors(~is_unpaired * 2 * np.sqrt(of_floors), batches.source)
    unseen = _unseen_by_jackknife(batches, products, pairs, pair_chance)
    floors = floors.with_floors(~is_unpaired * unseen, batches.source)
    floors = floors.with_floors(1.0 * is_unpaired, batches.source, are_unmeasured=True)
    return Linearised(result.value, result.slopes | floors.weighted(weights).slopes), is_unpaired


@kernel
def _add_up(
    counts: np.ndarray,
    snapshots: np.ndarray,
    per_hit: np.ndarray,
    per_snapshot: np.ndarray,
    totals: np.ndarray,
    own_squares: np.ndarray,
) -> None:
    """Add each batch's s and d to `totals`, and their squares to `own_squares`. Pools stay 0."""
    for batch, size in enumerate(snapshots):
        row = counts[batch].ravel()
        for term in range(counts.shape[1]):
            plus, minus = float(row[np.uint64(2 * term)]), float(row[np.uint64(2 * term + 1)])
            exposure = per_hit[term] * (plus + minus) + per_snapshot[term] * size
            totals[0, term] += plus - minus
            totals[1, term] += exposure
            own_squares[0, term] += (plus - minus) ** 2
            own_squares[1, term] += exposure**2


@kernel
def _left_out(
    counts: np.ndarray,
    snapshots: np.ndarray,
    of_columns: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """``[sum, batch]``: weighted sums of the squares without that batch, from compressed rows."""
    per_hit, per_snapshot, sums, exposures, own_sums, own_exposures, chance, lone = of_columns
    found, squares = np.zeros((len(starts) - 1, len(counts))), np.zeros(len(sums))
    for batch, size in enumerate(snapshots):
        row = counts[batch].ravel()
        for term in range(counts.shape[1]):
            plus, minus = float(row[np.uint64(2 * term)]), float(row[np.uint64(2 * term + 1)])
            s, d = plus - minus, per_hit[term] * (plus + minus) + per_snapshot[term] * size
            products = (sums[term] - s) ** 2 - (own_sums[term] - s**2)
            pairs = (exposures[term] - d) ** 2 - (own_exposures[term] - d**2)
            square, otherwise = products / (pairs * chance[term]), lone[term]
            squares[term] = square if pairs > 0 else otherwise
        for which in range(len(found)):
            total = 0.0
            for entry in range(np.uint64(starts[which]), np.uint64(starts[which + 1])):
                total += weights[entry] * squares[np.uint64(columns[entry])]
            found[which, batch] = total
    return found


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

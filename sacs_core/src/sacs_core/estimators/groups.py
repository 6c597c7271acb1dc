"""Independent estimates of every column, one from each *group* of batches.

A function of the groups' means gets its error from the batches themselves, of which there are far
more. So its error bar is as sure as any other, and is correlated with all results of the shadow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sacs_core.estimators.columns import Columns
from sacs_core.estimators.estimator import Estimator, Exposure, Mean
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import Floors, Moves, SharedMoves, per

# Dividing by the actual hits adds the share 1 / hits to the shot noise, and removes the settings'
# luck. From this many expected hits on, the first is small whatever the second is worth.
_ENOUGH_HITS = 30
# A sum of squared real weights can come out near 0, unless it is expected to be at least this.
_ENOUGH_WEIGHT = 3
# As for a purity's squares. A column with fewer than half its hits is one of many rare ones.
_MOST_WIDENING = 2


def dealt(batches: Batches, count: int, *, in_runs: bool = False) -> np.ndarray:
    """The group of each batch, with at most `count` groups and none empty.

    The batches are dealt in turn, like cards, so that drift and sorted data treat all groups alike.
    Or else they go `in_runs`.
    """
    is_filled = batches.snapshots > 0
    rank, filled = np.maximum(0, np.cumsum(is_filled) - 1), int(is_filled.sum())
    count = min(count, filled)
    return rank * count // filled if in_runs else rank % count


class Groups:
    """The means of `columns` in each group.

    Args:
        columns: What was counted.
        batches: The counts.
        estimator: What to divide each group's sums by.
        group_of: The group of each batch.
        is_chosen: Whether the user left the estimator to us. Rare columns then take the mean.

    Attributes:
        means: Shape (groups, columns).
        is_missed: For each column, whether some group has no hit of it.
        estimator_name: That of the estimators which were used.
    """

    def __init__(
        self,
        columns: Columns,
        batches: Batches,
        estimator: Estimator,
        group_of: np.ndarray,
        *,
        is_chosen: bool,
    ) -> None:
        self._batches, self._rates, self.group_of = batches, columns.rates, group_of
        self._snapshots = np.bincount(group_of, batches.snapshots)
        settings = np.bincount(group_of, np.diff(batches.edges))
        sums, hits = self._totals()
        is_rare = np.zeros(len(columns.rates), bool)
        if is_chosen and columns.ensemble.is_random:
            is_rare = columns.rates * self._snapshots.mean() < _ENOUGH_HITS
            if columns.ensemble.has_real_weights:
                is_rare |= columns.rates * settings.mean() < _ENOUGH_WEIGHT

        rules = np.array([estimator.exposure(columns.rates, count) for count in settings])
        plain = np.array(Mean().exposure(columns.rates, 0))
        self._exposure = Exposure(*np.where(is_rare, plain, rules).transpose(1, 0, 2))
        per_hit, per_snapshot, chance = self._exposure
        divisors = (per_hit * hits + per_snapshot * self._snapshots[:, None]) * chance
        self._per_sum = np.divide(1, divisors, out=np.zeros_like(divisors), where=divisors > 0)
        self.means, self.is_missed = sums * self._per_sum, (hits == 0).any(axis=0)
        # Too few hits shrink a column's means and its moves alike, so a low value would look sure.
        self._widening = np.ones(len(columns.rates))
        if columns.ensemble.is_random:
            shortfall = per(columns.rates * self._snapshots.sum(), hits.sum(axis=0))
            self._widening = np.clip(shortfall, 1, _MOST_WIDENING)

        rates, is_rare = columns.rates[columns.observed], is_rare[columns.observed]
        names = [Mean.name] if is_rare.any() else []
        if not is_rare.all():
            names.append(estimator.reported_name(rates[~is_rare], settings.min()))
        self.estimator_name = " and ".join(dict.fromkeys(names))

    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's sum of outcomes and hits. Pools serve only the fidelities, and stay 0."""
        counts = np.zeros((len(self._snapshots), len(self._rates), 2))
        rows = (row for block in self._batches.blocks() for row in block.counts)
        for group, row in zip(self.group_of, rows, strict=True):
            counts[group, : len(row)] += row
        return counts[..., 0] - counts[..., 1], counts[..., 0] + counts[..., 1]

    def linearised(
        self, value: np.ndarray, slopes: Sequence[sparse.csr_array], whole: Linearised
    ) -> Linearised:
        """Some functions of `means`, with how each batch moves them.

        Like the jackknife, this counts the noise of a product once for each of its factors. So it
        errs high where that noise leads.

        Args:
            value: The functions' values, of shape (n,).
            slopes: For each group, their derivatives by its means, of shape (n, columns).
            whole: The columns' means in all the data.
        """
        batches = self._batches
        weights = [self._on_counts(g, each, whole.value) for g, each in enumerate(slopes)]
        moves = np.zeros((len(value), batches.count))
        rows = (row for block in batches.blocks() for row in block.counts)
        for batch, (group, row) in enumerate(zip(self.group_of, rows, strict=True)):
            on_counts, on_snapshots = weights[group]
            counts = np.zeros(on_counts.shape[1])
            counts[: row.size] = row.ravel()
            moves[:, batch] = on_counts @ counts + on_snapshots * batches.snapshots[batch]
        # The slopes and the whole means share their noise, which shifts all moves alike.
        shares = batches.snapshots / self._snapshots[self.group_of]
        moves -= np.outer(moves.sum(axis=1), shares / shares.sum())
        moves /= math.sqrt(1 - 1 / np.count_nonzero(shares))

        total = sparse.csr_array(sum(slopes))
        (support,) = (key.support for key in whole.slopes if isinstance(key, Moves))
        support = support.through(total).at_most(batches.even_settings)
        floors = whole.scaled(lambda variables: isinstance(variables, Floors)).weighted(total)
        scatter = Linearised.of(value, SharedMoves(batches.source, support, moves))
        return Linearised(value, scatter.slopes | floors.slopes)

    def _on_counts(
        self, group: int, slopes: sparse.csr_array, means: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """The weights of a batch's flat counts, and of its number of snapshots, in its moves.

        As in `means.py`, a batch moves a mean x by its residual, and by its share in the luck of
        being measured at all. That luck has the variance x^2 (1 - chance) / chance.
        """
        per_hit, per_snapshot, chance = (each[group] for each in self._exposure)
        per_sum, expected_hits = self._per_sum[group], self._rates * self._snapshots[group]
        expected_settings = -np.log(np.maximum(1 - chance, 1e-300))
        luck = means * np.sqrt(expected_settings * (1 - chance) / chance) / expected_hits
        on_hits = luck - means * per_hit * per_sum
        on_snapshots = -luck * self._rates - means * per_snapshot * per_sum
        slopes = slopes @ diagonal(self._widening)
        # A column's counts are those of +1 and of -1.
        on_counts = np.stack([on_hits + per_sum, on_hits - per_sum], axis=1).ravel()
        twice = sparse.kron(slopes, np.ones((1, 2)), "csr")
        return twice @ diagonal(on_counts), slopes @ on_snapshots

"""The raw mean of each column, and what its error is made of."""

import numpy as np

from sacs_core.quantities.columns import Columns
from sacs_core.statistics.batches import Batches


class Means:
    """The means by the `estimator`. Under "hits", every column must have been measured.

    Attributes:
        values: Each column's mean.
        unmeasured: Which of the observables' columns no setting measured.
        blind: Which columns rest on at most one batch, and so show no scatter.
        floors: An error for each column whose outcomes have no scatter to give it one, and else 0.
        per_sum: How far one more +1 in a batch moves each mean.
    """

    def __init__(self, columns: Columns, batches: Batches, estimator: str) -> None:
        self._rates, self._by_hits = columns.rates, estimator == "hits"
        totals, snapshots = batches.totals, batches.snapshots
        unmeasured = totals.hits == 0
        if self._by_hits:
            leverage = totals.squared_hits / totals.hits**2
        else:
            leverage = np.full(len(unmeasured), (snapshots @ snapshots) / snapshots.sum() ** 2)
        denominators = self.denominators(totals.hits, snapshots.sum())
        self.values = totals.sums / denominators
        self.unmeasured = unmeasured[columns.observed]
        self.blind = unmeasured | (leverage > 1 - 1e-12)
        if self._by_hits:
            # The rule of three: h equal outcomes allow a mean 6 / h away, at two of these errors.
            unanimous = np.abs(totals.sums) == totals.hits
            self.floors = np.where(self.blind, 1, unanimous * 3 / (totals.hits + 2))
        else:
            self.floors = np.zeros(len(self.values))
            self.floors[columns.observed] = self.unmeasured
        # Residuals about a fitted mean run small. For equal batches this is Bessel's correction.
        self.per_sum = 1 / (denominators * np.sqrt(np.where(self.blind, 1, 1 - leverage)))

    def __len__(self) -> int:
        return len(self.values)

    def denominators(self, hits: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
        """What the estimator divides each column's sum by: its hits, actual or expected."""
        return hits if self._by_hits else np.multiply.outer(snapshots, self._rates)

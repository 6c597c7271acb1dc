"""How much the noise really grew with the scale, as a symmetry saw it.

After a calibration, what a symmetry's fidelities still lack is the preparation's noise. The *loss*
at a scale is minus their mean logarithm. If all noise folds, the loss is in proportion to the
scale. Otherwise it is in proportion to s + u, and there is no noise at the scale -u and not at 0.
We call u the *unfolded* noise. The *seen scale* is the top scale's loss over that of the lowest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.statistics.guards import FEWEST_ERRORS, error_bars
from sacs_core.statistics.linearised import Linearised, chain, concatenate

LEAST_FOLDED = 1 / 3
"""If less than this share of the noise grows with folding, extrapolation cannot remove the rest."""
# The unfolded noise to expect before the data is seen, as a standard deviation: a quarter of all.
_EXPECTED_UNFOLDED = 1 / 3
# A symmetry can also see more growth than there is, where its own decay is not exponential.
_LEAST_UNFOLDED = -0.25
_CLEAR_GROWTH = 3


class Losses(NamedTuple):
    """The `losses` at the lowest and the top one of two `scales`."""

    losses: Linearised
    scales: tuple[float, float]

    @classmethod
    def of(cls, low: Linearised, top: Linearised, scales: tuple[float, float]) -> Losses | None:
        """From the same fidelities at both scales. None if all are lost in their errors."""
        is_clear = np.ones(len(low), bool)
        for each in (low, top):
            is_clear &= each.value > FEWEST_ERRORS * error_bars(each).stderr
        # A fidelity that no data moves is one that the symmetry did not reach.
        rows = np.flatnonzero(is_clear & (low.value != 1))
        if not len(rows):
            return None
        losses = []
        for each in (low[rows], top[rows]):
            slopes = sparse.csr_array(-1 / each.value[None] / len(rows))
            losses.append(chain(-np.log(each.value).mean(keepdims=True), (slopes, each)))
        return cls(concatenate(losses), scales)

    def _combined(self, of_low: float, of_top: float) -> tuple[float, float]:
        """A weighted sum of the two losses, and its error."""
        found = self.losses.weighted(sparse.csr_array([[of_low, of_top]]))
        return float(found.value[0]), float(error_bars(found).stderr[0])

    def lowest(self) -> tuple[float, float]:
        """The loss at the lowest scale, and its error."""
        return self._combined(1, 0)

    def fixed(self) -> tuple[float, float]:
        """The part of that loss which does not grow with the scale, and its error."""
        low, top = self.scales
        return self._combined(top / (top - low), -low / (top - low))

    def unfolded(self) -> Linearised:
        """The unfolded noise u, drawn towards 0 as far as it is uncertain. Shape (1,).

        The loss is c (s + u). So c u and c are the intercept and the slope of a line, and u is the
        ridge estimate of their quotient, c (c u) / (c^2 + (the error of c u / the expected u)^2).
        """
        low, top = self.scales
        of_slope = np.array([-1, 1]) / (top - low)
        of_intercept = np.array([top, -low]) / (top - low)
        slope, slope_error = self._combined(*of_slope)
        intercept, error = self.fixed()
        divisor = slope**2 + (error / _EXPECTED_UNFOLDED) ** 2
        # Where nothing grows, as after a calibration has drifted, the quotient is only noise.
        if slope <= _CLEAR_GROWTH * slope_error:
            return Linearised(np.zeros(1))
        unfolded = slope * intercept / divisor
        lowest, highest = _LEAST_UNFOLDED * low, (1 / LEAST_FOLDED - 1) * low
        if not lowest < unfolded < highest:
            return Linearised(np.clip([unfolded], lowest, highest))
        slopes = (slope * of_intercept + (intercept - 2 * slope * unfolded) * of_slope) / divisor
        return chain(np.array([unfolded]), (sparse.csr_array(slopes[None]), self.losses))

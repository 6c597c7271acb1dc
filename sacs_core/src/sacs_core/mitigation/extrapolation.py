"""The weights with which values at several noise scales give the value at none.

Every rule fits a polynomial in x(s) = (1 - exp(-k s)) / k to the values at the scales s, and reads
it at s = 0. For the rate k = 0, x is the scale itself. A positive rate suits a value that levels
off as noise grows, as exp(-k s) does. Any rate removes the first order of the noise exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sacs_core.errors import SacsError

RULES = ("auto", "linear", "quadratic", "symmetry")
LOWEST_RATIO = 0.2
"""If less than this share of the signal is left at the top scale, the curve is mostly guesswork."""


class Rule(NamedTuple):
    """A polynomial fit of this `degree` over the ascending `scales`, weighted by `snapshots`."""

    name: str
    degree: int
    scales: np.ndarray
    snapshots: np.ndarray

    @classmethod
    def of(cls, name: str, snapshots: dict[float, int]) -> Rule:
        """The rule that the option `extrapolation` names.

        "auto" is the polynomial in the scale that the data fixes, up to a parabola. What remains
        after adjustment can bend either way, so any other curve would be an assumption.
        """
        most = min(2, len(snapshots) - 1)
        if name == "quadratic" and most < 2:
            raise SacsError(
                'extrapolation="quadratic" needs three noise scales. Collect with noise_scales='
                '(1, 3, 5), or use extrapolation="linear".'
            )
        name = ("linear", "quadratic")[most - 1] if name == "auto" else name
        scales, counts = np.array(list(snapshots.items()), float).T
        return cls(name, 1 if name == "linear" else most, scales, counts)

    def weights(self, rates: np.ndarray) -> np.ndarray:
        """The weights w for which the value at no noise is the sum over s of w[s] value[s].

        With more scales than the polynomial needs, it is fitted by least squares, in which each
        scale counts in proportion to its snapshots.

        Args:
            rates: The k of each curve x(s), of shape (rates,).

        Returns:
            Shape (scales, rates). Each column adds up to 1.
        """
        distinct, index = np.unique(rates, return_inverse=True)
        if len(distinct) > 512:  # The weights are smooth, and a table can have a million rates.
            grid = np.linspace(distinct[0], distinct[-1], 512)
            return np.array([np.interp(rates, grid, row) for row in self.weights(grid)])
        rate = np.where(distinct == 0, 1e-300, distinct)[:, None]
        x = -np.expm1(-rate * self.scales) / rate
        trust = np.sqrt(self.snapshots / self.snapshots.max())
        powers = (x / x[:, -1:])[..., None] ** np.arange(self.degree + 1) * trust[:, None]
        # x(0) = 0, so the value at no noise is the constant coefficient: row 0 of the fit.
        return (np.linalg.pinv(powers)[:, 0] * trust).T[:, index]

    def rates(self, ratios: np.ndarray) -> np.ndarray:
        """The rates k at which exp(-k s) falls by `ratios` from the lowest scale to the top.

        That is k = -ln(ratio) / (top - lowest), with each ratio clipped to `LOWEST_RATIO` to 1.
        """
        return -np.log(np.clip(ratios, LOWEST_RATIO, 1)) / (self.scales[-1] - self.scales[0])

    def simpler(self) -> Rule:
        """The rule of one degree less, on as few of the lowest scales as it needs.

        At degree 0 it gives the value at the lowest scale.
        """
        degree = self.degree
        return Rule(self.name, degree - 1, self.scales[:degree], self.snapshots[:degree])

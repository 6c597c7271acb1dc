"""The rules of extrapolation, and the weights of those that are plain polynomials.

The rule "exponential" learns its curves from the data, in `exponential.py`. Every other rule fits
a polynomial in x(s) = (1 - exp(-k s)) / k to the values at the scales s, and reads it at s = 0. For
the rate k = 0, x is the scale itself. A positive rate suits a value that levels off as noise grows,
as exp(-k s) does. Any rate removes the first order of the noise exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sacs_core.errors import SacsError

RULES = ("auto", "linear", "quadratic", "exponential", "symmetry")
LOWEST_RATIO = 0.2
"""If less than this share of the signal is left at the top scale, the curve is mostly guesswork."""
# Scales are too close for a parabola if its weights add up, in size, to more than this. They give
# 3.5 for (1, 3, 5), 7 for (1, 2, 3), 17 for (1, 1.5, 2), and 33 for (1, 1.2, 1.6).
_MOST_MAGNIFICATION = 10


class Rule(NamedTuple):
    """A polynomial fit of this `degree` over the ascending `scales`, weighted by `snapshots`."""

    name: str
    degree: int
    scales: np.ndarray
    snapshots: np.ndarray

    @classmethod
    def of(cls, name: str, snapshots: dict[float, int], *, is_polynomial: bool = True) -> Rule:
        """The rule that the option `extrapolation` names.

        "auto" is "exponential", unless the recipe asks for what `is_polynomial`. Either has the
        degree 2 only if three scales lie far enough apart.
        """
        scales, counts = np.array(list(snapshots.items()), float).T
        most = min(2, len(scales) - 1)
        if name == "quadratic" and most < 2:
            raise SacsError(
                'extrapolation="quadratic" needs three noise scales. Collect with noise_scales='
                '(1, 3, 5), or use extrapolation="linear".'
            )
        highest = cls(name, most, scales, counts)
        if name in ("quadratic", "symmetry"):
            return highest
        are_close = np.abs(highest.plain_weights()).sum() > _MOST_MAGNIFICATION
        degree = 1 if name == "linear" or are_close else most
        if name == "auto":
            name = ("linear", "quadratic")[degree - 1] if is_polynomial else "exponential"
        return cls(name, degree, scales, counts)

    def plain_weights(self) -> np.ndarray:
        """The `weights` of the polynomial in the scale itself, of shape (scales,)."""
        return self.weights(np.zeros(1))[:, 0]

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

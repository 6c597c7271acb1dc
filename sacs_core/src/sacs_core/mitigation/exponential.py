"""The rule "exponential": each number decays at a rate that it learns from itself and its like.

A number x(s) is written as exp(-k s) times a polynomial in the scale s, and read where there is no
noise. With the right rate k the polynomial is a constant. With any other, the first order of the
noise is still removed exactly. So `rates.py` may draw a rate towards safe values at little cost,
and nothing is ever divided by a number near zero.

The *step* from the constant at the shared rate to the number's own polynomial is often mostly shot
noise. Only the share of it that is not is taken.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtr

from sacs_core.mitigation.rates import Rates, Series, clear_share, learn_rates
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks
from sacs_core.statistics.sweep import spread

# The step in a rate or a scale, for a derivative by finite differences.
_NUDGE = 1e-6


class Extrapolated(NamedTuple):
    """The numbers at no noise, and what the systematic error needs to know of them."""

    numbers: Linearised
    rates: Rates
    steepness: np.ndarray
    """How fast each number would go on changing below the scale at which it was read."""
    missed: np.ndarray
    """For each entry, what was left out of a step that is clear in the sum, if not in its terms."""


def exponential(
    series: Series, degree: int, weights: sparse.csr_array, unfolded: Linearised
) -> Extrapolated:
    """Extrapolate the n numbers of `series`.

    Args:
        series: The numbers at each scale.
        degree: The highest degree of the polynomial.
        weights: What the numbers are summed to, of shape (entries, n). Steps are judged in those.
        unfolded: How far below the scale 0 there is no noise. Shape (1,).
    """
    numbers, variances, learned = series.numbers, series.variances, learn_rates(series)
    fit = _Fit(series.scales + unfolded.value, series.values, variances)
    rates = [learned.shared, *[learned.own] * degree]
    curves = [fit.curve(power, rate.value) for power, rate in enumerate(rates)]

    def combined(factors: Sequence[np.ndarray | float], value: np.ndarray) -> Linearised:
        """The errors of the sum of the first curves, each times its factor."""
        pairs = list(zip(factors, curves, strict=False))
        by_number = sum(factor * curve.weights for factor, curve in pairs)
        by_unfolded = np.asarray(sum(factor * curve.by_unfolded for factor, curve in pairs))
        return chain(
            value,
            *zip(map(diagonal, np.asarray(by_number)), numbers, strict=True),
            *((diagonal(f * c.by_rate), rate) for (f, c), rate in zip(pairs, rates, strict=False)),
            (picks(by_unfolded, np.zeros(len(value)), 1), unfolded),
        )

    value, kept, missed = curves[0].value, [np.ones(weights.shape[1])], np.zeros(weights.shape[0])
    for power, (lower, higher) in enumerate(pairwise(curves)):
        step = combined([*[0.0] * power, -1.0, 1.0], higher.value - lower.value)
        noise = ((higher.weights - lower.weights) ** 2 * variances).sum(axis=0)
        summed = step.weighted(weights)
        summed_noise = _variances(summed)
        share = np.maximum(
            _pooled_share(summed.value, summed_noise), clear_share(step.value, noise)
        )
        kept.append(np.minimum(share, kept[-1]))
        value = value + kept[-1] * step.value
        left_out = weights @ ((1 - kept[-1]) * step.value)
        missed = missed + clear_share(summed.value, summed_noise) * left_out
    # Keeping the share q of a step leaves q times its variance: q^2 from the noise that is kept,
    # and the rest from the signal that is lost. So the errors are those of keeping the root of q.
    roots = [*np.sqrt(kept), 0]
    factors = [this - following for this, following in pairwise(roots)]
    return Extrapolated(combined(factors, value), learned, curves[1].by_unfolded, missed)


class _Curve(NamedTuple):
    """For each number: its value at no noise, and the derivatives of that."""

    value: np.ndarray
    weights: np.ndarray
    """By the number at each scale. Shape (scales, n)."""
    by_rate: np.ndarray
    by_unfolded: np.ndarray


class _Fit(NamedTuple):
    """The `values` and their `variances`, of shape (scales, n), at these `levels` of noise."""

    levels: np.ndarray
    values: np.ndarray
    variances: np.ndarray

    def curve(self, degree: int, rates: np.ndarray) -> _Curve:
        weights = self.weights(degree, rates)
        faster = self.weights(degree, rates + _NUDGE)
        further = self._replace(levels=self.levels + _NUDGE).weights(degree, rates)
        value, *moved = ((each * self.values).sum(axis=0) for each in (weights, faster, further))
        by_rate, by_unfolded = ((each - value) / _NUDGE for each in moved)
        return _Curve(value, weights, by_rate, by_unfolded)

    def weights(self, degree: int, rates: np.ndarray) -> np.ndarray:
        """Those of a least-squares polynomial through x(s) exp(k s), read at the level 0.

        Each number has its own precisions v(s). With the polynomials p that are orthonormal under
        them, the weight of x(s) exp(k s) is v(s) times the sum of p(s) p(0).
        """
        growth = np.exp(np.outer(self.levels, rates))
        precisions = 1 / (self.variances * growth**2)
        precisions = np.maximum(precisions / precisions.max(axis=0), 1e-4)
        points = np.append(self.levels, 0)[:, None]
        basis: list[np.ndarray] = []
        for power in range(degree + 1):
            polynomial = points**power * np.ones(len(rates))
            for lower in basis:
                polynomial -= lower * (precisions * (lower * polynomial)[:-1]).sum(axis=0)
            basis.append(polynomial / np.sqrt((precisions * polynomial[:-1] ** 2).sum(axis=0)))
        return growth * precisions * sum(each[:-1] * each[-1] for each in basis)


def _variances(numbers: Linearised) -> np.ndarray:
    found = spread(numbers)
    return found.scatter + found.floors


def _pooled_share(steps: np.ndarray, variances: np.ndarray) -> float:
    """The share of all `steps` that is not shot noise.

    For m steps of z errors each, James and Stein take 1 - (m - 2) / sum(z^2), which can be 0 by
    chance. This is the mean of the shares that the same sum allows, if any size of the true steps
    is as likely as another. One or two steps are taken whole.
    """
    # A step that is 0 but for rounding, as that of a kind's only number, says nothing.
    is_free = variances > 1e-18
    count = np.count_nonzero(is_free)
    if count <= 2:
        return 1.0
    squares = np.sum(np.abs(steps[is_free]) ** 2 / variances[is_free])
    squares = max(squares, count - 10 * math.sqrt(count), 1)  # Or the chances below underflow.
    return float(1 - (count - 2) / squares * chdtr(count, squares) / chdtr(count - 2, squares))

"""The rule "exponential": each number decays at a rate that it learns from itself and its like.

A number x(s) is written as exp(-k s) times a polynomial in the scale s, and read where there is no
noise. With the right rate k the polynomial is a constant. With any other, the first order of the
noise is still removed exactly. So the rate may be drawn towards safe values at little cost, and
nothing is ever divided by a number near zero:

1. Numbers of one *kind*, such as all Z Z, share a rate. Only those that stand clear of their shot
   noise have a say in it. If none does, it is 0, and the curve is a line.
2. Each number follows its own rate as far as it is large beside its noise and beside its like.
3. The *step* from the shared rate's constant to the number's own polynomial is often mostly shot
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

from sacs_core.mitigation.extrapolation import LOWEST_RATIO, Rule
from sacs_core.statistics.guards import FEWEST_ERRORS
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks
from sacs_core.statistics.moves import Floors
from sacs_core.statistics.sweep import spread, stored

# A number under a tenth of its kind's size is a difference of things that decay at other rates.
_SMALL_BESIDE_ITS_KIND = 0.1
# A step of z errors keeps at least the share 1 - (this / z)^2, whatever the other steps are.
_CLEAR_STEP = 2
# The step in a rate or a scale, for a derivative by finite differences.
_NUDGE = 1e-6


class Extrapolated(NamedTuple):
    """The numbers at no noise, and what the systematic error needs to know of them."""

    numbers: Linearised
    unshrunk: np.ndarray
    """What they would be with the whole of every step."""
    missed: np.ndarray
    """For each entry, what was left out of a step that is clear in the sum, if not in its terms."""


def exponential(
    rule: Rule,
    numbers: Sequence[Linearised],
    kinds: np.ndarray,
    weights: sparse.csr_array,
    unfolded: Linearised,
) -> Extrapolated:
    """Extrapolate `numbers`, which has an item for each scale of the `rule`.

    Args:
        rule: The scales, and the highest degree of the polynomial.
        numbers: Each of shape (n,).
        kinds: The kind of each number, from 0 up. Shape (n,).
        weights: What the numbers are summed to, of shape (entries, n). Steps are judged in those.
        unfolded: How far below the scale 0 there is no noise. Shape (1,).
    """
    values = np.array([each.value for each in numbers])
    variances = np.array([each.widest() for each in numbers]) + 1e-30
    shared, own = _rates(rule, numbers, variances, kinds)
    fit = _Fit(rule.scales + unfolded.value, values, variances)
    curves = [fit.curve(0, shared.value[kinds])]
    curves += [fit.curve(degree, own.value) for degree in range(1, rule.degree + 1)]
    rates = [shared[kinds], *[own] * rule.degree]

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

    value, kept, missed = curves[0].value, [np.ones(len(kinds))], np.zeros(weights.shape[0])
    for degree, (lower, higher) in enumerate(pairwise(curves)):
        step = combined([*[0.0] * degree, -1.0, 1.0], higher.value - lower.value)
        noise = ((higher.weights - lower.weights) ** 2 * variances).sum(axis=0)
        summed = step.weighted(weights)
        summed_noise = _variances(summed)
        share = np.maximum(
            _pooled_share(summed.value, summed_noise), _clear_share(step.value, noise)
        )
        kept.append(np.minimum(share, kept[-1]))
        value = value + kept[-1] * step.value
        left_out = weights @ ((1 - kept[-1]) * step.value)
        missed = missed + _clear_share(summed.value, summed_noise) * left_out
    # Keeping the share q of a step leaves q times its variance: q^2 from the noise that is kept,
    # and the rest from the signal that is lost. So the errors are those of keeping the root of q.
    roots = [*np.sqrt(kept), 0]
    factors = [this - following for this, following in pairwise(roots)]
    return Extrapolated(combined(factors, value), curves[-1].value, missed)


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


def _rates(
    rule: Rule, numbers: Sequence[Linearised], variances: np.ndarray, kinds: np.ndarray
) -> tuple[Linearised, Linearised]:
    """The rate of each kind, and of each number.

    Both come from the ratio r of the top scale's values h to the lowest's l, which is
    (sum(m h) + e r0) / (sum(m l) + e). Here m is the mean of l and h, which favours neither's
    noise, and e is the size below which r gives way to r0. That is 1 for a kind, and for a number
    the ratio of its kind.
    """
    low, top, span = numbers[0], numbers[-1], rule.scales[-1] - rule.scales[0]
    of_low, of_top = variances[[0, -1]]
    mean = (of_top * low.value + of_low * top.value).conj() / (of_low + of_top)
    # Where the two differ in sign the mean may too, and such a number has no rate.
    mean = np.where((mean * low.value).real > 0, mean, 0)
    is_clear = np.abs(mean) ** 2 * (1 / of_low + 1 / of_top) > FEWEST_ERRORS**2
    members = sparse.csr_array(picks(np.ones(len(kinds)), kinds, kinds.max(initial=0) + 1).T)
    sums = sparse.csr_array(members @ diagonal(mean * is_clear))
    sums.eliminate_zeros()
    count = np.maximum(1, members @ is_clear)
    noise = members @ (is_clear * (of_low + of_top)) / count
    shared = _ratios(sums, low, top, noise, Linearised(np.ones(len(count))))
    if count.max(initial=0) > 1:
        # Every number of a kind would otherwise keep a slope on every other one.
        shared = stored(shared.scaled(lambda variables: not isinstance(variables, Floors)))

    typical = (members @ (is_clear * np.abs(low.value) ** 2) / count)[kinds]
    doubt = FEWEST_ERRORS**2 * (of_low + of_top) + _SMALL_BESIDE_ITS_KIND**2 * typical
    own = _ratios(diagonal(mean), low, top, doubt, shared[kinds])
    return _rate(shared, span), _rate(own, span)


def _ratios(
    sums: sparse.csr_array, low: Linearised, top: Linearised, doubt: np.ndarray, usual: Linearised
) -> Linearised:
    """(sums @ top + doubt usual) / (sums @ low + doubt), which is `usual` where all else is 0."""
    doubt = doubt + 1e-300
    divisor = (sums @ low.value).real + doubt
    ratios = ((sums @ top.value).real + doubt * usual.value) / divisor
    found = chain(
        ratios,
        (diagonal(1 / divisor) @ sums, top),
        (diagonal(-ratios / divisor) @ sums, low),
        (diagonal(doubt / divisor), usual),
    )
    return Linearised(ratios, {key: slopes.real for key, slopes in found.slopes.items()})


def _rate(ratios: Linearised, span: float) -> Linearised:
    """The k for which exp(-k span) is each of `ratios`, as far as those can be believed."""
    clipped = np.clip(ratios.value, LOWEST_RATIO, 1 / LOWEST_RATIO)
    slopes = np.where(clipped == ratios.value, -1 / (clipped * span), 0)
    return chain(-np.log(clipped) / span, (diagonal(slopes), ratios))


def _variances(numbers: Linearised) -> np.ndarray:
    found = spread(numbers)
    return found.scatter + found.floors


def _clear_share(steps: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """How much of each step is signal by its own showing."""
    return np.maximum(0, 1 - _CLEAR_STEP**2 * variances / np.maximum(np.abs(steps) ** 2, 1e-100))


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

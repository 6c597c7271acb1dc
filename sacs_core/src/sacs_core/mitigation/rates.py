"""How fast each number decays with the noise scale: the k of exp(-k s).

A term is a sum over paths through the circuit, which decay at different rates. Where they cancel,
the term is small, and the ratio of its values at two scales says nothing of either rate. So rates
are learned at three levels, and each gives way to the one above as far as it cannot be believed:

1. All numbers share a rate per body. If none stands clear of its shot noise, that is 0.
2. Numbers of one *kind*, such as all Z Z, share a rate, unless they are small beside the others.
3. A number follows its own rate as far as its size is near 1, since one path then makes most of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.mitigation.extrapolation import LOWEST_RATIO
from sacs_core.statistics.guards import FEWEST_ERRORS
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks
from sacs_core.statistics.moves import Floors
from sacs_core.statistics.sweep import stored

# A kind under a third of the largest one's size is probably what is left of paths that cancel.
_SMALL_KIND = 1 / 3
# A number of z errors has the share 1 - (this / z)^2 of signal.
_CLEAR = 2
_TINY = 1e-100


class Series(NamedTuple):
    """Some n adjusted numbers, at each of the ascending `scales`."""

    scales: np.ndarray
    numbers: Sequence[Linearised]
    variances: np.ndarray
    """The squares of their error bars. Shape (scales, n)."""
    kinds: np.ndarray
    """The kind of each, from 0 up."""
    bodies: np.ndarray
    """On how many qubits or particles each acts."""
    divided: Linearised
    """The rate at which the fidelity of each falls. Adjustment has taken that from its own."""

    @property
    def values(self) -> np.ndarray:
        """Shape (scales, n)."""
        return np.array([each.value for each in self.numbers])

    @property
    def span(self) -> float:
        return float(self.scales[-1] - self.scales[0])

    def mean_of_kind(self, each: np.ndarray) -> np.ndarray:
        """For each number, the mean of `each` over its kind."""
        return kind_means(self.kinds, each)


class Rates(NamedTuple):
    """For each number: the rate of its kind, its `own`, and the `trust` that went into that."""

    shared: Linearised
    own: Linearised
    trust: np.ndarray


def kind_means(kinds: np.ndarray, each: np.ndarray) -> np.ndarray:
    """For each number, the mean of `each` over those with the same one of `kinds`."""
    return (np.bincount(kinds, each) / np.maximum(1, np.bincount(kinds)))[kinds]


def clear_share(numbers: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """How much of each of `numbers` is signal by its own showing."""
    return np.maximum(0, 1 - _CLEAR**2 * variances / np.maximum(np.abs(numbers) ** 2, _TINY))


def learn_rates(series: Series) -> Rates:
    """The rates of `series`, from its lowest and its top scale.

    A group of numbers with the values l and h there falls by the ratio sum(m h) / sum(m l). Here m
    is the mean of l and h, which favours neither's noise, and 0 for a number lost in that noise.
    """
    (low, top), (of_low, of_top) = series.values[[0, -1]], series.variances[[0, -1]]
    means = (of_top * low + of_low * top).conj() / (of_low + of_top)
    is_clear = np.abs(means) ** 2 * (1 / of_low + 1 / of_top) > FEWEST_ERRORS**2
    # Where the two differ in sign the mean may too, and such a number has no rate.
    means = np.where(is_clear & ((means * low).real > 0), means, 0)
    shared = _of_kinds(series, means)[series.kinds]

    own, trust = _of_groups(series, diagonal(means), series.divided.value)
    # The size at no noise, by a line through what the shared rate leaves.
    lowest, highest = series.scales[[0, -1]]
    of_each = np.array([[highest], [-lowest]]) * np.exp(np.outer([lowest, highest], shared.value))
    sizes = np.abs((of_each * [low, top]).sum(axis=0)) / series.span
    trust = trust * np.minimum(1, sizes) ** 4
    return Rates(shared, _blend(own, shared, trust), trust)


def _of_kinds(series: Series, means: np.ndarray) -> Linearised:
    """The rate of each kind, given the `means` of its numbers."""
    kinds = series.kinds
    members = sparse.csr_array(picks(np.ones(len(kinds)), kinds, kinds.max(initial=0) + 1).T)
    counts = np.maximum(1, np.diff(members.indptr))
    sums = sparse.csr_array(members @ diagonal(means))
    rates, trust = _of_groups(series, sums, members @ series.divided.value / counts)
    if counts.max(initial=0) > 1:
        rates = _summarised(rates)

    signals = members @ np.abs(means) ** 2
    bodies = np.maximum(1, members @ series.bodies / counts)
    shares = trust * signals / max(signals.sum(), _TINY)
    per_body = _summarised(rates.weighted(sparse.csr_array([shares / bodies])))
    fastest = -math.log(LOWEST_RATIO) / series.span
    multiples = np.minimum(bodies, fastest / max(abs(per_body.value[0]), _TINY))
    usual = per_body.weighted(sparse.csr_array(multiples[:, None]))

    # Sizes are compared at no noise, as far as the usual rate tells.
    regrowth = np.exp(usual.value * series.scales[0])
    squares = regrowth**2 * signals / np.maximum(1, members @ (means != 0))
    small = _SMALL_KIND**2 * squares.max(initial=0) + _TINY
    return _blend(rates, usual, trust * np.minimum(1, squares / small))


def _of_groups(
    series: Series, sums: sparse.csr_array, divided: np.ndarray
) -> tuple[Linearised, np.ndarray]:
    """The rate at which each row of `sums` decays, and the trust that its top scale earns.

    No raw value grows exponentially, so a rate is at least minus that of the fidelity, `divided`.
    """
    sums.eliminate_zeros()
    low, top = (_real(series.numbers[scale].weighted(sums)) for scale in (0, -1))
    trust = clear_share(np.maximum(top.value, 0), abs(sums).power(2) @ series.variances[-1])
    ratios = top.value / np.maximum(low.value, _TINY)
    clipped = np.clip(ratios, LOWEST_RATIO, np.exp(divided * series.span))
    steepness = (clipped == ratios) / series.span
    rates = chain(
        -np.log(clipped) / series.span,
        (diagonal(steepness / np.maximum(low.value, _TINY)), low),
        (diagonal(-steepness / np.maximum(top.value, _TINY)), top),
    )
    return rates, trust


def _real(numbers: Linearised) -> Linearised:
    return Linearised(numbers.value.real, {key: s.real for key, s in numbers.slopes.items()})


def _summarised(rates: Linearised) -> Linearised:
    """With moves of their own. Every number would otherwise keep a slope on every other one."""
    return stored(rates.scaled(lambda variables: not isinstance(variables, Floors)))


def _blend(own: Linearised, usual: Linearised, trust: np.ndarray) -> Linearised:
    value = trust * own.value + (1 - trust) * usual.value
    return chain(value, (diagonal(trust), own), (diagonal(1 - trust), usual))

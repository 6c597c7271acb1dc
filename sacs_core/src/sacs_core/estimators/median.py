"""The median of means, over groups of consecutive settings."""

import math

import numpy as np
from scipy import sparse

from sacs_core.findings import report
from sacs_core.statistics.guards import error_bars, round_up
from sacs_core.statistics.linearised import Linearised
from sacs_core.statistics.sources import Source

_FEWEST_HITS = 3


def linearised_median(by_group: np.ndarray, mean: Linearised, source: Source) -> Linearised:
    """The median of `by_group`, of shape (groups, numbers), with its error from that of the `mean`.

    The median of normal values scatters about a quarter more than their mean. That of skewed values
    is also biased, and the mean is not. So the error also reaches from the median to the mean.
    """
    median = np.median(by_group.real, axis=0)
    if np.iscomplexobj(by_group):
        median = median + 1j * np.median(by_group.imag, axis=0)
    inflation = _inflation(len(by_group))
    own = mean.scaled(lambda variables: variables.source == source)
    expected_gap = (inflation**2 - 1) * error_bars(own).plain ** 2
    excess = np.sqrt(np.maximum(0, np.abs(median - mean.value) ** 2 - expected_gap))
    inflated = mean.scaled(lambda variables: inflation if variables.source == source else 1)
    return Linearised(median, inflated.slopes).with_floors(excess, source)


def _inflation(groups: int) -> float:
    """The error of the median of `groups` normal variables over that of their mean, to 1.5%.

    It is 1 for one or two, and tends to sqrt(pi / 2) for many.
    """
    offset = math.pi / 2 - 1 if groups % 2 else math.pi - 2
    return math.sqrt(math.pi / 2 * groups / (groups + offset))


def check_groups(
    weights: sparse.csr_array, rates: np.ndarray, settings: float, groups: int
) -> None:
    """Warn if most groups miss an observable's main terms, so that its median is near zero.

    A term with weight w that a setting hits with chance p has the variance v = w^2 / p. The chance
    that a setting hits one of the terms that make up the variance is (sum v)^2 / sum(v^2 / p).
    More shots of a setting add no hits in this sense.
    """
    squares, chances = abs(weights).power(2), np.minimum(rates, 1)
    variance = squares @ (1 / chances)
    main_rates = variance[variance > 0] ** 2 / (squares.power(2) @ chances**-3)[variance > 0]
    if groups > 2 and (rate := main_rates.min(initial=1)) * settings / groups < _FEWEST_HITS:
        report(
            "thin_groups",
            "doubt",
            f"With {groups:,} groups, under {_FEWEST_HITS} settings in each measure an "
            "observable's main terms, which pulls its median towards zero.",
            f"Collect {round_up(_FEWEST_HITS * groups / rate):,} settings, or use "
            'estimator="auto".',
            options={"estimator": "auto"},
        )

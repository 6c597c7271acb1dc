"""Estimates from reweighted batches: the median of means, and the paper's batched bootstrap."""

import math

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.errors import warn
from sacs_core.estimation.analysis import Analysis, Values


def median_inflation(groups: int) -> float:
    """The error of the median of normal variables over that of their mean, to 1.5%."""
    offset = math.pi / 2 - 1 if groups % 2 else math.pi - 2
    return math.sqrt(math.pi / 2 * groups / (groups + offset))


def median_of_means(analysis: Analysis) -> Values:
    """The median over groups of consecutive settings, each adjusted as a shadow of its own."""
    groups = analysis.groups
    members = np.repeat(np.eye(groups), analysis.batches.count // groups, axis=1)
    hits_per_group = abs(analysis.columns.weights).sign() @ analysis.batches.totals.hits / groups
    if groups > 2 and ((hits_per_group > 0) & (hits_per_group < 3)).any():
        warn(
            f"With {groups:,} groups, an observable is measured fewer than 3 times in each, which "
            'pulls its median towards zero. Use fewer groups, or estimator="mean".'
        )
    values = analysis.evaluate(_reweighted_means(analysis, members))
    return Values(*(_median(array) for array in values))


def _median(samples: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(samples):
        return _median(samples.real) + 1j * _median(samples.imag)
    return np.median(samples, axis=0)


def draw_batches(count: int, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """The weight of each of `count` batches in each resample."""
    # Drawing one fewer than there are removes the bootstrap's bias in the variance.
    return rng.multinomial(count - 1, np.full(count, 1 / count), resamples) * count / (count - 1)


def bootstrap(analysis: Analysis) -> Values:
    """The results for each resample of the batches, and of those of a calibration."""
    resamples, rng = analysis.options.resamples, np.random.default_rng(analysis.options.seed)
    means = _reweighted_means(analysis, draw_batches(analysis.batches.count, resamples, rng))
    if analysis.foreign is None:
        return analysis.evaluate(means)
    count = len(analysis.deviations)
    shifts = (draw_batches(count, resamples, rng) - 1) @ analysis.deviations
    # Both the weights and the deviations hold Bessel's correction, so one is taken out.
    return analysis.evaluate(means, shifts * math.sqrt(1 - 1 / count))


def _reweighted_means(analysis: Analysis, weights: np.ndarray) -> np.ndarray:
    fits_in_memory(
        f"Resampling {len(analysis.means):,} terms {len(weights):,} times",
        len(weights) * (48 * len(analysis.means) + 64 * len(analysis.variance)),
        "Use analytic error bars, or fewer resamples or groups.",
    )
    sums, hits = analysis.batches.weighted(weights)
    denominators = analysis.denominators(hits, weights @ analysis.batches.snapshots)
    # A term that a resample misses keeps its value from the whole data.
    means = np.tile(analysis.means, (len(weights), 1))
    return np.divide(sums, denominators, out=means, where=denominators > 0)

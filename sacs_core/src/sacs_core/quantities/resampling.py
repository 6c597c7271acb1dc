"""Estimates from reweighted batches: the median of means, and the paper's batched bootstrap."""

import math

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.errors import warn
from sacs_core.quantities.analysis import Analysis, Values


def median_inflation(groups: int) -> float:
    """The error of the median of normal variables over that of their mean, to 1.5%."""
    offset = math.pi / 2 - 1 if groups % 2 else math.pi - 2
    return math.sqrt(math.pi / 2 * groups / (groups + offset))


def median_of_means(analysis: Analysis) -> Values:
    """The median over groups of consecutive settings, each adjusted as a shadow of its own."""
    groups = analysis.groups
    members = np.repeat(np.eye(groups), analysis.batches.count // groups, axis=1)
    # How many hits carry each observable's variance: one over its kurtosis, times the snapshots.
    squares, rates = abs(analysis.columns.weights).power(2), np.minimum(analysis.columns.rates, 1)
    per_group = analysis.batches.snapshots.sum() / groups
    if (
        groups > 2
        and (per_group * (squares @ (1 / rates)) ** 2 < 3 * (squares.power(2) @ rates**-3)).any()
    ):
        warn(
            f"With {groups:,} groups, an observable's main terms get under 3 hits in each, which "
            'pulls its median towards zero. Use fewer groups, or estimator="mean".'
        )
    values = analysis.evaluate(_reweighted_means(analysis, members))
    return Values(*(_median(array) for array in values))


def _median(samples: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(samples):
        return _median(samples.real) + 1j * _median(samples.imag)
    return np.median(samples, axis=0)


def _draw_batches(count: int, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """The weight of each of `count` batches in each resample."""
    # Drawing one fewer than there are removes the bootstrap's bias in the variance.
    return rng.multinomial(count - 1, np.full(count, 1 / count), resamples) * count / (count - 1)


def bootstrap(analysis: Analysis) -> Values:
    """The results for each resample of the batches, and of those of a calibration."""
    resamples, rng = analysis.options.resamples, np.random.default_rng(analysis.options.seed)
    means = _reweighted_means(analysis, _draw_batches(analysis.batches.count, resamples, rng))
    # Resampling cannot move a column that has no scatter.
    flat = np.flatnonzero(analysis.means.floors)
    means[:, flat] += analysis.means.floors[flat] * rng.normal(size=(resamples, len(flat)))
    if analysis.foreign is None:
        return analysis.evaluate(means)
    deviations, floors = analysis.errors
    shifts = (_draw_batches(len(deviations), resamples, rng) - 1) @ deviations
    # Both the weights and the deviations hold Bessel's correction, so one is taken out.
    shifts *= math.sqrt(1 - 1 / len(deviations))
    return analysis.evaluate(means, shifts + floors * rng.normal(size=shifts.shape))


def _reweighted_means(analysis: Analysis, weights: np.ndarray) -> np.ndarray:
    fits_in_memory(
        f"Resampling {len(analysis.means):,} terms {len(weights):,} times",
        len(weights) * (48 * len(analysis.means) + 64 * len(analysis.variance)),
        "Use analytic error bars, or fewer resamples or groups.",
    )
    sums, hits = analysis.batches.weighted(weights)
    denominators = analysis.means.denominators(hits, weights @ analysis.batches.snapshots)
    # A term that a resample misses keeps its value from the whole data.
    means = np.tile(analysis.means.values, (len(weights), 1))
    return np.divide(sums, denominators, out=means, where=denominators > 0)

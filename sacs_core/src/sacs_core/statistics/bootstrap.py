"""Resamples of an estimate: the batched bootstrap of arXiv:2310.03071, to first order."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.statistics.linearised import Linearised
from sacs_core.statistics.sources import Source
from sacs_core.statistics.sweep import by_source, floors_of, sweep

# Resampling adds as much noise again as the data has. A bias that grows with the noise's size, as
# that of a degenerate eigenvalue does, then grows by sqrt(2) - 1 of itself. One that grows with the
# variance, as that of a smooth function does, doubles. The larger of the two readings is taken.
_BIAS_PER_SHIFT = 1 / (math.sqrt(2) - 1)


def deviations(
    numbers: Linearised, count: int, seed_of: Callable[[Source | None], int]
) -> np.ndarray:
    """How far each of `count` resamples lies from the value, of shape (count, numbers).

    A resample draws the batches of each source with replacement, and adds up their moves. The draws
    depend only on the source and its seed, so that results from the same data stay correlated. The
    deviations average to exactly 0.
    """
    fits_in_memory(
        f"Resampling {len(numbers):,} numbers {count:,} times",
        64 * count * len(numbers),
        "Use analytic error bars, or fewer resamples.",
    )
    total = np.zeros((len(numbers), count), np.result_type(numbers.value, *numbers.slopes.values()))
    for source, slopes in by_source(numbers).items():
        rng, size = np.random.default_rng([seed_of(source), source.number()]), source.n_batches
        extra_draws = rng.multinomial(size, np.full(size, 1 / size), count).T - 1.0

        def reduce(
            matrix: sparse.csr_array,
            tile: np.ndarray,
            batches: slice,
            draws: np.ndarray = extra_draws,
        ) -> np.ndarray:
            return matrix @ tile @ draws[batches]

        for part in sweep(slopes, reduce, narrowest=64):
            total += part
    for floors, matrix in floors_of(numbers).items():
        of_source = floors.source.number() if floors.source else 0
        rng = np.random.default_rng([seed_of(floors.source), floors.number, of_source])
        total += matrix @ rng.normal(size=(matrix.shape[1], count))
    total -= total.mean(axis=1, keepdims=True)
    return total.T


def error_parts(value: np.ndarray, resamples: np.ndarray) -> np.ndarray:
    """Rows whose squares add up to the squared error of `value`: one a resample, and the bias.

    After a nonlinear function the resamples no longer centre on the value. Their shift shows that
    the value is biased too.
    """
    centre = resamples.mean(axis=0)
    scatter = (resamples - centre) / math.sqrt(len(resamples) - 1)
    return np.concatenate([scatter, _BIAS_PER_SHIFT * np.asarray(centre - value)[None]])

"""Passing over the batches, to turn slopes into moves, variances and covariances.

The moves of some numbers (see `moves.py`) are their slopes times the moves of the variables::

    (numbers, batches) = (numbers, variables) @ (variables, batches)

For a large table the last array does not fit in memory. So it is made a *tile* at a time: all the
variables in a few batches, reduced before the next tile is made.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from sacs_core.kernel import summing_kernel
from sacs_core.parallel import ordered_map
from sacs_core.statistics.linearised import Linearised, Variables, diagonal
from sacs_core.statistics.moves import Fill, Floors, Moves, StoredMoves, Support, per, row_sums
from sacs_core.statistics.sources import Source

_Result = TypeVar("_Result")
_TILE_ENTRIES = 2**17
# From so many variables on, a tile takes 64 MB and a thread holds several. So one thread does all
# the work, on tiles of a quarter the width.
_MANY_VARIABLES = 2**19
Slopes = Mapping[Moves, sparse.csr_array]
"""The slopes of some numbers on variables that all have one source."""


class Spread(NamedTuple):
    """What the error bar of each of some numbers is made of."""

    scatter: np.ndarray
    """The sum of its squared moves."""
    unevenness: np.ndarray
    """The variance of that sum itself, which is large if a few batches make most of it."""
    floors: np.ndarray
    """The variance that its floors add."""
    unmeasured: np.ndarray
    """The part of that which stands for unmeasured terms."""
    support: Support


def by_source(numbers: Linearised) -> dict[Source, dict[Moves, sparse.csr_array]]:
    """The slopes of `numbers` on moves, grouped by the independent data sets behind them."""
    grouped: dict[Source, dict[Moves, sparse.csr_array]] = {}
    for variables, slopes in numbers.slopes.items():
        if isinstance(variables, Moves) and slopes.nnz:
            grouped.setdefault(variables.source, {})[variables] = slopes
    return grouped


def floors_of(numbers: Linearised) -> dict[Floors, sparse.csr_array]:
    """The slopes of `numbers` on floors, each of shape (numbers, floors)."""
    return {key: slopes for key, slopes in numbers.slopes.items() if isinstance(key, Floors)}


def sweep(
    slopes: Slopes,
    reduce: Callable[[sparse.csr_array, np.ndarray, slice], _Result],
    narrowest: int = 16,
) -> Iterator[_Result]:
    """``reduce(matrix, tile, batches)`` for each tile in order.

    The numbers' moves in that slice of the `batches` are ``matrix @ tile``. A tile has at least
    `narrowest` batches, unless it is the last or would be very large.
    """
    needed = {moves: needed_variables(matrix) for moves, matrix in slopes.items()}
    parts = [s if needed[moves] is None else s[:, needed[moves]] for moves, s in slopes.items()]
    matrix = parts[0] if len(parts) == 1 else sparse.hstack(parts, "csr")
    edges = np.cumsum([0, *(part.shape[1] for part in parts)])
    count = next(iter(slopes)).source.n_batches
    width = max(narrowest, _TILE_ENTRIES // max(matrix.shape) // 8 * 8)
    is_large = edges[-1] >= _MANY_VARIABLES
    if is_large:
        width //= 4

    def work(start: int, *fills: Fill) -> _Result:
        tile = np.empty((edges[-1], min(width, count - start)))
        for fill, first, last in zip(fills, edges, edges[1:], strict=False):
            fill(tile[first:last])
        return reduce(matrix, tile, slice(start, start + tile.shape[1]))

    tiles = (moves.tiles(variables, width) for moves, variables in needed.items())
    tasks = zip(range(0, count, width), *tiles, strict=True)
    return ordered_map(work, tasks, threads=count > 4 * width and not is_large)


def needed_variables(slopes: sparse.csr_array) -> np.ndarray | None:
    """The variables that have a slope, or None if most do."""
    if slopes.shape[1] <= 64:
        return None
    used = np.flatnonzero(np.bincount(slopes.indices, minlength=slopes.shape[1]))
    return None if 2 * len(used) > slopes.shape[1] else used


def all_moves(slopes: Slopes) -> tuple[np.ndarray, Support]:
    """The moves of a few numbers, of shape (numbers, batches), and their support."""
    parts, supports = zip(
        *(moves.weighted(matrix) for moves, matrix in slopes.items()), strict=True
    )
    return np.sum(parts, axis=0), _joined(supports, same_settings=True)


def power_sums(slopes: Slopes) -> np.ndarray:
    """For each number, the sums of the second and of the fourth powers of its moves."""

    def reduce(matrix: sparse.csr_array, tile: np.ndarray, _: slice) -> np.ndarray:
        powers = functools.partial(_power_sums, matrix.indptr, matrix.indices, tile)
        if not np.iscomplexobj(matrix):
            return powers(matrix.data.astype(float, copy=False))
        return powers(matrix.data.real.copy()) + powers(matrix.data.imag.copy())

    return functools.reduce(operator.iadd, sweep(slopes, reduce))


@summing_kernel
def _power_sums(
    starts: np.ndarray, columns: np.ndarray, tile: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """The row sums of (M @ tile)^2 and (M @ tile)^4, for a matrix M in compressed rows."""
    sums, width = np.zeros((2, len(starts) - 1)), tile.shape[1]
    moves = np.zeros(width)
    for row in range(len(starts) - 1):
        first, last = np.uint64(starts[row]), np.uint64(starts[row + 1] - 1)
        if starts[row] == starts[row + 1]:
            continue
        for entry in range(starts[row] + 1, starts[row + 1] - 1):
            slope, variable = entries[np.uint64(entry)], np.uint64(columns[np.uint64(entry)])
            for batch in range(width):
                moves[batch] += slope * tile[variable, batch]
        # Most rows have just a term and its fidelity, which then take this one loop.
        a, b = entries[first], entries[last] * (last != first)
        u, v = np.uint64(columns[first]), np.uint64(columns[last])
        second = fourth = 0.0
        for batch in range(width):
            square = (moves[batch] + a * tile[u, batch] + b * tile[v, batch]) ** 2
            second += square
            fourth += square * square
        if starts[row + 1] - starts[row] > 2:
            moves[:] = 0
        sums[0, row], sums[1, row] = second, fourth
    return sums


def _joined(supports: Sequence[Support], *, same_settings: bool) -> Support:
    """The support of a sum of parts. Parts from the `same_settings` do not add to their number.

    With the variance v_i and k_i settings for part i, the sum has (sum v_i)^2 / sum(v_i^2 / k_i)
    settings. From the same settings, it has at most the largest k_i.
    """
    if len(supports) == 1:
        return supports[0]
    widest, settings = np.stack(supports, axis=1)
    total = widest.sum(axis=0)
    support = Support(total, per(total**2, (widest**2 / settings).sum(axis=0)))
    most = np.where(widest > 0, settings, 0).max(axis=0)
    return support.at_most(most) if same_settings else support


def spread(numbers: Linearised) -> Spread:
    """Everything that the error bars of `numbers` need, from one pass over each source.

    With a number's moves m_b in B batches, scatter = sum m_b^2. That is a sum of B independent
    terms, so its own variance is unevenness = sum m_b^4 - scatter^2 / B.
    """
    scatter, unevenness, floors, unmeasured = np.zeros((4, len(numbers)))
    supports = []
    for source, slopes in by_source(numbers).items():
        second, fourth = power_sums(slopes)
        scatter += second
        unevenness += np.maximum(0, fourth - second**2 / source.n_batches)
        parts = [moves.support_of(matrix) for moves, matrix in slopes.items()]
        supports.append(_joined(parts, same_settings=True))
    for variables, matrix in floors_of(numbers).items():
        variance = row_sums(matrix, np.abs(matrix.data) ** 2)
        floors += variance
        unmeasured += variance * variables.are_unmeasured
    no_data = Support(np.zeros(len(numbers)), np.full(len(numbers), np.inf))
    support = _joined(supports or [no_data], same_settings=False)
    return Spread(scatter, unevenness, floors, unmeasured, support)


def stored(numbers: Linearised) -> Linearised:
    """The same numbers with their own moves, computed now and kept.

    That takes 8 bytes for each number and batch. It frees the counts that the moves came from.
    """
    slopes: dict[Variables, sparse.csr_array] = {**floors_of(numbers)}  # type: ignore[dict-item]
    itself = diagonal(np.ones(len(numbers)))
    for source, inner in by_source(numbers).items():
        moves, (widest, settings) = all_moves(inner)
        if not np.iscomplexobj(moves):
            slopes[StoredMoves(source, Support(widest, settings), moves)] = itself
            continue
        for part, unit in ((moves.real, 1), (moves.imag, 1j)):
            slopes[StoredMoves(source, Support(widest / 2, settings), part.copy())] = unit * itself
    return Linearised(numbers.value, slopes)


def covariance(numbers: Linearised) -> np.ndarray:
    """``[i, j]`` is the mean of the error of number `i` times the conjugate of that of `j`."""
    total = np.zeros((len(numbers), len(numbers)))
    for slopes in by_source(numbers).values():
        moves, _ = all_moves(slopes)
        total = total + moves @ moves.conj().T
    for matrix in floors_of(numbers).values():
        total = total + (matrix @ matrix.conj().T).toarray()
    return total

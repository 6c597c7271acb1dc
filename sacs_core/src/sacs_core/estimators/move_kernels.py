"""The formula of a column's move, and the loops that evaluate it for `ColumnMoves`.

`counts`, `pooled` and `snapshots` are a `Block`. Unsigned indices spare numba its checks for
negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from sacs_core.kernel import kernel, step, summing_kernel

# So many columns' coefficients stay in the cache while the batches go by.
_CHUNK = 2048
# And so many columns' moves, until they are turned into rows of a tile.
_TURNED = 128


class Coefficients(NamedTuple):
    """The constants with which a batch moves a column's mean. Each has the shape (columns,).

    For a batch in which the column has the sum s and h hits, out of n snapshots::

        share = share_per_hit h + share_per_snapshot n
        residual = (per_sum s - per_share share) / sqrt(1 - share)
        luck = per_hit h - per_snapshot n
        move = residual + luck

    The share is the batch's part of all that the column's sum is divided by. The residual is how
    far its outcomes lie from the mean. The luck is that of a rare column's being measured at all,
    and is 0 for a common one. For the estimator "hits", with H hits in all and the mean x, a move
    is just (s - x h) / (H sqrt(1 - h / H)). `share_per_snapshot` is 0, or else one over all the
    snapshots.
    """

    share_per_hit: np.ndarray
    share_per_snapshot: np.ndarray
    per_sum: np.ndarray
    per_share: np.ndarray
    per_hit: np.ndarray
    per_snapshot: np.ndarray

    def of_columns(self, columns: np.ndarray | None) -> Coefficients:
        """Those of some `columns`, or of all for None."""
        return self if columns is None else Coefficients(*(each[columns] for each in self))


@step
def _move(each: Coefficients, column: Any, total: float, hits: float, snapshots: float) -> float:
    """The move of `column` by a batch of `snapshots`, in which its `hits` add up to `total`."""
    share = each.share_per_hit[column] * hits + each.share_per_snapshot[column] * snapshots
    residual = (each.per_sum[column] * total - each.per_share[column] * share) / np.sqrt(1 - share)
    return residual + each.per_hit[column] * hits - each.per_snapshot[column] * snapshots


@summing_kernel
def fill_moves(
    coefficients: Coefficients,
    counts: np.ndarray,
    pooled: np.ndarray,
    snapshots: np.ndarray,
    tile: np.ndarray,
    first_batch: int,
) -> None:
    """Write each column's moves into its row of `tile`, from the place `first_batch` on.

    The counts of a batch lie side by side, so its moves are worked out together, in vector
    instructions, and then turned.
    """
    n_terms, width = counts.shape[1], len(snapshots)
    moves = np.empty((width, _TURNED + 8))  # The padding keeps its rows in different cache sets.
    for first in range(0, n_terms, _TURNED):
        size = min(_TURNED, n_terms - first)
        for batch in range(width):
            flat, n = counts[batch, first : first + size].ravel(), snapshots[batch]
            for i in range(size):
                plus, minus = float(flat[uint64(2 * i)]), float(flat[uint64(2 * i + 1)])
                moves[batch, i] = _move(
                    coefficients, uint64(first + i), plus - minus, plus + minus, n
                )
        for i in range(size):
            for batch in range(width):
                tile[uint64(first + i), uint64(first_batch + batch)] = moves[batch, i]
    for pool in range(pooled.shape[1]):
        for batch in range(width):
            total, hits = pooled[batch, pool, 0], pooled[batch, pool, 1]
            move = _move(coefficients, n_terms + pool, total, hits, snapshots[batch])
            tile[n_terms + pool, first_batch + batch] = move


@kernel
def weighted_hits(
    each: Coefficients,
    widest_per_hit: np.ndarray,
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray],
    n_rows: int,
    counts: np.ndarray,
    pooled: np.ndarray,
    snapshots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """``[batch, row]``: what the hits add to the moves of ``slopes @ columns``, and the shares u_b.

    `slopes` is in compressed columns. In a large Hamiltonian most batches miss most terms, and
    those are skipped.
    """
    starts, rows, entries = slopes
    moves, shares = np.zeros((len(counts), n_rows), entries.dtype), np.zeros((len(counts), n_rows))
    n_terms, found = counts.shape[1], np.empty(_CHUNK + 1, np.uint32)
    for first in range(0, len(widest_per_hit), _CHUNK):
        last = min(first + _CHUNK, len(widest_per_hit))
        for batch, n in enumerate(snapshots):
            flat, n_found = counts[batch].ravel(), uint64(0)
            for term in range(first, min(last, n_terms)):  # A branch here would be mispredicted.
                found[n_found] = term
                n_found += uint64(flat[uint64(2 * term)] + flat[uint64(2 * term + 1)] != 0)
            for pool in range(max(first, n_terms), last):
                found[n_found] = pool
                n_found += uint64(1)
            for c in found[:n_found]:
                if c < n_terms:
                    plus, minus = float(flat[uint64(2 * c)]), float(flat[uint64(2 * c + 1)])
                    total, hits = plus - minus, plus + minus
                else:
                    total, hits = pooled[batch, c - n_terms, 0], pooled[batch, c - n_terms, 1]
                by_hits = each.share_per_hit[c] * hits
                residual = each.per_sum[c] * total - each.per_share[c] * by_hits
                move = residual / np.sqrt(1 - by_hits - each.share_per_snapshot[c] * n)
                move, widest = move + each.per_hit[c] * hits, widest_per_hit[c] * hits
                for entry in range(starts[c], starts[c + np.uint32(1)]):
                    slope = entries[entry]
                    moves[batch, rows[entry]] += slope * move
                    shares[batch, rows[entry]] += (slope.real**2 + slope.imag**2) * widest
    return moves, shares

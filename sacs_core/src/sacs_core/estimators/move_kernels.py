"""The loops behind `ColumnMoves`.

`coefficients` has a row for each column, with the six `Coefficients` in their order. `counts`,
`pooled` and `snapshots` are a `Block`. Unsigned indices spare numba its checks for negative ones.
"""

import numpy as np
from numpy import uint64

from sacs_core.kernel import kernel, summing_kernel

# So many columns' coefficients stay in the cache while the batches go by.
_CHUNK = 2048


@summing_kernel
def fill_moves(
    coefficients: np.ndarray,
    counts: np.ndarray,
    pooled: np.ndarray,
    snapshots: np.ndarray,
    tile: np.ndarray,
) -> None:
    """``tile[column, batch]`` becomes the move that `Coefficients` describes."""
    n_terms, width = counts.shape[1], len(snapshots)
    flat, sums, hits = counts.ravel(), np.empty(width), np.empty(width)
    for column in range(len(tile)):
        if column < n_terms:
            for batch in range(width):
                place = uint64(2 * (batch * n_terms + column))
                plus, minus = float(flat[place]), float(flat[place + uint64(1)])
                sums[batch], hits[batch] = plus - minus, plus + minus
        else:
            sums[:], hits[:] = pooled[:, column - n_terms, 0], pooled[:, column - n_terms, 1]
        share_per_hit, share_per_snapshot = coefficients[column, 0], coefficients[column, 1]
        per_sum, per_share = coefficients[column, 2], coefficients[column, 3]
        per_hit, per_snapshot = coefficients[column, 4], coefficients[column, 5]
        for batch in range(width):
            share = share_per_hit * hits[batch] + share_per_snapshot * snapshots[batch]
            residual = (per_sum * sums[batch] - per_share * share) / np.sqrt(1 - share)
            tile[column, batch] = residual + per_hit * hits[batch] - per_snapshot * snapshots[batch]


@kernel
def weighted_hits(
    coefficients: np.ndarray,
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
    for first in range(0, len(coefficients), _CHUNK):
        last = min(first + _CHUNK, len(coefficients))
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
                by_hits = coefficients[c, 0] * hits
                residual = coefficients[c, 2] * total - coefficients[c, 3] * by_hits
                move = residual / np.sqrt(1 - by_hits - coefficients[c, 1] * n)
                move, widest = move + coefficients[c, 4] * hits, widest_per_hit[c] * hits
                for entry in range(starts[c], starts[c + np.uint32(1)]):
                    slope = entries[entry]
                    moves[batch, rows[entry]] += slope * move
                    shares[batch, rows[entry]] += (slope.real**2 + slope.imag**2) * widest
    return moves, shares

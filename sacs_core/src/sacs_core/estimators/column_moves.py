"""The moves of the columns' means, worked out from the counts whenever they are needed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.kernel import kernel
from sacs_core.parallel import ordered_map
from sacs_core.statistics.batches import Batches, Block, recut
from sacs_core.statistics.guards import FEW_SETTINGS
from sacs_core.statistics.linearised import diagonal
from sacs_core.statistics.moves import Fill, Moves, Support, per
from sacs_core.statistics.sweep import needed_variables, power_sums

_THREADED_COLUMNS = 2000


class Coefficients(NamedTuple):
    """For each column, the constants in the move of a batch with sum s, h hits and n snapshots:

    share = share_per_hit h + share_per_snapshot n
    move = (per_sum s - per_share share) / sqrt(1 - share) + per_hit h - per_snapshot n

    `share_per_snapshot` is 0, or else one over all the snapshots.
    """

    share_per_hit: np.ndarray
    share_per_snapshot: np.ndarray
    per_sum: np.ndarray
    per_share: np.ndarray
    per_hit: np.ndarray
    per_snapshot: np.ndarray


@dataclass(eq=False)
class ColumnMoves(Moves):
    """One variable for each column of `batches`. `coefficients` has a row of `Coefficients` each.

    One setting can measure many columns, and then stands behind their sum only once. To allow for
    that, each column's widest variance is shared among the batches by their hits. With u_b the
    total that batch b gets, the settings behind a sum are (sum u_b)^2 / sum u_b^2.
    """

    batches: Batches
    coefficients: np.ndarray
    support: Support

    def __post_init__(self) -> None:
        self.source = self.batches.source

    def tiles(self, variables: np.ndarray | None, width: int) -> Iterator[Fill]:
        coefficients = self.coefficients if variables is None else self.coefficients[variables]
        for run in recut(self.batches.blocks(variables), width):
            yield partial(_fill, coefficients, run)

    def support_of(self, slopes: sparse.csr_array) -> Support:
        squared_shares = np.zeros(slopes.shape[0])
        sums = np.flatnonzero(np.diff(slopes.indptr) > 1)
        if len(sums) and self.support.settings.min() < FEW_SETTINGS:
            only_hits = np.zeros_like(self.coefficients)
            only_hits[:, Coefficients._fields.index("per_hit")] = 1
            weights = abs(slopes[sums]).power(2) @ diagonal(self._widest_per_hit())
            squared_shares[sums] = power_sums({replace(self, coefficients=only_hits): weights})[0]
        return self._support(slopes, squared_shares)

    def weighted(self, slopes: sparse.csr_array) -> tuple[np.ndarray, Support]:
        needed = needed_variables(slopes)
        columns = slice(None) if needed is None else needed
        matrix = (slopes if needed is None else slopes[:, needed]).tocsc()
        work = partial(
            _weighted_hits,
            self.coefficients[columns],
            self._widest_per_hit()[columns],
            (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data),
            slopes.shape[0],
        )
        is_large = matrix.shape[1] > _THREADED_COLUMNS
        found = ordered_map(work, self.batches.blocks(needed), threads=is_large)
        moves, shares = (np.concatenate(parts).T for parts in zip(*found, strict=True))

        # What each batch would do with no hits depends only on its size.
        each, sizes = Coefficients(*self.coefficients.T), self.batches.snapshots
        by_share, share = each.per_share * (each.share_per_snapshot > 0), sizes / sizes.sum()
        moves = moves - np.outer(slopes @ by_share, share / np.sqrt(1 - share))
        moves -= np.outer(slopes @ each.per_snapshot, sizes)
        return moves, self._support(slopes, np.square(shares).sum(axis=1))

    def _widest_per_hit(self) -> np.ndarray:
        hits = self.batches.totals.hits
        return self.support.widest / np.where(hits > 0, hits, 1)

    def _support(self, slopes: sparse.csr_array, squared_shares: np.ndarray) -> Support:
        support = self.support.through(slopes).at_most(self.batches.even_settings)
        return support.at_most(per(support.widest**2, squared_shares))

    def detach(self) -> None:
        self.batches.executor = None


def _fill(coefficients: np.ndarray, run: list[Block], tile: np.ndarray) -> None:
    block = run[0] if len(run) == 1 else Block(*map(np.concatenate, zip(*run, strict=True)))
    _moves(coefficients, *block, tile)


@kernel
def _moves(
    coefficients: np.ndarray,
    counts: np.ndarray,
    pooled: np.ndarray,
    snapshots: np.ndarray,
    tile: np.ndarray,
) -> None:
    """``tile[column, batch]`` becomes the move that `Coefficients` describes."""
    n_terms, width = counts.shape[1], len(snapshots)
    sums, hits = np.empty(width), np.empty(width)
    for column in range(len(tile)):
        if column < n_terms:
            for batch in range(width):
                plus, minus = float(counts[batch, column, 0]), float(counts[batch, column, 1])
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
def _weighted_hits(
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
    n_terms = counts.shape[1]
    for batch, size in enumerate(snapshots):
        for c in range(len(coefficients)):
            if c < n_terms:
                plus, minus = float(counts[batch, c, 0]), float(counts[batch, c, 1])
                total, hits = plus - minus, plus + minus
            else:
                total, hits = pooled[batch, c - n_terms, 0], pooled[batch, c - n_terms, 1]
            if hits == 0:
                continue
            by_hits = coefficients[c, 0] * hits
            move = coefficients[c, 2] * total - coefficients[c, 3] * by_hits
            move = (
                move / np.sqrt(1 - by_hits - coefficients[c, 1] * size) + coefficients[c, 4] * hits
            )
            for entry in range(starts[c], starts[c + 1]):
                moves[batch, rows[entry]] += entries[entry] * move
                shares[batch, rows[entry]] += abs(entries[entry]) ** 2 * widest_per_hit[c] * hits
    return moves, shares

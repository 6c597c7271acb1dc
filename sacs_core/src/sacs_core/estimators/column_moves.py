"""The moves of the columns' means, worked out from the counts whenever they are needed.

`means.py` derives the formula of a move, and `statistics/batches.py` defines batches, columns and
hits. This file only evaluates that formula, for many columns and batches at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from sacs_core.estimators.move_kernels import Coefficients, fill_moves, weighted_hits
from sacs_core.parallel import ordered_map
from sacs_core.statistics.batches import Batches, Block, recut
from sacs_core.statistics.guards import FEW_SETTINGS
from sacs_core.statistics.linearised import diagonal
from sacs_core.statistics.moves import Fill, Moves, Support, per
from sacs_core.statistics.sweep import needed_variables, power_sums, sweep

_THREADED_COLUMNS = 2000
# With more settings behind the average column, skipping the batches that miss it gains nothing.
_WELL_MEASURED = 200


@dataclass(eq=False)
class ColumnMoves(Moves):
    """The moves of each column's mean, made from the counts in `batches`.

    One setting can measure many columns, and then stands behind their sum only once. To allow for
    that, each column's `Support.widest` is dealt out to the batches in proportion to their hits.
    Let u_b be what batch b gets from all the columns of a sum, each times its squared slope. The
    settings behind the sum are then at most (sum u_b)^2 / sum u_b^2.

    Args:
        batches: The counts.
        coefficients: The constants in the formula of each column's move.
        support: That of each column alone.
    """

    batches: Batches
    coefficients: Coefficients
    support: Support

    def __post_init__(self) -> None:
        self.source = self.batches.source

    def tiles(self, variables: np.ndarray | None, width: int) -> Iterator[Fill]:
        coefficients = self.coefficients.of_columns(variables)
        for run in recut(self.batches.blocks(variables), width):
            yield partial(_fill, coefficients, run)

    def support_of(self, slopes: sparse.csr_array) -> Support:
        squared_shares = np.zeros(slopes.shape[0])
        sums = np.flatnonzero(np.diff(slopes.indptr) > 1)
        if len(sums) and self.support.settings.min() < FEW_SETTINGS:
            zeros = np.zeros(len(self))
            only_hits = Coefficients(*[zeros] * 6)._replace(per_hit=zeros + 1)
            weights = abs(slopes[sums]).power(2) @ diagonal(self._widest_per_hit())
            squared_shares[sums] = power_sums({replace(self, coefficients=only_hits): weights})[0]
        return self._support(slopes, squared_shares)

    def weighted(self, slopes: sparse.csr_array) -> tuple[np.ndarray, Support]:
        if self.support.settings[slopes.indices].mean() > _WELL_MEASURED:
            tiles = sweep({self: slopes}, lambda matrix, tile, _: matrix @ tile)
            return np.hstack(list(tiles)), self.support_of(slopes)
        needed = needed_variables(slopes)
        columns = slice(None) if needed is None else needed
        matrix = (slopes if needed is None else slopes[:, needed]).tocsc()
        work = partial(
            weighted_hits,
            self.coefficients.of_columns(needed),
            self._widest_per_hit()[columns],
            (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data),
            slopes.shape[0],
        )
        is_large = matrix.shape[1] > _THREADED_COLUMNS
        found = ordered_map(work, self.batches.blocks(needed), threads=is_large)
        moves, shares = (np.concatenate(parts).T for parts in zip(*found, strict=True))

        # What each batch would do with no hits depends only on its size.
        each, sizes = self.coefficients, self.batches.snapshots
        by_share, share = each.per_share * (each.share_per_snapshot > 0), sizes / sizes.sum()
        moves = moves - np.outer(slopes @ by_share, share / np.sqrt(1 - share))
        moves -= np.outer(slopes @ each.per_snapshot, sizes)
        return moves, self._support(slopes, np.square(shares).sum(axis=1))

    def _widest_per_hit(self) -> np.ndarray:
        hits = self.batches.totals.hits
        return self.support.widest / np.where(hits > 0, hits, 1)

    def _support(self, slopes: sparse.csr_array, squared_shares: np.ndarray) -> Support:
        """The support of ``slopes @ columns``, given sum u_b^2 for each row, or 0 for no limit."""
        support = self.support.through(slopes).at_most(self.batches.even_settings)
        return support.at_most(per(support.widest**2, squared_shares))

    def detach(self) -> None:
        self.batches.executor = None


def _fill(coefficients: Coefficients, run: list[Block], tile: np.ndarray) -> None:
    first_batch = 0
    for block in run:
        fill_moves(coefficients, *block, tile, first_batch)
        first_batch += len(block.snapshots)

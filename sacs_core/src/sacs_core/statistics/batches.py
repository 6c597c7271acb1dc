"""A shadow reduced to outcome counts, batch by batch.

Every estimator and error bar works from these counts. A batch is a run of whole settings, so
batches are independent however many shots each setting has. The counts are integers and the batches
are fixed, so no result depends on how the work was shared out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble, Pool, Snapshots, Tally, no_counts
from sacs_core.kernel import kernel, step
from sacs_core.parallel import ordered_map
from sacs_core.shadow.shadow import Shadow

# With this many batches an error bar is itself uncertain by about 2%.
BATCHES = 1024
_BLOCK_SNAPSHOTS = 2**16
_BLOCK_BYTES = 2**25
# Counts beyond this size are tallied again on each sweep instead of being kept.
_KEPT_BYTES = 400 * 2**20


class Block(NamedTuple):
    """Consecutive batches. The columns are the terms, then the pools."""

    counts: np.ndarray
    """``[batch, term]``: how many outcomes were +1, and how many -1."""
    pooled: np.ndarray
    """``[batch, pool]``: the sum of the outcomes, and their number."""
    snapshots: np.ndarray
    """``[batch]``: how many snapshots were kept."""

    def sums_and_hits(self) -> tuple[np.ndarray, np.ndarray]:
        """``[batch, column]``: the sum of the outcomes, and their number."""
        plus, minus = self.counts[..., 0].astype(float), self.counts[..., 1]
        return (
            np.hstack([plus - minus, self.pooled[..., 0]]),
            np.hstack([plus + minus, self.pooled[..., 1]]),
        )


class Totals(NamedTuple):
    """Sums over all batches, for each column."""

    sums: np.ndarray
    hits: np.ndarray
    squared_hits: np.ndarray


@dataclass(frozen=True, eq=False)
class _Counter:
    ensemble: Ensemble
    tally: Tally | None
    pools: Sequence[Pool]
    parities: np.ndarray | None

    def __call__(self, part: Shadow, setting_edges: np.ndarray) -> tuple[Block, np.ndarray]:
        snapshots, edges = part.snapshots(), part.offsets[setting_edges]
        if self.parities is not None:
            seen = np.asarray(self.ensemble.parities(snapshots))
            kept = np.flatnonzero((seen == self.parities).all(axis=1))
            settings, rows, packed_bits = snapshots
            snapshots = Snapshots(settings, rows[kept], packed_bits[kept])
            edges = np.searchsorted(kept, edges)
        sizes = np.diff(edges)
        pooled = np.zeros((len(sizes), len(self.pools), 2))
        for column, pool in enumerate(self.pools):
            batch_of = np.repeat(np.arange(len(sizes)), sizes)
            for which, values in enumerate(pool.tally(snapshots)):
                pooled[:, column, which] = np.bincount(batch_of, values, len(sizes))
        counts = self.tally(snapshots, edges) if self.tally else no_counts(edges, 0)
        return Block(counts, pooled, sizes.astype(float)), _totals(counts, pooled)


class Batches:
    """The counts of `terms` and `pools`. Iterating gives each `Block` in order.

    With `parities`, only the snapshots that show them in every sector are counted. The number of
    batches is a multiple of `groups`.
    """

    def __init__(
        self,
        shadow: Shadow,
        terms: np.ndarray,
        pools: Sequence[Pool] = (),
        *,
        parities: np.ndarray | None = None,
        groups: int = 1,
        executor: Any = None,
    ) -> None:
        self.count = groups * max(1, min(len(shadow), BATCHES) // groups)
        self._shadow, self._executor = shadow, executor
        tally = shadow.ensemble.tally(terms) if len(terms) else None
        self._counter = _Counter(shadow.ensemble, tally, pools, parities)
        self._edges = _batch_edges(shadow, self.count)
        batch_bytes = 8 * len(terms) + 16 * len(pools) + 8
        step = min(_BLOCK_SNAPSHOTS * self.count // shadow.n_snapshots, _BLOCK_BYTES // batch_bytes)
        self._bounds = [*range(0, self.count, max(1, step)), self.count]
        self.threaded = len(self._bounds) > 2

        self._kept: list[Block] = []
        totals, sizes = np.zeros((3, len(terms) + len(pools))), []
        keep = True
        for block, block_totals in self._count():
            totals += block_totals
            sizes.append(block.snapshots)
            keep &= self.count * (block.counts[0].nbytes + block.pooled[0].nbytes) <= _KEPT_BYTES
            self._kept = [*self._kept, block] if keep else []
        self.totals, self.snapshots = Totals(*totals), np.concatenate(sizes)

    def _count(self) -> Iterator[tuple[Block, np.ndarray]]:
        edge_runs = (self._edges[first : last + 1] for first, last in pairwise(self._bounds))
        tasks = ((self._shadow[edges[0] : edges[-1]], edges - edges[0]) for edges in edge_runs)
        return ordered_map(self._counter, tasks, executor=self._executor, threads=self.threaded)

    def __iter__(self) -> Iterator[Block]:
        return iter(self._kept) if self._kept else (block for block, _ in self._count())

    def weighted(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums and hits of each column, for each row of `weights` on the batches."""
        sums, hits = np.zeros((2, len(weights), len(self.totals.sums)))
        for (first, last), block in zip(pairwise(self._bounds), self, strict=True):
            block_sums, block_hits = block.sums_and_hits()
            sums += weights[:, first:last] @ block_sums
            hits += weights[:, first:last] @ block_hits
        return sums, hits


def _batch_edges(shadow: Shadow, count: int) -> np.ndarray:
    """The first setting of each batch. A setting with very many shots leaves some empty."""
    if len(shadow) <= BATCHES or shadow.n_snapshots == len(shadow):
        return np.arange(count + 1) * len(shadow) // count
    # Settings with many shots dominate the error, so they must not share a few batches.
    targets = np.arange(count + 1) * shadow.n_snapshots // count
    return np.searchsorted(shadow.offsets, targets, side="right") - 1


@step
def outcome_counts(row: np.ndarray, term: int) -> tuple[float, float]:
    """From one batch's counts, flattened so that a loop over the terms vectorises."""
    return float(row[np.uint64(2 * term)]), float(row[np.uint64(2 * term + 1)])


@kernel
def _totals(counts: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    n_terms = counts.shape[1]
    totals = np.zeros((3, n_terms + pooled.shape[1]))
    sums, hits, squared_hits = totals[0], totals[1], totals[2]
    for batch in range(len(counts)):
        row = counts[batch].ravel()
        for term in range(n_terms):
            plus, minus = outcome_counts(row, term)
            sums[term] += plus - minus
            hits[term] += plus + minus
            squared_hits[term] += (plus + minus) ** 2
        sums[n_terms:] += pooled[batch, :, 0]
        hits[n_terms:] += pooled[batch, :, 1]
        squared_hits[n_terms:] += pooled[batch, :, 1] ** 2
    return totals

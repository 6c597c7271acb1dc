"""A shadow reduced to outcome counts, batch by batch.

A *batch* is a run of whole settings, so batches are independent however many shots each setting
has. A *column* is one thing that is counted: a term, or a pool of terms. A snapshot *hits* a column
if it measures it. Every estimator and error bar works from each column's sum of outcomes and number
of hits in each batch. The batches are fixed, so no result depends on how the work was shared out.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Pool, Snapshots, Tally, no_counts
from sacs_core.kernel import kernel
from sacs_core.parallel import ordered_map
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.sources import Source

# With this many batches an error bar is itself uncertain by about 2%.
BATCHES = 1024
_BLOCK_SNAPSHOTS = 2**16
_BLOCK_BYTES = 2**25
_CHUNK = 1024
# Counts beyond this size are tallied again when they are needed, instead of being kept.
_KEPT_BYTES = 400 * 2**20
# So are those of a small shadow, which are mostly zeros and quick to tally.
_ALWAYS_KEPT_BYTES, _KEPT_BYTES_PER_SNAPSHOT = 2**25, 2**13

Selection = Callable[[Snapshots], np.ndarray]
"""A picklable function that gives True for each snapshot to keep."""


class Block(NamedTuple):
    """The counts of consecutive batches. The columns are the terms, then the pools.

    A *pool* is the average of many terms, counted as one column (see `Pool`).
    """

    counts: np.ndarray
    """``[batch, term]``: how many outcomes were +1, and how many -1."""
    pooled: np.ndarray
    """``[batch, pool]``: the sum of the outcomes, and their number."""
    snapshots: np.ndarray
    """``[batch]``: how many snapshots passed post-selection."""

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
    """The sum of the square of each batch's hits, which shows how evenly they are spread."""


class _Counted(NamedTuple):
    """A block, with its three rows of `Totals` and its snapshots on each qubit assignment."""

    block: Block
    totals: np.ndarray | None
    shots: np.ndarray
    """The snapshots that were counted, for each setting."""
    by_assignment: np.ndarray


@dataclass(frozen=True, eq=False)
class _Counter:
    """Counts one part of a shadow. It travels to the workers."""

    ensemble: Ensemble
    terms: np.ndarray
    pools: Sequence[Pool]
    keeps: Selection | None
    tally_of: Callable[[np.ndarray], Tally]
    needs_totals: bool = True

    @cached_property
    def tally(self) -> Tally | None:
        return self.tally_of(self.terms) if len(self.terms) else None

    def __call__(self, part: Shadow, setting_edges: np.ndarray) -> _Counted:
        snapshots, edges, shots = part.snapshots(), part.offsets[setting_edges], part.shots
        if self.keeps is not None:
            kept = np.flatnonzero(self.keeps(snapshots))
            settings, rows, packed_bits = snapshots
            snapshots = Snapshots(settings, rows[kept], packed_bits[kept])
            edges = np.searchsorted(kept, edges)
            shots = np.bincount(snapshots.rows)
        sizes = np.diff(edges)
        pooled = np.zeros((len(sizes), len(self.pools), 2))
        for column, pool in enumerate(self.pools):
            batch_of = np.repeat(np.arange(len(sizes)), sizes)
            for which, values in enumerate(pool.tally(snapshots)):
                pooled[:, column, which] = np.bincount(batch_of, values, len(sizes))
        counts = self.tally(snapshots, edges) if self.tally else no_counts(edges, 0)
        n_assignments = len(part.provenance.assignments)
        by_assignment: np.ndarray = np.ones(n_assignments)
        if n_assignments > 1:
            by_assignment = np.bincount(part.assignment, part.shots, n_assignments)
        block = Block(counts, pooled, sizes.astype(float))
        totals = _totals(counts, pooled) if self.needs_totals else None
        return _Counted(block, totals, shots, by_assignment)


class Batches:
    """The counts of `terms` and `pools` in each batch of `shadow`.

    Args:
        keeps: If given, only the snapshots that it selects are counted.
        tally_of: Makes the tally of some terms, in place of the ensemble's own.
        groups: The number of batches is a multiple of this.
        most: The number of batches, unless there are fewer settings.
        executor: Where to count, in place of local threads.

    Attributes:
        source: Names the data and its cut into batches.
        edges: The first setting of each batch, and then the number of settings.
        totals: Each column's sums over all batches.
        snapshots: How many snapshots were counted in each batch.
        settings: How many settings have a snapshot that was counted.
        by_assignment: For each qubit assignment, a number in proportion to its snapshots.
    """

    def __init__(
        self,
        shadow: Shadow,
        terms: np.ndarray,
        pools: Sequence[Pool] = (),
        *,
        keeps: Selection | None = None,
        tally_of: Callable[[np.ndarray], Tally] | None = None,
        groups: int = 1,
        most: int = BATCHES,
        executor: Any = None,
    ) -> None:
        self.count = groups * max(1, min(len(shadow), most) // groups)
        columns = terms.tobytes() + repr([(pool.size, pool.irrep) for pool in pools]).encode()
        self.source = Source.of(shadow.provenance, self.count, zlib.crc32(columns))
        self.executor = executor
        tally_of = tally_of or shadow.ensemble.tally
        self._counter = _Counter(shadow.ensemble, terms, pools, keeps, tally_of)
        self.edges = _batch_edges(shadow, self.count)
        self._shadow: Shadow | None = shadow
        self._kept: list[Block] = []

        totals, sizes, keep = np.zeros((3, len(terms) + len(pools))), [], True
        room = min(_KEPT_BYTES, _ALWAYS_KEPT_BYTES + _KEPT_BYTES_PER_SNAPSHOT * shadow.n_snapshots)
        self.settings, self._squared_shots = 0, 0.0
        self.by_assignment = np.zeros(len(shadow.provenance.assignments))
        for block, block_totals, shots, by_assignment in self._count(self._counter):
            totals += block_totals  # type: ignore[arg-type]
            sizes.append(block.snapshots)
            self.settings += int(np.count_nonzero(shots))
            self._squared_shots += np.square(shots, dtype=float).sum()
            self.by_assignment += by_assignment
            keep &= self.count * (block.counts[0].nbytes + block.pooled[0].nbytes) <= room
            self._kept = [*self._kept, block] if keep else []
        self.totals, self.snapshots = Totals(*totals), np.concatenate(sizes)
        self._counter = replace(self._counter, needs_totals=False)
        if keep:
            self._shadow = None

    @property
    def even_settings(self) -> float:
        """How many settings of equal shots would give a mean as precise as these do.

        With K_i shots of setting i, that is (sum K_i)^2 / sum K_i^2.
        """
        return float(self.snapshots.sum() ** 2 / self._squared_shots)

    @property
    def widest_squares(self) -> np.ndarray:
        """For each column, the variance of its sum if each setting's outcome were a coin flip.

        The h hits of one setting would then add +h or -h, so this is the sum of h^2 over the
        batches.
        """
        if not self._counter.ensemble.has_real_weights:
            return self.totals.squared_hits
        # K shots of weight w have K w^2 hits, and add at most K w to the sum.
        return self.totals.hits * self.snapshots.sum() / self.even_settings

    def _count(self, counter: _Counter) -> Iterator[_Counted]:
        """Count the shadow in blocks of batches that fit the memory, in order, on any workers."""
        shadow = self._shadow
        assert shadow is not None
        batch_bytes = 8 * len(counter.terms) + 16 * len(counter.pools) + 8
        step = min(_BLOCK_SNAPSHOTS * self.count // shadow.n_snapshots, _BLOCK_BYTES // batch_bytes)
        bounds = [*range(0, self.count, max(1, step)), self.count]
        edge_runs = (self.edges[first : last + 1] for first, last in pairwise(bounds))
        tasks = ((shadow[edges[0] : edges[-1]], edges - edges[0]) for edges in edge_runs)
        return ordered_map(counter, tasks, executor=self.executor, threads=len(bounds) > 2)

    def blocks(self, columns: np.ndarray | None = None) -> Iterator[Block]:
        """The counts of all batches in order, of every column or of some ascending `columns`."""
        counter = self._counter
        if columns is None:
            return iter(self._kept) if self._kept else (c.block for c in self._count(counter))
        terms, pools = np.split(columns, [np.searchsorted(columns, len(counter.terms))])
        pools = pools - len(counter.terms)
        if self._kept:
            return (
                Block(counts.take(terms, axis=1), pooled.take(pools, axis=1), snapshots)
                for counts, pooled, snapshots in self._kept
            )
        some = replace(counter, terms=counter.terms[terms], pools=[counter.pools[i] for i in pools])
        return (counted.block for counted in self._count(some))

    def by_group(self, groups: int) -> tuple[np.ndarray, np.ndarray]:
        """Each column's sum of outcomes, and the snapshots, in `groups` equal runs of batches."""
        sums = np.zeros((groups, len(self.totals.sums)))
        rows = (row for block in self.blocks() for row in block.sums_and_hits()[0])
        for batch, row in enumerate(rows):
            sums[batch * groups // self.count] += row
        return sums, self.snapshots.reshape(groups, -1).sum(axis=1)


def recut(blocks: Iterable[Block], size: int) -> Iterator[list[Block]]:
    """The same batches in runs of `size`, and then the rest. A run is a list of views."""
    run: list[Block] = []
    room = size
    for block in blocks:
        start = 0
        while start < len(block.snapshots):
            run.append(Block(*(array[start : start + room] for array in block)))
            start += room
            room -= len(run[-1].snapshots)
            if not room:
                yield run
                run, room = [], size
    if run:
        yield run


def _batch_edges(shadow: Shadow, count: int) -> np.ndarray:
    """The first setting of each batch. A large setting or twirled variant leaves some empty."""
    if len(shadow) <= BATCHES or shadow.n_snapshots == len(shadow):
        edges = np.arange(count + 1) * len(shadow) // count
    else:
        # Settings with many shots dominate the error, so they must not share a few batches.
        targets = np.arange(count + 1) * shadow.n_snapshots // count
        edges = np.searchsorted(shadow.offsets, targets, side="right") - 1
    if (variant := shadow.variant) is not None:
        # The settings of a variant share its error, so they count as one sample.
        edges[:-1] = np.searchsorted(variant, variant[edges[:-1]])
    return edges


@kernel
def _totals(counts: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """The three rows of `Totals`, for one block."""
    n_terms = counts.shape[1]
    totals = np.zeros((3, n_terms + pooled.shape[1]))
    # A chunk of terms at a time, so that their totals stay in the cache.
    for first in range(0, n_terms, _CHUNK):
        chunk = slice(first, min(first + _CHUNK, n_terms))
        sums, hits, squared_hits = totals[0, chunk], totals[1, chunk], totals[2, chunk]
        for batch in range(len(counts)):
            row = counts[batch, chunk].ravel()  # Flat, with unsigned indices, the loop vectorises.
            for term in range(len(sums)):
                plus, minus = float(row[np.uint64(2 * term)]), float(row[np.uint64(2 * term + 1)])
                sums[term] += plus - minus
                hits[term] += plus + minus
                squared_hits[term] += (plus + minus) ** 2
    for batch in range(len(pooled)):
        totals[0, n_terms:] += pooled[batch, :, 0]
        totals[1, n_terms:] += pooled[batch, :, 1]
        totals[2, n_terms:] += pooled[batch, :, 1] ** 2
    return totals

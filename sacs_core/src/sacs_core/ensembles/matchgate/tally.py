"""Counting the outcomes of Majorana products.

A snapshot measures n disjoint pairs of Majoranas, and so every union of those pairs. Terms of one
degree are counted in whichever way is cheaper: by listing the C(n, k) unions of k pairs, or by
trying only the terms that begin with a measured pair.

A term's *degree* is its number of Majoranas, 2k, and its *column* is its place in the counts. Its
outcome is the product of its pairs' outcomes, times the sign of the permutation that sorts their
indices. That sign is -1 for each two pairs that cross, as in a < c < b < d.
"""

import math
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.counting import Snapshots, no_counts
from sacs_core.ensembles.matchgate.pairs import Pairs, link, read_pairs
from sacs_core.ensembles.terms import lengths
from sacs_core.kernel import kernel, step

_LARGEST_LOOKUP = 2**25
_LANES = 64


class MajoranaTally:
    """The `Tally` of some Majorana products on `n_modes` modes."""

    def __init__(self, terms: np.ndarray, n_modes: int) -> None:
        self.n_terms = len(terms)
        self.counters: list[_ByUnion | _ByFirstPair] = []
        degrees = lengths(terms)
        searched = np.zeros(len(terms), bool)
        for degree in np.unique(degrees).tolist():
            columns = np.flatnonzero(degrees == degree)
            tries = len(columns) * (degree - 1) / (2 * n_modes - 1)
            if (
                math.comb(n_modes, degree // 2) < 2 * tries
                and math.comb(2 * n_modes, degree) <= _LARGEST_LOOKUP
            ):
                self.counters.append(_ByUnion.of(terms[columns, :degree], columns, n_modes))
            else:
                searched[columns] = True
        if searched.any():
            self.counters.append(_ByFirstPair.of(terms, np.flatnonzero(searched), n_modes))

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = no_counts(edges, self.n_terms)
        pairs = read_pairs(snapshots)
        for counter in self.counters:
            counter.add(pairs, edges, counts)
        return counts


@dataclass(frozen=True, eq=False)
class _ByUnion:
    """Counts many terms of one degree, by looking up every union of measured pairs.

    The ascending indices mu_0 < mu_1 < ... have the *rank* sum_i C(mu_i, i + 1), which numbers all
    such sets from 0 without gaps. `column_of_rank` holds -1 for a set that is not wanted.
    """

    binomials: np.ndarray
    """``binomials[i, mu]`` is C(mu, i + 1). Summed over a term's indices, it is the term's rank."""
    column_of_rank: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, columns: np.ndarray, n_modes: int) -> "_ByUnion":
        degree = terms.shape[1]
        binomials = np.array(
            [
                [min(math.comb(mu, i + 1), _LARGEST_LOOKUP) for mu in range(2 * n_modes)]
                for i in range(degree)
            ],
            np.uint32,
        )
        column_of_rank = np.full(math.comb(2 * n_modes, degree), -1, np.int32)
        column_of_rank[binomials[np.arange(degree), terms].sum(axis=1)] = columns
        return cls(binomials, column_of_rank)

    def add(self, pairs: Pairs, edges: np.ndarray, counts: np.ndarray) -> None:
        count = {2: _count_one_body, 4: _count_two_body}.get(len(self.binomials), _count_unions)
        count(pairs, edges, self.binomials, self.column_of_rank, counts)


@dataclass(frozen=True, eq=False)
class _ByFirstPair:
    """Counts few terms, by trying only those that a snapshot may have measured.

    A measured term's first index must be paired with one of its other indices. So each term is
    listed as a *candidate* under each of those pairs, and a snapshot tries its own pairs' lists.
    """

    terms: np.ndarray
    degrees: np.ndarray
    starts: np.ndarray
    """Where the `candidates` of the pair mu < nu start, at index ``2 n mu + nu``."""
    candidates: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, columns: np.ndarray, n_modes: int) -> "_ByFirstPair":
        row, position = np.nonzero(terms[columns, 1:] >= 0)
        owners = columns[row]
        pairs = 2 * n_modes * terms[owners, 0].astype(np.int64) + terms[owners, position + 1]
        starts = np.cumsum(np.bincount(pairs + 1, minlength=4 * n_modes**2 + 1), dtype=np.uint32)
        return cls(
            terms.astype(np.uint32),
            lengths(terms),
            starts,
            owners[np.argsort(pairs)].astype(np.uint32),
        )

    def add(self, pairs: Pairs, edges: np.ndarray, counts: np.ndarray) -> None:
        _count_candidates(
            pairs, edges, self.terms, self.degrees, self.starts, self.candidates, counts
        )


@kernel
def _count_one_body(
    pairs: Pairs,
    edges: np.ndarray,
    binomials: np.ndarray,
    column_of_rank: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Each measured pair is itself a term, of rank low + C(high, 2)."""
    low, high, minus = pairs
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            for p in range(low.shape[1]):
                column = column_of_rank[low[i, p] + binomials[1, high[i, p]]]
                if column >= 0:
                    tally[np.uint32(column), minus[i, p]] += 1


@kernel
def _count_two_body(
    pairs: Pairs,
    edges: np.ndarray,
    binomials: np.ndarray,
    column_of_rank: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Rank the unions of `_LANES` snapshots at a time, in vector instructions with no branches.

    A batch with more unions than there are ranks counts by rank, and looks each column up once.
    """
    low, high, minus = pairs
    n_modes = low.shape[1]
    # For each pair, nine runs of lanes: the four binomials of each index, then the outcome.
    tile = np.zeros((n_modes, 9 * _LANES), np.uint32)
    keys = np.empty(_LANES, np.uint32)
    for batch in range(len(counts)):
        tally = counts[batch]
        n_unions = (edges[batch + 1] - edges[batch]) * n_modes * (n_modes - 1) // 2
        by_key = np.zeros(2 * len(column_of_rank) * (n_unions > len(column_of_rank)), counts.dtype)
        for start in range(edges[batch], edges[batch + 1], _LANES):
            n_lanes = min(_LANES, edges[batch + 1] - start)
            for lane in range(n_lanes):
                i = np.uint64(start + lane)
                for p in range(n_modes):
                    for place in range(4):
                        tile[p, place * _LANES + lane] = binomials[place, low[i, p]]
                        tile[p, (4 + place) * _LANES + lane] = binomials[place, high[i, p]]
                    tile[p, 8 * _LANES + lane] = minus[i, p]
            for p in range(n_modes):
                for q in range(p):
                    for lane in range(n_lanes):
                        keys[lane] = _rank_and_sign(tile, p, q, lane)
                    if len(by_key):
                        for lane in range(n_lanes):
                            by_key[keys[lane]] += 1
                        continue
                    for lane in range(n_lanes):
                        column = column_of_rank[keys[lane] >> np.uint32(1)]
                        if column >= 0:
                            tally[np.uint32(column), keys[lane] & np.uint32(1)] += 1
        for rank in range(len(by_key) // 2):
            column = column_of_rank[rank]
            if column >= 0:
                tally[np.uint32(column), 0] += by_key[2 * rank]
                tally[np.uint32(column), 1] += by_key[2 * rank + 1]


@step
def _rank_and_sign(tile: np.ndarray, p: int, q: int, lane: int) -> int:
    """Twice the rank of the union of the pairs `p` and `q`, plus 1 if its outcome was -1.

    Pair p is a < b and pair q is c < d. Below, a2 is the binomial that index a adds to the rank if
    it comes at place 2 of the sorted four. Binomials grow with the index, so the min and max that
    would merge the indices can be taken of the binomials instead.
    """
    a0, a1, a2, b0, b1, b2, b3, first_minus = _unpack(tile, p, lane)
    c0, c1, c2, d0, d1, d2, d3, second_minus = _unpack(tile, q, lane)
    rank = min(a0, c0) + min(max(a1, c1), min(b1, d1)) + max(max(a2, c2), min(b2, d2)) + max(b3, d3)
    crossed = (a0 < c0) ^ (b0 < c0) ^ (a0 < d0) ^ (b0 < d0)
    return np.uint32(2 * rank) + (first_minus ^ second_minus ^ np.uint32(crossed))


@step
def _unpack(tile: np.ndarray, pair: int, lane: int) -> tuple:
    """A pair's binomials: the low index at places 0 to 2, the high one at 0 to 3. Then `minus`."""

    def run(index: int) -> int:
        return tile[pair, np.uint64(index * _LANES + lane)]

    return run(0), run(1), run(2), run(4), run(5), run(6), run(7), run(8)


@kernel
def _count_unions(
    pairs: Pairs,
    edges: np.ndarray,
    binomials: np.ndarray,
    column_of_rank: np.ndarray,
    counts: np.ndarray,
) -> None:
    """For any degree 2k: visit each choice of k measured pairs, and sort its indices to rank it."""
    low, high, minus = pairs
    k = len(binomials) // 2
    chosen, indices = np.empty(k, np.int64), np.empty(2 * k, np.int64)
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            for j in range(k):
                chosen[j] = j
            while True:
                outcome = 0
                for j in range(k):
                    outcome ^= minus[i, chosen[j]]
                    outcome ^= _insert(indices, 2 * j, low[i, chosen[j]])
                    outcome ^= _insert(indices, 2 * j + 1, high[i, chosen[j]])
                rank = 0
                for j in range(2 * k):
                    rank += binomials[j, indices[j]]
                if column_of_rank[rank] >= 0:
                    tally[column_of_rank[rank], outcome] += 1
                if not _next_subset(chosen, low.shape[1]):
                    break


@step
def _insert(indices: np.ndarray, length: int, index: int) -> int:
    """Insert `index` among the first `length` sorted `indices`. Return the parity of the move."""
    position = length
    while position and indices[position - 1] > index:
        indices[position] = indices[position - 1]
        position -= 1
    indices[position] = index
    return (length - position) & 1


@step
def _next_subset(chosen: np.ndarray, n: int) -> bool:
    """Advance the ascending indices `chosen`, all below `n`, in place. False after the last."""
    for j in range(len(chosen) - 1, -1, -1):
        if chosen[j] < n - len(chosen) + j:
            chosen[j] += 1
            for later in range(j + 1, len(chosen)):
                chosen[later] = chosen[later - 1] + 1
            return True
    return False


@kernel
def _count_candidates(
    pairs: Pairs,
    edges: np.ndarray,
    terms: np.ndarray,
    degrees: np.ndarray,
    starts: np.ndarray,
    candidates: np.ndarray,
    counts: np.ndarray,
) -> None:
    low, high, _ = pairs
    n_majoranas = 2 * low.shape[1]
    partners, minuses = np.empty(n_majoranas, np.uint32), np.empty(n_majoranas, np.uint8)
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            link(pairs, i, partners, minuses)
            for p in range(low.shape[1]):
                pair = np.uint64(n_majoranas) * low[i, p] + high[i, p]
                for slot in range(starts[pair], starts[pair + np.uint64(1)]):
                    column = candidates[slot]
                    outcome = _outcome(terms, column, degrees[column], partners, minuses)
                    if outcome >= 0:
                        tally[column, outcome] += 1


@step
def _outcome(
    terms: np.ndarray, column: int, degree: int, partners: np.ndarray, minuses: np.ndarray
) -> int:
    """0 if the term gave +1, 1 for -1, and -1 if it is not a union of measured pairs."""
    minus = 0
    for j in range(degree - 1, -1, -1):
        index = terms[column, j]
        partner = partners[index]
        found = False
        for other in range(degree):
            found |= terms[column, other] == partner
        if not found:
            return -1
        if index < partner:
            minus ^= minuses[index]
            # Each crossing has one pair that opens inside the other and closes beyond it.
            for other in range(j + 1, degree):
                minus ^= terms[column, other] < partner < partners[terms[column, other]]
    return minus

"""Counting the outcomes of Majorana products.

A snapshot measures n disjoint pairs of Majoranas, and so every union of those pairs. Terms of one
degree are counted in whichever way is cheaper: by listing the C(n, k) unions of k pairs, or by
trying only the terms that begin with a measured pair.
"""

import math
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.bitwise import bit_at
from sacs_core.ensembles.ensemble import Snapshots
from sacs_core.ensembles.terms import lengths
from sacs_core.kernel import kernel

_LARGEST_LOOKUP = 2**25


class MajoranaTally:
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
        counts = np.zeros((len(edges) - 1, self.n_terms, 2), np.uint32)
        for counter in self.counters:
            counter.add(snapshots, edges, counts)
        return counts


@dataclass(frozen=True, eq=False)
class _ByUnion:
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
            np.uint64,
        )
        column_of_rank = np.full(math.comb(2 * n_modes, degree), -1, np.int32)
        column_of_rank[binomials[np.arange(degree), terms].sum(axis=1)] = columns
        return cls(binomials, column_of_rank)

    def add(self, snapshots: Snapshots, edges: np.ndarray, counts: np.ndarray) -> None:
        count = _count_two_body if len(self.binomials) == 4 else _count_unions
        count(*snapshots, edges, self.binomials, self.column_of_rank, counts)


@dataclass(frozen=True, eq=False)
class _ByFirstPair:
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
        starts = np.cumsum(np.bincount(pairs + 1, minlength=4 * n_modes**2 + 1), dtype=np.int32)
        return cls(terms, lengths(terms), starts, owners[np.argsort(pairs)])

    def add(self, snapshots: Snapshots, edges: np.ndarray, counts: np.ndarray) -> None:
        _count_candidates(
            *snapshots, edges, self.terms, self.degrees, self.starts, self.candidates, counts
        )


@kernel
def _read_pairs(setting: np.ndarray, packed_bits: np.ndarray, i: int, pairs: np.ndarray) -> None:
    """Fill ``pairs[qubit]`` with mu < nu, and 1 if Gamma_(mu, nu) gave -1."""
    for qubit in range(len(pairs)):
        first, second = np.int64(setting[2 * qubit]), np.int64(setting[2 * qubit + 1])
        pairs[qubit, 0] = min(first, second) >> 1
        pairs[qubit, 1] = max(first, second) >> 1
        pairs[qubit, 2] = (bit_at(packed_bits, i, qubit) ^ first ^ second ^ (first > second)) & 1


@kernel
def _count_two_body(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    edges: np.ndarray,
    binomials: np.ndarray,
    column_of_rank: np.ndarray,
    counts: np.ndarray,
) -> None:
    pairs = np.empty((settings.shape[1] // 2, 3), np.uint64)
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            _read_pairs(settings[rows[i]], packed_bits, i, pairs)
            for p in range(len(pairs)):
                a, b, minus = pairs[p, 0], pairs[p, 1], pairs[p, 2]
                for q in range(p):
                    c, d = pairs[q, 0], pairs[q, 1]
                    later_start, earlier_end = max(a, c), min(b, d)
                    column = column_of_rank[
                        min(a, c)
                        + binomials[1, min(later_start, earlier_end)]
                        + binomials[2, max(later_start, earlier_end)]
                        + binomials[3, max(b, d)]
                    ]
                    # Sorting the four indices costs a sign if the two pairs cross.
                    crossed = np.uint64((a < c) ^ (b < c) ^ (a < d) ^ (b < d))
                    if column >= 0:
                        tally[np.uint32(column), minus ^ pairs[q, 2] ^ crossed] += 1


@kernel
def _count_unions(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    edges: np.ndarray,
    binomials: np.ndarray,
    column_of_rank: np.ndarray,
    counts: np.ndarray,
) -> None:
    n_modes, k = settings.shape[1] // 2, len(binomials) // 2
    pairs = np.empty((n_modes, 3), np.int64)
    chosen, indices = np.empty(k, np.int64), np.empty(2 * k, np.int64)
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            _read_pairs(settings[rows[i]], packed_bits, i, pairs)
            for j in range(k):
                chosen[j] = j
            while True:
                minus = 0
                for j in range(k):
                    minus ^= pairs[chosen[j], 2]
                    minus ^= _insert(indices, 2 * j, pairs[chosen[j], 0])
                    minus ^= _insert(indices, 2 * j + 1, pairs[chosen[j], 1])
                rank = np.uint64(0)
                for j in range(2 * k):
                    rank += binomials[j, indices[j]]
                if column_of_rank[rank] >= 0:
                    tally[column_of_rank[rank], minus] += 1
                if not _next_subset(chosen, n_modes):
                    break


@kernel
def _insert(indices: np.ndarray, length: int, index: int) -> int:
    """Insert `index` among the first `length` sorted `indices`. Return the parity of the move."""
    position = length
    while position and indices[position - 1] > index:
        indices[position] = indices[position - 1]
        position -= 1
    indices[position] = index
    return (length - position) & 1


@kernel
def _next_subset(chosen: np.ndarray, n: int) -> bool:
    for j in range(len(chosen) - 1, -1, -1):
        if chosen[j] < n - len(chosen) + j:
            chosen[j] += 1
            for later in range(j + 1, len(chosen)):
                chosen[later] = chosen[later - 1] + 1
            return True
    return False


@kernel
def _count_candidates(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    edges: np.ndarray,
    terms: np.ndarray,
    degrees: np.ndarray,
    starts: np.ndarray,
    candidates: np.ndarray,
    counts: np.ndarray,
) -> None:
    n_majoranas = settings.shape[1]
    pairs = np.empty((n_majoranas // 2, 3), np.int64)
    partners, minuses = np.empty(n_majoranas, np.int64), np.empty(n_majoranas, np.int64)
    for batch, tally in enumerate(counts):
        for i in range(edges[batch], edges[batch + 1]):
            _read_pairs(settings[rows[i]], packed_bits, i, pairs)
            for p in range(len(pairs)):
                mu, nu = pairs[p, 0], pairs[p, 1]
                partners[mu], partners[nu], minuses[mu] = nu, mu, pairs[p, 2]
            for p in range(len(pairs)):
                pair = n_majoranas * pairs[p, 0] + pairs[p, 1]
                for slot in range(starts[pair], starts[pair + 1]):
                    column = candidates[slot]
                    outcome = _outcome(terms, column, degrees[column], partners, minuses)
                    if outcome >= 0:
                        tally[column, outcome] += 1


@kernel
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


@kernel
def z_outcomes(settings: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray) -> np.ndarray:
    pairs = np.empty((settings.shape[1] // 2, 3), np.int64)
    outcomes = np.zeros((len(rows), len(pairs)), np.uint8)
    for i in range(len(rows)):
        _read_pairs(settings[rows[i]], packed_bits, i, pairs)
        for p in range(len(pairs)):
            if pairs[p, 0] ^ pairs[p, 1] == 1:
                outcomes[i, pairs[p, 0] >> 1] = 1 << pairs[p, 2]
    return outcomes

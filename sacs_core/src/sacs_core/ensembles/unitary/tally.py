"""Counting outcomes that have real weights.

A snapshot whose qubits had the axes n_q and the outcomes s_q = +-1 measures the Pauli string P with
the weight w = prod n_q[P_q] and the outcome s = prod s_q, over the qubits of P. Averaged over the
axes, w s is 3^-k <P> and w^2 is 3^-k for k qubits, just as for random Pauli bases, where w is 0 or
1. So a snapshot adds w s to the sum of the term, and w^2 to its hits.
"""

import numpy as np

from sacs_core.ensembles.bitwise import bit_at, popcount
from sacs_core.ensembles.counting import Snapshots
from sacs_core.ensembles.diagonal import DiagonalPool
from sacs_core.ensembles.terms import BLANK
from sacs_core.ensembles.unitary.axes import axes_of
from sacs_core.kernel import kernel

_WORD = 64


def tally_terms(terms: np.ndarray, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
    """A `Tally` of floats: half of the hits plus the sum, and half of the hits less the sum."""
    settings, rows, packed_bits = snapshots
    counts = np.zeros((len(edges) - 1, len(terms), 2))
    _count(terms, axes_of(settings).reshape(len(settings), -1), rows, packed_bits, edges, counts)
    return counts


class WeightedPool(DiagonalPool):
    """Every product of Z on some number of qubits out of one group, with real weights."""

    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        (group,), (k,) = self.groups, self.bodies
        heights = np.ascontiguousarray(axes_of(snapshots.settings)[:, :, 2])
        sums, hits = _products(heights, snapshots.rows, snapshots.packed_bits, np.array(group), k)
        return sums, hits


@kernel
def _count(
    terms: np.ndarray,
    components: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Up to 64 shots of a setting go together: bit i of ``words[q]`` is qubit q in shot i."""
    words = np.zeros(components.shape[1] // 3, np.uint64)
    for batch in range(len(edges) - 1):
        start = edges[batch]
        while start < edges[batch + 1]:
            row, shots = rows[start], 0
            words[:] = 0
            while shots < _WORD and start < edges[batch + 1] and rows[start] == row:
                for qubit in range(len(words)):
                    words[qubit] |= np.uint64(bit_at(packed_bits, start, qubit)) << np.uint64(shots)
                start, shots = start + 1, shots + 1
            for term in range(len(terms)):
                weight, parities = 1.0, np.uint64(0)
                for letter in terms[term]:
                    if letter != BLANK:
                        weight *= components[row, letter]
                        parities ^= words[letter // 3]
                total, hits = weight * (shots - 2.0 * popcount(parities)), weight**2 * shots
                counts[batch, term, 0] += (hits + total) / 2
                counts[batch, term, 1] += (hits - total) / 2


@kernel
def _products(
    heights: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray, group: np.ndarray, k: int
) -> np.ndarray:
    """For each snapshot, the coefficient of x^k in prod (1 + n_z s x) and prod (1 + n_z^2 x)."""
    totals = np.empty((2, len(rows)))
    sums, hits = np.ones(k + 1), np.ones(k + 1)
    for snapshot, row in enumerate(rows):
        sums[1:] = hits[1:] = 0
        for qubit in group:
            factor = heights[row, qubit] * (1.0 - 2.0 * bit_at(packed_bits, snapshot, qubit))
            for power in range(k, 0, -1):
                sums[power] += factor * sums[power - 1]
                hits[power] += factor**2 * hits[power - 1]
        totals[0, snapshot], totals[1, snapshot] = sums[k], hits[k]
    return totals

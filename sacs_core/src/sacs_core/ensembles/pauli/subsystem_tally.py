"""Counting the Pauli strings of whole subsystems, as a purity or a density matrix needs.

A snapshot measures just 2^k of the 4^k strings on k qubits. From six qubits on it is quicker to
visit those than to test every string against 64 snapshots at a time, as `PauliTally` does.
"""

import numpy as np

from sacs_core.ensembles.counting import Snapshots, Tally, no_counts
from sacs_core.ensembles.pauli.tally import PauliTally, codes_of
from sacs_core.ensembles.terms import BLANK, lengths
from sacs_core.kernel import kernel

# Testing this many strings against a snapshot takes as long as visiting one.
_TESTS_PER_VISIT = 32
# A subsystem has a table of 4^k places.
_MOST_QUBITS = 12


def quickest_tally(terms: np.ndarray, routed: bool) -> Tally:
    """The `Tally` of some Pauli strings. `routed` says that the settings permute the qubits."""
    tables, rest = [], np.arange(len(terms))
    while len(rest) >= _TESTS_PER_VISIT * 2**6:
        left = terms[rest]
        longest = left[lengths(left).argmax()]
        qubits = longest[longest != BLANK] // 3
        is_inside = (np.isin(left // 3, qubits) | (left == BLANK)).all(axis=1)
        if len(qubits) > _MOST_QUBITS or is_inside.sum() < _TESTS_PER_VISIT * 2 ** len(qubits):
            break
        letters = left[is_inside]
        digits = (letters % 3 + 1) * 4 ** np.searchsorted(qubits, letters // 3)
        places = np.full(4 ** len(qubits), -1, np.int32)
        places[np.where(letters == BLANK, 0, digits).sum(axis=1)] = rest[is_inside]
        tables.append((qubits, places))
        rest = rest[~is_inside]
    return _SubsystemTally(terms, routed, tables, rest) if tables else PauliTally(terms, routed)


class _SubsystemTally:
    """Visits the strings in `tables`, and tests the `rest`.

    A table has a subsystem's qubits, and the place of each string among the terms, or -1. A string
    is a number in base 4, whose digit i is I, X, Y or Z on ``qubits[i]``.
    """

    def __init__(
        self,
        terms: np.ndarray,
        routed: bool,
        tables: list[tuple[np.ndarray, np.ndarray]],
        rest: np.ndarray,
    ) -> None:
        self.n_terms, self.routed, self.tables, self.rest = len(terms), routed, tables, rest
        self.tally_of_rest = PauliTally(terms[rest], routed)

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts, codes = no_counts(edges, self.n_terms), codes_of(snapshots, self.routed)
        if len(self.rest):
            counts[:, self.rest] = self.tally_of_rest(snapshots, edges)
        for qubits, places in self.tables:
            _visit(codes.take(qubits, axis=1), places, edges, counts)
        return counts


@kernel
def _visit(codes: np.ndarray, places: np.ndarray, edges: np.ndarray, counts: np.ndarray) -> None:
    """Count each string that a snapshot measured. A code is 2 * basis, plus 1 for a -1."""
    # Twice the number of each string, plus 1 if its outcome is -1. Each qubit doubles the list.
    measured = np.zeros(1 << codes.shape[1], np.uint32)
    for batch, tally in enumerate(counts):
        for snapshot in range(edges[batch], edges[batch + 1]):
            for qubit, code in enumerate(codes[snapshot]):
                letter = np.uint32(((code >> 1) + 1) << (2 * qubit + 1) | (code & 1))
                half = np.uint64(1 << qubit)
                for i in range(half):
                    measured[half + i] = measured[i] ^ letter
            for string in measured:
                place = places[string >> np.uint32(1)]
                if place >= 0:
                    tally[np.uint64(place), string & np.uint32(1)] += 1

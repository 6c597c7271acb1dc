"""Counting the outcomes of products of Z in orbital bases."""

import numpy as np

from sacs_core.ensembles.bitwise import bit_at
from sacs_core.ensembles.counting import Snapshots, no_counts
from sacs_core.ensembles.terms import BLANK, stack
from sacs_core.kernel import kernel


@kernel
def occupations(settings: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray) -> np.ndarray:
    """At ``[snapshot, orbital]``, 1 if it was read as occupied: the flips and routing undone."""
    occupied = np.empty((len(rows), settings.shape[1] - 1), np.uint8)
    for i, row in enumerate(rows):
        for orbital in range(occupied.shape[1]):
            code = int(settings[row, 1 + orbital])
            occupied[i, orbital] = bit_at(packed_bits, i, code >> 1) ^ (code & 1)
    return occupied


class OrbitalTally:
    """A `Tally` for terms whose letters are ``basis * n_orbitals + orbital``."""

    def __init__(self, terms: np.ndarray, n_bases: int, n_orbitals: int) -> None:
        terms = stack([terms, np.empty((0, 2), np.int32)])
        bases = terms[:, 0] // n_orbitals
        self._order = np.argsort(bases, kind="stable")
        self._starts = np.searchsorted(bases[self._order], np.arange(n_bases + 1))
        # A single Z is paired with one more orbital, which is always empty.
        self._orbitals = np.where(terms == BLANK, n_orbitals, terms % n_orbitals)[self._order]

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = no_counts(edges, len(self._order))
        occupied = np.pad(occupations(*snapshots), ((0, 0), (0, 1)))
        bases = snapshots.settings[snapshots.rows, 0].astype(np.int64)
        _count(occupied, bases, edges, self._starts, self._orbitals, self._order, counts)
        return counts


@kernel
def _count(
    occupied: np.ndarray,
    bases: np.ndarray,
    edges: np.ndarray,
    starts: np.ndarray,
    orbitals: np.ndarray,
    order: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Each snapshot counts its own basis's terms, `starts[basis]` on, as a parity of two bits."""
    for batch in range(len(counts)):
        for i in range(edges[batch], edges[batch + 1]):
            for k in range(starts[bases[i]], starts[bases[i] + 1]):
                minus = occupied[i, orbitals[k, 0]] ^ occupied[i, orbitals[k, 1]]
                counts[batch, order[k], minus] += 1

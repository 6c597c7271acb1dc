"""Counting the outcomes of Pauli strings, 64 snapshots to a machine word."""

from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.bitwise import bit_at, popcount
from sacs_core.ensembles.ensemble import Snapshots
from sacs_core.ensembles.terms import BLANK
from sacs_core.kernel import kernel

# Snapshots are taken 1,024 at a time, so that their bit planes stay in the first-level cache.
_WORDS = 16


@dataclass(frozen=True, eq=False)
class PauliTally:
    terms: np.ndarray
    routed: bool

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = np.zeros((len(edges) - 1, len(self.terms), 2), np.uint32)
        qubits = np.unique(self.terms[self.terms != BLANK] // 3).astype(np.int64)
        _tally(*snapshots, self.routed, qubits, self.terms, edges, counts)
        return counts


@kernel
def _tally(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    routed: bool,
    qubits: np.ndarray,
    terms: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> None:
    # planes[letter, 0] marks the snapshots that measured the letter; [letter, 1] its qubit's -1s.
    # The last letter, which BLANK selects, is the identity.
    planes = np.zeros((3 * settings.shape[1] + 1, 2, _WORDS), np.uint64)
    planes[BLANK, 0] = ~np.uint64(0)
    for batch in range(len(edges) - 1):
        for start in range(edges[batch], edges[batch + 1], 64 * _WORDS):
            stop = min(start + 64 * _WORDS, edges[batch + 1])
            n_words = (stop - start + 63) // 64
            for word in range(n_words):
                first = start + 64 * word
                last = min(first + 64, stop)
                _slice(
                    settings,
                    rows[first:last],
                    packed_bits[first:last],
                    routed,
                    qubits,
                    planes,
                    word,
                )
            _count(planes, n_words, terms, counts[batch])


@kernel
def _slice(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    routed: bool,
    qubits: np.ndarray,
    planes: np.ndarray,
    word: int,
) -> None:
    """Turn up to 64 snapshots into one word of every plane."""
    present = ~np.uint64(0) >> np.uint64(64 - len(rows))
    for qubit in qubits:
        is_y = is_z = is_minus = 0
        for i in range(len(rows)):
            code = np.int64(settings[np.uint64(rows[i]), np.uint64(qubit)])
            bit = bit_at(packed_bits, i, code >> 3 if routed else qubit)
            is_y |= (code >> 1 & 1) << i
            is_z |= (code >> 2 & 1) << i
            is_minus |= ((code ^ bit) & 1) << i
        planes[3 * qubit, 0, word] = present & ~np.uint64(is_y | is_z)
        planes[3 * qubit + 1, 0, word] = is_y
        planes[3 * qubit + 2, 0, word] = is_z
        for letter in range(3 * qubit, 3 * qubit + 3):
            planes[letter, 1, word] = is_minus


@kernel
def _count(planes: np.ndarray, n_words: int, terms: np.ndarray, counts: np.ndarray) -> None:
    width = terms.shape[1]
    for t in range(len(terms)):
        first, second = terms[t, 0], terms[t, 1] if width > 1 else BLANK
        hits = minus = 0
        if width <= 2 or terms[t, 2] == BLANK:
            for word in range(n_words):
                hit = planes[first, 0, word] & planes[second, 0, word]
                hits += popcount(hit)
                minus += popcount(hit & (planes[first, 1, word] ^ planes[second, 1, word]))
        else:
            for word in range(n_words):
                hit, sign = planes[first, 0, word], planes[first, 1, word]
                for i in range(1, width):
                    if terms[t, i] == BLANK or not hit:
                        break
                    hit &= planes[terms[t, i], 0, word]
                    sign ^= planes[terms[t, i], 1, word]
                hits += popcount(hit)
                minus += popcount(hit & sign)
        counts[t, 0] += hits - minus
        counts[t, 1] += minus


@kernel
def z_outcomes(
    settings: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray, routed: bool
) -> np.ndarray:
    outcomes = np.empty((len(rows), settings.shape[1]), np.uint8)
    for i in range(len(rows)):
        for qubit, code in enumerate(settings[rows[i]]):
            bit = bit_at(packed_bits, i, code >> 3 if routed else qubit)
            outcomes[i, qubit] = (code >> 2 & 1) << ((code ^ bit) & 1)
    return outcomes

"""Counting the outcomes of Pauli strings, 64 snapshots to a machine word."""

from dataclasses import dataclass

import numpy as np
from numpy import uint64

from sacs_core.ensembles.bitwise import popcount
from sacs_core.ensembles.ensemble import Snapshots
from sacs_core.ensembles.terms import BLANK
from sacs_core.kernel import kernel, step

# Snapshots are taken 1,024 at a time, so that their bit planes stay in the first-level cache.
_WORDS = 16
_LOW_BITS = uint64(0x0101010101010101)
# Entry b has the bits of b in its eight bytes.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(uint64)


@dataclass(frozen=True, eq=False)
class PauliTally:
    terms: np.ndarray
    routed: bool

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = np.zeros((len(edges) - 1, len(self.terms), 2), np.uint32)
        _tally(*snapshots, self.routed, self.terms, edges, counts)
        return counts


@kernel
def _tally(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    routed: bool,
    terms: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> None:
    width = 8 * packed_bits.shape[1]
    codes = np.zeros((64 * _WORDS, width), np.uint8)
    planes = np.empty((width, 3, 8 * _WORDS), np.uint8)
    # For each letter, the snapshots that measured it, and those in which it gave -1. The last
    # letter, which BLANK selects, is the identity.
    measured, minus = np.zeros((2, 3 * width + 1, _WORDS), uint64)
    measured[BLANK] = ~uint64(0)
    for batch in range(len(edges) - 1):
        for start in range(edges[batch], edges[batch + 1], 64 * _WORDS):
            stop = min(start + 64 * _WORDS, edges[batch + 1])
            n_words = (stop - start + 63) // 64
            _decode(settings, rows[start:stop], packed_bits[start:stop], routed, codes)
            codes[stop - start : 64 * n_words] = 6  # No basis has this code.
            _transpose(codes[: 64 * n_words].view(uint64), planes)
            _by_letter(planes.view(uint64), n_words, measured, minus)
            _count(measured, minus, n_words, terms, counts[batch])


@kernel
def _decode(
    settings: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray, routed: bool, codes: np.ndarray
) -> None:
    """``codes[snapshot, qubit]`` becomes 2 * basis, plus 1 if the qubit's outcome was -1."""
    words = np.empty(packed_bits.shape[1], uint64)
    bits = words.view(np.uint8)
    for i in range(len(rows)):
        row = uint64(rows[i])
        for byte in range(len(words)):
            words[byte] = _SPREAD[packed_bits[i, byte]]
        if routed:
            for qubit in range(settings.shape[1]):
                code = settings[row, qubit]
                codes[i, qubit] = (code & 7) ^ bits[uint64(code >> 3)]
        else:
            for qubit in range(settings.shape[1]):
                codes[i, qubit] = settings[row, qubit] ^ bits[qubit]


@kernel
def _transpose(codes: np.ndarray, planes: np.ndarray) -> None:
    """``planes[qubit, b]`` gets bit `b` of every code. A word of `codes` holds eight qubits."""
    for group in range(len(codes) // 8):
        for word in range(codes.shape[1]):
            for b in range(3):
                gathered = uint64(0)
                for i in range(8):
                    gathered |= (
                        codes[uint64(8 * group + i), word] >> uint64(b) & _LOW_BITS
                    ) << uint64(i)
                for i in range(8):
                    planes[uint64(8 * word + i), b, group] = gathered >> uint64(8 * i)


@kernel
def _by_letter(planes: np.ndarray, n_words: int, measured: np.ndarray, minus: np.ndarray) -> None:
    for qubit in range(len(planes)):
        for word in range(n_words):
            low, high = planes[qubit, 1, word], planes[qubit, 2, word]
            for basis, mask in enumerate((~low & ~high, low & ~high, ~low & high)):
                measured[3 * qubit + basis, word] = mask
                minus[3 * qubit + basis, word] = planes[qubit, 0, word]


@kernel
def _count(
    measured: np.ndarray, minus: np.ndarray, n_words: int, terms: np.ndarray, counts: np.ndarray
) -> None:
    for t in range(len(terms)):
        first, second = _letter(terms, t, 0, measured), _letter(terms, t, 1, measured)
        hits = minuses = 0
        if terms.shape[1] <= 2 or terms[t, 2] == BLANK:
            for word in range(n_words):
                hit = measured[first, word] & measured[second, word]
                hits += popcount(hit)
                minuses += popcount(hit & (minus[first, word] ^ minus[second, word]))
        else:
            for word in range(n_words):
                hit, sign = measured[first, word], minus[first, word]
                for i in range(1, terms.shape[1]):
                    if terms[t, i] == BLANK or not hit:
                        break
                    hit &= measured[terms[t, i], word]
                    sign ^= minus[terms[t, i], word]
                hits += popcount(hit)
                minuses += popcount(hit & sign)
        counts[t, 0] += hits - minuses
        counts[t, 1] += minuses


@step
def _letter(terms: np.ndarray, t: int, i: int, measured: np.ndarray) -> uint64:
    present = i < terms.shape[1] and terms[t, i] != BLANK
    return uint64(terms[t, i] if present else len(measured) - 1)


def z_factors(snapshots: Snapshots, routed: bool) -> np.ndarray:
    codes = np.empty((len(snapshots.rows), snapshots.settings.shape[1]), np.uint8)
    _decode(*snapshots, routed, codes)
    return (codes == 4).astype(np.int16) - (codes == 5)

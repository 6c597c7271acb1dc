"""Counting the outcomes of Pauli strings, 64 snapshots to a machine word."""

from dataclasses import dataclass

import numpy as np
from numpy import uint64

from sacs_core.ensembles.bitwise import popcount
from sacs_core.ensembles.ensemble import Snapshots, no_counts
from sacs_core.ensembles.terms import BLANK
from sacs_core.kernel import kernel, step

_LOW_BITS = uint64(0x0101010101010101)
# Entry b has the bits of b in its eight bytes.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(uint64)


@dataclass(frozen=True, eq=False)
class PauliTally:
    terms: np.ndarray
    routed: bool

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        # Each batch starts on a new word. The odd row length keeps the rows apart in the cache.
        word_edges = np.append(0, np.cumsum(-(-np.diff(edges) // 64)))
        shape = (24 * snapshots.packed_bits.shape[1] + 1, word_edges[-1] | 7)
        # For each letter, the snapshots that measured it, and those in which it gave -1. The last
        # letter, which BLANK selects, is the identity.
        measured, minus = np.empty((2, *shape), uint64)
        measured[BLANK], minus[BLANK] = ~uint64(0), 0
        _slice(*snapshots, self.routed, edges, measured, minus)
        counts = no_counts(edges, len(self.terms))
        _count(measured, minus, word_edges, self.terms, counts)
        return counts


@kernel
def _slice(
    settings: np.ndarray,
    rows: np.ndarray,
    packed_bits: np.ndarray,
    routed: bool,
    edges: np.ndarray,
    measured: np.ndarray,
    minus: np.ndarray,
) -> None:
    codes = np.zeros((64, 8 * packed_bits.shape[1]), np.uint8)
    planes = np.empty((codes.shape[1], 3, 8), np.uint8)
    code_words, plane_words = codes.view(uint64), planes.view(uint64)
    word = 0
    for batch in range(len(edges) - 1):
        for start in range(edges[batch], edges[batch + 1], 64):
            stop = min(start + 64, edges[batch + 1])
            _decode(settings, rows[start:stop], packed_bits[start:stop], routed, codes)
            codes[stop - start :] = 6  # No basis has this code.
            _transpose(code_words, planes)
            for qubit in range(settings.shape[1]):
                low, high = plane_words[qubit, 1, 0], plane_words[qubit, 2, 0]
                for basis, mask in enumerate((~low & ~high, low & ~high, ~low & high)):
                    measured[3 * qubit + basis, word] = mask
                    minus[3 * qubit + basis, word] = plane_words[qubit, 0, 0]
            word += 1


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
def _count(
    measured: np.ndarray,
    minus: np.ndarray,
    word_edges: np.ndarray,
    terms: np.ndarray,
    counts: np.ndarray,
) -> None:
    for batch in range(len(counts)):
        start, stop = uint64(word_edges[batch]), uint64(word_edges[batch + 1])
        for t in range(len(terms)):
            first, second = _letter(terms, t, 0, measured), _letter(terms, t, 1, measured)
            hits = minuses = 0
            if terms.shape[1] <= 2 or terms[t, 2] == BLANK:
                for word in range(start, stop):
                    hit = measured[first, word] & measured[second, word]
                    hits += popcount(hit)
                    minuses += popcount(hit & (minus[first, word] ^ minus[second, word]))
            else:
                for word in range(start, stop):
                    hit, sign = measured[first, word], minus[first, word]
                    for i in range(1, terms.shape[1]):
                        if terms[t, i] == BLANK or not hit:
                            break
                        hit &= measured[terms[t, i], word]
                        sign ^= minus[terms[t, i], word]
                    hits += popcount(hit)
                    minuses += popcount(hit & sign)
            counts[batch, t, 0], counts[batch, t, 1] = hits - minuses, minuses


@step
def _letter(terms: np.ndarray, t: int, i: int, measured: np.ndarray) -> uint64:
    present = i < terms.shape[1] and terms[t, i] != BLANK
    return uint64(terms[t, i] if present else len(measured) - 1)


def z_factors(snapshots: Snapshots, routed: bool) -> np.ndarray:
    codes = np.empty((len(snapshots.rows), snapshots.settings.shape[1]), np.uint8)
    _decode(*snapshots, routed, codes)
    return (codes == 4).astype(np.int16) - (codes == 5)

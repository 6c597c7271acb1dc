"""Counting the outcomes of Pauli strings, 64 snapshots to a machine word.

The data is first turned into *planes*: rows of 64-bit words with one bit for each snapshot.
``measured[3 * q + b]`` marks the snapshots that measured qubit q in basis b, and ``minus[q]`` those
in which it gave -1. For a string, with & and ^ taken over its letters::

    hit = measured[letter] & ...        how often it was measured: popcount(hit)
    sign = minus[qubit] ^ ...           how often it gave -1:      popcount(hit & sign)
"""

import numpy as np
from numpy import uint64

from sacs_core.ensembles.bitwise import popcount
from sacs_core.ensembles.counting import Snapshots, no_counts
from sacs_core.ensembles.terms import BLANK, lengths
from sacs_core.kernel import kernel, step

_LOW_BITS = uint64(0x0101010101010101)
# Entry b has the bits of b in its eight bytes.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(uint64)


class PauliTally:
    """The `Tally` of some Pauli strings. `routed` says that the settings permute the qubits."""

    def __init__(self, terms: np.ndarray, routed: bool) -> None:
        self.terms, self.routed = terms, routed
        # Three two-qubit terms in a row that end in X, Y and Z are counted in one loop.
        self.triples = np.zeros(len(terms), bool)
        if terms.shape[1] > 1:
            follows = (np.diff(terms, axis=0) == np.eye(1, terms.shape[1], 1)).all(axis=1)
            starts = (lengths(terms) == 2) & (terms[:, 1] % 3 == 0)
            self.triples[:-2] = starts[:-2] & follows[:-1] & follows[1:]

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        word_edges = np.append(0, np.cumsum(-(-np.diff(edges) // 64)))  # Batches start new words.
        # For each letter, the snapshots that measured it; for each qubit, those that gave -1. The
        # last rows, which BLANK selects, are the identity's.
        n_qubits = snapshots.settings.shape[1]
        measured, minus = (_planes(rows + 1, word_edges[-1]) for rows in (3 * n_qubits, n_qubits))
        measured[BLANK], minus[BLANK] = ~uint64(0), 0
        _slice(*snapshots, self.routed, edges, measured, minus)
        counts = no_counts(edges, len(self.terms))
        _count(measured, minus, word_edges, self.terms, self.triples, counts)
        return counts


def _planes(n_rows: int, n_words: int) -> np.ndarray:
    """Rows that start on cache lines, an odd number of lines apart so that they share no set."""
    length = 8 * (-(-n_words // 8) | 1)
    words = np.empty(n_rows * length + 7, uint64)
    return words[-words.ctypes.data % 64 // 8 :][: n_rows * length].reshape(n_rows, length)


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
    """Fill the planes `measured` and `minus`, 64 snapshots at a time. A batch starts a new word."""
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
                minus[qubit, word] = plane_words[qubit, 0, 0]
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
        if routed and len(words) <= 8:
            # Shifts of one word vectorise, and look-ups in `bits` do not.
            word = uint64(0)
            for byte in range(len(words)):
                word |= uint64(packed_bits[i, byte]) << uint64(8 * byte)
            for qubit in range(settings.shape[1]):
                code = uint64(settings[row, qubit])
                codes[i, qubit] = (code & uint64(7)) ^ (word >> (code >> uint64(3)) & uint64(1))
            continue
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
    """Turn 64 snapshots' codes, a byte each, into one word for each qubit and bit of the code.

    `codes` has the shape (64, qubits / 8), with eight qubits in a word. `planes` is bytes of shape
    (qubits, 3, 8): the eight bytes of ``planes[qubit, b]`` get bit b of that qubit's 64 codes.
    """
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
    triples: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `counts`, of shape (batches, terms, 2), from the planes.

    The three branches do the same sum: for three strings that differ only in the last basis, for a
    string of at most two letters, and for a longer one.
    """
    for batch, tally in enumerate(counts):
        words = uint64(word_edges[batch]), uint64(word_edges[batch + 1])
        t = 0
        while t < len(terms):
            first, second = _letter(terms, t, 0, measured), _letter(terms, t, 1, measured)
            a, b = first // uint64(3), second // uint64(3)
            x = y = z = 0
            if triples[t]:
                for word in range(*words):
                    hit, sign = measured[first, word], minus[a, word] ^ minus[b, word]
                    x += _hits_and_minuses(hit & measured[second, word], sign)
                    y += _hits_and_minuses(hit & measured[second + uint64(1), word], sign)
                    z += _hits_and_minuses(hit & measured[second + uint64(2), word], sign)
                _record(tally, t + 1, y)
                _record(tally, t + 2, z)
            elif _letter(terms, t, 2, measured) == len(measured) - 1:
                for word in range(*words):
                    hit = measured[first, word] & measured[second, word]
                    x += _hits_and_minuses(hit, minus[a, word] ^ minus[b, word])
            else:
                for word in range(*words):
                    hit, sign = measured[first, word], minus[a, word]
                    for i in range(1, terms.shape[1]):
                        if terms[t, i] == BLANK or not hit:
                            break
                        hit &= measured[terms[t, i], word]
                        sign ^= minus[terms[t, i] // 3, word]
                    x += _hits_and_minuses(hit, sign)
            _record(tally, t, x)
            t += 3 if triples[t] else 1


@step
def _record(tally: np.ndarray, t: int, both: int) -> None:
    """Unpack a sum of `_hits_and_minuses` into term `t`'s counts of +1 and of -1."""
    tally[uint64(t), 0], tally[uint64(t), 1] = (both & 0xFFFFFFFF) - (both >> 32), both >> 32


@step
def _hits_and_minuses(hit: uint64, sign: uint64) -> int:
    """The hits in the low 32 bits, and those that gave -1 in the high 32: one sum for both."""
    return popcount(hit) + (popcount(hit & sign) << 32)


@step
def _letter(terms: np.ndarray, t: int, i: int, measured: np.ndarray) -> uint64:
    """The row of `measured` for letter `i` of term `t`. Past the term's end, the identity's."""
    present = i < terms.shape[1] and terms[t, i] != BLANK
    return uint64(terms[t, i] if present else len(measured) - 1)


def codes_of(snapshots: Snapshots, routed: bool) -> np.ndarray:
    """Shape (snapshots, qubits): 2 * basis, plus 1 if the qubit's outcome was -1."""
    codes = np.empty((len(snapshots.rows), snapshots.settings.shape[1]), np.uint8)
    _decode(*snapshots, routed, codes)
    return codes


def outcomes(snapshots: Snapshots, routed: bool) -> np.ndarray:
    """Shape (snapshots, qubits): 1 for a qubit that gave -1 in its basis, and otherwise 0."""
    return codes_of(snapshots, routed) & 1


def z_factors(snapshots: Snapshots, routed: bool) -> np.ndarray:
    """Shape (snapshots, qubits): +1 or -1 for a qubit that was measured in Z, and otherwise 0."""
    codes = codes_of(snapshots, routed)
    return (codes == 4).astype(np.int16) - (codes == 5)

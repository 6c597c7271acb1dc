"""The Jordan-Wigner transformation between Majorana terms and Pauli strings, for whole tables.

`jordan_wigner.py` states the conventions, and does the same one term at a time. Here a chunk of T
terms on n qubits is spread into a grid of shape (T, n), which says what each term has on each
qubit: a bit for each of its two Majoranas (1 for gamma_2p, 2 for gamma_2p+1), or a Pauli letter.
"""

from collections.abc import Callable

import numpy as np

from sacs_core.operators.rows import lengths, padded, stack
from sacs_core.operators.table import CHUNK, POWERS_OF_I, TermTable

# A qubit carries its own Majoranas, then a Z if an odd number lie above it. At [own + 4 * odd]:
# the product's letter (0 to 3 for I, X, Y, Z), and its phase as a power of i.
_LETTERS = np.array([0, 1, 2, 3, 3, 2, 1, 0], np.uint8)
_QUARTER_TURNS = np.array([0, 0, 0, 1, 0, 3, 1, 1], np.uint8)


def hermitian_phases(terms: np.ndarray) -> np.ndarray:
    """(-i)^C(m, 2) for each row of m Majoranas: the phase that makes their product Hermitian."""
    degrees = lengths(terms)
    return POWERS_OF_I[-(degrees * (degrees - 1) // 2) % 4]


def majoranas_to_paulis(table: TermTable) -> TermTable:
    """The Pauli string of each Majorana term, with the sign moved into its value."""
    return _in_chunks(_to_paulis, table, table.letters.max(initial=0) // 2 + 1)


def paulis_to_majoranas(table: TermTable) -> TermTable:
    """The Majorana term of each Pauli string, with the sign moved into its value."""
    return _in_chunks(_to_majoranas, table, table.letters.max(initial=0) // 3 + 1)


def pauli_letters(grid: np.ndarray) -> np.ndarray:
    """Rows of letters for a `grid` of shape (strings, qubits), with 0 to 3 for I, X, Y, Z."""
    letters = 3 * np.arange(grid.shape[1], dtype=np.int32) - 1 + grid
    return padded(letters[grid > 0], np.count_nonzero(grid, axis=1))


def _in_chunks(
    convert: Callable[[np.ndarray, int], TermTable], table: TermTable, n_qubits: int
) -> TermTable:
    step = max(1, 4 * CHUNK // n_qubits)
    starts = range(0, max(1, len(table.letters)), step)
    chunks = [convert(table.letters[start : start + step], n_qubits) for start in starts]
    signs = np.concatenate([chunk.values for chunk in chunks])
    return TermTable(stack([chunk.letters for chunk in chunks]), table.values * signs)


def _to_paulis(majoranas: np.ndarray, n_qubits: int) -> TermTable:
    # The blanks land in a spare last column.
    present = np.zeros((len(majoranas), 2 * n_qubits + 1), np.uint8)
    np.put_along_axis(present, majoranas, 1, axis=1)
    own = present[:, :-1:2] + 2 * present[:, 1::2]
    cases = own + 4 * _odd_above(own)
    return TermTable(pauli_letters(_LETTERS[cases]), _signs(cases, majoranas))


def _to_majoranas(paulis: np.ndarray, n_qubits: int) -> TermTable:
    grid = np.zeros((len(paulis), n_qubits + 1), np.uint8)
    np.put_along_axis(grid, paulis // 3, paulis % 3 + 1, axis=1)
    grid = grid[:, :-1]
    odd = _odd_above(grid)
    own = grid ^ 3 * odd  # Undoing a Z toggles both Majoranas.
    present = np.stack([own & 1, own >> 1], axis=2).reshape(len(own), 2 * n_qubits).view(bool)
    indices = (np.flatnonzero(present) % (2 * n_qubits)).astype(np.int32)
    majoranas = padded(indices, np.count_nonzero(present, axis=1))
    return TermTable(majoranas, _signs(own + 4 * odd, majoranas))


def _odd_above(grid: np.ndarray) -> np.ndarray:
    """1 where an odd number of Majoranas lie on higher qubits. In both grids 1 and 2 are odd."""
    single = (grid ^ grid >> 1) & 1
    return np.bitwise_xor.accumulate(single[:, ::-1], axis=1)[:, ::-1] ^ single


def _signs(cases: np.ndarray, majoranas: np.ndarray) -> np.ndarray:
    quarter_turns = _QUARTER_TURNS[cases].sum(axis=1, dtype=np.uint8) % 4
    return (POWERS_OF_I[quarter_turns] * hermitian_phases(majoranas)).real

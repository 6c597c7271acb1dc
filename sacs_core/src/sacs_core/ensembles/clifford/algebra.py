"""Signed Pauli strings as bytes, and how Clifford gates act on them.

A *letter* is 0, 1, 2 or 3 for I, X, Z or Y: an X bit and a Z bit. A *packed* string is a row of
bytes. Qubit `q` has bits ``2 * (q % 4)`` and up of byte ``q // 4``, and one last byte holds the
sign, 1 for minus. Gates act on unpacked strings: an array of letters with a row per qubit and a
column per string, and an array of signs.
"""

from functools import lru_cache

import numpy as np

from sacs_core.circuits.gates import Gate
from sacs_core.ensembles.bitwise import popcount
from sacs_core.kernel import kernel

X, Z, Y = 1, 2, 3

_X_BITS = 0b01010101
_ONE_QUBIT = np.array([np.eye(2), *(Gate(name).matrix for name in "xzy")])
_TWO_QUBITS = np.array([np.kron(first, second) for first in _ONE_QUBIT for second in _ONE_QUBIT])
PAULIS = {2: _ONE_QUBIT, 4: _TWO_QUBITS}
"""By the size of a matrix: that of each letter, or of each two as ``4 * first + second``."""


def packed_width(n_qubits: int) -> int:
    """The bytes in a packed string: one for every four qubits, and one for the sign."""
    return (n_qubits + 3) // 4 + 1


@lru_cache(maxsize=1024)
def gate_action(gate: Gate) -> np.ndarray | None:
    """The table of G P G^ for each P on the gate's qubits, or None unless G is a Clifford gate.

    Two letters are indexed as ``4 * first + second``. An entry is that index, plus 16 for a minus.
    """
    paulis = PAULIS[len(gate.matrix)]
    images = gate.matrix @ paulis @ gate.matrix.conj().T
    overlaps = np.einsum("pij,qji->pq", images, paulis).real / len(gate.matrix)
    if np.abs(overlaps - overlaps.round()).max() > 1e-9:
        return None
    action = np.abs(overlaps).argmax(axis=1) + 16 * (overlaps.sum(axis=1) < 0)
    return np.resize(action, 16).astype(np.uint8)


@kernel
def conjugate(
    letters: np.ndarray, signs: np.ndarray, count: int, action: np.ndarray, first: int, second: int
) -> None:
    """Apply a gate to the first `count` strings. A one-qubit gate has ``first == second``."""
    a, b = np.uint64(first), np.uint64(second)
    for i in range(count):
        # A one-qubit action repeats every four entries, and its letter is written last.
        image = action[np.uint64(4 * letters[a, i] + letters[b, i])]
        letters[a, i] = image >> 2 & 3
        letters[b, i] = image & 3
        signs[i] ^= image >> 4


@kernel
def letter_at(paulis: np.ndarray, i: int, qubit: int) -> int:
    return paulis[i, np.uint64(qubit >> 2)] >> 2 * (qubit & 3) & 3


@kernel
def pack(letters: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """From letters of shape (qubits, strings), and signs, to bytes of shape (strings, width)."""
    paulis = np.zeros((len(signs), (len(letters) + 3) // 4 + 1), np.uint8)
    for i in range(len(signs)):
        for qubit in range(len(letters)):
            paulis[i, qubit >> 2] |= letters[qubit, i] << 2 * (qubit & 3)
        paulis[i, -1] = signs[i]
    return paulis


@kernel
def unpack(paulis: np.ndarray, n_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `pack`: letters of shape (qubits, strings), and a sign for each string."""
    letters = np.empty((n_qubits, len(paulis)), np.uint8)
    for qubit in range(n_qubits):
        for i in range(len(paulis)):
            letters[qubit, i] = letter_at(paulis, i, qubit)
    return letters, paulis[:, -1].copy()


@kernel
def anticommute(these: np.ndarray, i: int, those: np.ndarray, j: int) -> int:
    """1 if the packed strings ``these[i]`` and ``those[j]`` anticommute, else 0."""
    clashes = np.int64(0)
    for byte in range(these.shape[1] - 1):
        a, b = np.int64(these[i, byte]), np.int64(those[j, byte])
        clashes ^= (a & b >> 1) ^ (a >> 1 & b)
    return popcount(clashes & _X_BITS) & 1


@kernel
def multiply(these: np.ndarray, i: int, those: np.ndarray, j: int) -> None:
    """``these[i] *= those[j]``, for packed strings that commute."""
    # Each Y is i X Z, and each Z that passes an X gives a minus.
    quarter_turns = 0
    for byte in range(these.shape[1] - 1):
        a, b = np.int64(these[i, byte]), np.int64(those[j, byte])
        these[i, byte] = a ^ b
        quarter_turns += _count_y(a) + _count_y(b) - _count_y(a ^ b)
        quarter_turns += 2 * popcount(a >> 1 & b & _X_BITS)
    these[i, -1] ^= those[j, -1] ^ (quarter_turns >> 1 & 1)


@kernel
def exchange(paulis: np.ndarray, i: int, j: int) -> None:
    for byte in range(paulis.shape[1]):
        paulis[i, byte], paulis[j, byte] = paulis[j, byte], paulis[i, byte]


@kernel
def _count_y(letters: np.int64) -> int:
    return popcount(letters & letters >> 1 & _X_BITS)

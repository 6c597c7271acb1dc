"""Drawing and checking elements of the Clifford group.

The *tableau* of U holds 2n packed Pauli strings: row ``2 * q`` is U^ Z_q U, which the bit of qubit
`q` measures, and row ``2 * q + 1`` is its partner U^ X_q U.
"""

import numpy as np

from sacs_core.ensembles.bitwise import random_words
from sacs_core.ensembles.clifford.algebra import anticommute, packed_width
from sacs_core.kernel import kernel


def random_tableaux(n_qubits: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` tableaux, exactly uniform over the Clifford group up to a global phase."""
    used = _used_bits(n_qubits)
    tableaux = np.empty((count, 2 * n_qubits, len(used)), np.uint8)
    done = 0
    while done < count:
        # A tableau takes about 3n candidates. How many it takes is independent of which tableau
        # it is, so dropping the one that runs out favours none.
        n_candidates = (3 * n_qubits + 1) * min(count - done, 256) + 64
        words = random_words(rng, (n_candidates, -(-len(used) // 8))).astype("<u8", copy=False)
        done += _draw(words.view(np.uint8)[:, : len(used)] & used, tableaux[done:])
    return tableaux


def are_tableaux(tableaux: np.ndarray) -> bool:
    """Whether no stray bit is set, and each string anticommutes with its partner alone."""
    used = _used_bits(tableaux.shape[1] // 2)
    return bool((tableaux & used == tableaux).all()) and _are_paired(tableaux.astype(np.uint8))


def _used_bits(n_qubits: int) -> np.ndarray:
    used = np.full(packed_width(n_qubits), 255, np.uint8)
    used[-2:] = 255 >> 2 * (-n_qubits % 4), 1
    return used


@kernel
def _draw(candidates: np.ndarray, tableaux: np.ndarray) -> int:
    """Fill tableaux from uniform signed strings until these run out, and return how many.

    This is Gram-Schmidt for commutation. Projecting out the earlier pairs is linear and onto, so
    it leaves a candidate uniform among the strings that commute with them.
    """
    taken = 0
    for done, tableau in enumerate(tableaux):
        row = 0
        while row < len(tableau):
            if taken == len(candidates):
                return done
            for byte in range(tableau.shape[1]):
                tableau[row, byte] = candidates[taken, byte]
            for earlier in range(row - row % 2):
                mask = -anticommute(candidates, taken, tableau, earlier ^ 1)
                for byte in range(tableau.shape[1] - 1):
                    tableau[row, byte] ^= tableau[earlier, byte] & mask
            taken += 1
            if anticommute(tableau, row, tableau, row - 1) if row % 2 else tableau[row, :-1].any():
                row += 1
    return len(tableaux)


@kernel
def _are_paired(tableaux: np.ndarray) -> bool:
    for tableau in tableaux:
        for i in range(len(tableau)):
            for j in range(i):
                if anticommute(tableau, i, tableau, j) != (j == i ^ 1):
                    return False
    return True

"""Sums of Pauli strings."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, one_of, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators import dense
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.jordan_wigner_tables import pauli_letters
from sacs_core.operators.matrix import MatrixObservable
from sacs_core.operators.qubits import qubit_indices
from sacs_core.operators.rows import BLANK, closed_up, unique_rows
from sacs_core.operators.table import PAULI, POWERS_OF_I, Addends, TermTable

LABEL_ORDERS = ("cirq", "qiskit")

_PRODUCTS = {
    "XY": ("Z", 1j),
    "YZ": ("X", 1j),
    "ZX": ("Y", 1j),
    "YX": ("Z", -1j),
    "ZY": ("X", -1j),
    "XZ": ("Y", -1j),
}


class PauliSum(OperatorSum):
    """A sum of Pauli strings. A key of `terms` is ((qubit, letter), ...), sorted by qubit.

    Args:
        terms: Text such as "0.5 X0 Y1 - Z2", a mapping from keys or their text to coefficients, a
            number, a sum of any kind, or another library's operator. The default is zero.

    >>> PauliSum("0.5 X0 Y1 - Z2 + 1.25").terms[(0, "X"), (1, "Y")]
    (0.5+0j)
    >>> PauliSum("X0") * PauliSum("Y0 + 2 Z1")
    PauliSum("1.0j Z0 + 2.0 X0 Z1")
    """

    __slots__ = ()
    _NOTATION = "Pauli"
    _ALPHABET = PAULI

    @classmethod
    def from_label(cls, label: str, *, order: str) -> PauliSum:
        """The Pauli string that has a letter for each qubit.

        Args:
            label: One of I, X, Y and Z for each qubit.
            order: "cirq" if qubit 0 is the first letter, and "qiskit" if it is the last.

        Returns:
            That string, with the coefficient 1.

        >>> PauliSum.from_label("XIZ", order="qiskit")
        PauliSum("Z0 X2")
        """
        one_of("order", order, LABEL_ORDERS)
        if not isinstance(label, str) or not re.fullmatch("[IXYZixyz]+", label.strip()):
            raise SacsError(f"A label has one of I, X, Y and Z for each qubit, unlike {label!r}.")
        letters = label.strip().upper()[:: 1 if order == "cirq" else -1]
        return cls._sum([(tuple(pair for pair in enumerate(letters) if pair[1] != "I"), 1)])

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, qubits: Iterable[int]) -> PauliSum:
        """A matrix M as a sum of Pauli strings P, with the coefficients tr(P M) / 2^k.

        Args:
            matrix: Any array of shape (2^k, 2^k).
            qubits: The indices of its k qubits. The first is its most significant bit.

        Returns:
            The sum, of at most 4^k terms.

        >>> PauliSum.from_matrix(np.kron([[0, 1], [1, 0]], [[1, 0], [0, -1]]), [5, 2])
        PauliSum("Z2 X5")
        """
        checked = MatrixObservable(matrix, qubits)
        return cls._sum(dense.pauli_terms(checked.matrix, qubit_indices(checked.qubits, ())))

    @classmethod
    def from_bits(cls, x: ArrayLike, z: ArrayLike, coefficients: ArrayLike) -> PauliSum:
        """Many strings at once, from the symplectic form in which Qiskit and Stim keep them.

        Args:
            x: Bits of shape (strings, qubits): 1 where a string has X or Y.
            z: The same, with 1 where it has Z or Y.
            coefficients: A number for each string. Those of equal strings add up.

        Returns:
            The sum.

        >>> PauliSum.from_bits([[1, 1], [0, 0]], [[0, 1], [1, 0]], [0.5, -1])
        PauliSum("0.5 X0 Y1 - Z0")
        """
        values = finite_array("coefficients", coefficients)
        x, z = _bits("x", x), _bits("z", z)
        if x.shape != z.shape or x.shape[:1] != values.shape:
            raise SacsError(
                "x and z need a row for each coefficient and a column for each qubit, unlike the "
                f"shapes {x.shape} and {z.shape} for coefficients of shape {values.shape}."
            )
        strings, index = unique_rows(pauli_letters(x ^ 3 * z))
        totals = np.zeros(len(strings), complex)
        np.add.at(totals, index, values)
        return cls._of_distinct(TermTable(strings, totals))

    @classmethod
    def _key(cls, key: tuple) -> Addends:
        factors = []
        for factor in key:
            match factor:
                case (qubit, str(letter)) if letter.upper() in ("I", "X", "Y", "Z"):
                    qubit = whole_number("A qubit index", qubit)
                    if letter.upper() != "I":
                        factors.append((qubit, letter.upper()))
                case _:
                    raise SacsError(f'A Pauli term looks like ((0, "X"), (1, "Y")), not {key!r}.')
        return cls._simplify(factors)

    @staticmethod
    def _simplify(factors: Sequence) -> Addends:
        letters: dict[int, str] = {}
        phase = 1 + 0j
        for qubit, letter in factors:
            before = letters.pop(qubit, None)
            if before is None:
                letters[qubit] = letter
            elif before != letter:
                letters[qubit], local = _PRODUCTS[before + letter]
                phase *= local
        return [(tuple(sorted(letters.items())), phase)]

    @classmethod
    def _simplify_table(cls, products: TermTable) -> Iterator[TermTable]:
        order = np.argsort(products.letters // 3, axis=1, kind="stable")
        columns = np.take_along_axis(products.letters, order, axis=1).T.copy()
        quarter_turns = np.zeros(len(order), int)
        # The factors on one qubit are now neighbours. Each is multiplied into the next.
        for before, after in pairwise(columns):
            rows = np.flatnonzero((before // 3 == after // 3) & (before != BLANK))
            a, b = before[rows] % 3, after[rows] % 3
            quarter_turns[rows] += np.array([0, 1, -1])[(b - a) % 3]
            after[rows] = np.where(a == b, BLANK, after[rows] - b + (3 - a - b))
            before[rows] = BLANK
        yield TermTable(closed_up(columns.T), products.values * POWERS_OF_I[quarter_turns % 4])

    @staticmethod
    def _label(term: tuple) -> str:
        return " ".join(f"{letter}{qubit}" for qubit, letter in term)

    @staticmethod
    def _last_qubit(term: tuple) -> int:
        return term[-1][0]


def _bits(name: str, entries: ArrayLike) -> np.ndarray:
    is_boolean = isinstance(entries, np.ndarray) and entries.dtype == bool
    bits = np.asarray(entries) if is_boolean else finite_array(name, entries)
    if bits.ndim != 2 or not (is_boolean or np.isin(bits, (0, 1)).all()):
        raise SacsError(f"{name} must be a table of 0s and 1s, with a row for each string.")
    return (bits != 0).view(np.uint8)

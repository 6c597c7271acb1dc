"""Sums of Hermitian Majorana terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.jordan_wigner import sorting_sign
from sacs_core.operators.jordan_wigner_tables import hermitian_phases
from sacs_core.operators.notation import hermitian_phase
from sacs_core.operators.rows import BLANK, closed_up
from sacs_core.operators.table import MAJORANA, Addends, TermTable


class MajoranaSum(OperatorSum):
    """A sum of Majorana terms. A key of `terms` is an ascending tuple of m Majorana indices.

    Its coefficient multiplies the Hermitian Gamma = (-i)^C(m, 2) gamma ... gamma of
    arXiv:2310.03071, where gamma_2p = a_p + a_p^ and gamma_2p+1 = -i (a_p - a_p^). In text,
    "G(0,1)" is that term and "g0 g1" is the plain product.

    Args:
        terms: Text such as "0.5 G(0,3)", a mapping from keys or their text to coefficients, a
            number, a sum of any kind, or another library's operator. The default is zero. A key's
            indices may stand in any order: swapping two changes the sign.

    >>> MajoranaSum("g0 g1")
    MajoranaSum("1.0j G(0,1)")
    >>> MajoranaSum("G(2,3)").to_pauli()
    PauliSum("Z1")
    """

    __slots__ = ()
    _NOTATION = "Majorana"
    _ALPHABET = MAJORANA

    @classmethod
    def _key(cls, key: tuple) -> Addends:
        indices = [whole_number("A Majorana index", index) for index in key]
        if len(set(indices)) < len(indices):
            raise SacsError(f'The term {key} repeats an index. Write a plain product as "g0 g1".')
        return [(tuple(sorted(indices)), sorting_sign(indices))]

    @classmethod
    def _multiply(cls, left: tuple, right: tuple) -> Addends:
        [(term, phase)] = cls._simplify(left + right)
        return [(term, phase * hermitian_phase(len(left)) * hermitian_phase(len(right)))]

    @staticmethod
    def _simplify(factors: Sequence) -> Addends:
        unpaired: set[int] = set()
        for index in factors:
            unpaired ^= {index}
        phase = sorting_sign(factors) * hermitian_phase(len(unpaired)).conjugate()
        return [(tuple(sorted(unpaired)), phase)]

    @classmethod
    def _as_products(cls, keys: TermTable) -> TermTable:
        ascending = np.sort(keys.letters, axis=1)
        repeats = ((np.diff(ascending, axis=1) == 0) & (ascending[:, 1:] != BLANK)).any(axis=1)
        for key in MAJORANA.decode(keys.letters[repeats][:1]):
            cls._key(key)  # Refuses it.
        return TermTable(keys.letters, keys.values * hermitian_phases(keys.letters))

    @classmethod
    def _simplify_table(cls, products: TermTable) -> Iterator[TermTable]:
        letters = closed_up(products.letters)
        odd = np.zeros(len(letters), bool)
        for distance in range(1, letters.shape[1]):
            early, late = letters[:, :-distance], letters[:, distance:]
            odd ^= np.logical_xor.reduce((early > late) & (late != BLANK), axis=1)
        columns = np.sort(letters, axis=1).T.copy()
        for before, after in pairwise(columns):
            squares = before == after
            before[squares] = after[squares] = BLANK
        letters = closed_up(columns.T)
        yield TermTable(letters, products.values * (1 - 2 * odd) * hermitian_phases(letters).conj())

    @staticmethod
    def _label(term: tuple) -> str:
        return f"G({','.join(map(str, term))})"

    @staticmethod
    def _last_qubit(term: tuple) -> int:
        return term[-1] // 2

"""Sums of Hermitian Majorana terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.base import BYTES_PER_TERM, Addends, OperatorSum
from sacs_core.operators.jordan_wigner import majorana_to_fermion, majorana_to_pauli, sorting_sign
from sacs_core.operators.notation import hermitian_phase
from sacs_core.operators.pauli import PauliSum

if TYPE_CHECKING:
    from sacs_core.operators.fermion import FermionSum


class MajoranaSum(OperatorSum):
    """A sum of Majorana terms. A key of `terms` is an ascending tuple of m Majorana indices.

    Its coefficient multiplies the Hermitian Gamma = (-i)^C(m, 2) gamma ... gamma of
    arXiv:2310.03071, where gamma_2p = a_p + a_p^ and gamma_2p+1 = -i (a_p - a_p^). In text,
    "G(0,1)" is that term and "g0 g1" is the plain product.

    >>> MajoranaSum("g0 g1")
    MajoranaSum("1.0j G(0,1)")
    >>> MajoranaSum("G(2,3)").to_pauli()
    PauliSum("Z1")
    """

    __slots__ = ()
    _NOTATION = "Majorana"

    def to_pauli(self) -> PauliSum:
        images = zip(map(majorana_to_pauli, self._terms), self._terms.values(), strict=True)
        return PauliSum._sum((term, sign * value) for (term, sign), value in images)

    def to_majorana(self) -> MajoranaSum:
        return self

    def to_fermion(self) -> FermionSum:
        from sacs_core.operators.fermion import FermionSum

        fits_in_memory(
            "Writing this operator in ladder operators",
            BYTES_PER_TERM << max((len({i >> 1 for i in term}) for term in self._terms), default=0),
            "Keep it as a Pauli or Majorana sum.",
        )
        return FermionSum._sum(
            addend for item in self._terms.items() for addend in majorana_to_fermion(*item)
        )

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

    @staticmethod
    def _label(term: tuple) -> str:
        return f"G({','.join(map(str, term))})"

    @staticmethod
    def _last_qubit(term: tuple) -> int:
        return term[-1] // 2

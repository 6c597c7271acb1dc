"""Sums of products of fermionic creation and annihilation operators."""

from __future__ import annotations

from collections.abc import Sequence

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.base import BYTES_PER_TERM, Addends, OperatorSum
from sacs_core.operators.jordan_wigner import fermion_to_majorana
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.pauli import PauliSum


class FermionSum(OperatorSum):
    """A sum of ladder products. A key of `terms` is ((mode, action), ...); action 1 creates.

    Terms are kept in normal order: creators by ascending mode, then annihilators by descending
    mode, so that n_0 n_1 is "[0^ 1^ 1 0]" with a plus sign.

    >>> FermionSum("[0 0^]")
    FermionSum("1.0 - [0^ 0]")
    >>> FermionSum("-1.0 [0^ 1] - 1.0 [1^ 0]").to_pauli()
    PauliSum("-0.5 Y0 Y1 - 0.5 X0 X1")
    """

    __slots__ = ()
    _NOTATION = "fermion"

    def to_pauli(self) -> PauliSum:
        return self.to_majorana().to_pauli()

    def to_majorana(self) -> MajoranaSum:
        fits_in_memory(
            "Writing this operator in Majorana or Pauli terms",
            BYTES_PER_TERM << max((len(dict(term)) for term in self._terms), default=0),
            "Use terms that act on fewer modes.",
        )
        return MajoranaSum._sum(
            addend for item in self._terms.items() for addend in fermion_to_majorana(*item)
        )

    def to_fermion(self) -> FermionSum:
        return self

    @classmethod
    def _key(cls, key: tuple) -> Addends:
        factors = []
        for factor in key:
            match factor:
                case (mode, action) if action in (0, 1):
                    factors.append((whole_number("A mode index", mode), int(action)))
                case _:
                    raise SacsError(
                        f"A fermion term looks like ((0, 1), (1, 0)), for [0^ 1], not {key!r}."
                    )
        return cls._simplify(factors)

    @staticmethod
    def _simplify(factors: Sequence) -> Addends:
        # Creators and annihilators of each normal-ordered product, as the factors arrive.
        products: list[tuple[tuple, tuple, int]] = [((), (), 1)]
        for factor in factors:
            mode, creates = factor
            previous, products = products, []
            for created, removed, sign in previous:
                at = sum(other >= mode for other, _ in removed)
                passed = len(removed) - at
                if not creates:
                    if factor not in removed:
                        longer = (*removed[:at], factor, *removed[at:])
                        products.append((created, longer, sign * (-1) ** passed))
                    continue
                if (mode, 0) in removed:
                    shorter = removed[: at - 1] + removed[at:]
                    products.append((created, shorter, sign * (-1) ** passed))
                if factor not in created:
                    passed = len(removed) + sum(other > mode for other, _ in created)
                    longer = tuple(sorted((*created, factor)))
                    products.append((longer, removed, sign * (-1) ** passed))
        return [(created + removed, sign) for created, removed, sign in products]

    @staticmethod
    def _adjoint(term: tuple) -> tuple:
        return tuple((mode, 1 - action) for mode, action in reversed(term))

    @staticmethod
    def _label(term: tuple) -> str:
        return f"[{' '.join(str(mode) + '^' * action for mode, action in term)}]"

    @staticmethod
    def _last_qubit(term: tuple) -> int:
        return max(term)[0]

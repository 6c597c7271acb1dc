"""Sums of products of fermionic creation and annihilation operators."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.rows import BLANK, closed_up
from sacs_core.operators.store import TermStore
from sacs_core.operators.table import FERMION, Addends, TermTable, rewrite


class FermionSum(OperatorSum):
    """A sum of ladder products. A key of `terms` is ((mode, action), ...); action 1 creates.

    Terms are kept in normal order: creators by ascending mode, then annihilators by descending
    mode, so that n_0 n_1 is "[0^ 1^ 1 0]" with a plus sign.

    Args:
        terms: Text such as "0.5 [0^ 1]", a mapping from keys or their text to coefficients, a
            number, a sum of any kind, or another library's operator. The default is zero.
            Products in any order are brought into normal order.

    >>> FermionSum("[0 0^]")
    FermionSum("1.0 - [0^ 0]")
    >>> FermionSum("-1.0 [0^ 1] - 1.0 [1^ 0]").to_pauli()
    PauliSum("-0.5 Y0 Y1 - 0.5 X0 X1")
    """

    __slots__ = ()
    _NOTATION = "fermion"
    _ALPHABET = FERMION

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
        # Creators and annihilators of each normal-ordered product, as the factors arrive. A factor
        # moves left to its place, with a minus sign for each that it passes. A creator that passes
        # its own annihilator also leaves a product without either, since a a^ = 1 - a^ a.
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

    @classmethod
    def _simplify_table(cls, products: TermTable) -> Iterator[TermTable]:
        closed = TermTable(closed_up(products.letters), products.values)
        return rewrite(closed, cls._simplify, FERMION, FERMION)

    @staticmethod
    def _reversed(store: TermStore) -> TermStore:
        # Reversing a normal-ordered product and swapping its actions leaves it in normal order.
        if store.is_large:
            letters, values = store.table
            swapped = np.where(letters == BLANK, BLANK, letters ^ 1)
            return TermStore.of_distinct(FERMION, TermTable(closed_up(swapped[:, ::-1]), values))
        terms = (tuple((mode, 1 - action) for mode, action in reversed(term)) for term in store)
        return TermStore.of_addends(FERMION, zip(terms, store.mapping.values(), strict=True))

    @staticmethod
    def _label(term: tuple) -> str:
        return f"[{' '.join(str(mode) + '^' * action for mode, action in term)}]"

    @staticmethod
    def _last_qubit(term: tuple) -> int:
        return max(term)[0]

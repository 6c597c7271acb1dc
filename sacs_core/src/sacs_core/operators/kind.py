"""How a sum is built from its terms. Each kind of sum supplies the rules for its own factors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Number
from typing import Any, ClassVar, Self

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators import notation
from sacs_core.operators.rounding import coefficient
from sacs_core.operators.rows import BLANK
from sacs_core.operators.store import FEW, TermStore
from sacs_core.operators.table import Addends, Alphabet, TermTable, pair_up


class SumKind(ABC):
    """The private half of `OperatorSum`.

    A *product* is any sequence of factors. A *term* is a product in the kind's standard order, and
    a *key* is what a user writes for a term, in any order. A rule that ends in `_table` does for
    arrays what its namesake does for one product, and gives the same addends in the same order.
    """

    __slots__ = ("_images", "_store")
    _NOTATION: ClassVar[str]
    _ALPHABET: ClassVar[Alphabet]
    _store: TermStore
    _images: dict[str, Any]
    """This sum in other notations, so that each conversion happens once."""

    def __setstate__(self, state: tuple[dict | None, dict]) -> None:
        attributes, slots = state
        if "_terms" in slots:  # As version 0.1.0 pickled it.
            store = TermStore(self._ALPHABET, slots.pop("_terms"), slots.pop("_sizes"))
            slots |= {"_store": store, "_images": {}}
        for name, value in {**(attributes or {}), **slots}.items():
            setattr(self, name, value)

    @classmethod
    def _of(cls, store: TermStore) -> Self:
        total = object.__new__(cls)
        total._store, total._images = store, {}
        return total

    @classmethod
    def _sum(cls, addends: Addends) -> Self:
        """The sum of terms that are already in standard order."""
        return cls._of(TermStore.of_addends(cls._ALPHABET, addends))

    @classmethod
    def _of_chunks(cls, chunks: Iterable[TermTable]) -> Self:
        """`_sum` for tables."""
        return cls._of(TermStore.of_chunks(cls._ALPHABET, chunks))

    @classmethod
    def _of_distinct(cls, table: TermTable) -> Self:
        """`_sum` for one table in which no term repeats."""
        return cls._of(TermStore.of_distinct(cls._ALPHABET, table))

    @classmethod
    def _of_keys(cls, keys: TermTable) -> Self:
        """The sum of a table whose factors may stand in any order."""
        if len(keys.values) > FEW:
            return cls._of_chunks(cls._simplify_table(cls._as_products(keys)))
        items = zip(cls._ALPHABET.decode(keys.letters), keys.values.tolist(), strict=True)
        return cls._sum(cls._read_items(items))

    @classmethod
    def _of_mapping(cls, source: Mapping) -> Self:
        """The sum of a user's keys and coefficients, which are checked."""
        if len(source) > FEW and (keys := cls._tabulate(source, source.values())) is not None:
            return cls._of_keys(keys)
        return cls._sum(cls._read_items(source.items()))

    @classmethod
    def _tabulate(cls, keys: Collection, values: Collection) -> TermTable | None:
        """The items as arrays, or None if any needs reading on its own: text, or a mistake."""

        def letter(factor: object) -> int:
            [(term, _)] = cls._key((factor,))
            return cls._ALPHABET.letter(term[0]) if term else BLANK

        for items, wanted in ((keys, tuple), (values, Number)):
            if not all(issubclass(found, wanted) for found in set(map(type, items))):
                return None
        try:
            letters = cls._ALPHABET.encode(keys, letter)
        except SacsError:
            return None
        numbers = np.fromiter(map(complex, values), complex, len(values))
        return TermTable(letters, numbers) if np.isfinite(numbers).all() else None

    @classmethod
    def _read_items(cls, items: Iterable[tuple[object, object]]) -> Addends:
        for key, value in items:
            scale = coefficient(value)
            if not isinstance(key, str | tuple):
                raise SacsError(f"A term must be a tuple or text, not {key!r}.")
            for term, phase in cls._read_text(key) if isinstance(key, str) else cls._key(key):
                yield term, scale * phase

    @classmethod
    def _read_text(cls, text: str) -> Addends:
        found, products = notation.parse(text)
        if found not in (None, cls._NOTATION):
            raise SacsError(
                f"This text is in {found} notation. Read it with {found.title()}Sum(text), "
                f"and convert it with .to_{cls._NOTATION.lower()}()."
            )
        return cls._expand(products)

    @classmethod
    def _expand(cls, products: Iterable[notation.Product]) -> Addends:
        for product in products:
            for term, phase in cls._simplify(product.factors):
                yield term, product.coefficient * phase

    @classmethod
    def _product(cls, left: TermStore, right: TermStore) -> Self:
        if len(left) * len(right) > FEW:
            pairs = pair_up(cls._as_products(left.table), cls._as_products(right.table))
            return cls._of_chunks(part for chunk in pairs for part in cls._simplify_table(chunk))
        return cls._sum(
            (term, a * b * phase)
            for first, a in left.mapping.items()
            for second, b in right.mapping.items()
            for term, phase in cls._multiply(first, second)
        )

    # The rules of a kind

    @classmethod
    @abstractmethod
    def _key(cls, key: tuple) -> Addends:
        """Check a user's key, and express it in terms."""

    @staticmethod
    @abstractmethod
    def _simplify(factors: Sequence) -> Addends:
        """Express a product of factors in terms."""

    @classmethod
    @abstractmethod
    def _simplify_table(cls, products: TermTable) -> Iterator[TermTable]:
        """Express products in terms. Their rows may have blanks anywhere."""

    @classmethod
    def _multiply(cls, left: tuple, right: tuple) -> Addends:
        """Express the product of two terms in terms."""
        return cls._simplify(left + right)

    @classmethod
    def _as_products(cls, keys: TermTable) -> TermTable:
        """The same sum, with its coefficients on the plain products of each key's factors."""
        return keys

    @staticmethod
    def _reversed(store: TermStore) -> TermStore:
        """The same coefficients, each on the adjoint of its term."""
        return store

    @staticmethod
    @abstractmethod
    def _label(term: tuple) -> str:
        """The text of a term other than the identity."""

    @staticmethod
    @abstractmethod
    def _last_qubit(term: tuple) -> int:
        """The highest qubit or mode of a term other than the identity."""

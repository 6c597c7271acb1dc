"""The coefficients of a sum: a dict while they are few, and arrays when they are many."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from sacs_core.operators.rounding import Accumulator, accumulate, check_no_overflow
from sacs_core.operators.rows import stack, trimmed, unique_rows
from sacs_core.operators.table import Addends, Alphabet, TermTable

BYTES_PER_TERM = 400
"""About what a term costs in a dict, for refusing what cannot fit in memory."""

FEW = 1000
"""Up to this many terms, a Python loop costs less than setting up arrays and loading a kernel."""

# Copying a dict is many times quicker than merging arrays. So a sum that a loop keeps adding a few
# terms to becomes a dict, once the merges have cost about as much as making one.
_SMALL_ADDITIONS_IN_ARRAYS = 4


class TermStore(Mapping[tuple, complex]):
    """An immutable mapping from distinct terms to finite coefficients that are not zero.

    It is made as a `mapping` or as a `table`, and derives the other when that is first asked for.
    Every operation gives the same terms in the same order, to the last bit, in either form. Each
    term also has the size that `rounding.accumulate` describes, if it was added up from several.
    """

    def __init__(
        self,
        alphabet: Alphabet,
        contents: dict[tuple, complex] | TermTable,
        sizes: dict[tuple, float] | np.ndarray,
    ) -> None:
        """`sizes` has the form of `contents`. In an array, 0 stands for a missing size."""
        self.alphabet, self._contents, self._sizes = alphabet, contents, sizes
        self._small_additions = 0

    @classmethod
    def of_addends(cls, alphabet: Alphabet, addends: Addends) -> TermStore:
        """The sum of `addends`, taken one by one."""
        terms: dict[tuple, complex] = {}
        sizes: dict[tuple, float] = {}
        accumulate(terms, sizes, addends)
        return cls(alphabet, terms, sizes)

    @classmethod
    def of_chunks(cls, alphabet: Alphabet, chunks: Iterable[TermTable]) -> TermStore:
        """The sum of addends that come as tables, in which terms may repeat."""
        accumulator = Accumulator()
        with np.errstate(over="ignore", invalid="ignore"):
            for chunk in chunks:
                accumulator.add(chunk)
            return cls._of_table(alphabet, *accumulator.total())

    @classmethod
    def of_distinct(cls, alphabet: Alphabet, table: TermTable) -> TermStore:
        """The sum of a `table` in which no term repeats."""
        check_no_overflow(table.values)
        letters, values = table.where(table.values != 0)
        return cls._of_table(alphabet, TermTable(letters, values + 0j), np.zeros(len(values)))

    @classmethod
    def _of_table(cls, alphabet: Alphabet, table: TermTable, sizes: np.ndarray) -> TermStore:
        if len(sizes) > FEW:
            return cls(alphabet, TermTable(trimmed(table.letters), table.values), sizes)
        terms = alphabet.decode(table.letters)
        mapping = dict(zip(terms, table.values.tolist(), strict=True))
        return cls(alphabet, mapping, dict(zip(terms, sizes.tolist(), strict=True)))

    @property
    def is_large(self) -> bool:
        """Whether it is quicker to work on the `table` than on the `mapping`."""
        return len(self) > FEW

    @property
    def mapping(self) -> dict[tuple, complex]:
        """The coefficients by term. Do not change it."""
        return self._contents if isinstance(self._contents, dict) else self._decoded

    @cached_property
    def _decoded(self) -> dict[tuple, complex]:
        letters, values = self.table
        return dict(zip(self.alphabet.decode(letters), values.tolist(), strict=True))

    @cached_property
    def table(self) -> TermTable:
        """The terms and their complex coefficients as arrays. Do not change them."""
        if isinstance(terms := self._contents, TermTable):
            return terms
        return TermTable(self.alphabet.encode(terms), np.fromiter(terms.values(), complex))

    def __len__(self) -> int:
        return len(self._contents if isinstance(self._contents, dict) else self._contents.values)

    def __iter__(self) -> Iterator[tuple]:
        return iter(self.mapping)

    def __getitem__(self, term: tuple) -> complex:
        return self.mapping[term]

    def plus(self, other: TermStore) -> TermStore:
        """The sum of both, with the terms of this one first."""
        in_a_row = 0 if other.is_large else self._small_additions + 1
        both_dicts = isinstance(self._sizes, dict) and isinstance(other._sizes, dict)
        if both_dicts or in_a_row > _SMALL_ADDITIONS_IN_ARRAYS:
            terms, sizes = self.mapping.copy(), self._sizes_by_term()
            accumulate(terms, sizes, other.mapping.items())
            return TermStore(self.alphabet, terms, sizes)
        accumulator = Accumulator()
        with np.errstate(over="ignore", invalid="ignore"):
            accumulator.add(self.table, self._sizes_by_row())
            accumulator.add(other.table)
            total = self._of_table(self.alphabet, *accumulator.total())
        total._small_additions = in_a_row
        return total

    def _sizes_by_term(self) -> dict[tuple, float]:
        if isinstance(self._sizes, dict):
            return self._sizes.copy()
        # A missing size stands for the coefficient's own, and is quicker to copy.
        needed = self._sizes > np.abs(self.table.values)
        return dict(zip(compress(self.mapping, needed), self._sizes[needed].tolist(), strict=True))

    def _sizes_by_row(self) -> np.ndarray:
        if isinstance(self._sizes, dict):
            return np.fromiter(map(self._sizes.get, self.mapping, repeat(0)), float)
        return self._sizes

    def changed(self, change: Callable[[complex], complex]) -> TermStore:
        """The same terms, with `change` applied to each coefficient."""
        if isinstance(terms := self._contents, dict):
            return self.of_addends(self.alphabet, ((t, change(c)) for t, c in terms.items()))
        values = np.fromiter(map(change, terms.values.tolist()), complex, len(self))
        return self.of_distinct(self.alphabet, TermTable(terms.letters, values))

    def agrees_with(self, other: TermStore, rtol: float = 0, atol: float = 0) -> bool:
        """Whether all coefficients agree within `atol` plus `rtol` times the largest of them."""
        if isinstance(a := self._contents, dict) and isinstance(b := other._contents, dict):
            if not (rtol or atol):
                return a == b
            limit = atol + rtol * max(map(abs, [*a.values(), *b.values()]), default=0)
            return all(abs(a.get(term, 0) - b.get(term, 0)) <= limit for term in a | b)
        left, right = self.table, other.table
        values = np.append(left.values, -right.values)
        if np.array_equal(left.letters, right.letters):
            index = np.tile(np.arange(len(self)), 2)
        else:
            index = unique_rows(stack([left.letters, right.letters]))[1]
        differences = np.hypot(np.bincount(index, values.real), np.bincount(index, values.imag))
        return bool(differences.max() <= atol + rtol * np.abs(values).max())

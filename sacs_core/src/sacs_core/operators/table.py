"""Terms and their coefficients as arrays, and how to rewrite many of them at once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators.rows import BLANK, lengths, padded, unique_rows

Addends: TypeAlias = Iterable[tuple[tuple, complex]]
"""Pairs of a term and a coefficient, in which a term may repeat."""

CHUNK = 2**17
"""About how many addends are held at a time, before they are added up."""

POWERS_OF_I = np.array([1, 1j, -1, -1j])

_HIGHEST_LETTER = 2**30


class TermTable(NamedTuple):
    """The sum of ``values[t]`` times the term ``letters[t]``. `rows.py` describes the layout."""

    letters: np.ndarray
    values: np.ndarray

    def where(self, wanted: np.ndarray) -> TermTable:
        """The terms that the boolean array `wanted` marks."""
        return self if wanted.all() else TermTable(self.letters[wanted], self.values[wanted])


class Alphabet(NamedTuple):
    """How the factors of one kind of term are numbered as letters.

    A *site* is a qubit or a mode. The factor ``(site, variants[v])`` is the letter
    ``per_site * site + v``. Without `variants` a factor is an integer, and its own letter.
    """

    per_site: int
    variants: tuple = ()

    def letter(self, factor: Any) -> int:
        if self.variants:
            factor = self.per_site * factor[0] + self.variants.index(factor[1])
        if factor > _HIGHEST_LETTER:
            raise SacsError(
                f"The index {factor // self.per_site:,} is too high. Number the qubits from 0 up."
            )
        return factor

    def factor(self, letter: int) -> Any:
        site, variant = divmod(letter, self.per_site)
        return (site, self.variants[variant]) if self.variants else letter

    def encode(
        self, terms: Collection[tuple], letter: Callable[[Any], int] | None = None
    ) -> np.ndarray:
        """The `terms` as rows. `letter` numbers their factors, in place of the method."""
        counts = np.fromiter(map(len, terms), np.int64, len(terms))
        return padded(map(cache(letter or self.letter), chain.from_iterable(terms)), counts)

    def decode(self, letters: np.ndarray) -> list[tuple]:
        """The inverse of `encode`. Equal factors are one object, which saves most of the memory."""
        factors = map(cache(self.factor), letters[letters != BLANK].tolist())
        return [tuple(islice(factors, count)) for count in lengths(letters).tolist()]


PAULI = Alphabet(3, ("X", "Y", "Z"))
MAJORANA = Alphabet(2)
FERMION = Alphabet(2, (0, 1))


def rewrite(
    table: TermTable, rule: Callable[[tuple], Addends], source: Alphabet, target: Alphabet
) -> Iterator[TermTable]:
    """The addends that `rule` gives for each term in turn, times the term's value, in chunks.

    Fermionic rules care only how a term's modes are ordered: [7^ 9^ 9 2] behaves as [1^ 2^ 2 0],
    its *pattern*. A million two-body terms have a few dozen patterns. So `rule` runs once for each
    pattern, and every term puts its own modes back into the result.
    """
    modes, patterns = _patterns(table.letters, source.per_site)
    distinct, pattern_of = unique_rows(patterns)
    results = [list(rule(term)) for term in source.decode(distinct)]
    images = target.encode([term for result in results for term, _ in result])
    factors = np.array([factor for result in results for _, factor in result], complex)
    ranks, variants = np.divmod(images, target.per_site)
    sizes = np.array([len(result) for result in results], int)

    # Term t has the addends from ends[t] - counts[t] to ends[t], and addend a is image a + shift.
    counts = sizes[pattern_of]
    ends = np.cumsum(counts)
    shifts = np.cumsum(sizes)[pattern_of] - ends
    edges = np.searchsorted(ends, np.arange(CHUNK, counts.sum(), CHUNK), side="right")
    for first, last in pairwise(dict.fromkeys([0, *edges.tolist(), len(counts)])):
        term = np.repeat(np.arange(first, last), counts[first:last])
        image = np.arange(ends[last - 1] - len(term), ends[last - 1]) + shifts[term]
        rank = ranks.take(image, axis=0)
        letters = target.per_site * modes.take(rank + modes.shape[1] * term[:, None])
        letters += variants.take(image, axis=0)
        letters[rank == BLANK] = BLANK
        yield TermTable(letters, table.values[term] * factors[image])


def _patterns(letters: np.ndarray, per_site: int) -> tuple[np.ndarray, np.ndarray]:
    """Each term's distinct modes in ascending order, and the term with each mode as its rank."""
    sites, variants = np.divmod(letters, per_site)
    blank = letters == BLANK
    sites[blank] = sites.max() + 1  # Sorts them last.
    order = np.argsort(sites, axis=1)
    ascending = np.take_along_axis(sites, order, axis=1)
    is_new = np.diff(ascending, axis=1, prepend=ascending[:, :1]) > 0
    ascending_ranks = is_new.astype(np.int32).cumsum(axis=1)
    modes, ranks = np.zeros_like(sites), np.empty_like(sites)
    np.put_along_axis(modes, ascending_ranks, ascending, axis=1)
    np.put_along_axis(ranks, order, ascending_ranks, axis=1)
    return modes, np.where(blank, BLANK, per_site * ranks + variants)


def pair_up(left: TermTable, right: TermTable) -> Iterator[TermTable]:
    """Every term of `left` followed by every term of `right`, unsimplified, in chunks.

    The padding of the left term stays in the middle of each row.
    """
    n_pairs = len(left.values) * len(right.values)
    for start in range(0, n_pairs, CHUNK):
        i, j = np.divmod(np.arange(start, min(start + CHUNK, n_pairs)), len(right.values))
        a, b = left.values[i], right.values[j]
        # NumPy's complex product may fuse operations, and so round differently from Python's.
        values = (a.real * b.real - a.imag * b.imag) + 1j * (a.real * b.imag + a.imag * b.real)
        yield TermTable(np.hstack([left.letters[i], right.letters[j]]), values)

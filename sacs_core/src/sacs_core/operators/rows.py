"""Many terms in one array.

A term is a tuple of *letters*, which are integers from 0 up. An array of terms has the type int32
and a row for each term, padded on the right with `BLANK`. The identity is a row of blanks.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np

Term = tuple[int, ...]
BLANK = -1


def as_array(terms: Collection[Term]) -> np.ndarray:
    """The `terms` as padded rows, at least one letter wide."""
    return padded(chain.from_iterable(terms), np.fromiter(map(len, terms), np.int64, len(terms)))


def padded(letters: Iterable[int] | np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Rows that take ``counts[0]``, ``counts[1]``, ... of the `letters` in turn."""
    rows = np.full((len(counts), counts.max(initial=1)), BLANK, np.int32)
    flat = letters if isinstance(letters, np.ndarray) else np.fromiter(letters, np.int32)
    rows[np.arange(rows.shape[1]) < counts[:, None]] = flat
    return rows


def closed_up(rows: np.ndarray) -> np.ndarray:
    """The `rows` with their blanks moved to the end."""
    return padded(rows[rows != BLANK], lengths(rows))


def as_tuples(terms: np.ndarray) -> list[Term]:
    """The inverse of `as_array`."""
    rows = zip(terms.tolist(), lengths(terms).tolist(), strict=True)
    return [tuple(row[:length]) for row, length in rows]


def lengths(terms: np.ndarray) -> np.ndarray:
    """How many letters each term has."""
    return np.count_nonzero(terms != BLANK, axis=1)


def trimmed(terms: np.ndarray) -> np.ndarray:
    """The `terms` without the padding that none of them needs."""
    width = terms.shape[1]
    while width > 1 and (terms[:, width - 1] == BLANK).all():
        width -= 1
    return np.ascontiguousarray(terms[:, :width])


def stack(arrays: Sequence[np.ndarray], width: int = 1) -> np.ndarray:
    """The terms of all `arrays`, padded to one width of at least `width`."""
    width = max([width, *(array.shape[1] for array in arrays)])
    stacked = np.full((sum(map(len, arrays)), width), BLANK, np.int32)
    row = 0
    for array in arrays:
        stacked[row : row + len(array), : array.shape[1]] = array
        row += len(array)
    return stacked


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of any real array, by first appearance, and each row's index among them."""
    # Adding zero turns -0.0 into 0.0, so that equal numbers have equal bits.
    wide = np.ascontiguousarray(rows + 0 if rows.dtype.kind == "f" else rows)
    wide = wide.astype(np.promote_types(rows.dtype, np.int32)) if rows.itemsize < 4 else wide
    words = wide.view(np.int32)
    distinct = DistinctRows(words.shape[1])
    index = distinct.add(words)
    return distinct.rows.view(wide.dtype).astype(rows.dtype), index


class DistinctRows:
    """Numbers rows of int32 in order of first appearance, in time linear in their count."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((0, width), np.int32)
        self._slots = np.empty(0, np.int32)
        self._count = 0

    @property
    def rows(self) -> np.ndarray:
        """The distinct rows so far."""
        return self._rows[: self._count]

    def add(self, rows: np.ndarray) -> np.ndarray:
        """The index of each of `rows` among the distinct ones, which the new ones join."""
        # Importing Numba is slow, and small operators never come here.
        from sacs_core.operators.hashing import look_up

        if (needed := self._count + len(rows)) > len(self._rows):
            known, capacity = self.rows, 1 << needed.bit_length()
            self._rows = np.empty((capacity, known.shape[1]), np.int32)
            self._slots = np.full(2 * capacity, -1, np.int32)
            look_up(known, self._rows, 0, self._slots)
        rows = np.require(rows, np.int32, ["C_CONTIGUOUS", "WRITEABLE"])
        index, self._count = look_up(rows, self._rows, self._count, self._slots)
        return index

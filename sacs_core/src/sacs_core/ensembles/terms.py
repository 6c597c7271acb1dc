"""Basis terms as arrays.

A term is an ascending tuple of letters: ``3 * qubit + basis`` for a Pauli string, with X, Y, Z as
0, 1, 2, and the indices themselves for a Majorana product. An array of terms has a row for each,
padded with `BLANK`.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

Term = tuple[int, ...]
BLANK = -1


def as_array(terms: Sequence[Term]) -> np.ndarray:
    array = np.full((len(terms), max([1, *map(len, terms)])), BLANK, np.int32)
    for row, term in zip(array, terms, strict=True):
        row[: len(term)] = term
    return array


def as_tuples(terms: np.ndarray) -> list[Term]:
    rows = zip(terms.tolist(), lengths(terms).tolist(), strict=True)
    return [tuple(row[:length]) for row, length in rows]


def lengths(terms: np.ndarray) -> np.ndarray:
    return np.count_nonzero(terms != BLANK, axis=1)


def stack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The terms of all `arrays`, padded to one width."""
    width = max([1, *(array.shape[1] for array in arrays)])
    stacked = np.full((sum(map(len, arrays)), width), BLANK, np.int32)
    row = 0
    for array in arrays:
        stacked[row : row + len(array), : array.shape[1]] = array
        row += len(array)
    return stacked


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of first appearance, and each row's index among them."""
    # np.unique(axis=0) gives the same at ten times the cost.
    order = np.lexsort(rows.T)
    starts_run = np.ones(len(rows), bool)
    starts_run[1:] = np.diff(rows[order], axis=0).any(axis=1)
    firsts = order[starts_run]
    rank = np.argsort(np.argsort(firsts))
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = rank[np.cumsum(starts_run) - 1]
    return rows[np.sort(firsts)], inverse


def subsets(items: Sequence[int], size: int) -> np.ndarray:
    """Every choice of `size` of `items`, one to a row."""
    count = math.comb(len(items), size)
    flat = itertools.chain.from_iterable(itertools.combinations(items, size))
    return np.fromiter(flat, np.int32, count * size).reshape(count, size)


def joined_subsets(groups: Sequence[Sequence[int]], sizes: Sequence[int]) -> np.ndarray:
    """Every way to choose ``sizes[i]`` items from each ``groups[i]``, as ascending rows."""
    rows = np.empty((1, 0), np.int32)
    for group, size in zip(groups, sizes, strict=True):
        more = subsets(group, size)
        rows = np.hstack([np.repeat(rows, len(more), axis=0), np.tile(more, (len(rows), 1))])
    return np.sort(rows, axis=1)


def spell(terms: np.ndarray, names: Sequence[str], separator: str) -> list[str]:
    """Each term as the `names` of its letters."""
    text = np.array([*names, ""], object)[terms[:, 0]]
    later = np.array([*(separator + name for name in names), ""], object)
    for letters in terms.T[1:]:
        text += later[letters]
    return text.tolist()

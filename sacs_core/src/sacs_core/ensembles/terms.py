"""Listing and spelling an ensemble's basis terms.

A term is an ascending tuple of letters: ``3 * qubit + basis`` for a Pauli string, with X, Y, Z as
0, 1, 2, and the indices themselves for a Majorana product. An array of terms has a row for each,
padded with `BLANK`. Large operators have the same layout, so its basic tools are theirs.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from sacs_core.operators.rows import BLANK as BLANK
from sacs_core.operators.rows import Term as Term
from sacs_core.operators.rows import as_array as as_array
from sacs_core.operators.rows import as_tuples as as_tuples
from sacs_core.operators.rows import lengths as lengths
from sacs_core.operators.rows import stack as stack
from sacs_core.operators.rows import unique_rows as unique_rows

Z_BASIS = 2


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

"""The sectors of fermionic modes that a matrix does not mix."""

from itertools import pairwise

import numpy as np

ROUNDING = 1e-13
"""A matrix entry below this needs no rotation to remove it."""


def sectors(matrix: np.ndarray, rows_per_mode: int = 1) -> list[slice]:
    """The rows of each smallest diagonal block of whole modes."""
    mixes = np.maximum(np.abs(matrix), np.abs(matrix.T)) > ROUNDING
    edges = range(0, len(matrix) + 1, rows_per_mode)
    cuts = [edge for edge in edges if not mixes[:edge, edge:].any()]
    return [slice(start, stop) for start, stop in pairwise(cuts)]

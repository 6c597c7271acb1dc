"""Matrices over fermionic modes: reading them, and finding the sectors that they do not mix."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError

ROUNDING = 1e-13
"""A matrix entry below this needs no rotation to remove it."""


def finite_matrix(name: str, entries: ArrayLike) -> np.ndarray:
    """A user's `entries` as a new complex matrix."""
    try:
        matrix = np.array(entries, dtype=complex)
    except (TypeError, ValueError):
        raise SacsError(f"{name} must be a rectangular array of numbers.") from None
    if matrix.ndim != 2:
        raise SacsError(f"{name} must have two dimensions, not shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise SacsError(f"{name} must be finite, and has NaN or infinite entries.")
    return matrix


def sectors(matrix: np.ndarray, rows_per_mode: int = 1) -> list[slice]:
    """The rows of each smallest diagonal block of whole modes."""
    mixes = np.maximum(np.abs(matrix), np.abs(matrix.T)) > ROUNDING
    edges = range(0, len(matrix) + 1, rows_per_mode)
    cuts = [edge for edge in edges if not mixes[:edge, edge:].any()]
    return [slice(start, stop) for start, stop in pairwise(cuts)]

"""How hot loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core."""
    return _cached_if_possible(function, nogil=True, error_model="numpy")


def step(function: _Function) -> _Function:
    """A part of a kernel's inner loop. It is inlined, so that a call counts no references."""
    return numba.njit(function, inline="always", error_model="numpy")


def _cached_if_possible(function: _Function, **options: object) -> _Function:
    """On a read-only installation with no writable home, each process compiles for itself."""
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # numba found no folder that it can write to.
        return numba.njit(function, **options)

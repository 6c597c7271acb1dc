"""How hot loops are compiled. numba is slow to import, so that waits for the first of them."""

from collections.abc import Callable
from typing import TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that threads use every core.

    Args:
        function: A loop over NumPy arrays that numba can compile. Its indices are not checked.

    Returns:
        The compiled function.
    """
    return _cached_if_possible(function, nogil=True, error_model="numpy")


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` that may reorder and fuse its arithmetic, so that its sums vectorise."""
    flags = {"reassoc", "contract"}
    return _cached_if_possible(function, nogil=True, error_model="numpy", fastmath=flags)


def step(function: _Function) -> _Function:
    """A part of a kernel's inner loop. It is inlined, so that a call counts no references."""
    import numba

    return numba.njit(function, inline="always", error_model="numpy")


def _cached_if_possible(function: _Function, **options: object) -> _Function:
    """On a read-only installation with no writable home, each process compiles for itself."""
    import numba

    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # numba found no folder that it can write to.
        return numba.njit(function, **options)

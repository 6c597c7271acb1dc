"""How hot loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use with fused multiply-adds, cache on disk, and release the GIL."""
    return numba.njit(function, cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

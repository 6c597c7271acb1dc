"""The backend under test."""

import copy

from sacs_core.backends.backend import Backend
from sacs_core.backends.readout import Readout
from sacs_core.backends.registry import get_backend


def with_readout(backend: object, readout: Readout | None = None) -> Backend:
    """`backend` with this readout channel in place of its own. The user's object is not changed."""
    if not isinstance(backend, Backend):
        return get_backend(backend, readout=readout) if readout else get_backend(backend)
    twin = copy.copy(backend)
    twin.readout = readout
    return twin


def require(holds: object, backend: Backend, fault: str) -> None:
    """An assertion that survives ``python -O``."""
    if not holds:
        raise AssertionError(f"The backend {backend.name!r} {fault}")

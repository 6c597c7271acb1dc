"""Argument checks shared by the whole package."""

import importlib
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType

from sacs_core.errors import SacsError, suggest

MEMORY_LIMIT = 8 * 2**30
"""Bytes that one request may allocate."""


def whole_number(name: str, value: object, *, minimum: int | None = 0) -> int:
    """`value` as an int. A float such as 1e5 passes if it is whole."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
    elif isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        number = int(float(value))
    else:
        raise SacsError(f"{name} must be a whole number, not {value!r}.")
    if minimum is not None and number < minimum:
        raise SacsError(f"{name} must be at least {minimum}, not {number}.")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise SacsError(f"Unknown {name} {value!r}. {suggest(value, choices)}")


def fits_in_memory(what: str, n_bytes: int, alternative: str) -> None:
    """Refuse a request that needs more than `MEMORY_LIMIT`, before anything is allocated."""
    if n_bytes > MEMORY_LIMIT:
        gibibytes = n_bytes >> 30
        size = f"{gibibytes:,}" if gibibytes < 10**12 else f"about 2^{gibibytes.bit_length() - 1}"
        raise SacsError(
            f"{what} needs {size} GiB of memory, and the limit is {MEMORY_LIMIT >> 30} GiB. "
            f"{alternative}"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SacsError(
            f'This needs {module}. From the SACS checkout, run: pip install ".[{extra}]"'
        ) from error

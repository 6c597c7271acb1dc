"""Argument checks shared by the whole package."""

import importlib
import math
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError, suggest
from sacs_core.origins import packages_of

MEMORY_LIMIT = 8 * 2**30
"""Bytes that one request may allocate."""


class _Default(int):
    """A default that can be told from the same number when the user gives it."""


DEFAULT_SHOTS = _Default(1)
"""The default of `shots` where leaving it out lets SACS choose."""


def whole_number(name: str, value: object, *, minimum: int | None = 0) -> int:
    """Check that an argument is an integer. A float such as 1e5 passes if it is whole.

    Args:
        name: What the error calls the argument.
        value: What the user gave.
        minimum: The least value allowed, or None for no limit.

    Returns:
        The value as an int.
    """
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
    elif isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        number = int(float(value))
    else:
        raise SacsError(f"{name} must be a whole number, not {value!r}.")
    if minimum is not None and number < minimum:
        raise SacsError(f"{name} must be at least {minimum}, not {number}.")
    return number


def real_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """`value` as a finite float within the limits."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below and number <= at_most:
            return number
    limits = {"above": above, "below": below, "at most": at_most}
    stated = " and ".join(f"{word} {x:g}" for word, x in limits.items() if math.isfinite(x))
    wanted = f"a finite real number {stated}".rstrip()
    raise SacsError(f"{name} must be {wanted}, not {value!r}.")


def true_or_false(name: str, value: object) -> None:
    """Refuse a `value` that is only true or false by conversion, such as the text "no"."""
    if not isinstance(value, bool | np.bool_):
        raise SacsError(f"{name} must be True or False, not {value!r}.")


def finite_array(name: str, entries: ArrayLike) -> np.ndarray:
    """`entries` as floats, or as complex numbers if they are. An array may not be copied."""
    if "qiskit" in packages_of(entries):
        raise SacsError(
            f"{name} is a Qiskit {type(entries).__name__}, whose qubit 0 is the least significant "
            "bit, and here it is the most. Give its .reverse_qargs().data. A Statevector or a "
            "SparsePauliOp also works as it is, without this wrapper."
        )
    try:
        array = np.asarray(entries)
        if array.dtype == object:
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
        array = array.astype(complex if np.iscomplexobj(array) else float, copy=False)
    except (TypeError, ValueError):
        raise SacsError(f"{name} must be a rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise SacsError(f"{name} has entries that are not finite. Check how it was computed.")
    return array


def finite_matrix(name: str, entries: ArrayLike) -> np.ndarray:
    """`entries` as a new complex matrix."""
    matrix = finite_array(name, entries)
    if matrix.ndim != 2:
        raise SacsError(f"{name} must have two dimensions, not shape {matrix.shape}.")
    return matrix.astype(complex)


def count_ones(n_qubits: int, magnetization: int) -> int:
    """How many qubits are in |1> when the sum of all Z is `magnetization`."""
    magnetization = whole_number("magnetization", magnetization, minimum=None)
    if abs(magnetization) > n_qubits or (n_qubits - magnetization) % 2:
        raise SacsError(
            f"A magnetization of {magnetization} is impossible on {n_qubits} qubits: the sum of "
            f"all Z runs from {-n_qubits} to {n_qubits} in steps of 2."
        )
    return (n_qubits - magnetization) // 2


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an argument that is not among some words, and suggest the closest.

    Args:
        name: What the error calls the argument.
        value: What the user gave.
        choices: The words allowed.
    """
    if not isinstance(value, str) or value not in choices:
        raise SacsError(f"Unknown {name} {value!r}. {suggest(value, choices)}")


def fits_in_memory(what: str, n_bytes: int, alternative: str) -> None:
    """Refuse a request that needs more than 8 GiB, before anything is allocated.

    Args:
        what: The subject of the error's sentence, such as "A state vector of 40 qubits".
        n_bytes: The memory that it needs.
        alternative: A sentence that tells the user what to do instead.
    """
    if n_bytes > MEMORY_LIMIT:
        gibibytes = n_bytes >> 30
        size = f"{gibibytes:,}" if gibibytes < 10**12 else f"about 2^{gibibytes.bit_length() - 1}"
        raise SacsError(
            f"{what} needs {size} GiB of memory, and the limit is {MEMORY_LIMIT >> 30} GiB. "
            f"{alternative}"
        )


def state_vector_fits(n_qubits: int, alternative: str) -> None:
    """`fits_in_memory` for the amplitudes and two working copies."""
    fits_in_memory(f"A state vector of {n_qubits} qubits", 3 * 16 << n_qubits, alternative)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SacsError(
            f'This needs {module}. From the SACS checkout, run: pip install ".[{extra}]"'
        ) from error

"""Adding up coefficients so that what cancels leaves nothing behind."""

import cmath
from collections.abc import Iterable
from numbers import Number

import numpy as np

from sacs_core.errors import SacsError

_RESIDUE = 16 * float(np.finfo(float).eps)
"""A sum this small, relative to the sizes of its addends, is rounding error."""


def coefficient(value: object) -> complex:
    """`value` as a finite complex number."""
    if not isinstance(value, Number):
        raise SacsError(f"A coefficient must be a number, not {value!r}.")
    number = complex(value)  # type: ignore[call-overload]
    if not cmath.isfinite(number):
        raise SacsError(f"The coefficient {value} is not finite. Check where it came from.")
    return number


def accumulate(
    terms: dict[tuple, complex], sizes: dict[tuple, float], addends: Iterable[tuple[tuple, complex]]
) -> None:
    """Add into `terms`, in place.

    `sizes` holds the total magnitude that went into each term with more than one addend. Only
    those terms can carry residue, so a tiny coefficient that stands alone is never touched.
    """
    touched = set()
    for term, value in addends:
        if not cmath.isfinite(value):
            raise SacsError("A coefficient overflowed. Rescale the operator.")
        if not value:
            continue
        if (before := terms.get(term)) is None:
            terms[term] = value + 0j
        else:
            terms[term] = before + value
            sizes[term] = (sizes.get(term) or abs(before)) + abs(value)
            touched.add(term)
    for term in touched:
        value, floor = terms[term], _RESIDUE * sizes[term]
        if not cmath.isfinite(floor):
            raise SacsError("A coefficient overflowed. Rescale the operator.")
        real = value.real if abs(value.real) > floor else 0.0
        imag = value.imag if abs(value.imag) > floor else 0.0
        if real or imag:
            terms[term] = complex(real, imag)
        else:
            del terms[term], sizes[term]


def without_residue(values: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    """Complex `values`, less the parts that are rounding error in sums of the given `sizes`."""
    floor = _RESIDUE * sizes
    real = np.where(np.abs(values.real) > floor, values.real, 0)
    return real + 1j * np.where(np.abs(values.imag) > floor, values.imag, 0)

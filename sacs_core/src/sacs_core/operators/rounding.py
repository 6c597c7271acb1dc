"""Adding up coefficients so that what cancels leaves nothing behind."""

import cmath
from numbers import Number

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators.rows import DistinctRows, stack
from sacs_core.operators.table import Addends, TermTable

_RESIDUE = 16 * float(np.finfo(float).eps)
"""A sum this small, relative to the sizes of its addends, is rounding error."""

_OVERFLOW = "A coefficient overflowed. Rescale the operator."


def coefficient(value: object) -> complex:
    """`value` as a finite complex number."""
    if not isinstance(value, Number):
        raise SacsError(f"A coefficient must be a number, not {value!r}.")
    try:
        number = complex(value)  # type: ignore[call-overload]
    except OverflowError as error:
        raise SacsError(_OVERFLOW) from error
    if not cmath.isfinite(number):
        raise SacsError(f"The coefficient {value} is not finite. Check where it came from.")
    return number


def accumulate(terms: dict[tuple, complex], sizes: dict[tuple, float], addends: Addends) -> None:
    """Add into `terms`, in place.

    `sizes` holds the total magnitude that went into each term with more than one addend. Only
    those terms can carry residue, so a tiny coefficient that stands alone is never touched.
    """
    touched = set()
    for term, value in addends:
        if not cmath.isfinite(value):
            raise SacsError(_OVERFLOW)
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
            raise SacsError(_OVERFLOW)
        real = value.real if abs(value.real) > floor else 0.0
        imag = value.imag if abs(value.imag) > floor else 0.0
        if real or imag:
            terms[term] = complex(real, imag)
        else:
            del terms[term], sizes[term]


class Accumulator:
    """`accumulate` for tables. It holds only the distinct terms, however many addends pass."""

    def __init__(self) -> None:
        self._terms = DistinctRows(1)
        self._values = np.zeros(0, complex)
        self._sizes = np.zeros(0)
        self._addends = np.zeros(0, np.int64)

    def add(self, table: TermTable, sizes: np.ndarray | None = None) -> None:
        """Add `table`. If it is itself a total, `sizes` are those that came with it."""
        check_no_overflow(table.values)
        letters, values = table.where(table.values != 0)
        if letters.shape[1] > (known := self._terms.rows).shape[1]:
            self._terms = DistinctRows(letters.shape[1])
            self._terms.add(stack([known], letters.shape[1]))
        elif letters.shape[1] < known.shape[1]:
            letters = stack([letters], known.shape[1])
        index = self._terms.add(letters)
        if (count := len(self._terms.rows)) > len(self._values):
            self._values = _lengthened(self._values, 2 * count)
            self._sizes = _lengthened(self._sizes, 2 * count)
            self._addends = _lengthened(self._addends, 2 * count)
        magnitudes = np.abs(values) if sizes is None else np.where(sizes > 0, sizes, np.abs(values))
        np.add.at(self._values, index, values)
        np.add.at(self._sizes, index, magnitudes)
        np.add.at(self._addends, index, 1)

    def total(self) -> tuple[TermTable, np.ndarray]:
        """The terms that do not cancel, in order of first appearance, and their sizes."""
        letters = self._terms.rows
        values, sizes = self._values[: len(letters)], self._sizes[: len(letters)]
        check_no_overflow(sizes)
        values = without_residue(values, sizes * (self._addends[: len(letters)] > 1))
        kept = values != 0
        return TermTable(letters[kept], values[kept]), sizes[kept]


def _lengthened(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    return longer


def check_no_overflow(values: np.ndarray) -> None:
    """Refuse computed coefficients that are no longer finite."""
    if not np.isfinite(values).all():
        raise SacsError(_OVERFLOW)


def without_residue(values: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    """Complex `values`, less the parts that are rounding error in sums of the given `sizes`."""
    floor = _RESIDUE * sizes
    real = np.where(np.abs(values.real) > floor, values.real, 0)
    return real + 1j * np.where(np.abs(values.imag) > floor, values.imag, 0)

"""Checks on the parameters of a model."""

import math
from numbers import Real

from sacs_core.errors import SacsError


def real_number(name: str, value: object) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SacsError(f"{name} must be a finite real number, not {value!r}.")
    return float(value)

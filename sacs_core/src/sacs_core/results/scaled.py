"""Carrying `systematic` and `by_scale` of extrapolated results through a function.

A systematic error is kept as signed *shifts*, of shape (curves, *shape of the value): how far each
other curve through the scales would move the value. They go through a function as the values do, so
that what two results have in common cancels in their difference.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.findings import withholding
from sacs_core.results.record import Record


def through_derivatives(
    function: Callable[..., Any],
    derivatives: Callable[..., Sequence[Any]],
    results: Sequence[Record],
) -> np.ndarray | None:
    """The shifts of an elementwise `function` of `results`, to first order."""
    if all(each._shifts is None for each in results):
        return None
    values = [each.value for each in results]
    nothing = np.zeros(np.shape(function(*values)))
    parts = [
        np.array([nothing + derivative * shift for shift in each._shifts])
        for each, derivative in zip(results, derivatives(*values), strict=True)
        if each._shifts is not None
    ]
    return np.sum(parts, axis=0)


def through_function(function: Callable[[Any], Any], result: Record, value: Any) -> dict[str, Any]:
    """The shifts f(x + shift) - f(x) of any `function` f, as a field for `replace`.

    Here x is the value of `result`, and `value` is f(x). The dict is empty if there are no shifts.
    """

    def moved(shift: np.ndarray) -> np.ndarray:
        # A shift may lead out of the function's domain. The opposite one then shows its size.
        for sign in (1, -1):
            with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
                if np.isfinite(found := np.asarray(function(result.value + sign * shift))).all():
                    return sign * (found - value)
        raise SacsError(
            "The function did not give finite numbers within the systematic error. Restrict its "
            "input, or collect at smaller noise scales."
        )

    return {} if result._shifts is None else {"_shifts": np.array([*map(moved, result._shifts)])}


def at_each_scale(
    combine: Callable[..., Any], results: Sequence[Record]
) -> dict[float, Any] | None:
    """`combine` of the `results` at each scale that they share, where that gives finite numbers.

    A result without scales counts as the same at all of them.
    """
    scaled = [each.by_scale for each in results if each.by_scale is not None]
    if not scaled:
        return None
    found = {}
    for scale in (scale for scale in scaled[0] if all(scale in each for each in scaled)):
        # The extrapolated result gives its own warnings.
        with withholding(), suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            result = combine(*(each.by_scale[scale] if each.by_scale else each for each in results))
            if np.isfinite([result.value, result.raw_value, result.stderr]).all():
                found[scale] = result
    return found

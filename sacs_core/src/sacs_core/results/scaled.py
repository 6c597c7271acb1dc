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
from scipy import sparse

from sacs_core.errors import SacsError
from sacs_core.findings import withholding
from sacs_core.results.record import Record


def flat_shifts(results: Sequence[Record]) -> list[np.ndarray] | None:
    """The shifts of each result, of shape (readings, entries), or None if none has any.

    A result with fewer readings than another, or with none, gets zeros.
    """
    readings = max(0 if each._shifts is None else len(each._shifts) for each in results)
    if not readings:
        return None
    found = []
    for each in results:
        size = np.size(each.value)
        own = np.zeros((0, size)) if each._shifts is None else each._shifts.reshape(-1, size)
        found.append(np.pad(own, ((0, readings - len(own)), (0, 0))))
    return found


def through_derivatives(
    matrices: Sequence[sparse.csr_array], results: Sequence[Record], value: Any
) -> np.ndarray | None:
    """The shifts of a function of `results` to first order, from its `value` and Jacobians."""
    shifts = flat_shifts(results)
    if shifts is None:
        return None
    moved = np.sum([(matrix @ own.T).T for matrix, own in zip(matrices, shifts, strict=True)], 0)
    moved = moved if np.iscomplexobj(value) else moved.real
    return moved.reshape(len(moved), *np.shape(value))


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

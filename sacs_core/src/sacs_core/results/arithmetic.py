"""Sums, differences, products, quotients and powers of results."""

from __future__ import annotations

import operator
from collections.abc import Callable
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.findings import gathering, report
from sacs_core.results.functions import Derivatives, elementwise
from sacs_core.results.record import Record, with_findings
from sacs_core.results.rounding import with_error
from sacs_core.statistics.guards import FEWEST_ERRORS, divisor_widening
from sacs_core.statistics.moves import per

_LONGEST_LABEL = 200


class _Operation(NamedTuple):
    function: Callable[[Any, Any], Any]
    derivatives: Derivatives


_OPERATIONS = {
    "+": _Operation(operator.add, lambda a, b: (1.0, 1.0)),
    "-": _Operation(operator.sub, lambda a, b: (1.0, -1.0)),
    "*": _Operation(operator.mul, lambda a, b: (b, a)),
    "/": _Operation(np.true_divide, lambda a, b: (1 / b, -a / b**2)),
    "**": _Operation(np.power, lambda a, b: (b * np.power(a, max(b - 1, 0)), None)),
}


def combine(symbol: str, first: Any, second: Any) -> Any:
    """``first symbol second``, where each is a result, a number or an array of numbers."""
    operands = [first, second]
    places = [i for i, operand in enumerate(operands) if isinstance(operand, Record)]
    values = [each.value if isinstance(each, Record) else constant(each) for each in operands]
    if any(value is None for value in values):
        return NotImplemented
    try:
        shape = np.broadcast_shapes(*map(np.shape, values))
    except ValueError:
        shapes = " and ".join(str(np.shape(value)) for value in values)
        raise SacsError(f"The shapes {shapes} do not match. Select entries first.") from None
    with gathering() as found:
        if symbol == "/":
            _check_divisor(second, shape)

    def filled(arguments: tuple[Any, ...]) -> list[Any]:
        given = dict(zip(places, arguments, strict=True))
        return [given.get(place, value) for place, value in enumerate(values)]

    function, derivatives = _OPERATIONS[symbol]
    result = elementwise(
        lambda *arguments: function(*filled(arguments)),
        lambda *arguments: [derivatives(*filled(arguments))[place] for place in places],
        [operands[place] for place in places],
        _labels(symbol, first, second, shape),
        (lambda *pairs: widening_near_zero(*pairs[-1])) if symbol == "/" and 1 in places else None,
    )
    return with_findings(result, found)


def widening_near_zero(value: Any, stderr: Any) -> np.ndarray:
    """The factor on the error of a function, such as 1 / x or log x, that is steep near x = 0."""
    return divisor_widening(per(np.abs(value), np.asarray(stderr)))


def constant(operand: object) -> Any:
    """`operand` as a number or an array of numbers, or None if it is something else."""
    if not isinstance(operand, Number | np.ndarray | list | tuple):
        return None
    array = np.asarray(operand)
    if array.dtype.kind not in "biufc":
        return None
    if not np.isfinite(array).all():
        raise SacsError(f"A result cannot be combined with {operand!r}. Give finite numbers.")
    if not array.ndim:
        return array.item()
    # Among themselves, booleans would add as "or", and small integers would overflow.
    return array.astype(np.result_type(array, float), copy=False)


def _check_divisor(divisor: Any, shape: tuple[int, ...]) -> None:
    is_result = isinstance(divisor, Record)
    if not np.all([divisor.value, divisor.raw_value] if is_result else divisor):
        raise SacsError("The divisor is 0. Select other entries, or collect more settings.")
    if not is_result:
        return
    values, errors = (np.broadcast_to(a, shape).ravel() for a in (divisor.value, divisor.stderr))
    if len(weak := np.flatnonzero(np.abs(values) < FEWEST_ERRORS * errors)):
        report(
            "weak_divisor",
            "doubt",
            f"The divisor {with_error(values[weak[0]].item(), errors[weak[0]])} cannot be told "
            "from zero, so the quotient is noise.",
            "Collect more settings.",
            entries=weak,
        )


def _labels(symbol: str, first: Any, second: Any, shape: tuple[int, ...]) -> tuple[str, ...]:
    """A formula for each entry of a number or a list, and none for a matrix."""
    size = int(np.prod(shape))

    def names(operand: Any, is_bare: bool) -> list[str]:
        if isinstance(operand, Record):
            found = [text if is_bare or _is_atom(text) else f"({text})" for text in operand.labels]
        else:
            found = [f"{number:g}" for number in np.ravel(operand).tolist()]
        return found * size if len(found) == 1 else found

    if len(shape) > 1:
        return ()
    left, right = names(first, symbol in ("+", "-")), names(second, symbol == "+")
    if len(left) != size or len(right) != size:
        return ()
    formulas = (f"{one} {symbol} {other}" for one, other in zip(left, right, strict=True))
    return tuple(t if len(t) <= _LONGEST_LABEL else f"{t[:_LONGEST_LABEL]}..." for t in formulas)


def _is_atom(label: str) -> bool:
    """Whether `label` has no operator in it, and so needs no brackets inside a formula."""
    return not any(f" {symbol} " in label for symbol in _OPERATIONS)

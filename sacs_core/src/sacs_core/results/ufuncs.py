"""NumPy's functions of one number, applied to each entry of a result."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.findings import gathering, report
from sacs_core.results.arithmetic import widening_near_zero
from sacs_core.results.functions import elementwise
from sacs_core.results.record import AnyRecord, Record, with_findings
from sacs_core.results.rounding import with_error
from sacs_core.results.tables import entry_label
from sacs_core.statistics.guards import FEWEST_ERRORS


class Function(NamedTuple):
    """A function and its derivative.

    For a real function of a complex z, the `derivative` is the d for which df = Re(d dz).
    `distance` gives how far an argument is from where the function is infinitely steep.
    """

    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any]
    distance: Callable[[Any], Any] | None = None


def _direction(z: Any) -> Any:
    """z / |z|, and 1 at 0, where the modulus moves as far as z does."""
    return np.where(z == 0, 1, z) / np.where(z == 0, 1, np.abs(z))


def _from_ends(x: Any) -> Any:
    return np.minimum(np.abs(1 - x), np.abs(1 + x))


FUNCTIONS = {
    "real": Function(np.real, lambda z: 1.0),
    "imag": Function(np.imag, lambda z: -1j),
    "absolute": Function(np.abs, lambda z: np.conj(_direction(z))),
    "angle": Function(np.angle, lambda z: -1j / np.asarray(z), np.abs),
    "sqrt": Function(np.sqrt, lambda x: 0.5 / np.sqrt(x), np.abs),
    "cbrt": Function(np.cbrt, lambda x: np.cbrt(x) ** -2 / 3, np.abs),
    "exp": Function(np.exp, np.exp),
    "exp2": Function(np.exp2, lambda x: math.log(2) * np.exp2(x)),
    "expm1": Function(np.expm1, np.exp),
    "log": Function(np.log, np.reciprocal, np.abs),
    "log2": Function(np.log2, lambda x: np.reciprocal(x) / math.log(2), np.abs),
    "log10": Function(np.log10, lambda x: np.reciprocal(x) / math.log(10), np.abs),
    "log1p": Function(np.log1p, lambda x: np.reciprocal(1 + x), lambda x: np.abs(1 + x)),
    "sin": Function(np.sin, np.cos),
    "cos": Function(np.cos, lambda x: -np.sin(x)),
    "tan": Function(np.tan, lambda x: np.cos(x) ** -2, lambda x: np.abs(np.cos(x))),
    "sinh": Function(np.sinh, np.cosh),
    "cosh": Function(np.cosh, np.sinh),
    "tanh": Function(np.tanh, lambda x: np.cosh(x) ** -2),
    "arcsin": Function(np.arcsin, lambda x: 1 / np.sqrt(1 - x**2), _from_ends),
    "arccos": Function(np.arccos, lambda x: -1 / np.sqrt(1 - x**2), _from_ends),
    "arctan": Function(np.arctan, lambda x: 1 / (1 + x**2)),
    "arcsinh": Function(np.arcsinh, lambda x: 1 / np.sqrt(1 + x**2)),
    "arctanh": Function(np.arctanh, lambda x: 1 / (1 - x**2), _from_ends),
}
"""By NumPy's name for each."""


def named(name: str, result: AnyRecord) -> AnyRecord:
    """One of the `FUNCTIONS` of each entry."""
    return of_each(FUNCTIONS[name], f"{name.removesuffix('olute')}({{}})", result)


def power(result: AnyRecord, exponent: float) -> AnyRecord:
    """Each entry to a power that is negative or no whole number."""
    rule = Function(
        lambda x: np.float_power(x, exponent),
        lambda x: exponent * np.float_power(x, exponent - 1),
        np.abs if exponent < 1 else None,
    )
    return of_each(rule, f"({{}}) ** {exponent:g}", result)


def of_each(rule: Function, formula: str, result: AnyRecord) -> AnyRecord:
    """`rule` of each entry. The `formula` names it, with braces for the entry's label."""
    function, derivative, distance = rule
    _check_domain(rule, formula, result)
    with gathering() as found:
        if distance is not None:
            _report_steep(np.ravel(distance(result.value)), formula, result)
    with np.errstate(all="ignore"):
        mapped = elementwise(
            function,
            lambda value: [derivative(value)],
            [result],
            tuple(formula.format(label) for label in result.labels),
            distance and (lambda pair: widening_near_zero(distance(pair[0]), pair[1])),
        )
    return with_findings(mapped, found)


def _check_domain(rule: Function, formula: str, result: Record) -> None:
    for kind, values in (("", np.ravel(result.value)), ("raw ", np.ravel(result.raw_value))):
        with np.errstate(all="ignore"):
            is_finite = np.isfinite(rule.function(values)) & np.isfinite(rule.derivative(values))
        if not is_finite.all():
            first = int(is_finite.argmin())
            raise SacsError(
                f"{formula.format('x')} has no finite value or slope at the {kind}value of "
                f"{entry_label(result, first) or 'this result'}, {values[first]:.3g}. Select other "
                "entries, or collect more settings."
            )


def _report_steep(distances: np.ndarray, formula: str, result: Record) -> None:
    values, errors = np.ravel(result.value), np.ravel(result.stderr)
    steep = np.flatnonzero(distances < FEWEST_ERRORS * errors)
    if len(steep):
        report(
            "steep_function",
            "doubt",
            f"{formula.format('x')} becomes infinitely steep within a few error bars of "
            f"{with_error(values[steep[0]].item(), errors[steep[0]])}, so its own is unreliable.",
            "Collect more settings.",
            entries=steep,
        )

"""A value and its error as text, to the digits that mean something."""

import math


def with_error(value: complex, stderr: float) -> str:
    """Two digits of the error, and the value to the same place.

    >>> with_error(-1.05491, 0.01234), with_error(3.21e-9, 4e-11), with_error(0.5 - 0.25j, 0.1)
    ('-1.055 ± 0.012', '(3.210 ± 0.040)e-09', '0.50-0.25j ± 0.10')
    """
    if not _is_significant(value, stderr):
        return f"{value + 0:.6g} ± {stderr:.2g}"
    places = _places(stderr)
    exponent = math.floor(math.log10(max(abs(value), stderr)))
    if -4 <= exponent < 7:
        return f"{_fixed(value, places)} ± {_fixed(stderr, places)}"
    value, stderr, places = value / 10.0**exponent, stderr / 10.0**exponent, places + exponent
    return f"({_fixed(value, places)} ± {_fixed(stderr, places)})e{exponent:+03}"


def beside(value: complex, stderr: float) -> str:
    """An exact `value` as text, with the decimals of an estimate of this error, but at least 4."""
    if _is_significant(value, stderr) and _places(stderr) <= 8:
        return _fixed(value, max(4, _places(stderr)))
    return f"{value + 0:.6g}"


def _is_significant(value: complex, stderr: float) -> bool:
    """False for an error that is only rounding, or that leaves no digits to round to."""
    return max(1e-12 * abs(value), 1e-300) < stderr < math.inf


def _places(stderr: float) -> int:
    """The decimal places that show two digits of `stderr`. Negative from 100 on."""
    return 1 - int(f"{stderr:.1e}".partition("e")[2])


def _fixed(value: complex, places: int) -> str:
    if isinstance(value, complex):
        return f"{_fixed(value.real, places)}{round(value.imag, places):+z.{max(places, 0)}f}j"
    return f"{round(value, places):z.{max(places, 0)}f}"

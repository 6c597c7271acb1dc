"""The one error and the one warning that SACS raises on purpose."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class SacsError(ValueError):
    """A request that cannot be answered. The message gives the cause and a remedy."""


class SacsWarning(UserWarning):
    """An answer that needs a second look before it is used."""


def warn(message: str) -> None:
    """Issue a `SacsWarning` that points at the user's own line.

    Args:
        message: The cause, and a remedy.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sacs_"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SacsWarning, stacklevel=level)


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the closest of `choices`, or all of them if none is close."""
    choices = list(choices)
    if close := get_close_matches(str(word).lower(), choices, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(map(repr, choices))}."

"""The one error and the one warning that SACS raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class SacsError(ValueError):
    """A request that cannot be answered. The message gives the cause and a remedy."""


class SacsWarning(UserWarning):
    """A `Finding` that calls for a second look before the answer is used."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the closest of `choices`, or all of them if none is close."""
    choices = list(choices)
    if close := get_close_matches(str(word).lower(), choices, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(map(repr, choices))}."

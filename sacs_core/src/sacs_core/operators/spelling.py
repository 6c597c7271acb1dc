"""Numbers and spaces as people type them, for operator text and for every file reader."""

import re

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
UNSIGNED = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eEdD][+-]?[0-9]+)?"
"""A pattern for 2, .5, 100_000, 1e5 and Fortran's 1.0D-3."""

_REAL = re.compile(rf"[+-]?{UNSIGNED}")
_COMPLEX = re.compile(rf"(?:[+-]?{UNSIGNED}(?=\s*[+-]))?\s*[+-]?\s*{UNSIGNED}[ijIJ]")
_PYTHON_SPELLING = str.maketrans("dDiI", "eejj", " \t")

# Unicode's compatibility forms would go too far: they turn a superscript into one more digit.
_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d",
    " ": "\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000",
    "": "\u200b\u200e\u200f\u2060\ufeff",
}


def plain(text: str) -> str:
    """`text` with ASCII minus signs and spaces, and without invisible characters."""
    if not text.isascii():
        for replacement, characters in _LOOKALIKES.items():
            for character in characters:
                text = text.replace(character, replacement)
    return text


def parse_number(word: str) -> complex | None:
    """The value of a word such as -1.0D-3, 2j or (1+2j), or None if it is not a number."""
    word = word.strip()
    if word.startswith("(") and word.endswith(")"):
        word = word[1:-1].strip()
    if _REAL.fullmatch(word) or _COMPLEX.fullmatch(word):
        return complex("".join(word.translate(_PYTHON_SPELLING).split()))
    return None

"""Millions of short words, such as bases and outcomes, read without a Python loop."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sacs_core.formats.text import TextFile
from sacs_core.kernel import kernel

_UNKNOWN, _START = 0, 1
_LINE_FEED = ord("\n")


class Words(NamedTuple):
    """The code of every word in order; and for each line with words, its number and their count."""

    codes: np.ndarray
    line_numbers: np.ndarray
    counts: np.ndarray


def encode_words(
    file: TextFile, vocabulary: Mapping[str, int], *, first_line: int = 1, delimiters: str = ""
) -> Words:
    """Replace each word by its code, from 0 to 127, in either letter case.

    Words are separated by any run of white space and `delimiters`. One that is not in
    `vocabulary` is an error.
    """
    separators = " \t\n\f\v" + delimiters
    is_separator = np.zeros(256, bool)
    is_separator[list(separators.encode())] = True
    data = file.text.encode() + b"\n"
    start = 0
    for _ in range(first_line - 1):
        start = data.find(b"\n", start) + 1 or len(data)
    codes = np.empty(len(data) // 2, np.int8)
    counts = np.zeros(data.count(b"\n", start), np.int32)
    n_words, bad = _scan(
        np.frombuffer(data, np.uint8)[start:], is_separator, *_trie(vocabulary), codes, counts
    )
    if bad >= 0:
        before = data[max(start + bad - 40, 0) : start + bad].decode(errors="ignore")
        word = re.split(f"[{re.escape(separators)}]", before)[-1]
        raise file.error(
            first_line + data.count(b"\n", start, start + bad),
            f"unexpected {word!r}. Expected one of {', '.join(vocabulary)}.",
        )
    filled = np.flatnonzero(counts)
    return Words(codes[:n_words], filled + first_line, counts[filled])


def _trie(vocabulary: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """The next state for each state and byte, and the code of the word that ends in each state."""
    steps = np.full((2 + sum(map(len, vocabulary)), 256), _UNKNOWN, np.int32)
    endings = np.full(len(steps), -1, np.int8)
    newest = _START
    for word, code in vocabulary.items():
        state = _START
        for letter in word:
            if steps[state, ord(letter)] == _UNKNOWN:
                newest += 1
                steps[state, [ord(letter.lower()), ord(letter.upper())]] = newest
            state = steps[state, ord(letter)]
        endings[state] = code
    return steps, endings


@kernel
def _scan(
    data: np.ndarray,
    is_separator: np.ndarray,
    steps: np.ndarray,
    endings: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
) -> tuple[int, int]:
    """Fill `codes` and `counts`. Return how many words, and where an unknown one ends, or -1."""
    state, n_words, line = _START, 0, 0
    for position, byte in enumerate(data):
        if not is_separator[byte]:
            state = steps[state, byte]
            continue
        if state != _START:
            if endings[state] < 0:
                return n_words, position
            codes[n_words] = endings[state]
            counts[line] += 1
            state, n_words = _START, n_words + 1
        line += byte == _LINE_FEED
    return n_words, -1

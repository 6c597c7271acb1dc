"""From labels and coefficients, however a file lists them, to a sum."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.foreign import from_text
from sacs_core.operators.notation import NotationError

DENSE = re.compile("[IXYZ]+", re.IGNORECASE)
"""A label with a letter for every qubit, such as XIZ."""
LABEL = re.compile(
    r"[IXYZ]+|(?:(?:[IXYZG][0-9]+|(?:G *|(?:Pauli)?[XYZ]|I|Identity)\([^()]*\)"
    r"|\[[^\[\]]*\])[ *@]*)+",
    re.IGNORECASE,
)
"""A product of operators with no coefficient."""

Blame = Callable[[int | None, str], SacsError]
"""Makes the error for a place in the file, or for all of it, and a cause."""


class Entry(NamedTuple):
    """A term as a file lists it. Its `place` is a line's number, or a position in a list."""

    place: int
    label: str
    coefficient: complex


def sum_of_entries(entries: Sequence[Entry], order: str | None, blame: Blame) -> OperatorSum:
    """The sum, of the kind whose notation the labels use. Dense labels need an `order`."""
    labels = _indexed_labels(entries, order, blame)
    lines = [f"{entry.coefficient!r} {label}" for entry, label in zip(entries, labels, strict=True)]
    return sum_of_text(
        "\n".join(lines), lambda line, cause: blame(line and entries[line - 1].place, cause)
    )


def sum_of_text(text: str, blame: Blame) -> OperatorSum:
    """`from_text`, with its errors laid at a line of the text."""
    try:
        return from_text(text)
    except NotationError as error:
        raise blame(error.line, error.cause) from error
    except SacsError as error:
        raise blame(None, str(error)) from error


def is_dense(label: str) -> bool:
    """A lone I is not: it is the identity in every notation."""
    return bool(DENSE.fullmatch(label)) and label.upper() != "I"


def _indexed_labels(entries: Sequence[Entry], order: str | None, blame: Blame) -> Iterator[str]:
    length, indexed = 0, any(re.search("[0-9]", entry.label) for entry in entries)
    for place, label, _ in entries:
        if not LABEL.fullmatch(label):
            cause = f'{label[:40]!r} is not a label. Labels look like "X0 Y1", "[0^ 1]" or "XIZ".'
            raise blame(place, cause)
        if not is_dense(label):
            yield "I" if label == "i" else label
            continue
        if indexed:
            cause = f"{label[:40]!r} has no qubit indices, but other labels do. Use one notation."
            raise blame(place, cause)
        if len(label) != (length := length or len(label)):
            cause = f"{label[:40]!r} has {len(label)} letters, but earlier labels have {length}."
            raise blame(place, cause)
        if order is None:
            raise blame(
                place,
                f'{label[:40]!r} could be read in either direction. Give order="cirq" if qubit 0 '
                'is first, or order="qiskit" if it is last.',
            )
        letters = label.upper()[:: 1 if order == "cirq" else -1]
        yield " ".join(f"{letter}{q}" for q, letter in enumerate(letters) if letter != "I") or "I"

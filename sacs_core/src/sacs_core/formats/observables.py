"""Observables in files: a term per line, a CSV of labels and coefficients, or FCIDUMP."""

import re
from collections.abc import Iterator
from itertools import islice

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.formats import fcidump
from sacs_core.formats.table import Row, Table, read_table
from sacs_core.formats.text import FilePath, TextFile, read_text
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.foreign import from_text
from sacs_core.operators.notation import NotationError
from sacs_core.operators.pauli import LABEL_ORDERS, PauliSum
from sacs_core.operators.spelling import parse_number

_DENSE = re.compile("[IXYZ]+", re.IGNORECASE)
_LABEL = re.compile(r"[IXYZ]+|(?:(?:[IXYZG][0-9]+|G *\([^()]*\)|\[[^\[\]]*\])[ *]*)+", re.I)
_OPENFERMION_TITLE = re.compile(r"\A(\s*)(?:Qubit|Fermion)Operator:", re.IGNORECASE)
_COEFFICIENT_NAMES = re.compile("coef|weight|value")
_IGNORED_NAMES = re.compile("|index|id|no|comments?|notes?")


def read_observable(path: FilePath, *, order: str | None = None) -> OperatorSum:
    """Read the sum of a file's terms, as the kind of sum whose notation it uses.

    The file has a term per line, in our notation or as OpenFermion prints it; or a label and a
    coefficient per row; or it is an FCIDUMP, whose spin-up modes then come first. Dense labels
    such as XIZ need an `order`: "cirq" if qubit 0 is first, "qiskit" if it is last.
    """
    if order is not None:
        one_of("order", order, LABEL_ORDERS)
    file = read_text(path, comments=fcidump.COMMENTS, size_limit=fcidump.SIZE_LIMIT)
    if fcidump.is_fcidump(file):
        return fcidump.parse_fcidump(file).hamiltonian
    text = _OPENFERMION_TITLE.sub(r"\1", file.text)
    if not text.strip():
        raise file.error(None, 'it has no terms. Write one on each line, such as "0.5 X0 Y1".')
    if _looks_tabular(file):
        if not (table := read_table(file, _is_data)):
            cause = "expected a label and a coefficient on each row, or terms with decimal points."
            raise file.error(next(file.lines()).number, cause)
        text = _as_text(table, order)
    try:
        observable = from_text(text)
    except NotationError as error:
        raise file.error(error.line, error.cause) from error
    except SacsError as error:
        raise file.error(None, str(error)) from error
    file.warn_if_unfinished()
    return observable


def _looks_tabular(file: TextFile) -> bool:
    """Whether a line near the top is a row of a table, and cannot be meant as a term."""
    for _, text in islice(file.lines(), 100):
        if re.search("[,;|]", re.sub(r"\([^()]*\)?", "", text)):
            return True
        words, cells = text.split(), re.split(r"\s*\t\s*", text)
        if _COEFFICIENT_NAMES.search(text.lower()) and len(words) > 1:
            return True
        if len(cells) == 2 and _LABEL.fullmatch(cells[0]) and _is_number(cells[1]):
            return True
        if len(words) == 2 and any(_DENSE.fullmatch(w) and w.upper() != "I" for w in words):
            return any(map(_is_number, words))
    return False


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _is_data(cells: list[str]) -> bool:
    return any(map(_LABEL.fullmatch, cells)) or (len(cells) == 2 and any(map(_is_number, cells)))


def _as_text(table: Table, order: str | None) -> str:
    """The rows as terms, each on its own line number so that errors point at the right row."""
    for number, title in table.titles:
        if not table.header and not title.lower().startswith("sep="):
            cause = "this is not a label and a coefficient. Start a comment with '#'."
            raise table.file.error(number, cause)
        if all(_is_number(word) or _LABEL.fullmatch(word) for word in title.split()):
            raise table.file.error(number, "this term stands above the header. Move it below.")
    rows = list(table.rows())
    label_column, number_column = _columns(table, rows[0])
    values = table.numbers(rows, number_column)
    lines = [""] * rows[-1].number
    labels = _labels(table.file, rows, label_column, order)
    for row, value, label in zip(rows, values, labels, strict=True):
        lines[row.number - 1] = f"{value!r} {label}"
    return "\n".join(lines)


def _columns(table: Table, first: Row) -> tuple[int, int]:
    """The columns of the labels and of the coefficients."""
    used = list(range(table.width))
    if table.header and table.width > 2:
        used = [i for i in used if not _IGNORED_NAMES.fullmatch(table.header[i])]
    if len(used) != 2:
        raise table.file.error(
            first.number,
            f"expected a label and a coefficient, found {len(used)} columns. Remove the others, "
            "and put quotes around a cell that holds a comma.",
        )
    left, right = used
    swapped = _is_number(first.cells[left]) or _LABEL.fullmatch(first.cells[right])
    return (right, left) if swapped else (left, right)


def _labels(file: TextFile, rows: list[Row], column: int, order: str | None) -> Iterator[str]:
    length = 0
    for number, cells in rows:
        if not _LABEL.fullmatch(label := cells[column]):
            cause = f'{label[:40]!r} is not a label. Labels look like "X0 Y1", "[0^ 1]" or "XIZ".'
            raise file.error(number, cause)
        if not _DENSE.fullmatch(label) or label.upper() == "I":
            yield "I" if label == "i" else label
            continue
        if len(label) != (length := length or len(label)):
            cause = f"{label[:40]!r} has {len(label)} letters, but earlier labels have {length}."
            raise file.error(number, cause)
        if order is None:
            raise file.error(
                number,
                f'{label[:40]!r} could be read in either direction. Give order="cirq" if qubit 0 '
                'is first, or order="qiskit" if it is last.',
            )
        term = PauliSum.from_label(label, order=order)
        yield str(term) if term.n_qubits else "I"

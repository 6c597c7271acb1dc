"""Observables in files: a term per line, a CSV of labels and coefficients, or FCIDUMP."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.formats.observables import fcidump
from sacs_core.formats.shadows import huang
from sacs_core.formats.text.file import FilePath, TextFile, read_text
from sacs_core.formats.text.table import Row, Table, read_table
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.foreign import from_text
from sacs_core.operators.notation import NotationError
from sacs_core.operators.pauli import LABEL_ORDERS, PauliSum
from sacs_core.operators.spelling import UNSIGNED, parse_number

_DENSE = re.compile("[IXYZ]+", re.IGNORECASE)
_LABEL = re.compile(r"[IXYZ]+|(?:(?:[IXYZG][0-9]+|G *\([^()]*\)|\[[^\[\]]*\])[ *]*)+", re.I)
_COEFFICIENT_LAST = re.compile(rf"[IXYZG\[].* [+-]{UNSIGNED}", re.IGNORECASE)
_OPENFERMION_TITLE = re.compile(r"\A(\s*)(?:Qubit|Fermion)Operator:", re.IGNORECASE)
_COEFFICIENT_NAMES = re.compile("coef|weight|value")
_IGNORED_NAMES = re.compile("|index|id|no|comments?|notes?|remarks?|description")


def read_observable(path: FilePath, *, order: str | None = None) -> OperatorSum:
    """Read the sum of a file's terms, as the kind of sum whose notation it uses.

    The file has a term per line, in our notation or as OpenFermion prints it; or a label and a
    coefficient per row; or it is an FCIDUMP, whose spin-up modes then come first. Dense labels
    such as XIZ need an `order`: "cirq" if qubit 0 is first, "qiskit" if it is last.
    """
    if huang.has_observables(file := _read(path, order)):
        cause = "it is Huang's list of separate observables, not a sum. Use read_observables."
        raise file.error(None, cause)
    return _parse_sum(file, order)


def read_observables(path: FilePath, *, order: str | None = None) -> dict[str, OperatorSum]:
    """Read a file's observables by name, ready for `estimate`.

    Huang's list gives a Pauli string for each line, named as in "X0 Y1", with coefficient 1: a
    line's last number is a sampling weight. Any other file gives the one sum of `read_observable`,
    under the file's name without its ending.
    """
    if not huang.has_observables(file := _read(path, order)):
        return {Path(file.name).stem: _parse_sum(file, order)}
    named: dict[str, OperatorSum] = {}
    seen: Counter[str] = Counter()
    for string in huang.parse_observables(file):
        (term,) = string.terms
        seen[name := " ".join(f"{letter}{qubit}" for qubit, letter in term) or "I"] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = string
    return named


def _read(path: FilePath, order: str | None) -> TextFile:
    if order is not None:
        one_of("order", order, LABEL_ORDERS)
    return read_text(path, comments=fcidump.COMMENTS, size_limit=fcidump.SIZE_LIMIT)


def _parse_sum(file: TextFile, order: str | None) -> OperatorSum:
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
    elif all(_COEFFICIENT_LAST.fullmatch(line.text) for line in file.lines()):
        raise file.error(
            next(file.lines()).number,
            "the last number could be a coefficient or a constant. Put a coefficient first, or "
            "a space after the sign of a constant.",
        )
    try:
        observable = from_text(text)
    except NotationError as error:
        raise file.error(error.line, error.cause) from error
    except SacsError as error:
        raise file.error(None, str(error)) from error
    file.warn_if_unfinished()
    return observable


def _looks_tabular(file: TextFile) -> bool:
    """Whether a line near the top belongs to a table, and cannot be meant as a term."""
    top = [line.text for line in islice(file.lines(), 100)]
    has_indices = any(re.search(r"[XYZ][0-9]|\[", text, re.IGNORECASE) for text in top)
    for text in top:
        if re.search("[,;|]", re.sub(r"\([^()]*\)?", "", text)):
            return True
        words, cells = text.split(), re.split(r"\s*\t\s*", text)
        if len(words) > 1 and _COEFFICIENT_NAMES.search(text.lower()):
            return True
        if len(cells) == 2 and _LABEL.fullmatch(cells[0]) and _is_number(cells[1]):
            return True
        if len(cells) == 2 and all(map(str.isalpha, cells)):
            return True
        dense = any(_DENSE.fullmatch(word) and word.upper() != "I" for word in words)
        if dense and len(words) == 2 and any(map(_is_number, words)) and not has_indices:
            return True
    return False


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _is_data(cells: list[str]) -> bool:
    return any(map(_LABEL.fullmatch, cells)) or (len(cells) == 2 and any(map(_is_number, cells)))


def _as_text(table: Table, order: str | None) -> str:
    """The rows as terms, each on its own line number so that errors point at the right row."""
    _refuse_lost_rows(table)
    rows = list(table.rows())
    label_column, number_column = _columns(table, rows)
    values = table.numbers(rows, number_column)
    lines = [""] * rows[-1].number
    labels = _labels(table.file, rows, label_column, order)
    for row, value, label in zip(rows, values, labels, strict=True):
        lines[row.number - 1] = f"{value!r} {label}"
    return "\n".join(lines)


def _refuse_lost_rows(table: Table) -> None:
    """A damaged first row must not pass for a title or a header."""
    cause = "this is not a label and a coefficient. Repair it, or make it a comment with '#'."
    for number, title in reversed(table.titles):
        is_term = all(_is_number(word) or _LABEL.fullmatch(word) for word in title.split())
        if is_term or not (table.header or title.lower().startswith("sep=")):
            raise table.file.error(number, cause)
    header = " ".join(table.header)
    if re.search("[0-9]", header) and not _COEFFICIENT_NAMES.search(header):
        above = takewhile(lambda line: line.number < table.first_line, table.file.lines())
        raise table.file.error(max(above).number, cause)


def _columns(table: Table, rows: list[Row]) -> tuple[int, int]:
    """The columns of the labels and of the coefficients."""
    used = list(range(table.width))
    if table.width > 2:
        used = [column for column in used if not _is_remark(table, rows, column)]
    number, cells = rows[0]
    if len(used) != 2:
        raise table.file.error(
            number,
            f"expected a label and a coefficient, found {len(used)} columns of data. Remove the "
            "others, and put quotes around a cell that holds a comma.",
        )
    left, right = used
    swapped = _is_number(cells[left]) or _LABEL.fullmatch(cells[right])
    return (right, left) if swapped else (left, right)


def _is_remark(table: Table, rows: list[Row], column: int) -> bool:
    """Whether a column can be ignored. Imaginary parts, signs and qubits cannot."""
    cells = [row.cells[column] for row in rows if row.cells[column]]
    if not cells or not table.header:
        return not cells
    return bool(_IGNORED_NAMES.fullmatch(table.header[column])) or all(
        cell[0].isalpha() and not _LABEL.fullmatch(cell) and not re.search("[0-9]", cell)
        for cell in cells
    )


def _labels(file: TextFile, rows: list[Row], column: int, order: str | None) -> Iterator[str]:
    length, indexed = 0, any(re.search("[0-9]", row.cells[column]) for row in rows)
    for number, cells in rows:
        if not _LABEL.fullmatch(label := cells[column]):
            cause = f'{label[:40]!r} is not a label. Labels look like "X0 Y1", "[0^ 1]" or "XIZ".'
            raise file.error(number, cause)
        if not _DENSE.fullmatch(label) or label.upper() == "I":
            yield "I" if label == "i" else label
            continue
        if indexed:
            cause = f"{label[:40]!r} has no qubit indices, but other labels do. Use one notation."
            raise file.error(number, cause)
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

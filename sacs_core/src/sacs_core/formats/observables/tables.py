"""Observables as a CSV of labels and coefficients."""

import re
from itertools import islice, takewhile

from sacs_core.formats.observables.terms import LABEL, Entry, is_dense
from sacs_core.formats.text.file import TextFile
from sacs_core.formats.text.table import Row, Table, read_table
from sacs_core.operators.spelling import parse_number

_COEFFICIENT_NAMES = re.compile("coef|weight|value")
_IGNORED_NAMES = re.compile("|index|id|no|comments?|notes?|remarks?|description")


def looks_tabular(file: TextFile) -> bool:
    """Whether a line near the top belongs to a table, and cannot be meant as a term."""
    top = [line.text for line in islice(file.lines(), 100)]
    has_indices = any(re.search(r"[XYZ]\(?[0-9]|\[", text, re.IGNORECASE) for text in top)
    for text in top:
        if re.search("[,;|]", re.sub(r"\([^()]*\)?", "", text)):
            return True
        words, cells = text.split(), re.split(r"\s*\t\s*", text)
        if len(words) > 1 and _COEFFICIENT_NAMES.search(text.lower()):
            return True
        if len(cells) == 2 and LABEL.fullmatch(cells[0]) and is_number(cells[1]):
            return True
        if len(cells) == 2 and all(map(str.isalpha, cells)):
            return True
        dense = any(is_dense(word) for word in words)
        if dense and len(words) == 2 and any(map(is_number, words)) and not has_indices:
            return True
    return False


def table_entries(file: TextFile) -> list[Entry]:
    """A term for each row."""
    if not (table := read_table(file, _is_data)):
        cause = "expected a label and a coefficient on each row, or terms with decimal points."
        raise file.error(next(file.lines()).number, cause)
    _refuse_lost_rows(table)
    rows = list(table.rows())
    label_column, number_column = _columns(table, rows)
    values = table.numbers(rows, number_column)
    return [
        Entry(row.number, row.cells[label_column], value)
        for row, value in zip(rows, values, strict=True)
    ]


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with a decimal point or a decimal comma."""
    return parse_number(cell.replace(",", ".")) is not None


def _is_data(cells: list[str]) -> bool:
    return any(map(LABEL.fullmatch, cells)) or (len(cells) == 2 and any(map(is_number, cells)))


def _refuse_lost_rows(table: Table) -> None:
    """A damaged first row must not pass for a title or a header."""
    cause = "this is not a label and a coefficient. Repair it, or make it a comment with '#'."
    for number, title in reversed(table.titles):
        is_term = all(is_number(word) or LABEL.fullmatch(word) for word in title.split())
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
    swapped = is_number(cells[left]) or LABEL.fullmatch(cells[right])
    return (right, left) if swapped else (left, right)


def _is_remark(table: Table, rows: list[Row], column: int) -> bool:
    """Whether a column can be ignored. Imaginary parts, signs and qubits cannot."""
    cells = [row.cells[column] for row in rows if row.cells[column]]
    if not cells or not table.header:
        return not cells
    return bool(_IGNORED_NAMES.fullmatch(table.header[column])) or all(
        cell[0].isalpha() and not LABEL.fullmatch(cell) and not re.search("[0-9]", cell)
        for cell in cells
    )

"""Tables of bases and outcomes: a string for all qubits, or a column for each."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.formats.shadows.histograms import repeated
from sacs_core.formats.shadows.importing import letter_codes
from sacs_core.formats.shadows.six_outcomes import read_six_outcomes
from sacs_core.formats.text.cells import Cells, split_cells
from sacs_core.formats.text.file import TextFile
from sacs_core.formats.text.table import Table, read_table

OUTCOMES = ("bits", "eigenvalues")

_BASES = re.compile(r"['=\"\[]*[XYZ][XYZ '\"\]]*", re.IGNORECASE)
_NUMERIC = re.compile(r"['=\"\[]*[-+0-9][-+0-9.,eE '\"\]]*")
_DAMAGED_ROW = re.compile(
    r"(?!.*[A-W]{3})(?:\W*[XYZ].*|.*[XYZ]{2}.*|[\W01]*[01]\W*)", re.IGNORECASE
)
_COUNT_NAMES = re.compile(r"(?:n|num)?_?(?:counts?|shots)|frequency|occurrences")
_IGNORED_NAMES = re.compile(
    r"|unnamed: 0|index|id|no\.?|row|shot|snapshot|(?:shot|setting|job)[ _](?:id|index)|time|"
    r"timestamp|date|comments?|notes?|remarks?"
)
_SPREADSHEET_DIGITS = 15


def parse_table(
    file: TextFile, outcomes: str | None, pad_zeros: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The bases and the bits of a CSV file, with a row per snapshot."""
    tables = (read_table(file, test) for test in (_has_letters, _is_numeric, _has_remark))
    table = next(filter(None, tables), None)
    if table is None:
        raise file.error(
            None, 'it is not a shadow in a known format. A CSV has rows such as "XZY,010".'
        )
    _refuse_lost_rows(table)
    delimiters = " \t" if table.delimiter == " " else table.delimiter
    cells = split_cells(file, table.first_line, delimiters, table.width)
    columns = _roles(table, cells)
    if columns["bases"] or columns["recipes"]:
        bases, bits = _bases_and_bits(cells, columns, outcomes, pad_zeros)
    else:
        bases, bits = read_six_outcomes(cells, columns["outcomes"], has_header=bool(table.header))
    if not columns["counts"]:
        return bases, bits
    counts = cells.integers(columns["counts"][0], range(2**32), "a count without separators")
    fits_in_memory(
        f"{file.name}: its shots", 16 * int(counts.sum()) * bases.shape[1], "Check the counts."
    )
    if not counts.any():
        raise file.error(None, "all its counts are 0. Check that it is the right file.")
    if columns["counts"][0] == table.width - 1:
        file.warn_if_unfinished()
    return repeated(bases, bits, counts)


def _bases_and_bits(
    cells: Cells, columns: dict[str, list[int]], outcomes: str | None, pad_zeros: bool
) -> tuple[np.ndarray, np.ndarray]:
    if columns["recipes"]:
        recipes = [cells.integers(c, range(3), "a recipe, 0, 1 or 2") for c in columns["recipes"]]
        bases = np.column_stack(recipes).astype(np.uint8)
    else:
        bases = read_bases(cells, columns["bases"])
    n_qubits, found = bases.shape[1], columns["outcomes"]
    if len(found) == n_qubits:
        bits = read_outcomes(cells, found, outcomes)
    elif len(found) == 1 and outcomes != "eigenvalues":
        bits = _bit_strings(cells, found[0], n_qubits, pad_zeros)
    else:
        raise cells.error(
            0,
            f"there are {n_qubits} bases, but {len(found)} columns of outcomes. Give one bit "
            "string, or a column per qubit. Remove other columns, or head them index or count.",
        )
    return bases, bits


def read_bases(cells: Cells, columns: Sequence[int], *, width: int | None = None) -> np.ndarray:
    """Columns of letters, side by side. Each has `width` letters, or as many as its first row."""
    parts = []
    for column in columns:
        strings = cells.columns[column]
        size, codes = width or len(strings[0]), letter_codes(strings, "XYZ")
        wrong = (codes[:, :size] == 255).any(axis=1) | (np.char.str_len(strings) != size)
        if wrong.any():
            row = int(wrong.argmax())
            expected = "X, Y or Z" if size == 1 else f"{size} of the letters X, Y and Z"
            found = repr(cells.text(row, column)[:60]) if strings[row] else "nothing"
            raise cells.error(row, f"expected {expected} in column {column + 1}, found {found}.")
        parts.append(codes[:, :size])
    return np.hstack(parts)


def read_outcomes(cells: Cells, columns: Sequence[int], outcomes: str | None) -> np.ndarray:
    """Bits from a column per qubit, of bits or of eigenvalues."""
    values = np.column_stack([cells.integers(c, range(-1, 2), "0, 1 or -1") for c in columns])
    zeros, negatives = (values == 0).any(axis=1), (values < 0).any(axis=1)
    if zeros.any() and negatives.any():
        first, second = sorted([int(zeros.argmax()), int(negatives.argmax())])
        raise cells.error(
            second,
            f"this line and line {cells.line_numbers[first]} mix the bit 0 with the eigenvalue -1. "
            "Use 0 and 1, or 1 and -1, throughout.",
        )
    if outcomes is None and not zeros.any() and not negatives.any():
        raise cells.error(
            0,
            "every outcome is 1, which could be a bit (the eigenvalue -1) or the eigenvalue +1. "
            'Give outcomes="bits" or outcomes="eigenvalues".',
        )
    if outcomes == "eigenvalues" and zeros.any():
        cause = 'expected the eigenvalues 1 and -1, found 0. For bits, give outcomes="bits".'
        raise cells.error(int(zeros.argmax()), cause)
    if outcomes == "bits" and negatives.any():
        cause = 'expected bits, found -1. For eigenvalues, give outcomes="eigenvalues".'
        raise cells.error(int(negatives.argmax()), cause)
    return (values < 0 if outcomes == "eigenvalues" or negatives.any() else values).astype(np.uint8)


def _bit_strings(cells: Cells, column: int, n_qubits: int, pad_zeros: bool) -> np.ndarray:
    strings = cells.columns[column]
    lengths = np.char.str_len(strings)
    if pad_zeros and n_qubits <= _SPREADSHEET_DIGITS:
        short = (lengths > 0) & (lengths < n_qubits)
        short[-1] &= cells.file.unfinished_line is None
        strings = np.where(short, np.char.rjust(strings, n_qubits, b"0"), strings)
        lengths = np.where(short, n_qubits, lengths)
    bits = letter_codes(strings, "01")[:, :n_qubits]
    if not (wrong := (lengths != n_qubits) | (bits == 255).any(axis=1)).any():
        return bits
    word = cells.text(row := int(wrong.argmax()), column)
    again = "Export the original data again, with this column as text."
    if re.fullmatch(r"[0-9.,]+E\+?[0-9]+", word, re.IGNORECASE):
        cause = f"a spreadsheet has rounded it as a number, and the bits are lost. {again}"
    elif not re.fullmatch("[01]+", word) or len(word) > n_qubits:
        cause = "check this value."
    elif n_qubits > _SPREADSHEET_DIGITS:
        cause = f"a spreadsheet drops leading zeros, and keeps only 15 digits. {again}"
    elif pad_zeros:
        cause = "if it is complete, add a line break."
    else:
        cause = "if a spreadsheet dropped its leading zeros, give pad_zeros=True."
    raise cells.error(row, f"{word[:60]!r} is not a string of {n_qubits} bits: {cause}")


def _has_letters(cells: list[str]) -> bool:
    return any(map(_BASES.fullmatch, cells)) and any(map(_NUMERIC.fullmatch, cells))


def _is_numeric(cells: list[str]) -> bool:
    return all(map(_NUMERIC.fullmatch, cells))


def _has_remark(cells: list[str]) -> bool:
    return len(cells) > 2 and _is_numeric(cells[:-1])


def _refuse_lost_rows(table: Table) -> None:
    """A damaged first row must not pass for a title or a header."""
    above = list(takewhile(lambda line: line.number < table.first_line, table.file.lines()))
    suspects = [line for line in table.titles if _DAMAGED_ROW.fullmatch(line.text)]
    # Columns may be numbered, as pandas does it.
    numbers = [name for name in table.header if _NUMERIC.fullmatch(name)]
    numberings = [[str(first + i) for i in range(len(numbers))] for first in (0, 1)]
    if numbers not in numberings or any(map(_BASES.fullmatch, table.header)):
        suspects.append(above[-1])
    if suspects:
        cause = "this is not a row of bases and outcomes. Repair it, or start it with '#'."
        raise table.file.error(suspects[0].number, cause)


def _roles(table: Table, cells: Cells) -> dict[str, list[int]]:
    """The columns of each kind, in the order of the qubits."""
    roles: dict[str, list[int]] = {"bases": [], "recipes": [], "outcomes": [], "counts": []}
    for column, strings in enumerate(cells.columns):
        name = table.header[column] if table.header else None
        if _BASES.fullmatch(cells.text(0, column)) and not _IGNORED_NAMES.fullmatch(name or "-"):
            roles["bases"].append(column)
        elif name and name.startswith("recipe"):
            roles["recipes"].append(column)
        elif name and _COUNT_NAMES.fullmatch(name):
            roles["counts"].append(column)
        elif not _IGNORED_NAMES.fullmatch("-" if name is None else name) and (
            strings[0] or (strings != b"").any()
        ):
            roles["outcomes"].append(column)
    if roles["bases"] and roles["recipes"]:
        raise cells.error(0, "it gives the bases both as letters and as recipes. Keep one.")
    if len(roles["counts"]) > 1:
        raise cells.error(0, "more than one column could hold the counts. Keep one.")
    for columns in roles.values() if table.header else ():
        qubits = {column: re.findall("[0-9]+", table.header[column]) for column in columns}
        if all(len(numbers) == 1 for numbers in qubits.values()):
            columns.sort(key=lambda column: int(qubits[column][0]))
    return roles

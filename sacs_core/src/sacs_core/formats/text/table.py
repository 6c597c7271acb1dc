"""CSV files as spreadsheets save them: any delimiter, a title, decimal commas."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from sacs_core.formats.text.file import Line, TextFile

_DELIMITERS = (";", "\t", ",", "|", " ")

_LINES_TO_SEARCH = 100
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Row(NamedTuple):
    """A line's trimmed cells, with its number in the file."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The layout of a CSV file. Its rows are split only as they are asked for."""

    file: TextFile
    delimiter: str
    titles: list[Line]
    """What stands above the header."""
    header: list[str]
    """The names of the columns in lower case, or nothing."""
    first_line: int
    width: int

    def rows(self) -> Iterator[Row]:
        """The data rows, each with `width` cells, some of which may be empty."""
        for line in self.file.lines():
            cells = _split(self.file, line, self.delimiter)
            if line.number < self.first_line or not cells:
                continue
            if len(cells) > self.width:
                raise self.file.error(
                    line.number,
                    f"expected {self.width} cells, found {len(cells)}. Put quotes around a cell "
                    f"that holds {self.delimiter!r}.",
                )
            yield Row(line.number, cells + [""] * (self.width - len(cells)))

    def numbers(self, rows: list[Row], column: int) -> list[complex]:
        """A column's values."""
        cells = [Line(row.number, row.cells[column]) for row in rows]
        return read_numbers(self.file, cells, self.delimiter)


def read_numbers(file: TextFile, cells: list[Line], delimiter: str = "") -> list[complex]:
    """The cells' values. They may use decimal commas, where those cannot mean thousands."""
    if with_comma := [cell for cell in cells if "," in cell.text]:
        doubtful = [cell for cell in cells if "." in cell.text or cell.text.startswith("(")]
        if delimiter != ";" and all(_MAYBE_THOUSANDS.fullmatch(c.text) for c in with_comma):
            doubtful = with_comma
        if doubtful:
            raise file.error(
                with_comma[0].number,
                f"the comma in {with_comma[0].text!r} may not be a decimal mark, given "
                f"{doubtful[0].text!r} on line {doubtful[0].number}. Use one decimal mark "
                "throughout, and no thousands separators.",
            )
    return [file.number(cell.text.replace(",", "."), cell.number) for cell in cells]


def read_table(file: TextFile, is_data: Callable[[list[str]], bool]) -> Table | None:
    """Find the delimiter and the header, or return None if no row near the top `is_data`.

    Lines above the first data row are not read as data, so `is_data` should accept a damaged row
    too, and leave it to be reported.
    """
    above: list[Line] = []
    for line in islice(file.lines(), _LINES_TO_SEARCH):
        for delimiter in _DELIMITERS:
            cells = _split(file, line, delimiter)
            # Spaces occur within cells and titles too, so they delimit only if nothing else does.
            if len(cells) < 2 or not is_data(cells) or (delimiter == " " and _has_delimiter(file)):
                continue
            above = [other for other in above if _split(file, other, delimiter)]
            header = _split(file, above[-1], delimiter) if above else []
            if len(header) < 2:
                return Table(file, delimiter, above, [], line.number, len(cells))
            names = [name.lower() for name in header]
            return Table(file, delimiter, above[:-1], names, line.number, len(header))
        above.append(line)
    return None


def _has_delimiter(file: TextFile) -> bool:
    last = file.text.rstrip().rpartition("\n")[2].strip()
    return any(delimiter in last for delimiter in _DELIMITERS[:-1])


def _split(file: TextFile, line: Line, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.text.split()
    if '"' not in line.text:
        cells = line.text.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise file.error(line.number, f"{error}. Check the quotes.") from error
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells

"""Tables with millions of rows, split into columns without a Python loop."""

import re
from dataclasses import dataclass

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.formats.text.file import TextFile
from sacs_core.kernel import kernel

_LINE_FEED, _QUOTE, _SPACE = b'\n" '
_CONTENT, _PADDING, _DELIMITER = range(3)
_BIT_STRING = re.compile("0[01]+")
_THOUSANDS = re.compile("[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True, eq=False)
class Cells:
    """The rows of a table that have content."""

    file: TextFile
    line_numbers: np.ndarray
    columns: list[np.ndarray]
    """Byte strings, without spaces and quotes."""

    def text(self, row: int, column: int) -> str:
        return self.columns[column][row].decode(errors="replace")

    def error(self, row: int, cause: str) -> SacsError:
        return self.file.error(int(self.line_numbers[row]), cause)

    def integers(self, column: int, allowed: range, expected: str) -> np.ndarray:
        """A column of whole numbers, however they are spelled."""
        cells = np.ascontiguousarray(self.columns[column])
        if cells.itemsize <= 2:
            keys = cells.view(f"u{cells.itemsize}")
            present = np.flatnonzero(np.bincount(keys)).astype(keys.dtype)
            spellings, index = present.view(cells.dtype), np.searchsorted(present, keys)
        else:
            spellings, index = np.unique(cells, return_inverse=True)
        values = [self._integer(word.decode(errors="replace"), allowed) for word in spellings]
        wrong = np.array([value is None or value not in allowed for value in values])
        if wrong.any():
            row = int(wrong[index].argmax())
            found = repr(self.text(row, column)[:40]) if cells[row] else "nothing"
            raise self.error(row, f"expected {expected} in column {column + 1}, found {found}.")
        return np.array(values, np.int8 if allowed.stop < 128 else np.int64)[index]

    def _integer(self, word: str, allowed: range) -> int | None:
        if _BIT_STRING.fullmatch(word) or (allowed.stop > 1000 and _THOUSANDS.fullmatch(word)):
            return None
        try:
            return self.file.integer(word.replace(",", "."), 0)
        except SacsError:
            return None


def split_cells(file: TextFile, first_line: int, delimiters: str, width: int) -> Cells:
    """Split the lines from `first_line` on into `width` cells, of which the last may be empty.

    If a space is among the `delimiters`, any run of them counts as one.
    """
    kinds = np.full(256, _CONTENT, np.uint8)
    kinds[list(b" \t\f\v'=[]")] = _PADDING  # ="010" and '010 keep the zeros in a spreadsheet.
    kinds[list(delimiters.encode())] = _DELIMITER
    text, start = file.text.encode() + b"\n", 0
    for _ in range(first_line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    data = np.frombuffer(text, np.uint8)[start:]

    counts, sizes = np.zeros(text.count(b"\n", start), np.int64), np.ones(width, np.int64)
    _scan(data, kinds, counts, sizes, np.empty(0, np.int64), np.empty((0, 0), np.uint8))
    if (long := counts > width).any():
        cause = f"expected {width} cells, found {counts[long.argmax()]}. Repair this line."
        raise file.error(first_line + int(long.argmax()), cause)
    filled, edges = np.flatnonzero(counts), np.append(0, np.cumsum(sizes))
    if not len(filled):
        raise file.error(None, "it has no snapshots. Check that it is the right file.")
    size = len(filled) * int(edges[-1])
    fits_in_memory(f"{file.name}: its table", size, "Remove the overlong cells, or split it.")
    table = np.zeros((len(filled), edges[-1]), np.uint8)
    _scan(data, kinds, counts, sizes, edges, table)
    parts = np.split(table, edges[1:-1], axis=1)
    return Cells(file, filled + first_line, [p.view(f"S{p.shape[1]}")[:, 0] for p in parts])


@kernel
def _scan(
    data: np.ndarray,
    kinds: np.ndarray,
    counts: np.ndarray,
    sizes: np.ndarray,
    edges: np.ndarray,
    table: np.ndarray,
) -> None:
    """Count each line's cells and each column's bytes; or, given `edges`, fill the `table`."""
    merges = kinds[_SPACE] == _DELIMITER
    line = row = column = length = 0
    quoted = False
    for byte in data:
        if byte == _LINE_FEED:
            row += counts[line] > 0
            line, column, length, quoted = line + 1, 0, 0, False
        elif byte == _QUOTE:
            quoted = not quoted
        elif kinds[byte] == _DELIMITER and not quoted:
            column += length > 0 or not merges
            length = 0
        elif kinds[byte] == _CONTENT or (kinds[byte] == _DELIMITER and byte != _SPACE):
            if len(edges):
                table[row, edges[column] + length] = byte
            else:
                counts[line] = column + 1
                if column < len(sizes) and sizes[column] <= length:
                    sizes[column] = length + 1
            length += 1

"""Tables with one number from 0 to 5 for each qubit: 2 * basis + bit, with the bases Z, X, Y."""

import numpy as np

from sacs_core.findings import report
from sacs_core.formats.shadows.povm import BASIS_OF_INDEX
from sacs_core.formats.text.cells import Cells

_NO_BASES = (
    "expected the bases as the letters X, Y and Z. Programs number them differently: for "
    "PennyLane's 0, 1 and 2, head the columns recipe0, recipe1 and so on. A table of "
    "povm-toolbox's outcomes has nothing but a number from 0 to 5 for each qubit."
)
_ENOUGH_ROWS = 15
"""So many random outcomes all lie below 2 only once in ten million columns."""


def read_six_outcomes(
    cells: Cells, columns: list[int], *, has_header: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The bases and the bits. Numbered bases beside bits must not pass for such a table."""
    first = [cells.text(0, column) for column in columns]
    if not columns or any(len(word) > 1 and word.isdigit() for word in first[:10]):
        raise cells.error(0, _NO_BASES)
    if not has_header and _starts_with_numbering(cells, columns, first):
        cells = Cells(cells.file, cells.line_numbers[1:], [part[1:] for part in cells.columns])
    expected = "an outcome from 0 to 5, or the bases as X, Y and Z,"
    labels = np.column_stack([cells.integers(column, range(6), expected) for column in columns])
    highest = labels.max(axis=0)
    if highest.max() < 4 or (len(labels) >= _ENOUGH_ROWS and np.mean(highest < 2) >= 0.5):
        raise cells.error(0, _NO_BASES)
    return BASIS_OF_INDEX[labels >> 1], (labels & 1).astype(np.uint8)


def _starts_with_numbering(cells: Cells, columns: list[int], first: list[str]) -> bool:
    """Whether the first row is 0, 1, 2 and so on, as pandas heads its columns."""
    if len(cells.line_numbers) < 2 or first != [str(i) for i in range(len(first))]:
        return False
    if len(first) > 6:
        return True
    second = [cells.text(1, column) for column in columns]
    if second != first:
        report(
            "possible_header",
            "doubt",
            f"{cells.file.name}, line {cells.line_numbers[0]}: this was read as a snapshot, but "
            "may number the columns.",
            "If it does, remove it. If not, add a header such as q0,q1.",
        )
    return False

"""Observables with each label on one line and its coefficient on another."""

import re

from sacs_core.findings import report
from sacs_core.formats.observables.tables import is_number
from sacs_core.formats.observables.terms import LABEL, Entry, is_dense
from sacs_core.formats.text.file import Line, TextFile
from sacs_core.formats.text.table import read_numbers

_CELL_PADDING = " \t,;\"'"
_CONTINUED = re.compile(r"[+-]\s")  # "+ 2" continues a sum, whereas "+2" may be a coefficient.


def alternating_entries(file: TextFile) -> list[Entry] | None:
    """The terms if labels and coefficients take turns, either first. None for another layout.

    Such a file is a valid sum too, in which every coefficient would be a constant. Nobody writes
    several constants between bare labels, so only a file with a single number is in doubt.
    """
    cells = [Line(number, text.strip(_CELL_PADDING)) for number, text in file.lines()]
    cells = [cell for cell in cells if cell.text]
    numbers = [cell for cell in cells if is_number(cell.text) and not _CONTINUED.match(cell.text)]
    labels = [cell for cell in cells if LABEL.fullmatch(cell.text)] if numbers else []
    nothing_else = len(numbers) + len(labels) == len(cells)
    if not labels or not (nothing_else or min(len(numbers), len(labels)) > 1):
        return None
    if len(numbers) == 1 and not any(is_dense(label.text) for label in labels):
        if len(labels) <= 2:
            report(
                "lone_number",
                "doubt",
                f"{file.name}, line {numbers[0].number}: {numbers[0].text} stands alone, and was "
                "read as a constant.",
                "If it is one, put '+ ' before it. If it is a coefficient, put it before its "
                "label, on the same line.",
            )
        return None

    turns = [("a label", set(labels)), ("a coefficient", set(numbers))]
    if numbers[0].number < labels[0].number:
        turns.reverse()
    layout = "Labels and coefficients stand on alternate lines here."
    for index, cell in enumerate(cells):
        expected, allowed = turns[index % 2]
        if cell not in allowed:
            cause = f"expected {expected}, found {cell.text[:40]!r}. {layout}"
            raise file.error(cell.number, f"{cause} Repair it, or make it a comment with '#'.")
    if len(cells) % 2:
        raise file.error(cells[-1].number, f"{turns[1][0]} must follow. {layout} Is it cut off?")
    return [
        Entry(label.number, label.text, value)
        for label, value in zip(labels, read_numbers(file, numbers), strict=True)
    ]

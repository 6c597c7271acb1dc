"""Text diagrams of circuits."""

from collections.abc import Sequence

from sacs_core.circuits.gates import Operation

_PAGE_WIDTH = 100


def draw(n_qubits: int, moments: Sequence[Sequence[Operation]]) -> str:
    """One wire per qubit, folded to the page. A two-qubit gate has a dot on its first qubit."""
    digits = len(str(n_qubits - 1))
    margin = [
        " " * (digits + 3) if row % 2 else f"{row // 2:>{digits}}: ─"
        for row in range(2 * n_qubits - 1)
    ]
    pages = [margin]
    for moment in moments:
        for group in _without_crossings(moment):
            column = _column(n_qubits, group)
            if len(pages[-1][0]) + len(column[0]) > _PAGE_WIDTH:
                pages.append(margin)
            pages[-1] = [line + cell for line, cell in zip(pages[-1], column, strict=True)]
    return "\n\n\n".join("\n".join(line.rstrip() for line in page) for page in pages)


def _without_crossings(moment: Sequence[Operation]) -> list[list[Operation]]:
    """Split a moment, sorted by top qubit, so that no vertical line runs through another gate."""
    groups: list[list[Operation]] = []
    for operation in moment:
        for group in groups:
            if max(group[-1].qubits) < min(operation.qubits):
                group.append(operation)
                break
        else:
            groups.append([operation])
    return groups


def _column(n_qubits: int, operations: Sequence[Operation]) -> list[str]:
    cells = [""] * (2 * n_qubits - 1)
    for operation in operations:
        for row in range(2 * min(operation.qubits) + 1, 2 * max(operation.qubits)):
            cells[row] = "│" if row % 2 else "┼"
        cells[2 * operation.qubits[0]] = "●"
        cells[2 * operation.qubits[-1]] = str(operation.gate)
    width = max(map(len, cells)) + 1
    return [cell.ljust(width, " " if row % 2 else "─") for row, cell in enumerate(cells)]

"""Reading the options `layout` and `assignments`."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import cirq

from sacs_core import SacsError
from sacs_core.plugin import Chip, check_layout

Layout = tuple[cirq.GridQubit, ...]

_TOP, _BOTTOM = (tuple(cirq.GridQubit(row, col) for col in range(1, 5)) for row in (5, 6))
_RING = _TOP + _BOTTOM[::-1]

PAPER_ASSIGNMENTS: dict[str, tuple[Layout, ...]] = {
    # Either row holds spin up, and the sites run either way.
    "paper_hubbard": tuple(
        up[::way] + down[::way]
        for up, down in [(_TOP, _BOTTOM), (_BOTTOM, _TOP)]
        for way in (1, -1)
    ),
    # The chain runs round the grid, with either end on one of six qubits.
    "paper_xxz": tuple(
        (_RING[start:] + _RING[:start])[::way] for start in (0, 1, 2, 3, 4, 7) for way in (1, -1)
    ),
}


def read_layout(chip: Chip, layout: Any) -> Layout:
    """Device qubits from grid qubits, [row, col] pairs, or the names that a shadow records."""
    if not _is_list(layout):
        raise SacsError(f"A layout is a list of qubits, such as [[5, 1], [5, 2]], not {layout!r}.")
    names = {str(qubit): qubit for qubit in chip.qubit_errors}
    qubits = tuple(names.get(q, q) if isinstance(q, str) else _grid_qubit(q) for q in layout)
    check_layout(chip, qubits, {})
    return qubits


def read_assignments(chip: Chip, assignments: Any) -> tuple[Layout, ...] | str:
    if _is_list(assignments):
        return tuple(read_layout(chip, layout) for layout in assignments)
    if not isinstance(assignments, str) or assignments not in ("all", *PAPER_ASSIGNMENTS):
        raise SacsError(
            f"Unknown assignments {assignments!r}. Give a list of layouts, 'all', "
            "'paper_hubbard' or 'paper_xxz'."
        )
    return PAPER_ASSIGNMENTS.get(assignments, assignments)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping | set | frozenset)


def _grid_qubit(qubit: Any) -> cirq.GridQubit:
    if isinstance(qubit, cirq.GridQubit):
        return qubit
    place = list(qubit) if _is_list(qubit) else []
    if len(place) != 2 or not all(isinstance(number, Integral) for number in place):
        raise SacsError(
            f"A device qubit is a cirq.GridQubit or a [row, col] pair, not {qubit!r}. A layout is "
            "a list of them, and assignments is a list of layouts."
        )
    return cirq.GridQubit(*map(int, place))

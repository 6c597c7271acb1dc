"""Where a circuit's qubits go on a device, for any make of hardware.

A layout is a tuple whose entry `q` is the device qubit that holds qubit `q`. `pairs` says how
many two-qubit gates act on each pair of the circuit's qubits. Nothing here routes: every pair must
land on a coupler.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sacs_core.backends.embedding import Graph, cheapest_embedding, other_embeddings
from sacs_core.errors import SacsError
from sacs_core.printing import listed

Layout = tuple[Any, ...]
Pairs = Mapping[tuple[int, int], float]

MOST_ASSIGNMENTS = 32
"""The cap on ``assignments="all"``. A simulator prepares the state once for each."""


@dataclass(frozen=True, eq=False)
class Chip:
    """The error rates of a device's qubits and undirected couplers, under any hashable labels.

    A qubit's error counts once and a coupler's once per gate. An error of 1 marks a broken part.

    Args:
        qubit_errors: The error rate of each qubit, from 0 to 1, by its label.
        coupler_errors: The error rate of a two-qubit gate on each coupled pair of labels.
    """

    qubit_errors: Mapping[Any, float]
    coupler_errors: Mapping[tuple[Any, Any], float]

    def __post_init__(self) -> None:
        for part, error in (*self.qubit_errors.items(), *self.coupler_errors.items()):
            if not 0 <= error <= 1:
                raise SacsError(f"The error rate of {part} must be from 0 to 1, not {error}.")
        for pair in self.coupler_errors:
            if not all(qubit in self.qubit_errors for qubit in pair):
                raise SacsError(f"The coupler {pair} has an end that qubit_errors does not list.")

    def couples(self, first: Hashable, second: Hashable) -> bool:
        """Tell whether a two-qubit gate can act on two of the device's qubits.

        Args:
            first: One qubit's label.
            second: The other's.

        Returns:
            Whether the chip lists a coupler between them, in either order.
        """
        return (first, second) in self.coupler_errors or (second, first) in self.coupler_errors


def choose_layout(
    chip: Chip, n_qubits: int, pairs: Pairs, *, fixed: Mapping[int, Hashable] | None = None
) -> Layout:
    """A layout of low total error, the same every time. `fixed` pins some qubits to the chip's.

    >>> chip = Chip({"a": 0.01, "b": 0.01, "c": 0.02}, {("a", "b"): 0.2, ("b", "c"): 0.01})
    >>> choose_layout(chip, 2, {(0, 1): 5}, fixed={0: "b"})
    ('b', 'c')
    """
    if n_qubits > len(chip.qubit_errors):
        raise SacsError(
            f"The circuit needs {n_qubits} qubits, counting ancillas, and the device has "
            f"{len(chip.qubit_errors)}. Use a larger device, or fewer qubits."
        )
    fixed = dict(fixed or {})
    _check_placed(chip, fixed, pairs)
    labels = [q for q, error in chip.qubit_errors.items() if error < 1 or q in fixed.values()]
    index = {label: position for position, label in enumerate(labels)}
    couplers = {
        (index[a], index[b]): _cost(error)
        for (a, b), error in chip.coupler_errors.items()
        if a in index and b in index and (error < 1 or {a, b} <= set(fixed.values()))
    }
    found = cheapest_embedding(
        _circuit_graph(n_qubits, pairs),
        _graph(len(labels), couplers),
        [_cost(chip.qubit_errors[label]) for label in labels],
        {qubit: index[label] for qubit, label in fixed.items()},
    )
    if found is not None:
        return tuple(labels[position] for position in found)
    if fixed:
        raise SacsError(
            f"The layout {listed(fixed.values(), 12)} leaves no room for the other "
            f"{n_qubits - len(fixed)} qubit(s). An ancilla must be coupled to the last qubit of "
            "its chain: move that qubit next to a free one, or leave the layout to SACS."
        )
    raise SacsError(
        f"The circuit does not fit the device: found no way to place its {n_qubits} qubits with "
        f"a coupler for each of the pairs {listed(sorted(pairs), 12)}. Route the circuit so that "
        "its two-qubit gates follow the device's couplers, or use fewer qubits."
    )


def check_layout(chip: Chip, layout: Sequence[Hashable], pairs: Pairs) -> None:
    """Refuse a layout with an unknown or repeated qubit, or with a pair that has no coupler.

    Args:
        chip: The device.
        layout: The device qubit that holds each of the circuit's qubits.
        pairs: The number of two-qubit gates on each pair of the circuit's qubits.
    """
    if (needed := max(map(max, pairs), default=-1) + 1) > len(layout):
        raise SacsError(f"The layout has {len(layout)} qubits, and the circuit uses {needed}.")
    _check_placed(chip, dict(enumerate(layout)), pairs)


def resolve_layouts(
    chip: Chip,
    n_qubits: int,
    pairs: Pairs,
    *,
    layout: Iterable[Hashable] | None = None,
    assignments: Iterable[Iterable[Hashable]] | str | None = None,
    ancillas: int | None = None,
) -> tuple[Layout, ...]:
    """Turn the options of a device backend into the layouts that a run takes turns among.

    Args:
        chip: The device.
        n_qubits: The circuit's qubits, ancillas included.
        pairs: The number of two-qubit gates on each pair of the circuit's qubits.
        layout: Device qubits, by label or by its `str`, which is how a shadow records them. Its
            last qubits may be left out, and are then placed for the user. By default all are.
        assignments: A list of such layouts, or "all" for the ways to put the circuit on the device
            qubits of one layout (at most 32).
        ancillas: If given, a layout must leave out exactly this many qubits, or none.

    Returns:
        One layout or more. Entry q of each is the device qubit that holds qubit q.
    """

    def complete(given: Iterable[Hashable]) -> Layout:
        labels = _labels(chip, given)
        missing = n_qubits - len(labels)
        if missing < 0 or not labels or (ancillas is not None and missing not in (0, ancillas)):
            without = f", or {n_qubits - ancillas} without the ancillas" if ancillas else ""
            raise SacsError(f"The layout lists {len(labels)} qubits. Give {n_qubits}{without}.")
        return choose_layout(chip, n_qubits, pairs, fixed=dict(enumerate(labels)))

    if assignments is None or (isinstance(assignments, str) and assignments == "all"):
        first = choose_layout(chip, n_qubits, pairs) if layout is None else complete(layout)
        return (first,) if assignments is None else _rearrangements(chip, first, pairs)
    if isinstance(assignments, str) or not isinstance(assignments, Iterable):
        raise SacsError(f'assignments must be "all" or a list of layouts, not {assignments!r}.')
    if layout is not None:
        raise SacsError("Give either layout or a list of assignments: each assignment is a layout.")
    if not (layouts := tuple(map(complete, assignments))):
        raise SacsError("assignments is empty. List at least one layout, or leave the option out.")
    return layouts


def _rearrangements(chip: Chip, layout: Layout, pairs: Pairs) -> tuple[Layout, ...]:
    index = {label: position for position, label in enumerate(layout)}
    couplers = {
        (index[a], index[b]): error
        for (a, b), error in chip.coupler_errors.items()
        if a in index and b in index and error < 1
    }
    circuit, patch = _circuit_graph(len(layout), pairs), _graph(len(layout), couplers)
    others = other_embeddings(circuit, patch, MOST_ASSIGNMENTS - 1)
    return (layout, *(tuple(layout[position] for position in other) for other in others))


def _labels(chip: Chip, given: Iterable[Hashable]) -> list[Hashable]:
    if isinstance(given, str | Mapping | set | frozenset) or not isinstance(given, Iterable):
        raise SacsError(f"A layout must be a list of device qubits, not {given!r}.")
    known: dict[Hashable, Hashable] = {str(label): label for label in chip.qubit_errors}
    known.update({label: label for label in chip.qubit_errors})
    return [known.get(label, label) if isinstance(label, Hashable) else label for label in given]


def _check_placed(chip: Chip, placed: Mapping[int, Hashable], pairs: Pairs) -> None:
    labels = list(placed.values())
    for label in labels:
        if not isinstance(label, Hashable) or label not in chip.qubit_errors:
            raise SacsError(
                f"The device has no qubit {label}. It has {listed(chip.qubit_errors, 24)}."
            )
        if labels.count(label) > 1:
            raise SacsError(f"The layout lists {label} more than once. Give each qubit its own.")
    for a, b in pairs:
        if a in placed and b in placed and not chip.couples(placed[a], placed[b]):
            raise SacsError(
                f"The preparation or the tails have a gate on qubits {a} and {b}, but the layout "
                f"puts them on {placed[a]} and {placed[b]}, which are not coupled. Reorder the "
                "layout, or leave it to SACS."
            )


def _circuit_graph(n_qubits: int, pairs: Pairs) -> Graph:
    gates: dict[tuple[int, int], float] = {}
    for (a, b), count in pairs.items():
        if a == b or min(a, b) < 0 or max(a, b) >= n_qubits:
            raise SacsError(f"The pair {a, b} must name two qubits from 0 to {n_qubits - 1}.")
        pair = min(a, b), max(a, b)
        gates[pair] = gates.get(pair, 0) + count
    return _graph(n_qubits, gates)


def _graph(size: int, edges: Pairs) -> Graph:
    graph: Graph = [{} for _ in range(size)]
    for (a, b), weight in sorted(edges.items()):
        graph[a][b] = graph[b][a] = min(weight, graph[a].get(b, weight))
    return graph


def _cost(error: float) -> float:
    """Minus the logarithm of the fidelity, so that costs add."""
    return -math.log(max(1 - error, 1e-9))

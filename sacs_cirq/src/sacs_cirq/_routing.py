"""Cirq's router, run backwards so that every qubit ends where it is to be measured.

A router takes the qubits' first places, and leaves them wherever its swaps end. But a preparation
starts from |0...0>, so its first places are free, while the tails need their own at the end.
Routing the gates in reverse order fixes the last places instead, and no swap has to be undone.

A site is a place on the device, numbered by the qubit that ends there.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import networkx as nx

from sacs_cirq._circuits import elementary
from sacs_core import SacsError

Pair = tuple[int, int]


class Step(NamedTuple):
    """A block of gates on two sites, or a swap if `block` is None."""

    block: int | None
    sites: Pair


class Route(NamedTuple):
    start: list[int]
    """The site on which each qubit starts."""
    steps: list[Step]

    def gates(self) -> Counter[Pair]:
        """About how many native gates act on each pair of sites, lower first.

        A block takes about two. A swap takes three, and so does any longer run on one pair.
        """
        gates: Counter[Pair] = Counter()
        latest: dict[int, Pair] = {}
        in_run: dict[Pair, int] = {}
        for block, sites in self.steps:
            pair = min(sites), max(sites)
            before = in_run[pair] if latest.get(pair[0]) == pair == latest.get(pair[1]) else 0
            in_run[pair] = 3 if before or block is None else 2
            gates[pair] += in_run[pair] - before
            latest.update(dict.fromkeys(pair, pair))
        return gates


class Router:
    """Routes one circuit on any graph of sites.

    Cirq's router sees one gate for each block: a run of two-qubit gates on one pair, with the
    one-qubit gates that follow them.
    """

    def __init__(self, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> None:
        self._index = {qubit: index for index, qubit in enumerate(qubits)}
        self._opening: list[cirq.Operation] = []
        self._blocks: list[list[cirq.Operation]] = []
        self._pairs: list[Pair] = []
        latest: dict[int, int] = {}
        for operation in _small_operations(circuit):
            first, last = (self._index[operation.qubits[end]] for end in (0, -1))
            if first != last and (first not in latest or latest[first] != latest.get(last)):
                latest[first] = latest[last] = len(self._blocks)
                self._blocks.append([])
                self._pairs.append((first, last))
            (self._blocks[latest[first]] if first in latest else self._opening).append(operation)

    def reaches(self, sites: nx.Graph) -> bool:
        """Whether swaps on this graph can bring the qubits of every gate together."""
        return all(nx.has_path(sites, *pair) for pair in set(self._pairs))

    def route(self, sites: nx.Graph) -> Route:
        """A way to run the circuit after which qubit `q` is on site `q`."""
        backwards = reversed(range(len(self._pairs)))
        steps, start = self._follow(backwards, sites, range(len(sites)))
        return Route(start, steps[::-1])

    def start(self, sites: nx.Graph, n_qubits: int) -> list[int]:
        """Each qubit's first site by Cirq's own choice. The graph may have sites to spare."""
        line = cirq.LineQubit.range(n_qubits)
        gates = (cirq.CZ(line[a], line[b]) for a, b in self._pairs)
        mapper = cirq.LineInitialMapper(nx.relabel_nodes(sites, cirq.LineQubit))
        chosen = mapper.initial_mapping(cirq.Circuit(cirq.I.on_each(line), gates))
        return [chosen[qubit].x for qubit in line]

    def ending(self, sites: nx.Graph, start: Sequence[int]) -> list[int]:
        """Each qubit's last site if the circuit is routed forwards from `start`."""
        return self._follow(range(len(self._pairs)), sites, start)[1]

    def circuit(self, route: Route) -> cirq.Circuit:
        """The routed circuit, on a line qubit for each site."""
        places = [cirq.LineQubit(site) for site in route.start]

        def placed(operations: list[cirq.Operation]) -> list[cirq.Operation]:
            return [op.transform_qubits(lambda q: places[self._index[q]]) for op in operations]

        routed = placed(self._opening)
        for block, sites in route.steps:
            if block is None:
                a, b = map(cirq.LineQubit, sites)
                places[:] = [{a: b, b: a}.get(place, place) for place in places]
                routed.append(cirq.SWAP(a, b))
            else:
                routed += placed(self._blocks[block])
        return cirq.Circuit(routed)

    def _follow(
        self, blocks: Iterable[int], sites: nx.Graph, start: Sequence[int]
    ) -> tuple[list[Step], list[int]]:
        """Cirq's steps for the `blocks` in this order, and each qubit's site after them."""
        line = cirq.LineQubit.range(len(sites))
        marks = cirq.Circuit(
            cirq.CZ(*(line[q] for q in self._pairs[block])).with_tags(block) for block in blocks
        )
        routed, _, moved = cirq.RouteCQC(nx.relabel_nodes(sites, cirq.LineQubit)).route_circuit(
            marks,
            initial_mapper=cirq.HardCodedInitialMapper(
                {line[qubit]: line[site] for qubit, site in enumerate(start)}
            ),
        )
        steps = [
            Step(op.tags[0] if op.tags else None, (op.qubits[0].x, op.qubits[1].x))
            for op in routed.all_operations()
        ]
        return steps, [moved[line[site]].x for site in start]


def _small_operations(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """The operations on one or two qubits each. Those that are so already keep their tags."""
    for operation in circuit.all_operations():
        if isinstance(operation.gate, cirq.WaitGate):
            yield from cirq.WaitGate(operation.gate.duration).on_each(operation.qubits)
            continue
        is_small = operation.gate is not None and 0 < len(operation.qubits) <= 2
        is_idle = isinstance(operation.gate, cirq.IdentityGate)
        for part in [operation] if is_small and not is_idle else elementary(operation):
            if len(part.qubits) > 2 or part.gate is None:
                raise SacsError(
                    f"The circuit does not fit the device, and {part} cannot be routed. Write the "
                    "circuit on the device's qubits, with two-qubit gates only on its couplers."
                )
            yield part

"""Adding the swaps that a device's couplers call for.

A *patch* is a list of device qubits that a circuit may use.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, passes
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from sacs_core import SacsError
from sacs_core.plugin import Chip
from sacs_qiskit import _private
from sacs_qiskit._walk import leaves, moved

Layout = tuple[int, ...]


def pairs_of(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    """The qubits of every two-qubit gate, in order. A larger gate counts as all of its pairs."""
    return [
        pair
        for operation, qubits in leaves(circuit)
        if operation.name != "barrier"
        for pair in combinations(sorted(qubits), 2)
    ]


class Router:
    """Routes over `graph`, the working couplers of `chip`."""

    def __init__(self, chip: Chip) -> None:
        self.chip, self.width = chip, len(chip.qubit_errors)
        self.graph = nx.Graph()
        self.graph.add_nodes_from(chip.qubit_errors)
        self.graph.add_edges_from(pair for pair, error in chip.coupler_errors.items() if error < 1)

    def is_routed(self, circuit: QuantumCircuit) -> bool:
        return all(self.chip.couples(*pair) for pair in pairs_of(circuit))

    def ending_on(self, circuit: QuantumCircuit, layout: Layout) -> QuantumCircuit:
        """`circuit`, as wide as the device, with swaps such that qubit i ends on ``layout[i]``."""
        patch = list(layout)
        while len(patch) < circuit.num_qubits:
            if not (border := nx.node_boundary(self.graph, patch)):
                raise SacsError(
                    f"The circuit needs {circuit.num_qubits} coupled qubits, and the device has "
                    f"{len(patch)} there. Use a larger device."
                )
            patch.append(min(border))
        placed = moved(circuit, dict(enumerate(patch)), self.width)
        if self.is_routed(placed):
            return placed
        patch = self._connected(patch)
        circuit = moved(circuit, {qubit: qubit for qubit in range(circuit.num_qubits)}, len(patch))
        # All qubits start alike, so only the final layout matters: route backwards from it.
        router = passes.SabreSwap(self.coupling(patch), "decay", seed=0, trials=16)
        routed = _backwards(router(_backwards(circuit)))
        return moved(routed, dict(enumerate(patch)), self.width)

    def swaps(self, moves: Mapping[int, int], through: Iterable[int]) -> QuantumCircuit:
        """Swaps that take each key of `moves` to its value. They may also use `through`."""
        circuit = QuantumCircuit(self.width)
        if any(start != end for start, end in moves.items()):
            patch = self._connected([*dict.fromkeys([*moves, *through])])
            swapper = ApproximateTokenSwapper(self.coupling(patch).graph.to_undirected(False), 0)
            for a, b in swapper.map({patch.index(a): patch.index(b) for a, b in moves.items()}):
                circuit.swap(patch[a], patch[b])
        return circuit

    def part(self, qubits: Collection[int]) -> Chip:
        couplers = self.chip.coupler_errors
        return Chip(
            {qubit: self.chip.qubit_errors[qubit] for qubit in sorted(qubits)},
            {(a, b): couplers[a, b] for a, b in couplers if a in qubits and b in qubits},
        )

    def largest_patch(self) -> list[int]:
        """The most qubits that can be read, and that working couplers join."""
        working = [qubit for qubit, error in self.chip.qubit_errors.items() if error < 1]
        return sorted(max(nx.connected_components(self.graph.subgraph(working)), key=len))

    def distance(self, start: int, end: int) -> int:
        reachable = nx.has_path(self.graph, start, end)
        return nx.shortest_path_length(self.graph, start, end) if reachable else len(self.graph)

    def coupling(self, patch: Sequence[int]) -> CouplingMap:
        """The couplers among `patch` in both directions, with its qubits numbered from 0."""
        edges = [(patch.index(a), patch.index(b)) for a, b in self.graph.subgraph(patch).edges]
        return CouplingMap(sorted([*edges, *(edge[::-1] for edge in edges)]))

    def _connected(self, qubits: Iterable[int]) -> list[int]:
        """`qubits`, and then those on short paths that join them."""
        patch = list(qubits)
        while True:
            joined = nx.node_connected_component(self.graph.subgraph(patch), patch[0])
            if not (apart := [qubit for qubit in patch if qubit not in joined]):
                return patch
            _, paths = nx.multi_source_dijkstra(self.graph, sorted(joined))
            if not all(qubit in paths for qubit in apart):
                raise SacsError(
                    f"No working couplers join the device's qubits {patch}, so the circuit cannot "
                    "be routed. Choose another layout."
                )
            path = min((paths[qubit] for qubit in apart), key=len)
            patch += [qubit for qubit in path if qubit not in patch]


def _backwards(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same instructions in reverse order. Unlike `reverse_ops`, this leaves each as it is."""
    result = circuit.copy_empty_like()
    for instruction in reversed(circuit.data):
        _private.append(result, instruction)
    return result

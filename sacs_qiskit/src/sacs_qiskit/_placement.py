"""Putting a preparation on a device so that it ends with the measured qubits on their lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import combinations, pairwise
from typing import Any

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, passes
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from sacs_core import SacsError
from sacs_core.plugin import Chip, Ensemble, resolve_layouts
from sacs_qiskit._state import QiskitState
from sacs_qiskit._target import chip_of
from sacs_qiskit._translate import Translator
from sacs_qiskit._walk import leaves, moved, used_qubits

Layout = tuple[int, ...]

_CHAIN_GATES = 4
"""The gates that a preparation is taken to have between neighbouring qubits."""


class Placer:
    """Lays out one state and ensemble on one device.

    A layout says where the measured qubits are when the tail starts. Unless the circuit is placed
    already, it does not depend on the circuit, so a calibration lands on the same qubits.
    """

    def __init__(self, backend: BackendV2, state: QiskitState, ensemble: Ensemble) -> None:
        self.translator, self.target = Translator(backend), backend.target
        self.state, self.ensemble = state, ensemble
        self.ancillas = ensemble.n_measured - ensemble.n_qubits
        self.chip = chip_of(self.target)
        self.graph = nx.Graph()
        self.graph.add_nodes_from(self.chip.qubit_errors)
        self.graph.add_edges_from(
            pair for pair, error in self.chip.coupler_errors.items() if error < 1
        )
        self.lines = Counter(
            {pair: len(line) for line in ensemble.lines for pair in pairwise(line)}
        )
        width, room = state.circuit.num_qubits, self.target.num_qubits
        claims_place = state.is_placed or state.n_qubits < width == room
        self.is_placed = claims_place and width <= room and self._is_routed(state.circuit)

    def layouts(self, layout: Any, assignments: Any) -> tuple[Layout, ...]:
        if self.is_placed and layout is None and (assignments is None or assignments == "all"):
            layout = self._layout_in_place()
        chain = Counter(dict.fromkeys(pairwise(range(self.ensemble.n_qubits)), _CHAIN_GATES))
        options = {"layout": layout, "assignments": assignments}
        with suppress(SacsError):
            return self._resolve(self.chip, self.lines + chain, **options)
        try:
            return self._resolve(self.chip, self.lines, **options)
        except SacsError:
            if (
                layout is None
                and assignments is None
                and self.ensemble.n_measured <= len(self.graph)
            ):
                raise self._no_line() from None
            raise

    def preparation(self, layout: Layout) -> QuantumCircuit:
        """The ISA circuit, as wide as the device, that leaves measured qubit i on ``layout[i]``."""
        if not self.is_placed:
            return self.translator.run(self._routed(layout))
        circuit, width = self.state.circuit, self.target.num_qubits
        whole = moved(circuit, {qubit: qubit for qubit in range(circuit.num_qubits)}, width)
        return self.translator.run(whole).compose(self.translator.run(self._swaps_to(layout)))

    def _resolve(self, chip: Chip, pairs: Counter, **options: Any) -> tuple[Layout, ...]:
        n_measured = self.ensemble.n_measured
        return resolve_layouts(chip, n_measured, pairs, ancillas=self.ancillas, **options)

    def _no_line(self) -> SacsError:
        lengths = " and ".join(str(len(line)) for line in self.ensemble.lines if len(line) > 1)
        return SacsError(
            f"The device has no room for {self.ensemble!r}, which needs {self.ensemble.n_measured} "
            f"working qubits{lengths and f', with lines of {lengths} coupled ones'}. Use a larger "
            "device, or an ensemble with shorter lines, such as PauliEnsemble."
        )

    def _is_routed(self, circuit: QuantumCircuit) -> bool:
        return all(
            self.chip.couples(*pair)
            for operation, qubits in leaves(circuit)
            if operation.name != "barrier"
            for pair in combinations(qubits, 2)
        )

    # A circuit that the user has placed

    def _layout_in_place(self) -> Layout:
        """Where the logical qubits are if the tails fit there, and else on lines close by."""
        logical = self.state.logical
        spent = used_qubits(self.state.circuit) - set(logical)
        try:
            clean = self._part(self.chip.qubit_errors.keys() - spent)
            return self._resolve(clean, self.lines, layout=logical)[0]
        except SacsError:
            region = set(logical)
        while True:
            try:
                found = self._resolve(self._part(region), self.lines, assignments="all")
                return min(found, key=lambda ends: sum(map(self._distance, logical, ends)))
            except SacsError:
                if not (border := nx.node_boundary(self.graph, region)):
                    raise self._no_line() from None
                region |= border

    def _swaps_to(self, layout: Layout) -> QuantumCircuit:
        moves = dict(zip(self.state.logical, layout, strict=False))
        fresh = set(self.graph) - used_qubits(self.state.circuit) - set(moves)
        for end in layout[self.state.n_qubits :]:
            if not fresh:
                raise SacsError(
                    "The transpiled circuit leaves no qubit untouched for an ancilla. Give the "
                    "circuit as it was before transpiling."
                )
            start = min(sorted(fresh), key=lambda qubit: self._distance(qubit, end))
            moves[start] = end
            fresh.remove(start)
        circuit = QuantumCircuit(self.target.num_qubits)
        if any(start != end for start, end in moves.items()):
            patch = self._connected([*dict.fromkeys([*moves, *layout])])
            swapper = ApproximateTokenSwapper(self._coupling(patch).graph.to_undirected(False), 0)
            for a, b in swapper.map({patch.index(a): patch.index(b) for a, b in moves.items()}):
                circuit.swap(patch[a], patch[b])
        return circuit

    # A circuit on virtual qubits

    def _routed(self, layout: Layout) -> QuantumCircuit:
        circuit, _ = self.state.compact(self.ancillas)
        circuit = self.translator.unrolled(circuit)
        patch = list(layout)
        while len(patch) < circuit.num_qubits:
            if not (border := nx.node_boundary(self.graph, patch)):
                raise SacsError(
                    f"The circuit needs {circuit.num_qubits} coupled qubits, and the device has "
                    f"{len(patch)} there. Use a larger device."
                )
            patch.append(min(border))
        placed = moved(circuit, dict(enumerate(patch)), self.target.num_qubits)
        if self._is_routed(placed):
            return placed
        patch = self._connected(patch)
        circuit = moved(circuit, {qubit: qubit for qubit in range(circuit.num_qubits)}, len(patch))
        # All qubits start alike, so only the final layout matters: route backwards from it.
        router = passes.SabreSwap(self._coupling(patch), "decay", seed=0, trials=16)
        routed = _backwards(router(_backwards(circuit)))
        return moved(routed, dict(enumerate(patch)), self.target.num_qubits)

    # Both

    def _part(self, qubits: Collection[int]) -> Chip:
        couplers = self.chip.coupler_errors
        return Chip(
            {qubit: self.chip.qubit_errors[qubit] for qubit in sorted(qubits)},
            {(a, b): couplers[a, b] for a, b in couplers if a in qubits and b in qubits},
        )

    def _distance(self, start: int, end: int) -> int:
        reachable = nx.has_path(self.graph, start, end)
        return nx.shortest_path_length(self.graph, start, end) if reachable else len(self.graph)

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

    def _coupling(self, patch: Sequence[int]) -> CouplingMap:
        edges = [(patch.index(a), patch.index(b)) for a, b in self.graph.subgraph(patch).edges]
        return CouplingMap(sorted([*edges, *(edge[::-1] for edge in edges)]))


def _backwards(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same instructions in reverse order. Unlike `reverse_ops`, this leaves each as it is."""
    result = circuit.copy_empty_like()
    for instruction in reversed(circuit.data):
        result._append(instruction)
    return result

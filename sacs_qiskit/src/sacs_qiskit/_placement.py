"""Choosing a device's qubits for a preparation and its tails together.

A layout says where the measured qubits are when the tail starts. The ensemble's `lines` must lie
on couplers there, and the preparation is routed to end there.

A circuit *is placed* if the user has already put it on the device's qubits and couplers. Any other
is tried in several *drafts*: see `_drafts.py`. The *ISA* is the instructions that the device runs
as they are, each on the qubits that have it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.providers import BackendV2

from sacs_core import SacsError
from sacs_core.plugin import Chip, Ensemble, resolve_layouts
from sacs_qiskit._convert import matrix_of
from sacs_qiskit._drafts import Draft, qiskit_drafts
from sacs_qiskit._gates import as_clifford
from sacs_qiskit._routing import Layout, Router, pairs_of
from sacs_qiskit._state import QiskitState
from sacs_qiskit._target import chip_of
from sacs_qiskit._translate import Translator
from sacs_qiskit._walk import leaves, moved, used_qubits

_GATES_PER_PAIR = 4
"""How much a coupler of the preparation weighs in a layout's error. It is not the true count, so
that circuits which differ only in depth get the same qubits."""


class Placer:
    """Lays out one state and ensemble on one device.

    With `optimize`, the preparation gets as few two-qubit gates as can be found, unless it is in
    the device's ISA already. Without, it keeps its gates, and the layout does not depend on it.
    """

    def __init__(
        self, backend: BackendV2, state: QiskitState, ensemble: Ensemble, *, optimize: bool
    ) -> None:
        self.translator, self.target = Translator(backend), backend.target
        self.state, self.ensemble, self.optimize = state, ensemble, optimize
        self.ancillas = ensemble.n_measured - ensemble.n_qubits
        self.chip = chip_of(self.target)
        self.router = Router(self.chip)
        self.lines = Counter(
            {pair: len(line) for line in ensemble.lines for pair in pairwise(line)}
        )
        width, room = state.circuit.num_qubits, self.target.num_qubits
        claims_place = state.is_placed or state.n_qubits < width == room
        self.is_placed = claims_place and width <= room and self.router.is_routed(state.circuit)
        self.keeps_gates = not optimize or self.translator.is_isa(state.circuit)
        self._preparations: dict[Layout, QuantumCircuit] = {}

    def layouts(self, layout: Any, assignments: Any) -> tuple[Layout, ...]:
        """The layouts that the backend's options of these names stand for."""
        if not is_automatic(layout, assignments):
            return self._on_a_line(layout, assignments)
        if self.is_placed:
            return self._on_a_line(self._layout_in_place(), assignments)
        best = self._on_a_line(None, assignments)
        if not self.optimize:
            return best
        # The line wins a tie: it is where other circuits and calibrations go, in any process.
        for draft in self._drafts:
            if self._needs_swaps(draft, best[0]) and (
                found := self._without_swaps(draft, assignments)
            ):
                best = min(best, found, key=lambda layouts: self.gates(layouts[0]))
        return best

    def preparation(self, layout: Layout) -> QuantumCircuit:
        """The ISA circuit, as wide as the device, that leaves measured qubit i on ``layout[i]``."""
        if layout not in self._preparations:
            self._preparations[layout] = self._compiled(layout)
        return self._preparations[layout]

    def gates(self, layout: Layout) -> int:
        """The two-qubit gates of the preparation for `layout`."""
        return len(pairs_of(self.preparation(layout)))

    def keep_clifford_gates(self, layouts: Iterable[Layout]) -> None:
        """Keep the written gates instead, if optimising leaves any that is not a Clifford gate.

        Qiskit may write a Clifford block with other rotations, which cancel only as a whole.
        """
        gates = (gate for layout in layouts for gate, _ in leaves(self.preparation(layout)))
        matrices = (matrix_of(gate) for gate in gates if isinstance(gate, Gate))
        if not self.keeps_gates and any(as_clifford(matrix) is None for matrix in matrices):
            self.keeps_gates, self._drafts, self._preparations = True, self._drafts[:1], {}

    def _compiled(self, layout: Layout) -> QuantumCircuit:
        finish = self.translator.run if self.keeps_gates else self.translator.optimised
        if self.is_placed:
            circuit, width = self.state.circuit, self.target.num_qubits
            whole = moved(circuit, {qubit: qubit for qubit in range(circuit.num_qubits)}, width)
            return finish(whole).compose(self.translator.run(self._swaps_to(layout)))
        routed = [
            self.router.ending_on(draft.circuit, self._with_helpers(draft, layout))
            for draft in self._drafts
        ]
        return min(map(finish, routed), key=lambda circuit: len(pairs_of(circuit)))

    def _on_a_line(self, layout: Any, assignments: Any) -> tuple[Layout, ...]:
        """Layouts that do not depend on the circuit: all qubits in one line, if there is one."""
        chain = Counter(dict.fromkeys(pairwise(range(self.ensemble.n_qubits)), _GATES_PER_PAIR))
        options = {"layout": layout, "assignments": assignments}
        with suppress(SacsError):
            return self._resolve(self.chip, self.lines + chain, **options)
        try:
            return self._resolve(self.chip, self.lines, **options)
        except SacsError:
            fits = self.ensemble.n_measured <= self.target.num_qubits
            if layout is None and assignments is None and fits:
                raise self._no_line() from None
            raise

    def _resolve(self, chip: Chip, pairs: Counter, **options: Any) -> tuple[Layout, ...]:
        n_measured = self.ensemble.n_measured
        return resolve_layouts(chip, n_measured, pairs, ancillas=self.ancillas, **options)

    def _no_line(self) -> SacsError:
        sizes = (str(len(line)) for line in self.ensemble.lines if len(line) > 1)
        lengths = " and ".join(dict.fromkeys(sizes))
        return SacsError(
            f"The device has no room for {self.ensemble!r}, which needs {self.ensemble.n_measured} "
            f"working qubits{lengths and f', with lines of {lengths} coupled ones'}. Use a larger "
            "device, or an ensemble with shorter lines, such as PauliEnsemble."
        )

    # A circuit on virtual qubits

    @cached_property
    def _drafts(self) -> list[Draft]:
        circuit, order = self.state.compact(self.ancillas)
        circuit = self.translator.without_loops(circuit)
        written = Draft(self.translator.unrolled(circuit), tuple(order))
        if self.keeps_gates or not written.pairs:
            return [written]
        n_measured = self.ensemble.n_measured
        return [written, *qiskit_drafts(circuit, n_measured, self.router, self.target)]

    def _needs_swaps(self, draft: Draft, layout: Layout) -> bool:
        if draft.circuit.num_qubits > len(layout):
            return True
        return not all(self.router.graph.has_edge(layout[a], layout[b]) for a, b in draft.pairs)

    def _without_swaps(self, draft: Draft, assignments: Any) -> tuple[Layout, ...]:
        """Layouts of low error that have a coupler for every gate of `draft` and of the tails."""
        pairs = self.lines + Counter(dict.fromkeys(draft.pairs, _GATES_PER_PAIR))
        width, graph = draft.circuit.num_qubits, self.router.graph
        # A search that is bound to fail would take seconds.
        if _most_neighbours(nx.Graph(list(pairs))) > _most_neighbours(graph):
            return ()
        starts: list[Layout | None] = [None]
        if (home := draft.home) and all(graph.has_edge(home[a], home[b]) for a, b in pairs):
            starts.append(home)
        for start in starts:
            with suppress(SacsError):
                found = resolve_layouts(
                    self.chip, width, pairs, layout=start, assignments=assignments
                )
                return tuple(dict.fromkeys(each[: self.ensemble.n_measured] for each in found))
        return ()

    def _with_helpers(self, draft: Draft, layout: Layout) -> Layout:
        """`layout`, and places for the draft's unmeasured qubits if some then need no swaps."""
        width = draft.circuit.num_qubits
        if self.optimize and width > len(layout):
            with suppress(SacsError):
                pairs = dict.fromkeys(draft.pairs, _GATES_PER_PAIR)
                is_home = draft.home and draft.home[: len(layout)] == layout
                start = draft.home if is_home else layout
                return resolve_layouts(self.chip, width, pairs, layout=start)[0]
        return layout

    # A circuit that the user has placed

    def _layout_in_place(self) -> Layout:
        """Where the logical qubits are if the tails fit there, and else on lines close by."""
        logical, router = self.state.logical, self.router
        spent = used_qubits(self.state.circuit) - set(logical)
        try:
            clean = router.part(self.chip.qubit_errors.keys() - spent)
            return self._resolve(clean, self.lines, layout=logical)[0]
        except SacsError:
            region = set(logical)
        while True:
            try:
                found = self._resolve(router.part(region), self.lines, assignments="all")
                return min(found, key=lambda ends: sum(map(router.distance, logical, ends)))
            except SacsError:
                if not (border := nx.node_boundary(router.graph, region)):
                    raise self._no_line() from None
                region |= border

    def _swaps_to(self, layout: Layout) -> QuantumCircuit:
        """Swaps that take a placed circuit's logical qubits, and unused ancillas, to `layout`."""
        moves = dict(zip(self.state.logical, layout, strict=False))
        fresh = set(self.router.graph) - used_qubits(self.state.circuit) - set(moves)
        for end in layout[self.state.n_qubits :]:
            if not fresh:
                raise SacsError(
                    "The transpiled circuit leaves no qubit untouched for an ancilla. Give the "
                    "circuit as it was before transpiling."
                )
            start = min(sorted(fresh), key=lambda qubit: self.router.distance(qubit, end))
            moves[start] = end
            fresh.remove(start)
        return self.router.swaps(moves, through=layout)


def is_automatic(layout: Any, assignments: Any) -> bool:
    """Whether these options leave the choice of qubits to SACS."""
    return layout is None and (assignments is None or str(assignments) == "all")


def _most_neighbours(graph: nx.Graph) -> int:
    return max((degree for _, degree in graph.degree), default=0)

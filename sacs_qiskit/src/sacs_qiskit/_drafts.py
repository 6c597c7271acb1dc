"""Circuits that prepare one state with different gates, for a placer to choose among."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, Operation
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, generate_preset_pass_manager, passes

from sacs_qiskit._routing import Layout, Router, pairs_of
from sacs_qiskit._walk import DIRECTIVES, Placed, is_standard, moved, rewrite, used_qubits

_ROUTING_ATTEMPTS = 6
"""Qiskit's router is random. The best of this many is seldom worse than any one other attempt."""


@dataclass(frozen=True)
class Draft:
    """A circuit of one- and two-qubit gates, whose first qubits end up as the measured ones."""

    circuit: QuantumCircuit
    home: Layout | None = None
    """A device qubit for each of the circuit's on which it needs no swaps, if one is known."""

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return pairs_of(self.circuit)


def qiskit_drafts(
    circuit: QuantumCircuit, n_measured: int, router: Router, target: Target
) -> list[Draft]:
    """What Qiskit's default level of optimisation makes of `circuit`, before and after routing.

    Qiskit is shown the working couplers but no error rates, so the drafts outlast a recalibration.
    There are none if it cannot compile the circuit: the one as written then gives the error.
    """
    basis = ["u", "cx", *(name for name in ("rzz", *CONTROL_FLOW_OP_NAMES) if name in target)]
    patch = router.largest_patch()
    circuit = passes.RemoveResetInZeroState()(rewrite(circuit, _open_custom_gates))

    def draft(patch: Sequence[int] | None, seed: int) -> Draft:
        coupling = router.coupling(patch) if patch else None
        stages = generate_preset_pass_manager(
            2, basis_gates=basis, coupling_map=coupling, seed_transpiler=seed
        )
        stages.scheduling = None
        if seed:
            _skip_exact_search(stages.to_flow_controller())
        made = stages.run(circuit)
        ends = made.layout.final_index_layout() if made.layout else range(circuit.num_qubits)
        order = [*ends[:n_measured], *sorted(used_qubits(made) - set(ends[:n_measured]))]
        compact = moved(made, {qubit: index for index, qubit in enumerate(order)}, len(order))
        return Draft(compact, tuple(patch[qubit] for qubit in order) if patch else None)

    drafts: list[Draft] = []
    try:
        drafts.append(unrouted := draft(None, 0))
        attempts = []
        for seed in range(_ROUTING_ATTEMPTS):
            attempts.append(routed := draft(patch, seed))
            if len(routed.pairs) <= len(unrouted.pairs):
                return [routed]
        drafts.append(min(attempts, key=lambda attempt: len(attempt.pairs)))
    except QiskitError:
        pass
    return drafts


def _skip_exact_search(task: Any) -> None:
    """Make the search for a layout without swaps give up at once.

    It takes no seed, so it would fail as in the first attempt, after seconds on a wide circuit.
    """
    if isinstance(task, passes.VF2Layout):
        task.call_limit = 1
    for inner in getattr(task, "tasks", ()):
        _skip_exact_search(inner)


def _open_custom_gates(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
    """A rule for `rewrite` that opens custom gates, and keeps those of Qiskit's library.

    Qiskit has better ways to make its own large gates than their definitions.
    """
    kind = getattr(operation, "base_class", type(operation))
    is_large = kind.__module__.startswith("qiskit.circuit.library") and len(qubits) > 2
    kept = is_standard(operation) or operation.name in (*DIRECTIVES, "unitary")
    return [(operation, qubits)] if kept or (is_large and operation.name != "initialize") else None

"""The gates, the depth and the time of a program's circuits, for a preview."""

from __future__ import annotations

from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from sacs_core.plugin import Footprint, Size, Tails
from sacs_qiskit._tails import Program
from sacs_qiskit._walk import leaves


def footprints(program: Program, tails: Tails, *, template: bool) -> list[Footprint]:
    """One for each of `tails`. With `template`, they all have every gate of the template."""
    bare = replace(program, preparation=program.preparation.copy_empty_like())
    ends = [bare.template(tails)[0]] if template else bare.circuits(tails)
    preparation, before = _size(program.preparation), _seconds(program.preparation, program.target)
    found = []
    for end in ends:
        after = _seconds(end, program.target)
        seconds = None if before is None or after is None else before + after + program.rest
        found.append(Footprint(preparation, _size(end), seconds))
    return found * len(tails) if template else found


def preparation_seconds(program: Program) -> float:
    """How long the preparation takes, or 0 if the device does not say."""
    return _seconds(program.preparation, program.target) or 0.0


def longest_tail(program: Program, tails: Tails, *, template: bool) -> float:
    """The seconds of the longest of `tails` with its measurement, or 0 if they are not stated."""
    bare = replace(program, preparation=program.preparation.copy_empty_like(), rest=0.0)
    return max(each.seconds or 0.0 for each in footprints(bare, tails, template=template))


def _seconds(circuit: QuantumCircuit, target: Target | None) -> float | None:
    """How long `circuit` takes, if `target` states the duration of all its instructions."""
    if target is None or circuit.has_control_flow_op():
        return None
    try:
        return circuit.estimate_duration(target) if circuit.size() else 0.0
    except QiskitError:
        return None


def _size(circuit: QuantumCircuit) -> Size:
    skipped = ("barrier", "measure", "delay")
    return Size.of(qubits for gate, qubits in leaves(circuit) if gate.name not in skipped)

"""A Qiskit circuit as a state to be measured."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, ControlFlowOp, Operation, Qubit, SwitchCaseOp
from qiskit.circuit.library import Initialize, StatePreparation, UnitaryGate
from qiskit.quantum_info import Statevector

from sacs_core import Circuit, SacsError, StateVector
from sacs_core.plugin import State, as_state, comes_from, digest, report
from sacs_qiskit import _private
from sacs_qiskit._convert import dropped_phase, lower_to_ir, to_qiskit
from sacs_qiskit._walk import Placed, definition, indices, is_standard, moved, rewrite, used_qubits

_IDENTITIES = re.compile(r"UUID\([^)]*\)|uid=\d+| at 0x[0-9a-f]+")


class QiskitState(State):
    """The state of the qubits `logical` after `circuit`, which has lost its final measurements.

    If `is_placed`, the circuit was transpiled for a device, and its qubits are the device's.
    """

    def __init__(self, circuit: QuantumCircuit, qubits: Sequence[Any] | None = None) -> None:
        _check_bound(circuit)
        opened = rewrite(circuit, _expose_measurements)
        self.circuit = _without_final_measurements(opened)
        self.is_placed = circuit.layout is not None
        if qubits is not None:
            self.logical = _chosen_qubits(circuit, qubits)
        else:
            self.logical = logical_qubits(circuit)
            if self.is_placed and not _private.knows_logical_qubits(circuit.layout):
                self.index_doubt = (
                    "The circuit is written on a device's qubits and records no layout, so index "
                    "0 in an observable means $0, and so on. To settle it, list in qubits= where "
                    "the logical qubits end."
                )
        self.n_qubits = len(self.logical)
        if not self.n_qubits:
            raise SacsError("The circuit has no qubits, so there is nothing to measure.")
        measurements = [c.count_ops().get("measure", 0) for c in (opened, self.circuit)]
        if self.is_placed and measurements[0] > measurements[1]:
            report(
                "transpiled_with_measurements",
                "doubt",
                "This circuit was transpiled with its final measurements. At optimisation levels "
                "2 and 3 Qiskit then drops the last phase gates and swaps, which changes the "
                "state.",
                "Call remove_final_measurements() before transpiling.",
            )

    def compact(self, ancillas: int = 0) -> tuple[QuantumCircuit, list[int]]:
        """The circuit on its logical qubits, then fresh `ancillas`, then any others that it uses.

        Also gives the index that each of these has in `circuit`. The ancillas get unused ones.
        """
        others = sorted(used_qubits(self.circuit) - set(self.logical))
        taken = {*self.logical, *others}
        fresh = [index for index in range(len(taken) + ancillas) if index not in taken]
        order = [*self.logical, *fresh[:ancillas], *others]
        places = {index: place for place, index in enumerate(order) if index in taken}
        return moved(self.circuit, places, len(order)), order

    def _emptied(self) -> QiskitState:
        emptied = copy.copy(self)
        emptied.circuit = self.circuit.copy_empty_like()
        return emptied

    def fingerprint(self) -> str:
        return digest(f"qiskit {self.logical}", *_describe(self.circuit, _holds_its_data))

    def _earlier_fingerprint(self) -> str:
        return digest(f"qiskit {self.logical}", *_describe(self.circuit, _has_name_of_data))

    def to_circuit(self) -> Circuit:
        circuit, order = self.compact()
        if len(order) > self.n_qubits:
            raise SacsError(
                f"The circuit also acts on qubits {order[self.n_qubits :]}, which are not "
                'measured. Run it on a Qiskit backend, such as "qiskit:aer". If routing added '
                "them, you can also give the circuit as it was before transpiling."
            )
        return lower_to_ir(circuit)

    def _global_phase(self) -> float:
        return dropped_phase(self.circuit)


def logical_qubits(circuit: QuantumCircuit) -> tuple[int, ...]:
    """Where each logical qubit ends. If no layout records that, all the qubits in their order."""
    if circuit.layout is None or not _private.knows_logical_qubits(circuit.layout):
        return tuple(range(circuit.num_qubits))
    return tuple(circuit.layout.final_index_layout(filter_ancillas=True))


def from_qiskit(circuit: QuantumCircuit, *, qubits: Sequence[Any] | None = None) -> Circuit:
    """A Qiskit circuit as a SACS circuit that prepares the same state from |0...0>.

    Barriers, delays and final measurements are dropped, and loops and larger gates are spelled out.
    A transpiled circuit comes back on its logical qubits.

    Args:
        circuit: The Qiskit circuit, with all its parameters bound.
        qubits: Its qubits in another order, as for `collect`.

    Returns:
        The SACS circuit.
    """
    if not isinstance(circuit, QuantumCircuit):
        raise SacsError(f"from_qiskit takes a QuantumCircuit, not a {type(circuit).__name__}.")
    return QiskitState(circuit, qubits).to_circuit()


def wrap_circuit(circuit: object, qubits: Sequence[Any] | None) -> State | None:
    if isinstance(circuit, Statevector) and circuit.num_qubits:
        # Qiskit's qubit 0 is the least significant bit.
        return as_state(StateVector(circuit.reverse_qargs().data), qubits=qubits)
    return QiskitState(circuit, qubits) if isinstance(circuit, QuantumCircuit) else None


def as_qiskit_state(state: State) -> QiskitState:
    if isinstance(state, QiskitState):
        return state
    try:
        return QiskitState(to_qiskit(state.to_circuit()))
    except SacsError:
        # Only unitary gates pass between the SDKs, but a file with feedback can be read again.
        if state.reread and isinstance(other := state.reread(), QiskitState):
            return other
        raise


def _expose_measurements(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
    """Open subcircuits that measure, and drop Aer's saves, so that neither hides a final one."""
    if operation.name.startswith("save_") and comes_from(operation, "qiskit_aer"):
        return []
    is_subcircuit = operation.num_clbits and getattr(operation, "definition", None) is not None
    return None if is_subcircuit else [(operation, qubits)]


def _without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy less the measurements that nothing depends on, and the barriers around them."""
    kept = []
    busy: set[Qubit | Clbit] = set()
    for instruction in reversed(circuit.data):
        bits = {*instruction.qubits, *instruction.clbits}
        if instruction.name in ("measure", "barrier") and busy.isdisjoint(bits):
            continue
        kept.append(instruction)
        if instruction.name == "store":
            busy.update(circuit.clbits)
        elif instruction.name not in ("barrier", "delay", "id"):
            busy |= bits
    if circuit.num_identifiers or any(instruction.clbits for instruction in kept):
        result = circuit.copy_empty_like()
    else:
        result = QuantumCircuit(circuit.qubits, global_phase=circuit.global_phase)
    for instruction in reversed(kept):
        _private.append(result, instruction)
    return result


def _loop_variables(circuit: QuantumCircuit) -> set[Any]:
    """Older versions of Qiskit list these among the circuit's parameters."""
    found = set()
    for operation in (each.operation for each in circuit.data if each.is_control_flow()):
        if operation.name == "for_loop":
            found.add(operation.params[1])
        found.update(*map(_loop_variables, operation.blocks))
    return found


def _check_bound(circuit: QuantumCircuit) -> None:
    bound = _loop_variables(circuit) if circuit.parameters else set()
    if names := [parameter.name for parameter in circuit.parameters if parameter not in bound]:
        listed = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
        raise SacsError(
            f"The circuit has unbound parameters: {listed}. Give them values with "
            "assign_parameters(), or use sacs_qiskit.ShadowEstimator."
        )


def _chosen_qubits(circuit: QuantumCircuit, qubits: Sequence[Any]) -> tuple[int, ...]:
    chosen = []
    for qubit in qubits:
        if isinstance(qubit, Qubit) and qubit in circuit.qubits:
            chosen.append(circuit.find_bit(qubit).index)
        elif isinstance(qubit, Integral) and 0 <= int(qubit) < circuit.num_qubits:
            chosen.append(int(qubit))
        else:
            raise SacsError(
                f"{qubit!r} in qubits= is not in the circuit. Give its Qubit objects, or indices "
                f"from 0 to {circuit.num_qubits - 1}."
            )
    if len(set(chosen)) < len(chosen):
        raise SacsError(f"qubits= names a qubit twice: {chosen}.")
    return tuple(chosen)


def _has_name_of_data(operation: Operation) -> bool:
    return operation.name in ("barrier", "initialize", "kraus", "state_preparation", "unitary")


def _holds_its_data(operation: Operation) -> bool:
    """Whether its parameters say all that it does. A subcircuit may have the same name."""
    if not _has_name_of_data(operation):
        return False
    is_qiskits = isinstance(operation, Initialize | StatePreparation | UnitaryGate)
    return is_qiskits or getattr(operation, "definition", None) is None


def _describe(
    circuit: QuantumCircuit, is_data: Callable[[Operation], bool]
) -> Iterator[str | np.ndarray]:
    """What the circuit does, without the names and identities that differ between processes.

    An operation that `is_data` is described by its parameters, and not by its definition.
    """
    for instruction in circuit.data:
        operation = instruction.operation
        yield f"{indices(circuit, instruction.qubits)} {indices(circuit, instruction.clbits)}"
        if isinstance(operation, ControlFlowOp):
            yield operation.name + _describe_control(circuit, operation)
            for block in operation.blocks:
                yield from _describe(block, is_data)
                yield "end"
        elif operation.name == "store":
            yield _IDENTITIES.sub("", str(operation.params))
        elif operation.name == "quantum_channel":
            yield from (np.asarray(kraus) for kraus in operation.definition[0].params)
        elif is_standard(operation) or is_data(operation):
            label = operation.label if is_standard(operation) else None
            yield f"{operation.name} {label} {getattr(operation, 'unit', '')}"
            yield from map(_describe_parameter, operation.params)
        else:
            try:
                yield from _describe(definition(operation), is_data)
            except SacsError:
                yield operation.name
                yield from map(_describe_parameter, operation.params)
            yield "end"


def _describe_parameter(parameter: Any) -> str | np.ndarray:
    try:
        return np.asarray(parameter, dtype=complex)
    except (TypeError, ValueError, RuntimeError):
        return _IDENTITIES.sub("", str(parameter))


def _describe_control(circuit: QuantumCircuit, operation: ControlFlowOp) -> str:
    def describe(part: object) -> str:
        if isinstance(part, tuple):
            return " ".join(map(describe, part))
        if isinstance(part, Clbit | ClassicalRegister):
            return str(indices(circuit, [part] if isinstance(part, Clbit) else part))
        return "" if isinstance(part, QuantumCircuit) else _IDENTITIES.sub("", str(part))

    if isinstance(operation, SwitchCaseOp):
        return describe((operation.target, *operation.cases_specifier()))
    return describe((getattr(operation, "condition", None), *operation.params))

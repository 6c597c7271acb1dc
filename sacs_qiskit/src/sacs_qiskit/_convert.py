"""Circuits to and from Qiskit. Qubit i stays qubit i, and global phases are not kept."""

import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import Operation, library
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import UnrollForLoops

from sacs_core import Circuit, Gate, SacsError
from sacs_qiskit._walk import (
    CHANNELS,
    Placed,
    definition,
    is_standard,
    leaves,
    rewrite,
    standard_gates,
    unambiguous,
)

_SHARED = "x y z h s sdg t rx ry rz cx cz swap iswap rxx ryy rzz".split()  # noqa: SIM905
_QISKIT_NAMES = {**{name: name for name in _SHARED}, "cphase": "cp"}
_OUR_NAMES = {theirs: ours for ours, theirs in _QISKIT_NAMES.items()}


def to_qiskit(circuit: Circuit) -> QuantumCircuit:
    """A SACS circuit in Qiskit's standard gates, equal up to a global phase.

    Args:
        circuit: The SACS circuit.

    Returns:
        The Qiskit circuit, in which each qubit keeps its index, with no measurements.

    >>> from sacs_qiskit import to_qiskit
    >>> dict(to_qiskit(Circuit(2, [Gate("h").on(0), Gate("cx").on(0, 1)])).count_ops())
    {'h': 1, 'cx': 1}
    """
    if not isinstance(circuit, Circuit):
        raise SacsError(f"to_qiskit takes a sacs_core.Circuit, not a {type(circuit).__name__}.")
    result = QuantumCircuit(circuit.n_qubits)
    for moment in circuit.moments:
        for operation in moment:
            result.append(_qiskit_gate(operation.gate), operation.qubits, copy=False)
        if circuit.fenced:
            result.barrier()
    return result


def matrix_of(operation: Operation) -> np.ndarray:
    """A one- or two-qubit gate's matrix in the order of SACS: the first qubit most significant."""
    if isinstance(operation, QiskitGate) and is_standard(operation):  # `Operator` is slow.
        return _other_order(operation.to_matrix())
    return _other_order(Operator(operation).data)


def _other_order(matrix: np.ndarray) -> np.ndarray:
    return matrix if len(matrix) == 2 else matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def _qiskit_gate(gate: Gate) -> QiskitGate:
    params = [param.real for param in gate.params]
    match gate.name:
        case "unitary":
            return library.UnitaryGate(_other_order(gate.matrix), check_input=False)
        case "phxz":
            x, z, a = (math.pi * param for param in params)
            return library.UGate(x, z + a - math.pi / 2, math.pi / 2 - a)
        case "sqrt_iswap":
            return library.XXPlusYYGate(-math.pi / 2)
        case "hop":
            return library.XXPlusYYGate(2 * params[0])
        case "givens":
            return library.XXPlusYYGate(2 * params[0], -math.pi / 2)
    return standard_gates()[_QISKIT_NAMES[gate.name]].base_class(*params)


def lower_to_ir(circuit: QuantumCircuit) -> Circuit:
    """`circuit` as a SACS circuit on the same qubits.

    It must be unitary, but for resets of qubits that are still in |0>.
    """
    touched: set[int] = set()

    def refuse(name: str) -> SacsError:
        return SacsError(
            f"The circuit has the instruction {name!r} before its end, so it is not a plain "
            'sequence of gates. Run it on a Qiskit backend, such as "qiskit:aer".'
        )

    def rule(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
        name = operation.name
        if name in ("barrier", "delay") or not qubits:
            return []
        if name == "reset" and touched.isdisjoint(qubits):
            return []
        if name in ("measure", "reset", *CHANNELS):
            raise refuse(name)
        if not _is_kept_whole(operation):
            return None
        touched.update(qubits)
        return [(operation, qubits)]

    if circuit.has_control_flow_op():
        circuit = UnrollForLoops()(circuit)
    for instruction in circuit.data:
        if instruction.is_control_flow():
            raise refuse(instruction.name)
    gates = leaves(rewrite(circuit, rule))
    return Circuit(circuit.num_qubits, (_our_gate(gate).on(*qubits) for gate, qubits in gates))


def dropped_phase(circuit: QuantumCircuit) -> float:
    """The global phases of `circuit` and of the definitions in it, which `lower_to_ir` drops."""
    if circuit.has_control_flow_op():
        circuit = UnrollForLoops()(circuit)
    phase = float(circuit.global_phase)
    for operation in (unambiguous(instruction.operation) for instruction in circuit.data):
        if operation.name == "global_phase":
            phase += float(operation.params[0])
        elif operation.name == "box":
            phase += dropped_phase(operation.body)
        elif operation.name not in ("barrier", "delay", "reset") and not _is_kept_whole(operation):
            phase += dropped_phase(definition(operation))
    return phase


def _is_kept_whole(operation: Operation) -> bool:
    return operation.num_qubits <= 2 and (is_standard(operation) or operation.name == "unitary")


def _our_gate(gate: QiskitGate) -> Gate:
    if gate.name in _OUR_NAMES:
        return Gate(_OUR_NAMES[gate.name], tuple(gate.params))
    return Gate.from_matrix(matrix_of(gate))

"""Whole circuits, from SACS to Cirq and back."""

from collections.abc import Iterator, Mapping, Sequence

import cirq
import numpy as np

from sacs_cirq._chains import chain_doubts
from sacs_cirq._gates import cirq_gate, sacs_gate
from sacs_cirq._measurements import without_final_measurements, without_initial_resets
from sacs_cirq._mending import mended, mended_circuit
from sacs_cirq._qubits import checked_qubits, index_doubt, qubit_order
from sacs_core import Circuit, Operation, SacsError, lower_to_sqrt_iswap
from sacs_core.plugin import State, digest


def to_cirq(
    circuit: Circuit, *, gateset: str | None = None, qubits: Sequence[cirq.Qid] | None = None
) -> cirq.Circuit:
    """A SACS circuit in Cirq, with the same moments and the same unitary.

    Args:
        circuit: The SACS circuit.
        gateset: "sqrt_iswap" gives only `PhasedXZGate` and ``ISWAP**0.5``, and may change the
            moments and the global phase.
        qubits: The Cirq qubit for each index. By default, line qubits.

    Returns:
        The Cirq circuit, with no measurements.

    >>> print(to_cirq(Circuit(2, [Gate("h").on(0), Gate("cx").on(0, 1)])))
    0: ───H───@───
              │
    1: ───────X───
    """
    if not isinstance(circuit, Circuit):
        raise SacsError(f"Expected a sacs_core.Circuit, not a {type(circuit).__name__}.")
    if gateset not in (None, "sqrt_iswap"):
        raise SacsError(f"Unknown gateset {gateset!r}. Give 'sqrt_iswap', or leave it out.")
    order = checked_qubits(cirq.LineQubit.range(circuit.n_qubits) if qubits is None else qubits)
    if len(order) != circuit.n_qubits:
        raise SacsError(f"The circuit has {circuit.n_qubits} qubits, but qubits= has {len(order)}.")
    if gateset:
        circuit = lower_to_sqrt_iswap(circuit)
    return cirq.Circuit(
        cirq.Moment.from_ops(*(cirq_operation(operation, order) for operation in moment))
        for moment in circuit.moments
    )


def cirq_operation(operation: Operation, qubits: Sequence[cirq.Qid]) -> cirq.Operation:
    return cirq_gate(operation.gate).on(*(qubits[index] for index in operation.qubits))


def from_cirq(
    circuit: cirq.AbstractCircuit, *, qubits: Sequence[cirq.Qid] | None = None
) -> Circuit:
    """A Cirq circuit in SACS, with the same unitary up to a global phase.

    Initial resets, final measurements and tags are dropped, and subcircuits and larger gates are
    decomposed. Noise channels, and other resets and measurements, are refused.

    Args:
        circuit: The Cirq circuit, with no unresolved symbols.
        qubits: The Cirq qubit for each index, idle ones included. By default, those of the
            circuit in sorted order.

    Returns:
        The SACS circuit, on qubits numbered from 0.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise SacsError(f"Expected a cirq.Circuit, not a {type(circuit).__name__}.")
    return CirqState(circuit, qubits=qubits).to_circuit()


class CirqState(State):
    """The state that a Cirq circuit prepares.

    `circuit` is the user's own, less its final measurements. `qubits` are in index order, and may
    include idle ones that `circuit` does not mention.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        n_qubits: int | None = None,
        qubits: Sequence[cirq.Qid] | None = None,
    ) -> None:
        self.qubits = qubit_order(circuit.all_qubits(), qubits, n_qubits)
        self.n_qubits = len(self.qubits)
        self.qubit_labels = tuple(map(str, self.qubits))
        self.circuit = mended_circuit(without_final_measurements(circuit))
        if unbound := sorted(cirq.parameter_names(self.circuit)):
            raise SacsError(
                f"The circuit has unbound parameters: {', '.join(unbound)}. Bind them with "
                "cirq.resolve_parameters, or sweep them with sacs_cirq.sample_expectation_values."
            )
        if cirq.is_parameterized(self.circuit):  # Constants such as sympy.pi.
            self.circuit = cirq.resolve_parameters(self.circuit, {"": 0})
        _check_finite(self.circuit)
        if qubits is None:
            other_chain, self.mode_doubt = chain_doubts(self.circuit, self.qubits)
            self.index_doubt = other_chain or index_doubt(self.qubits)

    def _emptied(self) -> "CirqState":
        return CirqState(cirq.Circuit(), qubits=self.qubits)

    def fingerprint(self) -> str:
        parts: list[str | np.ndarray] = ["cirq", *self.qubit_labels]
        for moment in self.circuit:
            parts.append("moment")
            for operation in sorted(moment, key=lambda operation: operation.qubits):
                parts += _contents(operation)
        return digest(*parts)

    def to_circuit(self) -> Circuit:
        indices = {qubit: index for index, qubit in enumerate(self.qubits)}
        layers = (
            Circuit(self.n_qubits, (new for old in moment for new in _translate(old, indices)))
            for moment in without_initial_resets(self.circuit)
        )
        moments = (moment for layer in layers for moment in layer.moments)
        return Circuit.from_moments(self.n_qubits, moments)

    def _global_phase(self) -> float:
        operations = (each for moment in without_initial_resets(self.circuit) for each in moment)
        return sum(map(_dropped_phase, operations))


def _dropped_phase(operation: cirq.Operation) -> float:
    """The angle by which `operation` is ahead of its translation."""
    if isinstance(inner := operation.untagged, cirq.CircuitOperation):
        return sum(map(_dropped_phase, inner.mapped_circuit().all_operations()))
    qubits = operation.qubits
    if not qubits:
        return float(np.angle(cirq.unitary(operation).item()))
    ours = Circuit(len(qubits), _translate(operation, {q: i for i, q in enumerate(qubits)}))
    theirs = cirq.Circuit(operation).final_state_vector(qubit_order=qubits, dtype=np.complex128)
    return float(np.angle(np.vdot(ours.state_vector(), theirs)))


def _check_finite(circuit: cirq.AbstractCircuit) -> None:
    """Refuse angles that are not finite. Cirq takes them, and may then sample from NaN."""
    for operation in circuit.all_operations():
        if isinstance(inner := operation.untagged, cirq.CircuitOperation):
            _check_finite(inner.circuit if inner.repeat_until else inner.mapped_circuit())
        elif len(operation.qubits) <= 3 and not np.isfinite(cirq.unitary(operation, 0)).all():
            raise SacsError(f"The gate {operation!r} has an angle that is not finite. Correct it.")


def _translate(operation: cirq.Operation, indices: Mapping[cirq.Qid, int]) -> Iterator[Operation]:
    for part in elementary(operation):
        if not cirq.has_unitary(part):
            raise SacsError(
                f"The circuit has {_kind(part)}, {part}, and only unitary gates can leave Cirq. "
                'Run it on a Cirq backend, such as "cirq:qsim" or cirq.DensityMatrixSimulator().'
            )
        yield sacs_gate(part).on(*(indices[qubit] for qubit in part.qubits))


def _kind(operation: cirq.Operation) -> str:
    if cirq.control_keys(operation):
        return "a classically controlled gate"
    if cirq.is_measurement(operation):
        return "a mid-circuit measurement"
    if isinstance(operation.gate, cirq.ResetChannel):
        return "a reset"
    return "a noise channel" if cirq.has_kraus(operation) else "a gate with no matrix"


def elementary(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """`operation` as unitaries on one or two qubits, and whatever is not unitary.

    Identities and global phases are left out.
    """
    if not operation.qubits or isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate):
        return
    inner = mended(operation).untagged
    if isinstance(inner, cirq.CircuitOperation):
        parts = None if inner.repeat_until else list(inner.mapped_circuit().all_operations())
    elif not cirq.has_unitary(inner):
        parts = None if inner.gate is None else _decompose_in_place(inner)
    elif len(inner.qubits) <= 2:
        parts = None
    elif (parts := _decompose_in_place(inner)) is None:
        parts = cirq.quantum_shannon_decomposition(list(inner.qubits), cirq.unitary(inner))
    if parts is None:
        yield inner
    else:
        for part in parts:
            yield from elementary(part)


def _decompose_in_place(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """One step of Cirq's decomposition, unless it borrows qubits."""
    parts = cirq.decompose_once(operation, None)
    if parts is None or any(not set(part.qubits) <= set(operation.qubits) for part in parts):
        return None
    return parts


def _contents(operation: cirq.Operation) -> list[str | np.ndarray]:
    """The parts of a fingerprint for `operation`: what it does, and what a noise model goes by.

    Its repr would not serve: that can hold a memory address, which differs between processes.
    """
    gate = operation.gate
    tags = (tag if isinstance(tag, str) else type(tag).__name__ for tag in operation.tags)
    contents: list[str | np.ndarray] = [type(gate).__name__, *map(str, operation.qubits), *tags]
    if isinstance(gate, cirq.WaitGate):
        contents.append(str(gate.duration))
    for part in elementary(operation):
        contents += map(str, part.qubits)
        if cirq.is_measurement(part) or not cirq.has_kraus(part):
            contents.append(str(part))
        else:
            contents += cirq.kraus(part)
    return contents

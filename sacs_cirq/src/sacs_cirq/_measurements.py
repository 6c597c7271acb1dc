"""Removing the first resets and the final measurements of a user's circuit."""

from collections.abc import Iterator

import cirq


def without_initial_resets(circuit: cirq.Circuit) -> cirq.Circuit:
    """`circuit` less the resets of qubits that are still in |0>, as OpenQASM files often start."""
    used: set[cirq.Qid] = set()
    moments = []
    for moment in circuit:
        kept = [
            operation
            for operation in moment
            if not isinstance(operation.gate, cirq.ResetChannel) or operation.qubits[0] in used
        ]
        used.update(qubit for operation in kept for qubit in operation.qubits)
        moments.append(cirq.Moment(kept))
    return cirq.Circuit(moments)


def without_final_measurements(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """`circuit` less each measurement that no gate follows and no control reads.

    Noise after such a measurement goes with it: `Circuit.with_noise` leaves some there.
    """
    if not circuit.has_measurements():
        return circuit.unfreeze(copy=True)
    moments = [list(moment) for moment in _unroll_measurements(circuit)]
    was_empty = [not moment for moment in moments]
    busy: set[cirq.Qid] = set()
    read_keys: set[cirq.MeasurementKey] = set()
    trailing: list[tuple[int, cirq.Operation]] = []
    for time in reversed(range(len(moments))):
        for operation in reversed(moments[time].copy()):
            is_last = busy.isdisjoint(operation.qubits)
            is_read = not read_keys.isdisjoint(cirq.measurement_key_objs(operation))
            if is_last and _is_readout(operation) and not is_read:
                moments[time].remove(operation)
                for later, noise in trailing:
                    if noise in moments[later] and set(noise.qubits) & set(operation.qubits):
                        moments[later].remove(noise)
            elif is_last and _is_noise_or_idling(operation):
                trailing.append((time, operation))
            else:
                busy.update(operation.qubits)
                read_keys.update(cirq.control_keys(operation))
    kept = (moment for moment, empty in zip(moments, was_empty, strict=True) if moment or empty)
    return cirq.Circuit(map(cirq.Moment, kept), tags=circuit.tags)


def _is_readout(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.MeasurementGate | cirq.PauliMeasurementGate)


def _is_noise_or_idling(operation: cirq.Operation) -> bool:
    gate = operation.gate
    prepares = isinstance(gate, cirq.ResetChannel | cirq.StatePreparationChannel)
    if gate is None or prepares or cirq.is_measurement(gate):
        return False
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate) or cirq.VirtualTag() in operation.tags:
        return True
    return cirq.has_kraus(gate) and not cirq.has_unitary(gate)


def _unroll_measurements(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Moment]:
    """Open the subcircuits that measure, unless they loop on the outcome."""

    def opened(operation: cirq.Operation) -> cirq.Circuit:
        inner = operation.untagged
        is_plain = isinstance(inner, cirq.CircuitOperation) and inner.repeat_until is None
        if is_plain and cirq.is_measurement(inner):
            return cirq.Circuit(_unroll_measurements(inner.mapped_circuit()))
        return cirq.Circuit(operation)

    for moment in circuit:
        yield from (
            cirq.Circuit.zip(*map(opened, moment)) if cirq.is_measurement(moment) else [moment]
        )

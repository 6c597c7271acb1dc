"""Operations that Cirq simulates rightly, but for which it gives a wrong matrix or decomposition.

As of Cirq 1.7 there are two. `cirq.unitary` takes the control values True and False for masks of an
array. `ThreeQubitDiagonalGate` decomposes with its qubits in another order, but not its angles,
unless the middle qubit is next to both others.
"""

import operator

import cirq


def mended_circuit(circuit: cirq.Circuit) -> cirq.Circuit:
    """`circuit` with each operation `mended`, or the same object if none needs it."""
    moments = [list(map(mended, moment)) for moment in circuit]
    if all(map(operator.is_, cirq.flatten_to_ops(moments), circuit.all_operations())):
        return circuit
    return cirq.Circuit(map(cirq.Moment, moments), tags=circuit.tags)


def mended(operation: cirq.Operation) -> cirq.Operation:
    """An operation with the same action that is safe to read, or the same object if it is safe."""
    inner = operation.untagged
    if isinstance(inner, cirq.CircuitOperation):
        body = inner.circuit.unfreeze()
        if (new_body := mended_circuit(body)) is not body:
            return inner.replace(circuit=new_body.freeze()).with_tags(*operation.tags)
    elif isinstance(inner, cirq.ControlledOperation):
        target, values = mended(inner.sub_operation), inner.control_values
        has_bools = any(isinstance(value, bool) for row in values for value in row)
        if has_bools or target is not inner.sub_operation:
            is_product = isinstance(values, cirq.ProductOfSums)
            kind = cirq.ProductOfSums if is_product else cirq.SumOfProducts
            numbers = kind([list(map(int, row)) for row in values])
            controlled = cirq.ControlledOperation(inner.controls, target, numbers)
            return controlled.with_tags(*operation.tags)
    elif isinstance(inner.gate, cirq.ThreeQubitDiagonalGate):
        first, middle, last = inner.qubits
        if hasattr(middle, "is_adjacent") and not all(map(middle.is_adjacent, (first, last))):
            diagonal = cirq.DiagonalGate(inner.gate.diag_angles_radians)
            return diagonal.on(*inner.qubits).with_tags(*operation.tags)
    return operation

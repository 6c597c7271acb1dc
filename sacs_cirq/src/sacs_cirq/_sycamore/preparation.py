"""The user's circuit in the gates to which the noise model gives their errors."""

from collections import Counter
from collections.abc import Callable, Iterator

import cirq

from sacs_cirq._circuits import CirqState, from_cirq, to_cirq
from sacs_cirq._measurements import without_initial_resets
from sacs_cirq._sycamore.lowering import lower
from sacs_core import Circuit, SacsError
from sacs_core.plugin import State, lower_to_cz

NativeGate = tuple[cirq.Gate, tuple[int, ...]]
Moments = tuple[tuple[NativeGate, ...], ...]
"""Gates on numbered qubits, moment by moment, so that any layout can take them."""


def native_preparation(state: State, entangler: cirq.Gate = cirq.SQRT_ISWAP) -> Moments:
    """The circuit of `state` in native gates: PhXZ, the `entangler`, its inverse, and waits.

    A circuit that has only those keeps its gates, and any other is lowered. The device accepts
    more, such as X, Z and FSim, but the model would run those without error.
    """
    if isinstance(state, CirqState):
        circuit, qubits = state.circuit, state.qubits
    else:
        qubits = tuple(cirq.LineQubit.range(state.n_qubits))
        circuit = to_cirq(state.to_circuit(), qubits=qubits)
    circuit = without_initial_resets(cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None))
    for operation in circuit.all_operations():
        if not cirq.has_unitary(operation):
            raise SacsError(
                f"A Google processor cannot run {operation}: it takes only unitary gates, and "
                'adds its own noise. Remove the operation, or use the backend "cirq:qsim".'
            )
    moments = [[each for each in moment if not _does_nothing(each)] for moment in circuit]
    if not all(_is_native(each.gate, entangler) for moment in moments for each in moment):
        moments = list(_lowered(moments, qubits, lower_to_cz if entangler == cirq.CZ else lower))
    index = {qubit: position for position, qubit in enumerate(qubits)}
    return tuple(
        tuple((each.gate, tuple(index[qubit] for qubit in each.qubits)) for each in moment)
        for moment in moments
        if moment
    )


def count_pairs(moments: Moments) -> Counter[tuple[int, int]]:
    """How many entanglers act on each pair of qubits."""
    return Counter(
        (min(qubits), max(qubits))
        for moment in moments
        for gate, qubits in moment
        if isinstance(gate, cirq.ISwapPowGate | cirq.CZPowGate)
    )


def _does_nothing(operation: cirq.Operation) -> bool:
    return not operation.qubits or isinstance(operation.gate, cirq.IdentityGate)


def _is_native(gate: cirq.Gate | None, entangler: cirq.Gate) -> bool:
    # Gates of other types can compare equal to these, and the model goes by type.
    if type(gate) is type(entangler):
        return gate in (entangler, cirq.inverse(entangler))
    return type(gate) in (cirq.PhasedXZGate, cirq.WaitGate)


def _lowered(
    moments: list[list[cirq.Operation]],
    qubits: tuple[cirq.Qid, ...],
    lower: Callable[[Circuit], Circuit],
) -> Iterator[list[cirq.Operation]]:
    """Lower the stretches between waits, which keep moments of their own."""
    stretch: list[cirq.Moment] = []
    for time, moment in enumerate(moments, 1):
        waits = [each for each in moment if isinstance(each.gate, cirq.WaitGate)]
        stretch.append(cirq.Moment(moment))
        if waits or time == len(moments):
            gates = from_cirq(cirq.Circuit(stretch), qubits=qubits)
            yield from map(list, to_cirq(lower(gates), qubits=qubits))
            yield [cirq.WaitGate(w.gate.duration).on(qubit) for w in waits for qubit in w.qubits]
            stretch = []

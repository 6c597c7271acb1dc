"""The gates, the depth and the time of a setting's circuit, for a preview."""

from collections.abc import Callable, Sequence

import cirq

from sacs_core.plugin import Footprint, Size

Nanoseconds = Callable[[cirq.Operation], float | None]


def footprint(circuit: cirq.Circuit, n_ending: int, duration: Nanoseconds) -> Footprint:
    """The size and time of `circuit`, whose last `n_ending` moments are the tail and measurement.

    The time is left out if `duration` gives None for any operation.
    """
    preparation, tail = circuit.moments[:-n_ending], circuit.moments[-n_ending:-1]
    total = 0.0
    for moment in _opened(circuit.moments):
        known = [time for time in map(duration, moment) if time is not None]
        if len(known) < len(moment):
            return Footprint(_size(preparation), _size(tail))
        total += max(known, default=0)  # A moment lasts as long as its slowest gate.
    return Footprint(_size(preparation), _size(tail), total * 1e-9)


def stated_duration(device: cirq.Device | None, operation: cirq.Operation) -> float | None:
    """The nanoseconds that `device` states for `operation`, if it does."""
    if isinstance(operation.gate, cirq.WaitGate):
        return operation.gate.duration.total_nanos()
    durations = getattr(device and device.metadata, "gate_durations", None) or {}
    found = (time.total_nanos() for family, time in durations.items() if operation in family)
    return next(found, None)


def _size(moments: Sequence[cirq.Moment]) -> Size:
    """Moments are run as they are laid out, so the depth is their number."""
    opened = _opened(moments)
    gates = Size.of(op.qubits for op in opened.all_operations() if _is_gate(op))
    return gates._replace(depth=sum(map(bool, opened)))


def _is_gate(operation: cirq.Operation) -> bool:
    is_idle = isinstance(operation.gate, cirq.WaitGate | cirq.IdentityGate)
    return not is_idle and cirq.has_unitary(operation.without_classical_controls())


def _opened(moments: Sequence[cirq.Moment]) -> cirq.Circuit:
    """`moments` with their subcircuits unrolled, so that the gates in those are counted."""
    return cirq.unroll_circuit_op(
        cirq.Circuit.from_moments(*moments), deep=True, tags_to_check=None
    )

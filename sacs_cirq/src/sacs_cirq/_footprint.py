"""The gates, the depth and the time of a setting's circuit, for a preview."""

from collections.abc import Callable, Sequence

import cirq

from sacs_core.plugin import Footprint, Size

Nanoseconds = Callable[[cirq.Operation], float | None]


def footprint(circuit: cirq.Circuit, n_ending: int, duration: Nanoseconds) -> Footprint:
    """That of a whole `circuit`, whose last `n_ending` moments are the tail and the measurement."""
    preparation, tail = circuit.moments[:-n_ending], circuit.moments[-n_ending:-1]
    total = 0.0
    for moment in circuit:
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
    gates = Size.of(operation.qubits for moment in moments for operation in moment)
    return gates._replace(depth=sum(map(bool, moments)))

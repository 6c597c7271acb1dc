"""The error rates of a Cirq noise model, for planning."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from sacs_cirq._channels import LocalNoise
from sacs_cirq._private import noise_properties
from sacs_core.plugin import Chip, ErrorRates

_MEASUREMENT, _ONE_QUBIT, _TWO_QUBIT = 0, 1, 2
"""What an error goes with."""


def error_rates(model: cirq.NoiseModel | None, qubits: Sequence[cirq.Qid] = ()) -> ErrorRates:
    """The mean rates on `qubits`, or on all that the `model` names.

    A two-qubit gate counts with a one-qubit gate on each of its qubits. A model of the user's own
    class cannot be asked, so it gets the typical rates, which mean that they are not known.
    """
    local = LocalNoise.of(model)
    if local is None:
        return ErrorRates()
    properties = noise_properties(model)
    if getattr(properties, "readout_errors", None):
        return ErrorRates.of(_chip(properties), qubits)
    qubits = qubits or sorted({qubit for part in local.parts for qubit in _named(part)})
    qubits = qubits or cirq.LineQubit.range(2)
    kept_bits, kept_by_gate = dict.fromkeys(qubits, 1.0), 1.0
    for part in local.parts:
        fidelities = defaultdict(list)
        for cause, errors in _errors(part, qubits):
            if cause == _MEASUREMENT:
                for error in errors:
                    kept_bits[error.qubits[0]] *= 1 - 2 * _flip_chance(error)
            else:
                fidelities[cause].append(np.prod([*map(cirq.entanglement_fidelity, errors)]))
        kept_by_gate *= np.mean(fidelities[_TWO_QUBIT] or 1)
        kept_by_gate *= np.mean(fidelities[_ONE_QUBIT] or 1) ** 2
    flips = (1 - np.array([*kept_bits.values()])) / 2
    return ErrorRates.of_qubits(flips, max(0.0, 1 - float(kept_by_gate)))


def _chip(properties: Any) -> Chip:
    """The errors that a device's calibration states."""
    qubits = {qubit: float(np.mean(both)) for qubit, both in properties.readout_errors.items()}
    gates = properties.gate_pauli_errors.items()
    return Chip(qubits, {gate.qubits: error for gate, error in gates if len(gate.qubits) == 2})


def _named(part: Any) -> set[cirq.Qid]:
    if isinstance(part, cirq.devices.InsertionNoiseModel):
        return {qubit for error in part.ops_added.values() for qubit in error.qubits}
    return set(getattr(part, "rate_matrix_GHz", ()))


def _errors(part: Any, qubits: Sequence[cirq.Qid]) -> Iterator[tuple[int, list[cirq.Operation]]]:
    """The errors on `qubits` that go with each kind of operation, for one example at a time."""
    if isinstance(part, cirq.ConstantQubitNoiseModel):
        # It follows every moment, and so precedes the measurement.
        errors = part.qubit_noise_gate.on_each(qubits)
        yield from [(_MEASUREMENT, errors), (_ONE_QUBIT, errors[:1]), (_TWO_QUBIT, errors[:1] * 2)]
    elif isinstance(part, cirq.devices.InsertionNoiseModel):
        yield from _inserted_errors(part, qubits)
    else:
        yield from _thermal_errors(part, qubits)


def _inserted_errors(
    model: cirq.devices.InsertionNoiseModel, qubits: Sequence[cirq.Qid]
) -> Iterator[tuple[int, list[cirq.Operation]]]:
    for cause, error in model.ops_added.items():
        if not set(qubits).issuperset(cause.qubits):
            continue
        if not issubclass(cause.gate_type, cirq.MeasurementGate):
            yield min(len(cause.qubits), _TWO_QUBIT), [error]
        elif model.prepend and len(error.qubits) == 1:  # Noise after it changes no bit.
            yield _MEASUREMENT, [error]


def _thermal_errors(
    model: cirq.devices.ThermalNoiseModel, qubits: Sequence[cirq.Qid]
) -> Iterator[tuple[int, list[cirq.Operation]]]:
    """Each qubit's decay in the longest gate, which it suffers whether it has a gate or not."""
    times = model.gate_durations_ns.items()
    slow = (cirq.MeasurementGate, cirq.ResetChannel)
    longest = max((time for kind, time in times if not issubclass(kind, slow)), default=0)
    for qubit in filter(model.rate_matrix_GHz.__contains__, qubits):
        wait = cirq.wait(qubit, nanos=longest).with_tags(PHYSICAL_GATE_TAG)
        noisy = cirq.flatten_to_ops(model.noisy_moment(cirq.Moment(wait), [qubit]))
        errors = [operation for operation in noisy if operation is not wait]
        yield from [(_MEASUREMENT, errors), (_ONE_QUBIT, errors), (_TWO_QUBIT, errors * 2)]


def _flip_chance(channel: cirq.Operation) -> float:
    transitions = (np.abs(cirq.kraus(channel)) ** 2).sum(axis=0)
    return float(transitions[0, 1] + transitions[1, 0]) / 2

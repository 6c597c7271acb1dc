"""A processor's device, calibration and noise model, all from cirq-google."""

from __future__ import annotations

from functools import cache, cached_property

import cirq
import cirq_google
import numpy as np
from cirq_google import engine

from sacs_cirq._angles import Angles, published_angles, read_angles
from sacs_core.plugin import Chip

PROCESSORS = {"rainbow": "rainbow", "weber": "weber", "willow": "willow_pink"}
"""The name that cirq-google has for each."""
IDLE_PHXZ = cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0)
"""Stands for any PhXZ gate: the model looks only at a gate's type."""


@cache
def load_processor(name: str, z_phase_errors: bool = False) -> Processor:
    """The model of arXiv:2310.03071, or Cirq's default one, which adds Z-phase errors.

    Willow has only Cirq's default model, and that has no Z-phase errors.
    """
    is_sycamore, name = name != "willow", PROCESSORS[name]
    if z_phase_errors or not is_sycamore:
        properties = engine.load_device_noise_properties(name)
    else:
        calibration = engine.load_median_device_calibration(name)
        properties = cirq_google.noise_properties_from_calibration(
            calibration, gate_times_ns="legacy"
        )
    return Processor(engine.create_device_from_processor_id(name), properties)


@cache
def load_angles(name: str, z_phase_errors: bool) -> Angles:
    """The errors of the sqrt-iSWAP gates that Google publishes for a processor."""
    if not z_phase_errors:
        return published_angles(engine.load_median_device_calibration(PROCESSORS[name]))
    # The Z phases are published apart from the calibration, and this record joins the two.
    record = engine.load_device_noise_properties(PROCESSORS[name]).fsim_errors
    return read_angles(
        {op.qubits: record[op] for op in record if op.gate_type is cirq.ISwapPowGate}
    )


class Processor:
    """A device and its noise. Each channel is found by handing the model one operation.

    A channel is an array of Kraus operators. The entangler is the two-qubit gate that circuits are
    compiled to: sqrt-iSWAP on Sycamore, and CZ on Willow.
    """

    def __init__(
        self, device: cirq_google.GridDevice, properties: cirq_google.GoogleNoiseProperties
    ) -> None:
        self.device, self.properties = device, properties
        self.entangler = cirq.SQRT_ISWAP if cirq.SQRT_ISWAP in device.metadata.gateset else cirq.CZ
        self.noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
        # Each question to the model takes milliseconds.
        self.gate_noise = cache(self._gate_noise)
        self.decay = cache(self._decay)
        self.misreading = cache(self._misreading)

    @cached_property
    def chip(self) -> Chip:
        errors, metadata = self.properties.gate_pauli_errors, self.device.metadata
        pairs = sorted((min(pair), max(pair)) for pair in metadata.qubit_pairs)
        return Chip(
            {
                qubit: float(np.mean(self.properties.readout_errors[qubit]))
                + errors[cirq.OpIdentifier(cirq.PhasedXZGate, qubit)]
                for qubit in sorted(metadata.qubit_set)
            },
            {pair: errors[cirq.OpIdentifier(type(self.entangler), *pair)] for pair in pairs},
        )

    def duration(self, gate: cirq.Gate) -> float:
        """Nanoseconds. A moment lasts as long as its slowest gate."""
        if isinstance(gate, cirq.WaitGate):
            return gate.duration.total_nanos()
        return self.properties.gate_times_ns[type(gate)]

    def _gate_noise(self, *qubits: cirq.GridQubit) -> np.ndarray:
        """What follows any PhXZ or entangler on `qubits`, before the moment's decay."""
        gate = IDLE_PHXZ if len(qubits) == 1 else self.entangler
        *errors, _decay = self._additions(gate.on(*qubits))
        channel = np.eye(2 ** len(qubits), dtype=complex)[None]
        for (error,) in errors:
            channel = (error[:, None] @ channel).reshape(-1, *channel.shape[1:])
        return channel

    def _decay(self, qubit: cirq.GridQubit, nanoseconds: float) -> np.ndarray:
        """What a moment of this length does to every qubit, busy or idle."""
        ((channel,),) = self._additions(cirq.wait(qubit, nanos=nanoseconds))
        return channel

    def _misreading(self, qubit: cirq.GridQubit) -> np.ndarray:
        """The chances that a 0 and a 1 are read as the other."""
        ((channel,),) = self._additions(cirq.measure(qubit))
        transitions = (np.abs(channel) ** 2).sum(axis=0)
        return np.array([transitions[1, 0], transitions[0, 1]])

    def _additions(self, operation: cirq.Operation) -> list[list[np.ndarray]]:
        """The channels in each moment that the model adds to `operation`."""
        moments = self.noise.noisy_moments([cirq.Moment(operation)], operation.qubits)
        return [
            [np.array(cirq.kraus(added), dtype=complex) for added in moment]
            for moment in moments
            if moment.operations[0].untagged != operation
        ]

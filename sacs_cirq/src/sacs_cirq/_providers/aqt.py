"""AQT, through cirq-aqt.

Its sampler takes no measurement gate: it measures the line qubits from 0 on, under the key "m".
It passes angles on unchecked, and the service takes only some.
"""

from __future__ import annotations

from typing import Any

import cirq
import numpy as np

from sacs_cirq._program import KEY
from sacs_cirq._providers.base import Provider
from sacs_cirq._providers.ions import TOLERANCE, IonGateset
from sacs_core import SacsError


class AQT(Provider):
    gateset: IonGateset = IonGateset(cirq.XX)

    def __init__(self, sampler: cirq.Sampler, gateset: object) -> None:
        super().__init__(sampler)
        self._resource: str = getattr(sampler, "resource", "")  # The local simulator has none.
        if self._resource:
            # Each circuit is a paid job of its own, so it is stored before the next one can fail.
            self.circuits_per_job, self.most_shots = 1, 2000

    @property
    def is_real(self) -> bool:
        return bool(self._resource) and "simulator" not in self._resource

    def run_options(self) -> dict[str, Any]:
        if self._resource:
            return {"resource": self._resource}
        return {"simulate_ideal": getattr(self.sampler, "simulate_ideal", False)}

    def respelled(self, circuit: cirq.Circuit) -> cirq.Circuit:
        parts = (p for each in circuit[:-1].all_operations() for p in self.gateset.elementary(each))
        operations, phases = [], dict.fromkeys(circuit.all_qubits(), 0.0)
        for part in parts:
            if isinstance(part.gate, cirq.ZPowGate):
                phases[part.qubits[0]] += part.gate.exponent
                continue
            for qubit in part.qubits:
                if TOLERANCE < (phase := phases[qubit] % 2) < 2 - TOLERANCE:
                    operations.append(cirq.Z(qubit) ** float(phase))
                phases[qubit] = 0.0
            # Cirq would make a pulse's phase above 1 negative, which AQT refuses. So all have 0.
            if isinstance(part.gate, cirq.XPowGate):
                pulse = cirq.PhasedXPowGate(phase_exponent=0, exponent=part.gate.exponent)
                part = pulse.on(*part.qubits)
            operations.append(part)
        return cirq.Circuit.from_moments(*cirq.Circuit(operations), circuit[-1])

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        return [self._run(circuit, shots) for circuit in circuits]

    def _run(self, circuit: cirq.Circuit, shots: int) -> cirq.Result:
        qubits = circuit.all_qubits()
        if not all(isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 for qubit in qubits):
            raise SacsError("AQT has only line qubits from 0 on. Give get_backend such a layout=.")
        # The sampler counts the qubits that have a gate, so each gets one that does nothing.
        everyone = cirq.LineQubit.range(max(qubits).x + 1)
        sent = cirq.Circuit((cirq.Z**0).on_each(everyone)) + circuit[:-1]
        bits = self.sampler.run(sent, repetitions=shots).measurements["m"]
        (measurement,) = circuit[-1]
        return cirq.ResultDict(measurements={KEY: bits[:, [q.x for q in measurement.qubits]]})

"""IonQ, through cirq-ionq.

IonQ's server optimises circuits in standard gates, and *debiases* them: it averages over variants
on other ions. Native gates with no debiasing run as they are.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from sacs_cirq import _private
from sacs_cirq._program import KEY
from sacs_cirq._providers.base import Provider
from sacs_cirq._providers.ions import TOLERANCE, IonGateset
from sacs_core import SacsError


class IonQ(Provider):
    gateset: IonGateset | None

    def __init__(self, sampler: cirq.Sampler, gateset: object, *, is_old_run: bool = False) -> None:
        import cirq_ionq

        super().__init__(sampler)
        self._given_gateset = gateset
        self._system, self._is_old_run = _private.ionq_target(sampler) or "", is_old_run
        # Each circuit is a paid job of its own, so it is stored before the next one can fail.
        if self.is_real:
            self.circuits_per_job = 1
        self._settings = dict(getattr(_private.ionq_service(sampler), "job_settings", {}))
        mitigation = {"debiasing": False, **self._settings.get("error_mitigation", {})}
        if not is_old_run:
            self._settings["error_mitigation"] = mitigation
        is_native = isinstance(gateset, cirq_ionq.AriaNativeGateset | cirq_ionq.ForteNativeGateset)
        self.recompiles = self.is_real and (
            mitigation["debiasing"] or (is_old_run and not is_native)
        )
        if not (is_old_run or self.recompiles):
            has_zz = "forte" in self._system or isinstance(gateset, cirq_ionq.ForteNativeGateset)
            has_zz &= "aria" not in self._system
            native = cirq_ionq.GPIGate, cirq_ionq.GPI2Gate, cirq_ionq.MSGate, cirq_ionq.ZZGate
            self.gateset = IonGateset(cirq.ZZ if has_zz else cirq.XX, *native)

    @property
    def is_real(self) -> bool:
        return self._system != "simulator"

    def run_options(self) -> dict[str, Any]:
        return {} if self._is_old_run else {"target": self._system, **self._settings}

    def for_old_run(self) -> Provider:
        return IonQ(self.sampler, self._given_gateset, is_old_run=True)

    def respelled(self, circuit: cirq.Circuit) -> cirq.Circuit:
        if self.gateset is None:
            return circuit
        standard = (part for each in circuit[:-1].all_operations() for part in _standard(each))
        elementary = (part for each in standard for part in self.gateset.elementary(each))
        return cirq.Circuit.from_moments(*cirq.Circuit(_pulses(elementary)), circuit[-1])

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        # A simulator's shots are drawn in this process. Given a number as its seed, the sampler
        # would start from that anew for every circuit.
        rng = np.random.RandomState(seed)
        sampler = _private.configured_ionq(self.sampler, rng, self._settings)
        results = Provider(sampler).run(circuits, shots, seed)
        return [_unrounded(result, shots, rng) for result in results]


def _standard(operation: cirq.Operation) -> list[cirq.Operation]:
    """A user's MS or ZZ gate in Cirq's own gates, with no pulse added. IonQ's angles are turns."""
    from cirq_ionq import MSGate, ZZGate

    gate, qubits = operation.gate, operation.qubits
    if isinstance(gate, ZZGate):
        return [cirq.ZZ(*qubits) ** (2 * gate.theta)]
    if not isinstance(gate, MSGate):
        return [operation]
    axes = [cirq.Z(qubit) ** (2 * phase) for qubit, phase in zip(qubits, gate.phases, strict=True)]
    return [*cirq.inverse(axes), cirq.XX(*qubits) ** (2 * gate.theta), *axes]


def _pulses(operations: Iterator[cirq.Operation]) -> Iterator[cirq.Operation]:
    """`IonGateset.elementary` operations in IonQ's gates.

    A GPI2 is X^(1/2) about any axis of the equator, and a GPI is X. So a power of Z needs no pulse:
    it shifts the axes of the later ones. What is left of it before the measurement does nothing.
    """
    from cirq_ionq import GPI2Gate, GPIGate, MSGate, ZZGate

    axes: dict[cirq.Qid, float] = {}

    def shift(qubit: cirq.Qid, half_turns: float) -> float:
        axes[qubit] = float(axes.get(qubit, 0) - half_turns / 2) % 1
        return axes[qubit]

    for operation in operations:
        gate, qubits = operation.gate, operation.qubits
        if isinstance(gate, cirq.ZPowGate):
            shift(qubits[0], gate.exponent)
        elif isinstance(gate, cirq.ZZPowGate):
            yield ZZGate(theta=gate.exponent / 2).on(*qubits)
        elif isinstance(gate, cirq.XXPowGate):
            first, second = (shift(qubit, 0) for qubit in qubits)
            yield MSGate(phi0=first, phi1=second, theta=gate.exponent / 2).on(*qubits)
        elif not isinstance(gate, cirq.XPowGate):
            yield operation
        elif abs(gate.exponent - 1) < TOLERANCE:
            yield GPIGate(phi=shift(qubits[0], 0)).on(*qubits)
        elif abs(gate.exponent - 0.5) < TOLERANCE:
            yield GPI2Gate(phi=shift(qubits[0], 0)).on(*qubits)
        else:  # X^x is Z^(1/2), X^(1/2), Z^(x + 1), X^(1/2), Z^(1/2).
            yield GPI2Gate(phi=shift(qubits[0], 0.5)).on(*qubits)
            yield GPI2Gate(phi=shift(qubits[0], gate.exponent + 1)).on(*qubits)
            shift(qubits[0], 0.5)


def _unrounded(result: cirq.Result, shots: int, rng: np.random.RandomState) -> cirq.Result:
    """Exactly `shots` rows. A device's counts are rounded probabilities, so they need not add up.

    The rows come sorted, and are picked at even steps from a random start. That keeps each
    outcome's share on average.
    """
    rows = result.measurements[KEY]
    if not len(rows):
        raise SacsError("IonQ rounded all the counts of a circuit to 0. Take more shots.")
    picks = (np.arange(shots) * len(rows) + rng.randint(len(rows))) // shots
    return cirq.ResultDict(measurements={KEY: rows if len(rows) == shots else rows[picks]})

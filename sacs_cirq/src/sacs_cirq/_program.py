"""The whole Cirq circuit of each setting: the preparation, the tail and one measurement."""

from collections.abc import Sequence

import cirq

from sacs_cirq._target import Target
from sacs_core import Circuit, SacsError
from sacs_core.plugin import Ensemble, Job, Runner, State

KEY = "sacs_readout"
"""The key of the final measurement."""


class CircuitRunner(Runner):
    """A runner that can write each setting as a Cirq circuit on `qubits`.

    Unless all qubits are `alike`, the shadow records which it used, so that a calibration on other
    ones is refused.
    """

    def __init__(self, state: State, ensemble: Ensemble, target: Target, *, alike: bool) -> None:
        self.target = target
        self.preparation, self.qubits = target.place(state, ensemble)
        on_line = list(self.qubits) == cirq.LineQubit.range(len(self.qubits))
        if target.device or not (alike or on_line):
            self.assignments = (tuple(map(str, self.qubits)),)
        if target.device:
            try:
                target.device.validate_circuit(self.preparation)
            except ValueError as error:
                raise SacsError(
                    f"The device rejects the preparation: {error} Give a gateset= that it accepts, "
                    "or compile the circuit for it first."
                ) from error

    def ending(self, tail: Circuit, key: str = KEY) -> list[cirq.Moment]:
        """The tail, and then the measurement in a moment of its own."""
        # An empty tail still takes its turn, so that noise per moment does not skip it.
        moments = self.target.translate(tail, self.qubits).moments or [cirq.Moment()]
        return [*moments, cirq.Moment(cirq.measure(*self.qubits, key=key))]

    def circuits(self, job: Job, keys: Sequence[str]) -> list[cirq.Circuit]:
        return [
            cirq.Circuit.from_moments(
                *self.preparation,
                *self.ending(job.tails.circuit(index), key),
                tags=self.preparation.tags,
            )
            for index, key in enumerate(keys)
        ]

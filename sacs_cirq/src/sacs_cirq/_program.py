"""The whole Cirq circuit of each setting: the preparation, the tail and one measurement."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import cirq

from sacs_cirq._angles import published_angles
from sacs_cirq._folding import FOLDED, Folder
from sacs_cirq._footprint import footprint, stated_duration
from sacs_cirq._target import Target
from sacs_core import Circuit, SacsError
from sacs_core.plugin import Ensemble, Foldable, Footprint, Job, Runner, State, Variant

KEY = "sacs_readout"
"""The key of the final measurement."""


class CircuitRunner(Runner, Foldable):
    """A runner that can write each setting as a Cirq circuit on `qubits`.

    `alike` says that the noise is the same on all qubits. Otherwise, and on any device, the shadow
    records which qubits it used, so that a calibration on other ones is refused. Line qubits 0, 1,
    ... with no device are the default, and are not recorded.
    """

    is_incoherent = False
    """Whether the gates are known to have no coherent errors."""
    _interleaved: Sequence[cirq.Circuit] = ()
    """In a job of several variants, the preparation of each setting."""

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
                *(self._interleaved[index] if self._interleaved else self.preparation),
                *self.ending(job.tails.circuit(index), key),
                tags=self.preparation.tags,
            )
            for index, key in enumerate(keys)
        ]

    def footprints(self, job: Job) -> list[Footprint]:
        duration = partial(stated_duration, self.target.device)
        return [
            footprint(circuit, len(self.ending(job.tails.circuit(index))), duration)
            for index, circuit in enumerate(self.circuits(job, [KEY] * len(job)))
        ]

    @cached_property
    def _folder(self) -> Folder:
        published = published_angles(self.target.calibration)
        is_free = self.target.gateset is None and self.target.device is None
        return Folder(self.preparation, self.qubits, published, inverses=is_free)

    def remedies(self) -> set[str]:
        found = self._folder.remedies()
        if self.is_incoherent:
            found.add("incoherent")
        return found

    def varied(self, variant: Variant) -> Runner:
        moments = [new for old in self._folder.moments(variant) for new in self._compiled(old)]
        runner = copy.copy(self)
        # Whatever a subclass has cached came from the old preparation.
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(runner, name)
        tags = (*self.preparation.tags, FOLDED)
        runner.preparation = cirq.Circuit.from_moments(*moments, tags=tags)
        return runner

    def interleaved(self, runners: Sequence[Any], assignment: Sequence[int]) -> Runner | None:
        runner = copy.copy(runners[0])
        runner._interleaved = [each.preparation for each in runners]
        return runner

    def _compiled(self, moment: cirq.Moment) -> Sequence[cirq.Moment]:
        """One moment in the target's gates. Compiled together, the folds would cancel."""
        compiled = self.target.compile(cirq.Circuit.from_moments(moment))
        if _count_entanglers(compiled.all_operations()) != _count_entanglers(moment):
            gate = next(operation.gate for operation in moment if len(operation.qubits) > 1)
            raise SacsError(
                f"A fold needs {gate}, which is not one gate of this device, so the circuit cannot "
                "be inverted at the same noise. Compile it to CZ or sqrt-iSWAP gates."
            )
        return compiled.moments or [moment]


def _count_entanglers(operations: Iterable[cirq.Operation]) -> int:
    return sum(len(operation.qubits) > 1 for operation in operations)

"""The circuits of a run, and the engine that sends each through Cirq's virtual machine."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import cirq
import numpy as np

from sacs_cirq._angles import Angles
from sacs_cirq._folding import FOLDED, Folder
from sacs_cirq._footprint import footprint
from sacs_cirq._noise import WIDE_REMEDY, qsim_seconds
from sacs_cirq._placement import Layout, tail_pairs
from sacs_cirq._sycamore.preparation import Moments, NativeGate
from sacs_cirq._sycamore.processor import Processor
from sacs_cirq._sycamore.schedule import Schedule, schedule
from sacs_core import SacsError
from sacs_core.plugin import Foldable, Footprint, Job, Runner, Variant, fits_in_memory


class SycamoreRunner(Runner, Foldable):
    """What both engines share: a preparation, the tails, and the layouts that they go on."""

    published: Callable[[], Angles]
    """Loads the processor's calibration, to compensate by."""
    _tags: tuple[str, ...] = ()

    def __init__(
        self, processor: Processor, preparation: Moments, layouts: Sequence[Layout]
    ) -> None:
        self.processor, self.preparation, self.layouts = processor, preparation, layouts
        self.preparations = [preparation] * len(layouts)
        """What runs on each layout. Those of a compensated variant differ."""
        self.n_qubits = len(layouts[0])
        self.assignments = tuple(tuple(map(str, layout)) for layout in layouts)

    def schedule(self, job: Job) -> Schedule:
        pairs = tail_pairs(job.ensemble)
        for option in (slot[0] for slot in job.tails.slots if slot):
            if len(option.qubits) == 2 and (min(option.qubits), max(option.qubits)) not in pairs:
                raise SacsError(
                    f"A tail of {job.ensemble!r} has the gate '{option}', whose qubits are not "
                    "neighbours in the ensemble's lines. Route the tail, or correct its lines."
                )
        return schedule(job.tails, self.processor.entangler)

    def circuits(self, job: Job, keys: Sequence[str]) -> list[cirq.Circuit]:
        tails = self.schedule(job)
        preparations = {
            index: self._on_device(self.preparations[index], self.layouts[index])
            for index in set(job.assignment.tolist())
        }
        circuits = []
        for row, (index, key) in enumerate(zip(job.assignment.tolist(), keys, strict=True)):
            layout = self.layouts[index]
            tail = self._on_device(tails.moments(row, self.processor.entangler), layout)
            readout = cirq.Moment(cirq.measure(*layout, key=key))
            moments = *preparations[index], *tail, readout
            circuits.append(cirq.Circuit.from_moments(*moments, tags=self._tags))
        return circuits

    def footprints(self, job: Job) -> list[Footprint]:
        def duration(operation: cirq.Operation) -> float:
            return self.processor.duration(operation.gate)

        circuits = self.circuits(job, ["bits"] * len(job))
        return [
            footprint(circuit, len(circuit) - len(self.preparations[index]), duration)
            for circuit, index in zip(circuits, job.assignment.tolist(), strict=True)
        ]

    @cached_property
    def _folder(self) -> Folder:
        line = cirq.LineQubit.range(self.n_qubits)
        moments = (
            [gate.on(*(line[q] for q in qubits)) for gate, qubits in moment]
            for moment in self.preparation
        )
        return Folder(cirq.Circuit.from_moments(*moments), line, self.published())

    def remedies(self) -> set[str]:
        return self._folder.remedies()

    def varied(self, variant: Variant) -> Runner:
        return self.written(variant)

    def written(self, variant: Variant) -> Self:
        """A copy whose `preparations` are those of the `variant`."""

        def moments(variant: Variant, layout: Layout) -> Moments:
            return tuple(map(numbered, self._folder.moments(variant, layout)))

        runner = copy.copy(self)
        runner._tags = (FOLDED,)
        if variant.compensate:
            seeded = enumerate(self.layouts, variant.seed)
            runner.preparations = [moments(replace(variant, seed=s), each) for s, each in seeded]
        else:
            runner.preparations = [moments(variant, self.layouts[0])] * len(self.layouts)
        return runner

    def check_memory(self, bytes_per_amplitude: int) -> None:
        fits_in_memory(
            f"A noisy simulation of {self.n_qubits} qubits",
            bytes_per_amplitude << self.n_qubits,
            WIDE_REMEDY,
        )

    def _on_device(self, moments: Moments, layout: Layout) -> list[cirq.Moment]:
        placed = [
            cirq.Moment(gate.on(*(layout[q] for q in qubits)) for gate, qubits in moment)
            for moment in moments
        ]
        self.processor.device.validate_circuit(cirq.Circuit.from_moments(*placed))
        return placed


def numbered(operations: Iterable[cirq.Operation]) -> tuple[NativeGate, ...]:
    """Operations on line qubits as gates on numbers."""
    return tuple((each.gate, tuple(qubit.x for qubit in each.qubits)) for each in operations)


class VirtualMachineRunner(SycamoreRunner):
    """The Quantum Virtual Machine: the device checks each circuit, and qsim runs it with noise."""

    def job_size(self, shots: int) -> int:
        return max(1, min(16, 2048 // shots))

    def seconds_per_setting(self, shots: int) -> float:
        self.check_memory(16)
        return qsim_seconds(self.n_qubits, len(self.preparation), shots)

    def run(self, job: Job) -> np.ndarray:
        from qsimcirq import QSimSimulator

        self.check_memory(16)
        stream = np.random.RandomState(np.random.MT19937(job.seed))
        simulator = QSimSimulator(noise=self.processor.noise, seed=stream)
        results = (
            simulator.run(circuit, repetitions=job.shots)
            for circuit in self.circuits(job, ["bits"] * len(job))
        )
        return np.array([result.measurements["bits"] for result in results], dtype=bool)

"""The fast engine: the noisy preparation once per assignment, then each tail in compiled code."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import cirq
import numpy as np

from sacs_cirq._sycamore.channels import Channel, ChannelTable, density_matrix, pure_parts
from sacs_cirq._sycamore.kernel import kernel
from sacs_cirq._sycamore.placement import Layout, tail_pairs
from sacs_cirq._sycamore.preparation import Moments
from sacs_cirq._sycamore.processor import IDLE_PHXZ, Processor
from sacs_cirq._sycamore.runner import SycamoreRunner
from sacs_cirq._sycamore.schedule import NO_QUBIT, Schedule
from sacs_cirq._sycamore.trajectories import NO_GATE, Start, Steps, sample
from sacs_core.plugin import Ensemble, Job

WIDEST_DENSITY_MATRIX = 10
"""Beyond this many qubits it is cheaper for each trajectory to run the preparation too."""


class Model(NamedTuple):
    """A run's noise as arrays. All but `table` have a first axis over the assignments."""

    table: ChannelTable
    start: Start
    gate_channels: np.ndarray
    """[a, b] is a noisy sqrt-iSWAP on qubits a and b, and [a, a] the noise of a PhXZ on a."""
    decay_channels: np.ndarray
    """[q, 0] follows a moment of PhXZ gates only, and [q, 1] a moment with a sqrt-iSWAP."""
    misreading: np.ndarray


class FastRunner(SycamoreRunner):
    threaded = True

    def __init__(
        self,
        processor: Processor,
        preparation: Moments,
        layouts: Sequence[Layout],
        ensemble: Ensemble,
    ) -> None:
        super().__init__(processor, preparation, layouts)
        self._pairs = list(tail_pairs(ensemble))
        self._unitary = cache(cirq.unitary)
        self._model: Model | None = None
        self._lock = threading.Lock()

    def job_size(self, shots: int) -> int:
        return max(1, min(2048, (2**25 >> self.n_qubits) // shots))

    def run(self, job: Job) -> np.ndarray:
        model = self.model()
        bits = np.empty((len(job), job.shots, self.n_qubits), bool)
        rng = np.random.default_rng(job.seed)
        assignment = job.assignment.astype(np.int64)
        sample(model.table, model.start, self.steps(job), model.misreading, assignment, rng, bits)
        return bits

    def model(self) -> Model:
        """Built on first use, so that exporting circuits or handing jobs to workers is free."""
        with self._lock:
            if self._model is None:
                self.check_memory(16 * (len(self.layouts) + 2))
                self._model = self._build_model()
            return self._model

    def steps(self, job: Job) -> Steps:
        model, tails = self.model(), self.schedule(job)
        starts = tails.starts + self.n_qubits * np.append(0, np.cumsum(tails.depths))
        steps = Steps(starts, np.empty((starts[-1], 2), np.int32), tails.matrices)
        assignment = job.assignment.astype(np.int64)
        _add_noise(tails, model.gate_channels, model.decay_channels, assignment, steps.rows)
        return steps

    def _build_model(self) -> Model:
        channels: list[Channel] = []

        def listed(channel: Channel) -> int:
            channels.append(channel)
            return len(channels) - 1

        shape = len(self.layouts), self.n_qubits
        gates, decays = np.full((*shape, self.n_qubits), -1), np.full((*shape, 2), -1)
        one, two = map(self.processor.duration, (IDLE_PHXZ, cirq.SQRT_ISWAP))
        parts, steps = [], []
        for index, layout in enumerate(self.layouts):
            for q, qubit in enumerate(layout):
                gates[index, q, q] = listed(self._noisy_gate(IDLE_PHXZ, (q,), layout))
                for kind, time in enumerate((one, max(one, two))):
                    decays[index, q, kind] = listed(
                        Channel(self.processor.decay(qubit, time), (q,))
                    )
            for a, b in (*self._pairs, *(pair[::-1] for pair in self._pairs)):
                gates[index, a, b] = listed(self._noisy_gate(cirq.SQRT_ISWAP, (a, b), layout))
            preparation = self._noisy_preparation(layout)
            if self.n_qubits <= WIDEST_DENSITY_MATRIX:
                parts.append(pure_parts(density_matrix(self.n_qubits, preparation)))
            else:
                parts.append(np.eye(1, 2**self.n_qubits))
                steps += [(listed(channel), NO_GATE) for channel in preparation]
        vectors = np.zeros((len(parts), max(map(len, parts)), 2**self.n_qubits), complex)
        for padded, part in zip(vectors, parts, strict=True):
            padded[: len(part)] = part
        weights = np.cumsum([(np.abs(padded) ** 2).sum(axis=1) for padded in vectors], axis=1)
        start = Start(vectors, weights, np.array(steps, np.int32).reshape(len(parts), -1, 2))
        misreading = [list(map(self.processor.misreading, layout)) for layout in self.layouts]
        return Model(ChannelTable.of(channels), start, gates, decays, np.array(misreading))

    def _noisy_gate(self, gate: cirq.Gate, qubits: tuple[int, ...], layout: Layout) -> Channel:
        noise = self.processor.gate_noise(*(layout[q] for q in qubits))
        return Channel.on(noise @ self._unitary(gate), *qubits)

    def _noisy_preparation(self, layout: Layout) -> list[Channel]:
        channels = []
        for moment in self.preparation:
            for gate, qubits in moment:
                if not isinstance(gate, cirq.WaitGate):
                    channels.append(self._noisy_gate(gate, qubits, layout))
            if time := max(self.processor.duration(gate) for gate, _ in moment):
                for q, qubit in enumerate(layout):
                    channels.append(Channel(self.processor.decay(qubit, time), (q,)))
        return channels


@kernel
def _add_noise(
    tails: Schedule,
    gate_channels: np.ndarray,
    decay_channels: np.ndarray,
    assignment: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Write each tail's steps: its gates, and the decay of every qubit in every moment."""
    starts, depths, gates, _ = tails
    clocks = np.zeros(decay_channels.shape[1], np.int64)
    entangles = np.zeros(depths.max(), np.int64)

    def decay_until(time: int, qubit: int, layout: int, count: int) -> int:
        for moment in range(clocks[qubit], time):
            rows[count, 0] = decay_channels[layout, qubit, entangles[moment]]
            rows[count, 1] = NO_GATE
            count += 1
        clocks[qubit] = time
        return count

    count = 0
    for tail, layout in enumerate(assignment):
        clocks[:] = 0
        entangles[:] = 0
        for gate in range(starts[tail], starts[tail + 1]):
            entangles[gates[gate, 0]] |= gates[gate, 2] != NO_QUBIT
        for gate in range(starts[tail], starts[tail + 1]):
            time, first, second = gates[gate, 0], gates[gate, 1], gates[gate, 2]
            count = decay_until(time, first, layout, count)
            if second == NO_QUBIT:
                rows[count, 0], rows[count, 1] = gate_channels[layout, first, first], gate
            else:
                count = decay_until(time, second, layout, count)
                rows[count, 0], rows[count, 1] = gate_channels[layout, first, second], NO_GATE
            count += 1
        for qubit in range(len(clocks)):
            count = decay_until(depths[tail], qubit, layout, count)

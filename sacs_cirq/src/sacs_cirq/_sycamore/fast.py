"""The fast engine: a processor's noise as channels, for the core's `NoisySimulator`."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import cirq
import numpy as np

from sacs_cirq._placement import Layout, tail_pairs
from sacs_cirq._sycamore.preparation import Moments
from sacs_cirq._sycamore.processor import IDLE_PHXZ, Processor
from sacs_cirq._sycamore.runner import SycamoreRunner
from sacs_cirq._sycamore.schedule import NO_QUBIT, Schedule
from sacs_core.plugin import (
    Channel,
    Ensemble,
    Job,
    NoisyCircuits,
    NoisyGate,
    NoisySimulator,
    Variant,
    kernel,
)

WIDEST_DENSITY_MATRIX = 10
"""Beyond this many qubits it is cheaper for each trajectory to run the preparation too."""
_NO_UNITARY = -1


class Model(NamedTuple):
    """A run's noise. The arrays hold indices into `channels`, first by assignment."""

    simulator: NoisySimulator
    channels: list[Channel]
    gate_channels: np.ndarray
    """[a, b] is a noisy entangler on qubits a and b, and [a, a] the noise of a PhXZ on a."""
    decay_channels: np.ndarray
    """[q, 0] follows a moment of PhXZ gates only, and [q, 1] a moment with an entangler."""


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
        self._widest_density = WIDEST_DENSITY_MATRIX
        self._model: Model | None = None
        self._lock = threading.Lock()

    def varied(self, variant: Variant) -> FastRunner:
        runner = super().varied(variant)
        runner._model, runner._lock = None, threading.Lock()
        if variant.twirl is not None:  # It serves too few shots to repay a density matrix.
            runner._widest_density = 0
        return runner

    def job_size(self, shots: int) -> int:
        return max(1, min(2048, (2**25 >> self.n_qubits) // shots))

    def run(self, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        return self.model().simulator.sample(self.noisy_tails(job), job.shots, rng, job.assignment)

    def model(self) -> Model:
        """The run's noise. It is built on first use, since an export or a dispatcher needs none."""
        with self._lock:
            if self._model is None:
                self._model = self._build_model()
            return self._model

    def noisy_tails(self, job: Job) -> NoisyCircuits:
        model, tails = self.model(), self.schedule(job)
        starts = tails.starts + self.n_qubits * np.append(0, np.cumsum(tails.depths))
        rows, assignment = np.empty((starts[-1], 4), np.int32), job.assignment.astype(np.int64)
        _add_noise(tails, model.gate_channels, model.decay_channels, assignment, rows)
        return NoisyCircuits(starts, rows, tails.matrices, model.channels)

    def _build_model(self) -> Model:
        indices: dict[Channel, int] = {}

        def listed(channel: Channel) -> int:
            return indices.setdefault(channel, len(indices))

        processor, shape = self.processor, (len(self.layouts), self.n_qubits)
        gates, decays = np.full((*shape, self.n_qubits), -1), np.full((*shape, 2), -1)
        one, two = map(processor.duration, (IDLE_PHXZ, processor.entangler))
        for index, layout in enumerate(self.layouts):
            for q, qubit in enumerate(layout):
                gates[index, q, q] = listed(_noisy(processor, IDLE_PHXZ, qubit))
                for kind, time in enumerate((one, max(one, two))):
                    decays[index, q, kind] = listed(_decay(processor, qubit, time))
            for a, b in (*self._pairs, *(pair[::-1] for pair in self._pairs)):
                gates[index, a, b] = listed(
                    _noisy(processor, processor.entangler, layout[a], layout[b])
                )
        simulator = NoisySimulator(
            self.n_qubits,
            list(map(self._noisy_preparation, self.preparations, self.layouts)),
            [list(map(processor.misreading, layout)) for layout in self.layouts],
            widest_density=self._widest_density,
        )
        return Model(simulator, list(indices), gates, decays)

    def _noisy_preparation(self, preparation: Moments, layout: Layout) -> Iterator[NoisyGate]:
        processor = self.processor
        for moment in preparation:
            for gate, qubits in moment:
                if len(qubits) == 2 and not isinstance(gate, cirq.WaitGate):
                    noisy = _noisy(processor, gate, *(layout[q] for q in qubits))
                    yield NoisyGate(qubits, noise=noisy)
                elif not isinstance(gate, cirq.WaitGate):
                    noise = _noisy(processor, IDLE_PHXZ, layout[qubits[0]])
                    yield NoisyGate(qubits, _unitary(gate), noise)
            if time := max(processor.duration(gate) for gate, _ in moment):
                for q, qubit in enumerate(layout):
                    yield NoisyGate((q,), noise=_decay(processor, qubit, time))


_unitary = lru_cache(maxsize=4096)(cirq.unitary)


@lru_cache(maxsize=4096)
def _noisy(processor: Processor, gate: cirq.Gate, *qubits: cirq.GridQubit) -> Channel:
    """The gate and its error as one channel."""
    return Channel(processor.gate_noise(*qubits) @ _unitary(gate))


@lru_cache(maxsize=4096)
def _decay(processor: Processor, qubit: cirq.GridQubit, nanoseconds: float) -> Channel:
    return Channel(processor.decay(qubit, nanoseconds))


@kernel
def _add_noise(
    tails: Schedule,
    gate_channels: np.ndarray,
    decay_channels: np.ndarray,
    assignment: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Write each tail's rows: its gates, and the decay of every qubit in every moment.

    ``clocks[q]`` is the first moment whose decay qubit q still lacks. ``entangles[t]`` is 1 if
    moment t has an entangler, which sets how long it lasts.

    Args:
        tails: The native gates.
        gate_channels: Shape (layouts, qubits, qubits), as in `Model`.
        decay_channels: Shape (layouts, qubits, 2), as in `Model`.
        assignment: The index of each tail's layout.
        rows: The output, as in `NoisyCircuits`: two qubits, a unitary and a channel in each row.
    """
    starts, depths, gates, _ = tails
    clocks = np.zeros(decay_channels.shape[1], np.int64)
    entangles = np.zeros(depths.max(), np.int64)

    def decay_until(time: int, qubit: int, layout: int, count: int) -> int:
        for moment in range(clocks[qubit], time):
            rows[count, 0], rows[count, 1], rows[count, 2] = qubit, NO_QUBIT, _NO_UNITARY
            rows[count, 3] = decay_channels[layout, qubit, entangles[moment]]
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
                rows[count, 2], rows[count, 3] = gate, gate_channels[layout, first, first]
            else:
                count = decay_until(time, second, layout, count)
                rows[count, 2], rows[count, 3] = _NO_UNITARY, gate_channels[layout, first, second]
            rows[count, 0], rows[count, 1] = first, second
            count += 1
        for qubit in range(len(clocks)):
            count = decay_until(depths[tail], qubit, layout, count)

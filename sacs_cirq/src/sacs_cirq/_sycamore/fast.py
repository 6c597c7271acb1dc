"""A processor's noise as channels, for the core's engines."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache, partial
from itertools import chain
from typing import NamedTuple

import cirq
import numpy as np

from sacs_cirq._fast import EXAMPLES
from sacs_cirq._placement import Layout, tail_pairs
from sacs_cirq._sycamore.preparation import Moments, NativeGate
from sacs_cirq._sycamore.processor import IDLE_PHXZ, Processor
from sacs_cirq._sycamore.runner import SycamoreRunner, numbered
from sacs_cirq._sycamore.schedule import NO_QUBIT, Schedule, schedule
from sacs_cirq._variants import TwirledRunner, with_preparations
from sacs_core.plugin import (
    Channel,
    EngineChoice,
    Ensemble,
    Job,
    NoisyCircuits,
    NoisyEngine,
    NoisyGate,
    Runner,
    Skeleton,
    Variant,
    kernel,
)

_WIDEST_VECTOR = 20
"""Up to this many qubits, the engine "fast" always holds them all."""
WIDEST_DENSITY_MATRIX = 10
"""Beyond this many qubits it is cheaper for each trajectory to run the preparation too."""
_NO_UNITARY = -1


class TailNoise(NamedTuple):
    """The noise of a run's tails. The arrays hold indices into `channels`, first by assignment."""

    channels: list[Channel]
    gate_channels: np.ndarray
    """[a, b] is a noisy entangler on qubits a and b, and [a, a] the noise of a PhXZ on a."""
    decay_channels: np.ndarray
    """[q, 0] follows a moment of PhXZ gates only, and [q, 1] a moment with an entangler."""

    def added_to(self, tails: Schedule, assignment: np.ndarray) -> NoisyCircuits:
        n_qubits = self.decay_channels.shape[1]
        starts = tails.starts + n_qubits * np.append(0, np.cumsum(tails.depths))
        rows = np.empty((starts[-1], 4), np.int32)
        _add_noise(tails, self.gate_channels, self.decay_channels, assignment.astype(int), rows)
        return NoisyCircuits(starts, rows, tails.matrices, self.channels)


class Model(NamedTuple):
    simulator: NoisyEngine
    tail_noise: TailNoise


class FastRunner(SycamoreRunner):
    threaded = True

    def __init__(
        self,
        processor: Processor,
        preparation: Moments,
        layouts: Sequence[Layout],
        ensemble: Ensemble,
        choice: EngineChoice,
    ) -> None:
        super().__init__(processor, preparation, layouts)
        self._ensemble = ensemble
        self._plain_model = cache(self._build_model)
        self._twirled = cache(self._twirled_engines)
        self._variant: Variant | None = None
        self._model: Model | None = None
        self._lock = threading.Lock()
        self.choice = choice
        if choice.asked != "fast":  # The choice may fail, or go to qsim, and that must show now.
            self.choice = choice.settled(self.model().simulator)

    def varied(self, variant: Variant) -> Runner:
        written = partial(self._written, variant)
        if variant.twirl is None or variant.compensate:
            return written()

        @cache  # An export needs none.
        def simulator() -> NoisyEngine:
            return self._twirled(self._folder.skeleton(variant))(variant)

        return TwirledRunner(self, lambda job: self._sample(simulator(), job), written)

    def _written(self, variant: Variant) -> FastRunner:
        runner = self.written(variant)
        runner._variant, runner._model, runner._lock = variant, None, threading.Lock()
        return runner

    def _twirled_engines(self, skeleton: Skeleton) -> Callable[[Variant], NoisyEngine]:
        """Each layout has a piece for each step, and then one for the decay after each layer."""
        steps = [numbered(cirq.flatten_to_ops(form)) for form in self._folder.operations(skeleton)]
        layers = [list(chain(*layer)) for layer in skeleton.layers(Variant(twirl=0), steps)]
        pieces = []
        for layout in self.layouts:
            pieces += [self._noisy_gates(step, layout) for step in steps]
            pieces += [self._decays(layer, layout) for layer in layers]
        engine_of = self.model().simulator.variants(NoisyCircuits.of(pieces), are_brief=True)
        decays = len(steps) + np.arange(len(layers))
        firsts = np.arange(0, len(pieces), len(steps) + len(layers))

        def engine(variant: Variant) -> NoisyEngine:
            choices = np.insert(skeleton.choices(variant), skeleton.starts[1:], decays)
            return engine_of(firsts[:, None] + choices)

        return engine

    def job_size(self, shots: int) -> int:
        if self.choice.asked == "fast" and self.n_qubits <= _WIDEST_VECTOR:
            return max(1, min(2048, (2**25 >> self.n_qubits) // shots))
        return self._plain_model().simulator.job_size(shots)

    def seconds_per_setting(self, shots: int) -> float:
        return shots * self._plain_model().simulator.seconds_per_shot()

    def run(self, job: Job) -> np.ndarray:
        return self._sample(self.model().simulator, job)

    def _sample(self, simulator: NoisyEngine, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        return simulator.sample(self.noisy_tails(job), job.shots, rng, job.assignment)

    def model(self) -> Model:
        """The run's noise. It is built on first use, since an export or a dispatcher needs none."""
        with self._lock:
            if self._model is None:
                self._model = self._plain_model()
                if self._variant is not None:
                    is_brief = self._variant.twirl is not None
                    simulator = with_preparations(self._model.simulator, self._heads(), is_brief)
                    self._model = self._model._replace(simulator=simulator)
            return self._model

    def noisy_tails(self, job: Job) -> NoisyCircuits:
        return self._plain_model().tail_noise.added_to(self.schedule(job), job.assignment)

    def _build_model(self) -> Model:
        tail_noise = self._tail_noise()

        def examples() -> NoisyCircuits:
            tails = self._ensemble.tails(self._ensemble.sample(EXAMPLES, np.random.default_rng(0)))
            assignment = np.arange(EXAMPLES) % len(self.layouts)
            return tail_noise.added_to(schedule(tails, self.processor.entangler), assignment)

        simulator = self.choice.simulator(
            self.n_qubits,
            self._heads(),
            [list(map(self.processor.misreading, layout)) for layout in self.layouts],
            examples,
            widest_density=WIDEST_DENSITY_MATRIX,
        )
        return Model(simulator, tail_noise)

    def _tail_noise(self) -> TailNoise:
        indices: dict[Channel, int] = {}

        def listed(channel: Channel) -> int:
            return indices.setdefault(channel, len(indices))

        processor, shape = self.processor, (len(self.layouts), self.n_qubits)
        gates, decays = np.full((*shape, self.n_qubits), -1), np.full((*shape, 2), -1)
        one, two = map(processor.duration, (IDLE_PHXZ, processor.entangler))
        pairs = list(tail_pairs(self._ensemble))
        for index, layout in enumerate(self.layouts):
            for q, qubit in enumerate(layout):
                gates[index, q, q] = listed(_noisy(processor, IDLE_PHXZ, qubit))
                for kind, time in enumerate((one, max(one, two))):
                    decays[index, q, kind] = listed(_decay(processor, qubit, time))
            for a, b in (*pairs, *(pair[::-1] for pair in pairs)):
                gates[index, a, b] = listed(
                    _noisy(processor, processor.entangler, layout[a], layout[b])
                )
        return TailNoise(list(indices), gates, decays)

    def _heads(self) -> list[list[NoisyGate]]:
        heads = []
        for preparation, layout in zip(self.preparations, self.layouts, strict=True):
            gates = []
            for moment in preparation:
                gates += self._noisy_gates(moment, layout) + self._decays(moment, layout)
            heads.append(gates)
        return heads

    def _noisy_gates(self, gates: Iterable[NativeGate], layout: Layout) -> list[NoisyGate]:
        noisy = []
        for gate, qubits in gates:
            if isinstance(gate, cirq.WaitGate):
                continue
            if len(qubits) == 2:
                whole = _noisy(self.processor, gate, *(layout[q] for q in qubits))
                noisy.append(NoisyGate(qubits, noise=whole))
            else:
                error = _noisy(self.processor, IDLE_PHXZ, layout[qubits[0]])
                noisy.append(NoisyGate(qubits, _unitary(gate), error))
        return noisy

    def _decays(self, moment: Iterable[NativeGate], layout: Layout) -> list[NoisyGate]:
        time = max(self.processor.duration(gate) for gate, _ in moment)
        if not time:
            return []
        channels = (_decay(self.processor, qubit, time) for qubit in layout)
        return [NoisyGate((q,), noise=channel) for q, channel in enumerate(channels)]


_unitary = lru_cache(maxsize=4096)(cirq.unitary)


@lru_cache(maxsize=4096)
def _noisy(processor: Processor, gate: cirq.Gate, *qubits: cirq.GridQubit) -> Channel:
    """An entangler and its error as one channel, or the error of any PhXZ."""
    if len(qubits) == 1:
        return Channel(processor.gate_noise(*qubits))
    return Channel.noisy_gate(_unitary(gate), processor.gate_noise(*qubits))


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
        gate_channels: Shape (layouts, qubits, qubits), as in `TailNoise`.
        decay_channels: Shape (layouts, qubits, 2), as in `TailNoise`.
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

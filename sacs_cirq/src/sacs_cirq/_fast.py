"""The circuits and the noise of "cirq:qsim", on the core's engines.

Noise is *local* if what a qubit suffers in a moment depends only on its own gate and on the
moment's slowest: see `LocalNoise`. A *piece* is one gate or idle qubit with its noise for one
moment. With local noise, tails are joined from cached pieces.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import cirq
import numpy as np

from sacs_cirq._channels import Inexact, LocalNoise, Reader
from sacs_cirq._circuits import cirq_operation
from sacs_cirq._folding import moment_of
from sacs_cirq._noise import OPERATION_SECONDS, is_incoherent, is_uniform, noisy_operations
from sacs_cirq._program import KEY, CircuitRunner
from sacs_cirq._target import Target
from sacs_cirq._variants import TwirledRunner, with_preparations
from sacs_core import Operation
from sacs_core.plugin import (
    EngineChoice,
    Ensemble,
    Job,
    NoisyCircuits,
    NoisyEngine,
    NoisyGate,
    Runner,
    Skeleton,
    State,
    Tails,
    Variant,
)

_NOTHING = 0
EXAMPLES = 8
"""Settings drawn to see what an ensemble's tails are like."""
_WIDEST_FAST = 14
"""Beyond this many qubits, qsim is quicker than the fast engine."""


class _Grid(NamedTuple):
    """What each qubit does in each moment of many tails."""

    cells: np.ndarray
    """Indices into `contents`, of shape (tails, moments, qubits). A gate stands on its first qubit.
    `_NOTHING` is on its second, and fills the moments after a tail has ended."""
    contents: list[cirq.Operation | cirq.Qid | None]
    """None, then each qubit for when it is idle, and then the gates."""


class FastRunner(CircuitRunner):
    """Reads a noise model into channels, or raises `Inexact`.

    Cirq's own models are asked once about each gate. Any other is shown every whole circuit, which
    is as exact, but quick only with many shots of each.
    """

    def __init__(
        self,
        state: State,
        ensemble: Ensemble,
        target: Target,
        model: cirq.NoiseModel | None,
        choice: EngineChoice,
    ) -> None:
        super().__init__(state, ensemble, target, alike=is_uniform(model))
        self.is_incoherent = is_incoherent(model)
        self.local, self._model = LocalNoise.of(model), cirq.NO_NOISE if model is None else model
        self.threaded = self.local is not None
        self._reader = Reader(self.qubits)
        self._readout = cirq.Moment(cirq.measure(*self.qubits, key=KEY))
        self._ending = self._gates([]) if self.local else []
        self._table = lru_cache(maxsize=2)(self._table_of)
        self._twirled = cache(self._twirled_engines)
        self._piece = lru_cache(maxsize=2**14)(self._noisy_piece)

        @cache
        def examples() -> NoisyCircuits:
            settings = ensemble.sample(EXAMPLES, np.random.default_rng(0))
            return self.noisy_tails(ensemble.tails(settings))

        if self.local is None:  # What cannot be read should show while qsim can still take over.
            examples()
        self.simulator = self._plain = choice.simulator(
            len(self.qubits), [self._noisy_preparation()], 0, examples, widest_fast=_WIDEST_FAST
        )
        self.engine = choice.settled(self.simulator).label(is_fast=True)

    @cached_property
    def simulator(self) -> NoisyEngine:
        """The engine for this variant of the preparation."""
        return with_preparations(self._plain, [self._noisy_preparation()])

    def varied(self, variant: Variant) -> Runner:
        written = partial(super().varied, variant)
        # A gate set or a model of the user's own may treat each choice of gates differently.
        if variant.twirl is None or variant.compensate or self.target.gateset or not self.local:
            return written()
        simulator = self._twirled(self._folder.skeleton(variant))(variant)
        return TwirledRunner(self, partial(self._sample, simulator), written)

    def _twirled_engines(self, skeleton: Skeleton) -> Callable[[Variant], NoisyEngine]:
        """Local noise goes by the kind of a gate, so that of one variant serves them all."""
        example = Variant(twirl=0)
        forms = self._folder.operations(skeleton)
        moments = map(moment_of, skeleton.layers(example, forms))
        *operations, _ = noisy_operations(self._model, [*moments, self._readout], self.qubits)
        awaited: dict[cirq.Qid, deque[tuple[int, cirq.Operation]]] = defaultdict(deque)
        for slot, choice in enumerate(skeleton.choices(example).tolist()):
            if isinstance(forms[choice], cirq.Operation):
                awaited[forms[choice].qubits[0]].append((slot, forms[choice].untagged))
        # Cut the noisy circuit at the operations that stand in slots.
        slots: list[int] = []
        between: list[list[cirq.Operation]] = [[]]
        for operation in operations:
            queue = awaited[operation.qubits[0]]
            if queue and queue[0][1] == operation.untagged:
                slots.append(queue.popleft()[0])
                between.append([])
            else:
                between[-1].append(operation)
        noise = [self._reader.gates(each) for each in between]
        del noise[-1][len(noise[-1]) - len(self._ending) :]
        steps = [self._reader.gates(cirq.flatten_to_ops(form)) for form in forms]
        engine_of = self._plain.variants(NoisyCircuits.of([*steps, *noise]))

        def engine(variant: Variant) -> NoisyEngine:
            choices = np.empty(2 * len(slots) + 1, int)
            choices[::2] = len(steps) + np.arange(len(noise))
            choices[1::2] = skeleton.choices(variant)[slots]
            return engine_of(choices[None])

        return engine

    def _noisy_preparation(self) -> list[NoisyGate]:
        # The measurement goes along, because a model may pass over qubits that have no gate.
        whole = self._gates(self.preparation.moments) if self.local else []
        return whole[: len(whole) - len(self._ending)]

    def interleaved(self, runners: Sequence[Any], assignment: Sequence[int]) -> None:
        """Each variant runs by itself, so that its settings share their preparation."""

    def job_size(self, shots: int) -> int:
        is_quick = self.local is not None and self.target.gateset is None
        return min(self._plain.job_size(shots), 1024 if is_quick else 128)

    def seconds_per_setting(self, shots: int) -> float:
        seconds = shots * self._plain.seconds_per_shot()
        if self.local is None:
            return seconds + OPERATION_SECONDS * len(self.qubits) * (len(self.preparation) + 2)
        if self.target.gateset:  # Cirq compiles each tail.
            return seconds + OPERATION_SECONDS * len(self.qubits)
        return seconds

    def run(self, job: Job) -> np.ndarray:
        return self._sample(self.simulator, job)

    def _sample(self, simulator: NoisyEngine, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        return simulator.sample(self.noisy_tails(job.tails), job.shots, rng)

    def noisy_tails(self, tails: Tails) -> NoisyCircuits:
        """All that follows the `simulator`'s preparation, up to the measurement."""
        if self.local is None:
            endings = (self.ending(tails.circuit(index))[:-1] for index in range(len(tails)))
            return NoisyCircuits.of(self._gates([*self.preparation, *each]) for each in endings)
        cells, contents = _grid(self, tails)
        first_gate = 1 + len(self.qubits)
        durations = [*map(self.local.duration, contents[first_gate:])]
        # Number the moments by their slowest gate, with 0 for one that is empty.
        _, examples, ranks = np.unique(durations, return_index=True, return_inverse=True)
        slowest = [None, *(contents[first_gate + index] for index in examples)]
        lengths = np.append(np.zeros(first_gate, int), ranks + 1)[cells].max(axis=2, keepdims=True)
        # A key names a piece: a cell's content and its moment's length. Only those that occur are
        # made.
        keys = (cells * len(slowest) + lengths).reshape(len(tails), -1)
        occurs = np.bincount(keys.ravel()) > 0
        pairs = (divmod(key, len(slowest)) for key in np.flatnonzero(occurs).tolist())
        pieces = tuple((contents[cell], slowest[length]) for cell, length in pairs)
        choices = np.pad((occurs.cumsum() - 1)[keys], [(0, 0), (0, 1)], constant_values=len(pieces))
        return self._table(pieces).joined(choices)

    def _table_of(self, pieces: tuple[tuple[Any, Any], ...]) -> NoisyCircuits:
        return NoisyCircuits.of([*(self._piece(*each) for each in pieces), self._ending])

    def _gates(self, moments: list[cirq.Moment]) -> list[NoisyGate]:
        """`moments` and all their noise, with that which precedes the final measurement."""
        *operations, last = noisy_operations(self._model, [*moments, self._readout], self.qubits)
        if last.untagged != self._readout.operations[0]:
            raise Inexact("a noise model that replaces the final measurement")
        return self._reader.gates(operations)

    def _noisy_piece(
        self, content: cirq.Operation | cirq.Qid | None, slowest: cirq.Operation | None
    ) -> list[NoisyGate]:
        if content is None or self.local is None:
            return []
        if isinstance(content, cirq.Qid):
            return self._reader.gates(self.local.around([content], None, slowest))
        return self._reader.gates(self.local.around(content.qubits, content, slowest))


def _grid(runner: CircuitRunner, tails: Tails) -> _Grid:
    """The moments of `CircuitRunner.ending`, for all the tails at once."""
    place = _as_they_are if runner.target.gateset is None else _translated
    gates, rows, times, choices = place(runner, tails)
    index = {qubit: position for position, qubit in enumerate(runner.qubits)}
    ends = np.array([[index[gate.qubits[i]] for i in (0, -1)] for gate in gates], int).reshape(
        -1, 2
    )
    depths = np.ones(len(tails), int)  # An empty tail still takes its turn.
    np.maximum.at(depths, rows, times + 1)
    is_running = np.arange(depths.max()) < depths[:, None]
    cells = is_running[..., None] * np.arange(1, len(index) + 1)
    cells[rows, times, ends[choices, 1]] = _NOTHING
    cells[rows, times, ends[choices, 0]] = 1 + len(index) + choices
    return _Grid(cells, [None, *runner.qubits, *gates])


_Placed = tuple[list[cirq.Operation], np.ndarray, np.ndarray, np.ndarray]
"""Distinct gates, and for each use of one: its tail, its moment, and its index among them."""


def _as_they_are(runner: CircuitRunner, tails: Tails) -> _Placed:
    """The tails' own gates, for a target with no gate set. Each takes the earliest free moment."""
    gates = _operations(tails.slots, tuple(runner.qubits))
    free_from = np.zeros((tails.n_qubits, len(tails)), int)
    times = np.empty(tails.choices.T.shape, int)
    for slot, choice, time in zip(tails.slots, tails.choices.T, times, strict=True):
        qubits = list(slot[0].qubits)
        time[:] = free_from[qubits].max(axis=0)
        free_from[qubits] = np.where(choice, time + 1, free_from[qubits])
    slots, rows = np.nonzero(tails.choices.T)
    first_options = np.cumsum([0, *map(len, tails.slots)])
    return gates, rows, times[slots, rows], first_options[slots] + tails.choices[rows, slots] - 1


@lru_cache(maxsize=2)
def _operations(
    slots: tuple[tuple[Operation, ...], ...], qubits: tuple[cirq.Qid, ...]
) -> list[cirq.Operation]:
    """Every option of every slot. The hundreds of variants of a run have the same slots."""
    return [cirq_operation(option, qubits) for slot in slots for option in slot]


def _translated(runner: CircuitRunner, tails: Tails) -> _Placed:
    """The tails in the target's gate set, one by one, since its compiler takes whole circuits."""
    gates: dict[cirq.Operation, int] = {}
    uses = [
        (row, time, gates.setdefault(gate, len(gates)))
        for row in range(len(tails))
        for time, moment in enumerate(runner.ending(tails.circuit(row))[:-1])
        for gate in moment
    ]
    rows, times, choices = np.array(uses, int).reshape(-1, 3).T
    return list(gates), rows, times, choices

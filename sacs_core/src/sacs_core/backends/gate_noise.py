"""The option ``gate_noise=`` of the backend "builtin", and the runner that simulates it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterable
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from sacs_core.backends.engines import EngineChoice
from sacs_core.backends.readout import AmplitudeDamping, BitFlip, Depolarizing, Readout
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.folding import Step, Variant
from sacs_core.circuits.gates import PAULI_MATRICES, Operation
from sacs_core.circuits.skeleton import Skeleton
from sacs_core.circuits.tails import Tails
from sacs_core.circuits.twirling import Skeletons
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.runner import Foldable, Job, Runner
from sacs_core.simulators.noisy.channels import Channel
from sacs_core.simulators.noisy.circuits import NoisyCircuits, NoisyGate
from sacs_core.simulators.noisy.engine import NoisyEngine

_EXAMPLES = 8
"""Settings drawn to see what an ensemble's tails are like."""
_KRAUS: dict[str, Callable[[float], np.ndarray]] = {
    "bit_flip": lambda p: np.sqrt([1 - p, p])[:, None, None] * PAULI_MATRICES[:2],
    "depolarizing": lambda p: (
        np.sqrt([1 - 3 * p / 4, *[p / 4] * 3])[:, None, None] * PAULI_MATRICES
    ),
    "amplitude_damping": lambda p: np.array([[[1, 0], [0, (1 - p) ** 0.5]], [[0, p**0.5], [0, 0]]]),
}


class GateNoise:
    """One-qubit channels that act, in turn, on both qubits of each two-qubit gate after it."""

    def __init__(self, given: Readout | Iterable[Readout] | None) -> None:
        listed: Any = [] if given is None else given
        self.parts = list(listed) if isinstance(listed, list | tuple) else [listed]
        if not all(
            isinstance(part, BitFlip | Depolarizing | AmplitudeDamping) for part in self.parts
        ):
            raise SacsError(
                "gate_noise must be a BitFlip, Depolarizing or AmplitudeDamping, or a list of "
                f"them, such as Depolarizing(0.005), not {given!r}."
            )
        if len({len(part.p) for part in self.parts if part.p.ndim}) > 1:
            raise SacsError(
                "The channels of gate_noise list different numbers of rates. Give each one rate, "
                "or one for each qubit and then each ancilla."
            )

    def __bool__(self) -> bool:
        return bool(self.parts)

    def channels(self, n_qubits: int) -> list[Channel]:
        """All the parts as one channel, for each qubit."""
        for part in self.parts:
            part.check_width(n_qubits)
        kinds = tuple(part.kind for part in self.parts)
        rates = np.array([np.broadcast_to(part.p, n_qubits) for part in self.parts])
        return [_channel(kinds, tuple(own)) for own in rates.T.tolist()]

    def error_rate(self) -> float:
        """The chance that a gate makes an error, as 1 less its process fidelity."""
        if not self:
            return 0.0
        channels = self.channels(max(part.p.size for part in self.parts))
        traces = [np.trace(channel.kraus, axis1=1, axis2=2) for channel in channels]
        return 1 - float(np.mean([np.vdot(each, each).real / 4 for each in traces])) ** 2


@lru_cache(maxsize=4096)
def _channel(kinds: tuple[str, ...], rates: tuple[float, ...]) -> Channel:
    kraus = PAULI_MATRICES[:1]
    for kind, rate in zip(kinds, rates, strict=True):
        channel = Channel.shortest((_KRAUS[kind](rate)[:, None] @ kraus).reshape(-1, 2, 2))
        kraus = channel.kraus
    return channel


class GateNoiseRunner(Runner, Foldable):
    """Runs a circuit and its tails as they are written, on one of the noisy engines."""

    threaded = True

    def __init__(
        self,
        circuit: Circuit,
        ensemble: Ensemble,
        noise: GateNoise,
        choice: EngineChoice,
        **limits: int,
    ) -> None:
        width = ensemble.n_measured
        self._channels = noise.channels(width) if noise else []
        self._steps = [
            Step(each.qubits, each.gate, each.gate.matrix) for each in circuit.operations
        ]
        self._pieces, self._variants = lru_cache(2)(self._options), cache(self._engines_of)

        def examples() -> NoisyCircuits:
            settings = ensemble.sample(_EXAMPLES, np.random.default_rng(0))
            return self.noisy_tails(ensemble.tails(settings))

        gates = [gate for step in self._steps for gate in self._noisy(step.qubits, step.matrix)]
        self.simulator = choice.simulator(width, [gates], 0, examples, **limits)
        self.engine = choice.settled(self.simulator).label(is_fast=True)

    def job_size(self, shots: int) -> int:
        return self.simulator.job_size(shots)

    def seconds_per_setting(self, shots: int) -> float:
        return shots * self.simulator.seconds_per_shot()

    def run(self, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        return self.simulator.sample(self.noisy_tails(job.tails), job.shots, rng)

    def noisy_tails(self, tails: Tails) -> NoisyCircuits:
        firsts = np.cumsum([0, *map(len, tails.slots)], dtype=np.int32)[:-1]
        return self._pieces(tails.slots).joined(np.where(tails.choices, firsts + tails.choices, 0))

    def remedies(self) -> Collection[str]:
        return self._skeletons.remedies() | {"incoherent"}

    def varied(self, variant: Variant) -> Runner:
        skeleton, runner = self._skeletons.of(variant), copy.copy(self)
        engine_of = self._variants(skeleton, variant.twirl is not None)
        runner.simulator = engine_of(skeleton.choices(variant)[None])
        return runner

    @cached_property
    def _skeletons(self) -> Skeletons:
        return Skeletons(self._steps, inverses=True)

    def _engines_of(self, skeleton: Skeleton, is_twirled: bool) -> Callable[[Any], NoisyEngine]:
        pieces = NoisyCircuits.of(self._noisy(step.qubits, step.matrix) for step in skeleton.steps)
        return self.simulator.variants(pieces, are_brief=is_twirled)

    def _options(self, slots: tuple[tuple[Operation, ...], ...]) -> NoisyCircuits:
        """An empty circuit, and then one for each option of each slot."""
        options = (option for slot in slots for option in slot)
        return NoisyCircuits.of([[], *(self._noisy(o.qubits, o.gate.matrix) for o in options)])

    def _noisy(self, qubits: tuple[int, ...], matrix: np.ndarray | None) -> list[NoisyGate]:
        gates = [NoisyGate(qubits, matrix)]
        if len(qubits) == 2 and self._channels:
            gates += [NoisyGate((qubit,), noise=self._channels[qubit]) for qubit in qubits]
        return gates

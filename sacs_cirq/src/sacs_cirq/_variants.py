"""Variants of a preparation on the core's engines, for "cirq:qsim" and for Google's processors."""

from collections.abc import Callable, Sequence

import cirq
import numpy as np

from sacs_core.plugin import Footprint, Job, NoisyCircuits, NoisyEngine, NoisyGate, Runner


class TwirledRunner(Runner):
    """A twirled variant of the runner `plain`, which `sample` simulates.

    Writing it as a Cirq circuit takes longer than its shots, so only an export calls `written`.
    """

    def __init__(
        self, plain: Runner, sample: Callable[[Job], np.ndarray], written: Callable[[], Runner]
    ) -> None:
        self._plain, self._sample, self._written = plain, sample, written

    def job_size(self, shots: int) -> int:
        return self._plain.job_size(shots)

    def run(self, job: Job) -> np.ndarray:
        return self._sample(job)

    def circuits(self, job: Job, keys: Sequence[str]) -> list[cirq.Circuit]:
        return self._written().circuits(job, keys)

    def footprints(self, job: Job) -> Sequence[Footprint] | None:
        return self._written().footprints(job)


def with_preparations(
    engine: NoisyEngine, preparations: Sequence[list[NoisyGate]], is_brief: bool = False
) -> NoisyEngine:
    """`engine` for one variant, whose `preparations` are written out."""
    engine_of = engine.variants(NoisyCircuits.of(preparations), are_brief=is_brief)
    return engine_of(np.arange(len(preparations))[:, None])

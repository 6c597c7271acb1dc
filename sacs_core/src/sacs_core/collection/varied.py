"""Running jobs whose settings prepare the state in different variants."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.circuits.folding import Variant
from sacs_core.circuits.footprint import Footprint
from sacs_core.collection.refolded import Refolded
from sacs_core.collection.scales import NoiseOptions, fold_patterns
from sacs_core.ensembles.base import Ensemble
from sacs_core.findings import report
from sacs_core.runner import Foldable, Job, QueuedRunner, Runner
from sacs_core.shadow.scales import variant_numbers
from sacs_core.states.state import State


class VariedRunner(Runner):
    """A backend's runner for each variant, behind one runner that takes jobs with `variants`."""

    def __init__(
        self, base: Runner, foldable: Foldable, options: NoiseOptions, backend: Backend
    ) -> None:
        self.assignments, self.seeded, self.threaded = base.assignments, base.seeded, base.threaded
        self.engine = base.engine
        remedies, name = set(foldable.remedies()), backend.name
        if isinstance(backend, BuiltinBackend):  # Its noise is incoherent, so it twirls if asked.
            remedies.add("incoherent")
            options = replace(options, twirl=bool(options.twirl))
        self.plan = options.plan(remedies, name, len(self.assignments))
        options.report_coherent_errors(self.plan, remedies, name)
        is_left = options.compensate is None and not self.plan.compensation
        # Only a simulator that treats all qubits alike has no assignments.
        if "compensate" in remedies and is_left and self.assignments:
            report(
                "unknown_gate_angles",
                "doubt",
                f"{name!r} publishes no angles for its sqrt-iSWAP gates, so errors in those angles "
                "stay, and folding may make the result worse.",
                "Give them as compensate={pair: (theta, phi)}, or pass compensate=False if they "
                "are small.",
                options={"compensate": False},
            )
        self.compensate = bool(self.plan.compensation) and (options.compensate or True)
        self.base, self._foldable, self._lock = base, foldable, threading.Lock()
        self._patterns = [fold_patterns(scale) for scale in self.plan.scales]
        patterns = [listed for listed, _ in self._patterns]
        # A twirled variant is never needed again once the run has passed it.
        kept = self.plan.forms * sum(map(len, patterns))
        if self.plan.twirled:
            kept = 2 * len(patterns)
        self._varied = lru_cache(kept + 1)(foldable.varied)
        # The deepest variant shows at once what cannot be inverted, and sets the size of a job.
        twirl = 0 if self.plan.twirled else None
        deepest = self._variant((max(max(patterns[-1])),), 0, twirl)
        self._deepest = self._runner(deepest)
        self._together = foldable.interleaved([self._deepest], [0])
        if self._together:  # A job may hold every way to fold.
            ways = [self._variant(folds, 0, twirl) for listed in patterns for folds in listed]
            runners = [self._deepest, *(self._runner(way) for way in ways if way != deepest)]
            self._together = foldable.interleaved(runners, [0] * len(runners))
        self.recorded = (self._together or base).recorded

    def _variant(self, folds: tuple[int, ...], seed: int, twirl: int | None) -> Variant:
        return Variant(folds, seed, twirl, self.compensate, self.plan.twirls_all)

    def _runner(self, variant: Variant) -> Runner:
        with self._lock:
            return self._varied(variant)

    def variants(self, start: int, chances: np.ndarray, shots: int, seed: int) -> list[Variant]:
        """The variants of the settings from number `start` on, in a run with this `seed`.

        `chances` holds a uniform number for each setting, which picks the form and the layers to
        fold. A twirled variant keeps to one pick, so that it stays one circuit.
        """
        numbers = np.arange(start, start + len(chances))
        levels, variants = self.plan.levels(numbers), np.empty(len(chances), object)
        for level, (patterns, edges) in enumerate(self._patterns):
            rows = np.flatnonzero(levels == level)
            if self.plan.twirled:
                picks = variant_numbers(numbers[rows], shots)
            else:
                forms, rest = np.divmod(chances[rows] * self.plan.forms, 1)
                picks = edges[:-1].searchsorted(rest) * self.plan.forms + forms.astype(int)
            for pick in np.unique(picks).tolist():
                (pattern, form), twirl = divmod(pick, self.plan.forms), None
                if self.plan.twirled:
                    rng = np.random.default_rng([seed, level, pick])
                    pattern, twirl = edges[:-1].searchsorted(rng.random()), int(rng.integers(2**63))
                # A backend adds each assignment's index to the seed.
                own_seed = seed + form * max(1, len(self.assignments))
                variants[rows[picks == pick]] = self._variant(patterns[pattern], own_seed, twirl)
        return variants.tolist()

    def job_size(self, shots: int) -> int:
        if self._together:
            return self._together.job_size(shots)
        if isinstance(self.base, QueuedRunner):
            return 1  # A job has one ticket, so it can hold only one variant.
        return min(self.base.job_size(shots), self._deepest.job_size(shots))

    def paid_shots(self, shots: int) -> int:
        return self.base.paid_shots(shots)

    def parts(self, job: Job) -> Iterator[tuple[Runner, Job, np.ndarray]]:
        """The plain jobs that make up `job`, each with its runner and its rows in `job`."""
        rows_of: dict[Variant, list[int]] = {}
        for row, variant in enumerate(job.variants):
            rows_of.setdefault(variant, []).append(row)
        if self._together:
            runners = {variant: self._runner(variant) for variant in rows_of}
            each = [runners[variant] for variant in job.variants]
            together = self._foldable.interleaved(each, job.assignment.tolist())
            assert together is not None
            rows = np.arange(len(job))
            yield together, Job(job.ensemble, job.settings, job.shots, rows, job.seed), rows
            return
        for variant, listed in rows_of.items():
            key, rows = (*job.seed.spawn_key, listed[0]), np.array(listed)
            seed = np.random.SeedSequence(job.seed.entropy, spawn_key=key)
            part = Job(job.ensemble, job.settings[rows], job.shots, job.assignment[rows], seed)
            yield self._runner(variant), part, rows

    def run(self, job: Job) -> np.ndarray:
        results = [(runner.run(part), rows) for runner, part, rows in self.parts(job)]
        if len(results) == 1:
            return results[0][0]
        bits, rows = map(np.concatenate, zip(*results, strict=True))
        return bits[np.argsort(rows)]

    def circuits(self, job: Job, keys: Sequence[str]) -> list[Any]:
        circuits: dict[int, Any] = {}
        for runner, part, rows in self.parts(job):
            made = runner.circuits(part, [keys[row] for row in rows])
            circuits.update(zip(rows.tolist(), made, strict=True))
        return [circuits[row] for row in range(len(job))]

    def footprints(self, job: Job) -> list[Footprint] | None:
        found: dict[int, Footprint] = {}
        for runner, part, rows in self.parts(job):
            if (made := runner.footprints(part)) is None:
                return None
            found.update(zip(rows.tolist(), made, strict=True))
        return [found[row] for row in range(len(job))]


class VariedQueue(QueuedRunner, VariedRunner):
    def submit(self, job: Job) -> str:
        runner, part = self._whole(job)
        return runner.submit(part)

    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        runner, part = self._whole(job)
        return runner.retrieve(part, ticket)

    def _whole(self, job: Job) -> tuple[QueuedRunner, Job]:
        ((runner, part, _),) = self.parts(job)
        assert isinstance(runner, QueuedRunner)
        return runner, part


def prepare_runner(
    backend: Backend, state: State, ensemble: Ensemble, options: NoiseOptions | None
) -> Runner:
    """`Backend.prepare`, for a run with or without noise scales."""
    base = backend.prepare(state, ensemble)
    if options is None:
        return base
    foldable = base if isinstance(base, Foldable) else Refolded(backend, state, ensemble, base)
    kind = VariedQueue if isinstance(base, QueuedRunner) else VariedRunner
    return kind(base, foldable, options, backend)

"""Collecting shadows of many states on one backend, in as few of its jobs as they fit in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.collection.collect import execute
from sacs_core.collection.queue import finish_queued
from sacs_core.collection.run import Run
from sacs_core.collection.scales import NoiseOptions
from sacs_core.collection.tasks import Task, bundles, rescue_folder
from sacs_core.ensembles.base import Ensemble
from sacs_core.runner import QueuedRunner
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Shadow, from_records, join
from sacs_core.states.state import State
from sacs_core.storage.atomic import as_path
from sacs_core.storage.folder import Folder
from sacs_core.storage.manifest import Manifest


class Batch:
    """Named runs that grow together, round by round. Use it in a `with` block.

    Each run is prepared once, and is an ordinary run in the folder ``out/name``. Without `out`,
    shots that no seed brings back go through a temporary folder, which outlives a failure.
    `progress` is called with the name of a run, its settings so far, and their total.

    >>> from sacs_core.collection.batch import Batch
    >>> from sacs_core.plugin import as_state
    >>> with Batch(sacs.get_backend("builtin")) as batch:
    ...     batch.add("zero", as_state(sacs.Circuit(1)), sacs.PauliEnsemble(1), seed=1)
    ...     len(batch.collect({"zero": 10})["zero"]), len(batch.collect({"zero": 30})["zero"])
    (10, 30)
    """

    def __init__(
        self,
        backend: Backend,
        *,
        out: str | PathLike[str] | None = None,
        executor: Any = None,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        self.executor, self.progress = executor, progress or (lambda name, done, total: None)
        self.backend, self.out = backend, None if out is None else as_path(out)
        self.is_hardware = False
        """Whether no seed brings the shots back. Known once a run has been added."""
        self.shares_jobs = False
        """Whether several runs can go in one job, or wait in the queue together."""
        self._runs: dict[str, Run] = {}
        self._shots: dict[str, int] = {}
        self._in_memory: dict[str, Shadow] = {}
        self._rescue: Path | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Batch:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._rescue = None
        self._cleanup.__exit__(kind, error, trace)

    def add(
        self,
        name: str,
        state: State,
        ensemble: Ensemble,
        *,
        seed: int | None = None,
        noise: NoiseOptions | None = None,
        beside: Provenance | None = None,
        source: str = "collect",
    ) -> None:
        """Prepare a run. If its folder holds a beginning, that keeps its own seed and shots.

        It takes the qubits of the run `beside`. A calibration has the `source` "calibrate".
        """
        if stored := self.manifest(name):
            seed, self._shots[name] = stored.seed, stored.shots
        backend = self.backend.beside(beside) if beside else self.backend
        run = Run(
            state,
            ensemble,
            backend,
            shots=1,
            seed=seed,
            noise=noise,
            source=source,
            out=self.out and self.out / name,
        )
        run.grows_in_rounds = True
        if not self._runs:
            plain = run.base_runner
            self.is_hardware = not run.runner.seeded
            self.shares_jobs = isinstance(plain, QueuedRunner) or plain.share(run.job(0, 1)) < 1
            self.shares_jobs &= run.sharing is None
        self._runs[name] = run

    def __contains__(self, name: str) -> bool:
        return name in self._runs

    def folder(self, name: str) -> Path:
        assert self.out is not None
        return self.out / name

    def run(self, name: str) -> Run:
        return self._runs[name]

    def manifest(self, name: str) -> Manifest | None:
        """What the folder of this name has begun, if anything."""
        return (
            folder.manifest if self.out and (folder := Folder(self.out / name)).is_begun else None
        )

    def remove(self, *names: str) -> None:
        """Free the memory of finished runs."""
        for name in names:
            for kept in (self._runs, self._shots, self._in_memory):
                kept.pop(name, None)

    def shots(self, name: str, wished: int) -> int:
        """The shots of each setting of a run: those that it began with, or else the `wished`."""
        return self._shots.get(name, wished)

    def claim(self, name: str, settings: int, shots: int) -> None:
        """Find out now if the run's folder cannot be written, or holds another experiment."""
        run, folder = self._runs[name], Folder(self.folder(name))
        run.shots = self._shots.setdefault(name, shots)
        with folder.locked():
            run.seed = folder.claim(run.manifest(settings), any_seed=run.seed_is_drawn).seed

    def collect(
        self, settings: Mapping[str, int], *, shots: int | Mapping[str, int] = 1
    ) -> dict[str, Shadow]:
        """Extend runs to so many `settings` in all. `shots` is for those that begin now."""
        for name, count in settings.items():
            own = shots[name] if isinstance(shots, Mapping) else shots
            self._runs[name].shots = self._shots.setdefault(name, own)
            self.progress(name, len(self._in_memory.get(name, ())), count)
        if not self.shares_jobs and not self.is_hardware:
            return {name: self._simulate(name, count) for name, count in settings.items()}
        if self.out is None and self._rescue is None:
            self._rescue = self._cleanup.enter_context(rescue_folder())
        root = self.out or self._rescue
        assert root is not None
        with ExitStack() as locks:
            tasks = {}
            for name, count in settings.items():
                folder = Folder(root / name)
                locks.enter_context(folder.locked())
                tasks[name] = Task(self._runs[name], count, folder, partial(self.progress, name))
            _finish(list(tasks.values()))
            shadows = {name: task.shadow() for name, task in tasks.items()}
        if self.out is not None:
            return shadows
        return {n: from_records(s.ensemble, s.records, s.provenance) for n, s in shadows.items()}

    def _simulate(self, name: str, settings: int) -> Shadow:
        run, earlier = self._runs[name], self._in_memory.get(name)
        report = partial(self.progress, name)
        simulate = partial(execute, run, settings, executor=self.executor, progress=report)
        if self.out is not None:
            return simulate(out=self.out / name)
        if earlier is None:
            shadow = simulate()
        elif settings <= len(earlier):
            return earlier[:settings]
        else:
            shadow = join([earlier, simulate(start=len(earlier))])
        self._in_memory[name] = shadow
        return shadow


def _finish(tasks: list[Task]) -> None:
    if any(isinstance(task.run.runner, QueuedRunner) for task in tasks):
        finish_queued(tasks)
        return
    for parts in bundles((task, task.missing) for task in tasks):
        plain = [part.plain() for part in parts]
        for (task, stretch, job), bits in zip(parts, plain[0][0].run_together(plain), strict=True):
            task.keep(task.run.shadow(job, stretch[0], bits))

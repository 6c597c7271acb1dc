"""Collecting shadows of many states on one backend, in as few of its jobs as they fit in."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from types import TracebackType

from sacs_core.backends.backend import Backend
from sacs_core.collection.collect import execute
from sacs_core.collection.queue import finish_queued
from sacs_core.collection.run import Run
from sacs_core.collection.scales import NoiseOptions
from sacs_core.collection.tasks import Task, bundles, rescue_folder
from sacs_core.collection.varied import VariedRunner
from sacs_core.ensembles.base import Ensemble
from sacs_core.runner import QueuedRunner
from sacs_core.shadow.shadow import Shadow, from_records, join
from sacs_core.states.state import State
from sacs_core.storage.atomic import as_path
from sacs_core.storage.folder import Folder

_MOST_OPEN = 200
"""Each run in a batch holds a file open for its lock, and some systems allow only 256."""


class Batch:
    """Named runs that grow together, round by round. Use it in a `with` block.

    Each run is prepared once, and is an ordinary run in the folder ``out/name``. Without `out`,
    shots that no seed brings back go through a temporary folder, which outlives a failure.

    >>> from sacs_core.plugin import Batch, as_state
    >>> with Batch(sacs.get_backend("builtin")) as batch:
    ...     batch.add("zero", as_state(sacs.Circuit(1)), sacs.PauliEnsemble(1), seed=1)
    ...     len(batch.collect({"zero": 10})["zero"]), len(batch.collect({"zero": 30})["zero"])
    (10, 30)
    """

    def __init__(self, backend: Backend, *, out: str | PathLike[str] | None = None) -> None:
        self.backend, self._out = backend, None if out is None else as_path(out)
        self.is_hardware = False
        """Whether no seed brings the shots back. Known once a run has been added."""
        self._shares_jobs = False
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
        self._cleanup.__exit__(kind, error, trace)

    @property
    def is_full(self) -> bool:
        """Whether to finish and `remove` runs before adding more. A simulator takes only one."""
        return len(self._runs) >= (_MOST_OPEN if self._shares_jobs else 1)

    def add(
        self,
        name: str,
        state: State,
        ensemble: Ensemble,
        *,
        seed: int | None = None,
        noise: NoiseOptions | None = None,
    ) -> None:
        """Prepare a run. If its folder holds a beginning, that keeps its own seed and shots."""
        out = self._out and self._out / name
        if out and (folder := Folder(out)).is_begun:
            seed, self._shots[name] = folder.manifest.seed, folder.manifest.shots
        run = Run(state, ensemble, self.backend, shots=1, seed=seed, noise=noise, out=out)
        if not self._runs:
            plain = run.runner.base if isinstance(run.runner, VariedRunner) else run.runner
            self.is_hardware = not run.runner.seeded
            self._shares_jobs = isinstance(plain, QueuedRunner) or plain.share(run.job(0, 1)) < 1
        self._runs[name] = run

    def remove(self, name: str) -> None:
        """Free the memory of a finished run."""
        del self._runs[name]
        self._shots.pop(name, None)
        self._in_memory.pop(name, None)

    def collect(self, settings: Mapping[str, int], *, shots: int = 1) -> dict[str, Shadow]:
        """Extend runs to so many `settings` in all. `shots` is for those that begin now."""
        for name in settings:
            self._runs[name].shots = self._shots.setdefault(name, shots)
        if not self._shares_jobs and not self.is_hardware:
            return {name: self._simulate(name, count) for name, count in settings.items()}
        if self._out is None and self._rescue is None:
            self._rescue = self._cleanup.enter_context(rescue_folder())
        root = self._out or self._rescue
        assert root is not None
        with ExitStack() as locks:
            tasks = {}
            for name, count in settings.items():
                folder = Folder(root / name)
                locks.enter_context(folder.locked())
                tasks[name] = Task(self._runs[name], count, folder)
            _finish(list(tasks.values()))
            shadows = {name: task.shadow() for name, task in tasks.items()}
        if self._out is not None:
            return shadows
        return {n: from_records(s.ensemble, s.records, s.provenance) for n, s in shadows.items()}

    def _simulate(self, name: str, settings: int) -> Shadow:
        run, earlier = self._runs[name], self._in_memory.get(name)
        if self._out is not None:
            return execute(run, settings, out=self._out / name)
        if earlier is None:
            shadow = execute(run, settings)
        elif settings <= len(earlier):
            return earlier[:settings]
        else:
            shadow = join([earlier, execute(run, settings, start=len(earlier))])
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

"""A run on its way into a folder, and the sharing of a device's jobs among several."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sacs_core.collection.replay import Replayed
from sacs_core.collection.run import Run
from sacs_core.collection.varied import VariedRunner
from sacs_core.runner import Job, Runner
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.folder import Folder, Stretch, gaps

Progress = Callable[[int, int], None]


class Task:
    """The first `settings` of `run`, to be kept in `folder`, which the caller has locked."""

    def __init__(
        self, run: Run, settings: int, folder: Folder, progress: Progress | None = None
    ) -> None:
        self.run, self.settings, self.folder = run, settings, folder
        self._progress = progress or (lambda done, total: None)
        self._watch = run.begin()
        run.seed = folder.claim(run.manifest(settings), any_seed=run.seed_is_drawn).seed
        self.missing = gaps(folder.files(), settings)
        self._done = settings - sum(stop - start for start, stop in self.missing)
        if self._done:
            self._progress(self._done, settings)
            self._watch.check(folder.shadow())

    def keep(self, part: Shadow) -> None:
        self.folder.add(part)
        (span,) = part.provenance.spans
        self._done += min(span.stop, self.settings) - span.start
        self._progress(min(self._done, self.settings), self.settings)
        self._watch.check(part)

    def shadow(self) -> Shadow:
        """The finished run."""
        shadow = self.folder.shadow()[: self.settings]
        self._watch.check(shadow, is_last=True)
        return shadow


class Part(NamedTuple):
    """One task's job, which may be sent as a part of a larger one."""

    task: Task
    stretch: Stretch
    job: Job

    def plain(self) -> tuple[Runner, Job]:
        """The backend's own runner and the job as it sees it, if there is just one."""
        runner = self.task.run.runner
        if isinstance(runner, VariedRunner) and len(parts := list(runner.parts(self.job))) == 1:
            return parts[0][:2]
        return runner, self.job

    def share(self) -> float:
        if len(self.job) == self.task.run.job_size:
            return 1.0
        runner, job = self.plain()
        return runner.share(job)


def bundles(wanted: Iterable[tuple[Task, list[Stretch]]]) -> Iterator[list[Part]]:
    """The `wanted` stretches of some tasks, in groups that each fit in one job of the device."""
    bundle: list[Part] = []
    filled = 0.0
    for task, stretches in wanted:
        for stretch in task.run.stretches(stretches):
            part = Part(task, stretch, task.run.job(*stretch))
            if (share := part.share()) >= 1:
                yield [part]
                continue
            if bundle and (filled + share > 1 + 1e-9 or bundle[0].job.shots != part.job.shots):
                yield bundle
                bundle, filled = [], 0.0
            bundle.append(part)
            filled += share
    if bundle:
        yield bundle


@contextmanager
def rescue_folder() -> Iterator[Path]:
    """A temporary folder for shots that no seed brings back. It outlives a failure."""
    path = Path(tempfile.mkdtemp(prefix="sacs-"))
    try:
        yield path
    except BaseException as error:
        if any(path.rglob("*.npz")) and not isinstance(error, Replayed):
            error.add_note(
                "The finished shots and the ids of queued jobs are kept. To continue, repeat the "
                f"call with out={str(path)!r}."
            )
        else:
            shutil.rmtree(path, ignore_errors=True)
        raise
    shutil.rmtree(path, ignore_errors=True)

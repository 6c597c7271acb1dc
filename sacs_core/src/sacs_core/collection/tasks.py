"""A run on its way into a folder, and the sharing of a device's jobs among several."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sacs_core.collection.replay import Replayed
from sacs_core.collection.run import Run
from sacs_core.collection.varied import VariedRunner
from sacs_core.runner import Job, QueuedRunner, Runner
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.folder import Folder, Stretch, gaps

Progress = Callable[[int, int], None]
_TURNS, _QUEUED_TURNS = 9, 3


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
            self.show_progress()
            self._watch.check(folder.shadow())

    def show_progress(self) -> None:
        self._progress(min(self._done, self.settings), self.settings)

    def keep(self, part: Shadow) -> None:
        self.folder.add(part)
        (span,) = part.provenance.spans
        self._done += min(span.stop, self.settings) - span.start
        self.show_progress()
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
    """The `wanted` stretches of some tasks, in groups that each fit in one job of the device.

    Progress is shown before each group is given out, so that a caller can stop it from being sent.
    """
    for bundle in _filled(in_turns(list(wanted))):
        bundle[0].task.show_progress()
        yield bundle


def _filled(stretches: Iterable[tuple[Task, Stretch]]) -> Iterator[list[Part]]:
    bundle: list[Part] = []
    filled = 0.0
    for task, stretch in stretches:
        part = Part(task, stretch, task.run.job(*stretch))
        share = part.share()
        if bundle and (filled + share > 1 + 1e-9 or bundle[0].job.shots != part.job.shots):
            yield bundle
            bundle, filled = [], 0.0
        if share >= 1:
            yield [part]
        else:
            bundle.append(part)
            filled += share
    if bundle:
        yield bundle


def in_turns(wanted: Sequence[tuple[Task, list[Stretch]]]) -> Iterator[tuple[Task, Stretch]]:
    """The `wanted` stretches, cut to the size of a job, in the order in which to run them.

    On a device, a calibration takes turns with the states, and each run is spread evenly over the
    whole time. With one turn fewer for the calibration, the order reads the same backwards. So both
    see the same mean readout error if it drifts steadily, and nearly the same if it jumps.
    """
    sources = {task.run.source for task, stretches in wanted if stretches}
    if len(sources) < 2 or wanted[0][0].run.runner.seeded:
        for task, stretches in wanted:
            yield from ((task, stretch) for stretch in task.run.stretches(stretches))
        return
    timed = []
    for task, stretches in wanted:
        total, done = sum(stop - start for start, stop in stretches), 0
        size = max(1, math.ceil(total / _turns(task.run)))
        pieces = [
            (at, min(at + size, stop))
            for start, stop in stretches
            for at in range(start, stop, size)
        ]
        for start, stop in task.run.stretches(pieces):
            timed.append(((done + (stop - start) / 2) / total, task, (start, stop)))
            done += stop - start
    for _, task, stretch in sorted(timed, key=lambda each: each[0]):
        yield task, stretch


def _turns(run: Run) -> int:
    """Into how many parts to cut a run. Few, where each would wait in a queue by itself."""
    plain = run.base_runner
    waits_alone = isinstance(plain, QueuedRunner) and plain.share(run.job(0, 1)) >= 1
    turns = _QUEUED_TURNS if waits_alone else _TURNS
    return turns - 1 if run.source == "calibrate" else turns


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

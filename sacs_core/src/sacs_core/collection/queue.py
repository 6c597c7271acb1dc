"""Running jobs that wait in a queue, without paying for any of them twice.

A job's settings are written before it is submitted, and its ticket right after. Both files go
once its results are stored.
"""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from sacs_core.collection.run import Run
from sacs_core.errors import SacsError, warn
from sacs_core.runner import JobLost, QueuedRunner
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.archive import reading
from sacs_core.storage.atomic import atomic_write, writing
from sacs_core.storage.file import SETTINGS, read_file
from sacs_core.storage.folder import Folder, Stretch, describe, gaps

QUEUE_DEPTH = 8
"""The most jobs that are submitted and not yet collected."""


class Queue:
    def __init__(self, run: Run, runner: QueuedRunner, folder: Folder) -> None:
        self.run, self.runner, self.folder = run, runner, folder

    def finish(self, settings: int, keep: Callable[[Shadow], None]) -> None:
        """Collect the jobs that are queued already, and submit what is still missing."""
        done = self.folder.stretches()
        queued = deque(self._recover(set(done), settings))
        missing = self.run.stretches(gaps([*done, *queued], settings))
        lost: dict[Stretch, JobLost] = {}
        while True:
            # What ended one job may well end the next, so nothing is submitted after a loss.
            while not lost and len(queued) < QUEUE_DEPTH and (stretch := next(missing, None)):
                self._submit(stretch)
                queued.append(stretch)
            if not queued:
                break
            stretch = queued.popleft()
            try:
                keep(self._retrieve(stretch))
            except JobLost as error:
                lost[stretch] = error
            self._forget(stretch)
        if lost:
            first = next(iter(lost.values()))
            raise JobLost(
                f"No results will come for {describe(list(lost))}: {str(first).rstrip('.')}. "
                "Repeat the call to submit them again."
            ) from first

    def _recover(self, done: set[Stretch], settings: int) -> list[Stretch]:
        """The jobs of earlier calls that this one needs."""
        queued = []
        for stretch in self.folder.files(SETTINGS):
            if stretch in done:
                self._forget(stretch)
            elif stretch[0] >= settings:
                continue
            elif self._ticket(stretch).exists():
                queued.append(stretch)
            else:
                warn(
                    f"An earlier run stopped while it submitted {describe([stretch])}, and left "
                    f"no job id in {self._ticket(stretch)}. They are submitted again: if the "
                    "first job did reach the queue, cancel it there."
                )
                self._forget(stretch)
        return queued

    def _submit(self, stretch: Stretch) -> None:
        job = self.run.job(*stretch)
        self.folder.add(self.run.unmeasured(job, stretch[0]), SETTINGS)
        try:
            ticket = self.runner.submit(job)
        except SacsError:  # A refusal, so nothing was queued. After other errors nobody knows.
            self._forget(stretch)
            raise
        try:
            with atomic_write(self._ticket(stretch)) as stream:
                stream.write(f"{ticket}\n".encode())
        except BaseException as error:
            error.add_note(
                f"The job {ticket} is queued. To collect it instead of paying again, write that "
                f"id into {self._ticket(stretch)}."
            )
            raise

    def _retrieve(self, stretch: Stretch) -> Shadow:
        # The stored settings are the ones that ran, even if an update has changed the sampling.
        sent = read_file(self.folder.file(stretch, SETTINGS), SETTINGS)
        job = self.run.job_of(stretch[0], sent.settings, sent.assignment)
        with reading(self._ticket(stretch)):
            ticket = self._ticket(stretch).read_text("utf-8-sig").rstrip("\r\n")
        return self.run.shadow(job, stretch[0], self.runner.retrieve(job, ticket))

    def _ticket(self, stretch: Stretch) -> Path:
        return self.folder.file(stretch, SETTINGS).with_suffix(".ticket")

    def _forget(self, stretch: Stretch) -> None:
        with writing(self.folder.path):
            self._ticket(stretch).unlink(missing_ok=True)
            self.folder.file(stretch, SETTINGS).unlink()

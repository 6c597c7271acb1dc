"""Running jobs that wait in a queue, without paying for any of them twice.

A job's settings and a name for it are written before it is submitted, and its ticket right after.
Those files go once its results are stored, and a receipt stays.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from sacs_core.collection.job_notes import name_file, ticket_by_name, write_new_name, write_receipt
from sacs_core.collection.tasks import Part, Task, bundles
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.printing import listed
from sacs_core.runner import Job, JobLost, QueuedRunner
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.archive import reading
from sacs_core.storage.atomic import atomic_write, writing
from sacs_core.storage.file import SETTINGS, read_file
from sacs_core.storage.folder import Stretch, describe, gaps

QUEUE_DEPTH = 8
"""The most jobs that are submitted and not yet collected, unless the runner says otherwise."""

Queued = tuple[Task, Stretch]


def finish_queued(tasks: Sequence[Task]) -> None:
    """Collect the jobs that are queued already, and submit what is still missing.

    A job that is lost, refused or unreadable holds up no other: its error is raised at the end.
    """
    earlier = [(task, _recover(task)) for task in tasks]
    queued = deque(_by_job([(task, each) for task, found in earlier for each in found]))
    missing = bundles(
        (task, gaps([*task.folder.stretches(), *found], task.settings)) for task, found in earlier
    )
    lost: list[tuple[Stretch, JobLost]] = []
    errors: list[SacsError] = []
    depth = _own_runner(tasks[0]).queue_depth or QUEUE_DEPTH
    while True:
        # What ended one job may well end the next, so nothing is submitted after a failure.
        while not (lost or errors) and len(queued) < depth and (parts := next(missing, [])):
            if refusal := _submit(parts):
                errors.append(refusal)
            else:
                queued.append([(part.task, part.stretch) for part in parts])
        if not queued:
            break
        for task, stretch in queued.popleft():
            try:
                shadow = _retrieve(task, stretch)
            except JobLost as error:
                lost.append((stretch, error))
            except SacsError as error:
                error.add_note(f"To give up on this job, delete {_ticket(task, stretch)}.")
                errors.append(error)
                continue
            else:
                task.keep(shadow)
                write_receipt(_own_runner(task), task.folder, stretch, _read_ticket(task, stretch))
            _forget(task, stretch)
    if failures := errors + ([_losses(lost)] if lost else []):
        for other in failures[1:4]:
            failures[0].add_note(f"Also: {other}")
        raise failures[0]


def _losses(lost: list[tuple[Stretch, JobLost]]) -> JobLost:
    stretches = sorted({stretch for stretch, _ in lost})
    causes = dict.fromkeys(str(error).rstrip(".") for _, error in lost)
    summary = JobLost(
        f"No results will come for {describe(stretches)}: {listed(causes, QUEUE_DEPTH, '. ')}. "
        "Repeat the call to submit them again."
    )
    summary.__cause__ = lost[0][1]
    return summary


def _recover(task: Task) -> list[Stretch]:
    """The jobs of earlier calls that this one needs."""
    queued, done = [], set(task.folder.stretches())
    for stretch in task.folder.files(SETTINGS):
        if stretch in done:
            _forget(task, stretch)
        elif stretch[0] >= task.settings:
            continue
        elif _ticket(task, stretch).exists() or _find_ticket(task, stretch):
            queued.append(stretch)
        else:
            report(
                "job_without_id",
                "doubt",
                f"An earlier run stopped while it submitted {describe([stretch])}, and left no "
                f"job id in {_ticket(task, stretch)}.",
                "They are submitted again: if the first job did reach the queue, cancel it there.",
            )
            _forget(task, stretch)
    return queued


def _find_ticket(task: Task, stretch: Stretch) -> bool:
    """Ask the provider for a job that left no ticket, and write one if it has the job."""
    ticket = ticket_by_name(_own_runner(task), task.folder, stretch)
    if ticket is not None:
        _write_ticket(task, stretch, ticket)
    return ticket is not None


def _by_job(queued: list[Queued]) -> Iterator[list[Queued]]:
    """The stretches that share a job, whose id is the first word of their tickets."""
    jobs: dict[str, list[Queued]] = {}
    for each in queued:
        jobs.setdefault(_read_ticket(*each).partition(" ")[0], []).append(each)
    return iter(jobs.values())


def _submit(parts: Sequence[Part]) -> SacsError | None:
    """Queue `parts` as one job. If the device refuses it, that error is returned."""
    name = write_new_name(parts)
    for task, stretch, job in parts:
        task.folder.add(task.run.unmeasured(job, stretch[0]), SETTINGS)
    try:
        plain = cast(list[tuple[QueuedRunner, Job]], [part.plain() for part in parts])
        named = [(runner, replace(job, name=name)) for runner, job in plain]
        runner, job = named[0]
        tickets = [runner.submit(job)] if len(named) == 1 else runner.submit_together(named)
    except SacsError as refusal:  # Nothing was queued. After other errors nobody knows.
        for task, stretch, _ in parts:
            _forget(task, stretch)
        return refusal
    for (task, stretch, _), ticket in zip(parts, tickets, strict=True):
        try:
            _write_ticket(task, stretch, ticket)
        except BaseException as error:
            error.add_note(
                f"The job {ticket} is queued. To collect it instead of paying again, write that "
                f"id into {_ticket(task, stretch)}."
            )
            raise
    return None


def _retrieve(task: Task, stretch: Stretch) -> Shadow:
    # The stored settings are the ones that ran, even if an update has changed the sampling.
    run, sent = task.run, read_file(task.folder.file(stretch, SETTINGS), SETTINGS)
    job = run.job_of(stretch[0], sent.settings, sent.assignment)
    bits = cast(QueuedRunner, run.runner).retrieve(job, _read_ticket(task, stretch))
    return run.shadow(job, stretch[0], bits)


def _own_runner(task: Task) -> QueuedRunner:
    return cast(QueuedRunner, task.run.base_runner)


def _write_ticket(task: Task, stretch: Stretch, ticket: str) -> None:
    with atomic_write(_ticket(task, stretch)) as stream:
        stream.write(f"{ticket}\n".encode())


def _ticket(task: Task, stretch: Stretch) -> Path:
    return task.folder.file(stretch, SETTINGS).with_suffix(".ticket")


def _read_ticket(task: Task, stretch: Stretch) -> str:
    with reading(_ticket(task, stretch)):
        return _ticket(task, stretch).read_text("utf-8-sig").rstrip("\r\n")


def _forget(task: Task, stretch: Stretch) -> None:
    with writing(task.folder.path):
        name_file(task.folder, stretch).unlink(missing_ok=True)
        _ticket(task, stretch).unlink(missing_ok=True)
        task.folder.file(stretch, SETTINGS).unlink()

"""Small files about a queued job: the name that finds it again, and the provider's receipt."""

from __future__ import annotations

import json
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sacs_core.collection.tasks import Part
from sacs_core.runner import QueuedRunner
from sacs_core.storage.archive import reading
from sacs_core.storage.atomic import atomic_write
from sacs_core.storage.file import SETTINGS
from sacs_core.storage.folder import Folder, Stretch


def name_file(folder: Folder, stretch: Stretch) -> Path:
    return folder.file(stretch, SETTINGS).with_suffix(".name")


def write_new_name(parts: Sequence[Part]) -> str:
    """Name the job that `parts` will share. Each one's file also says where in the job it lies.

    The name is random, since a repeated experiment must never find the jobs of the first.
    """
    name = f"sacs-{secrets.token_hex(8)}"
    start, total = 0, sum(len(part.job) for part in parts)
    for task, stretch, job in parts:
        with atomic_write(name_file(task.folder, stretch)) as stream:
            stream.write(f"{name} {start} {total}\n".encode())
        start += len(job)
    return name


def ticket_by_name(runner: QueuedRunner, folder: Folder, stretch: Stretch) -> str | None:
    """The ticket of a job whose submission was cut short, if the provider has that job."""
    path = name_file(folder, stretch)
    if not path.exists():
        return None
    with reading(path):
        name, start, total = path.read_text("utf-8-sig").split()
        place = int(start), int(total)
    return runner.find_ticket(name, *place)


def write_receipt(runner: QueuedRunner, folder: Folder, stretch: Stretch, ticket: str) -> None:
    receipt: dict[str, Any] = {"job": ticket.partition(" ")[0]}
    # The shots are paid for and stored. A provider that fails to describe them must stop nothing.
    with suppress(Exception):
        receipt |= runner.receipt(ticket)
    with atomic_write(folder.path / f"job-{stretch[0]:012}-{stretch[1]:012}.json") as stream:
        stream.write(f"{json.dumps(receipt, default=str)}\n".encode())

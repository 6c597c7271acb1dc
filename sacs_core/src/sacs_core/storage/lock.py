"""The lock that keeps a second writer out of a run's folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from sacs_core.errors import SacsError
from sacs_core.storage.atomic import writing

# The lock files that this process holds.
_held: list[os.stat_result] = []


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the lock of `folder`, or refuse at once. The system frees it if this process dies."""
    path = folder / ".sacs-lock"
    lock = filelock.FileLock(path, timeout=0)
    with writing(folder):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise SacsError(
                f"Another run is writing to {folder}. Wait for it, stop it, or name another folder."
            ) from None
        _held.append(lock_file := path.stat())
    try:
        yield
    finally:
        _held.remove(lock_file)
        lock.release()


def _let_go_in_child() -> None:
    """Drop a forked worker's copies of the locks, which filelock 3 leaves open.

    A worker that outlives a killed run would otherwise keep its folder locked for good.
    """
    if not _held:
        return
    for descriptor in map(int, os.listdir("/dev/fd")):
        with suppress(OSError):  # The listing's own descriptor is closed by now.
            if any(os.path.samestat(os.fstat(descriptor), each) for each in _held):
                # Replaced and not closed, since the copied lock object still knows the number.
                with open(os.devnull, "rb") as nothing:
                    os.dup2(nothing.fileno(), descriptor, inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_in_child)

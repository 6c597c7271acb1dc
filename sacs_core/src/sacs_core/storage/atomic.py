"""Writing a file completely or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sacs_core.errors import SacsError

TEMPORARY_FILES = ".sacs-*.tmp"
"""What a killed writer leaves behind."""


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SacsError(f"Expected a path, not a {type(path).__name__}.")
    if not os.fspath(path):
        raise SacsError("The path is empty. Name a file or a folder.")
    return Path(path).expanduser()


def is_occupied(path: Path, example: str) -> bool:
    """Whether writing the file `path` would replace any content. `example` is a fitting name."""
    if path.exists() and not path.is_file():
        raise SacsError(f"{path} is a folder or a device. Name a file, such as {example}.")
    return path.exists() and path.stat().st_size > 0


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the file system as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise SacsError(
            f"Cannot write {path}: {error.strerror or error}. Check the path and the free space, "
            "and try again."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` once all of it is on the disk."""
    target = Path(os.path.realpath(path))  # Write through a link, instead of replacing it.
    temporary = target.with_name(TEMPORARY_FILES.replace("*", secrets.token_hex(8)))
    with writing(path):
        try:
            with open(temporary, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):
                temporary.chmod(target.stat().st_mode)
            os.replace(temporary, target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    sync_folder(target.parent)


def sync_folder(folder: Path) -> None:
    """Make new names survive a power cut, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

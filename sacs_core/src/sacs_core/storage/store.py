"""Saving and loading shadows."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Protocol

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.atomic import as_path, is_occupied, writing
from sacs_core.storage.file import read_file, write_file
from sacs_core.storage.folder import Folder

JOINED_ROUNDS = "rounds.npz"
"""The file in which `measure` joins rounds that each have a folder of their own."""


class HoldsShadow(Protocol):
    @property
    def shadow(self) -> Shadow: ...


def save(
    shadow: Shadow | HoldsShadow, path: str | PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a shadow, or a `Calibration`, to one file, completely or not at all.

    The name is taken as given; ".npz" is the usual ending. An existing file is replaced if it
    holds this shadow or the start of it. Anything else would be lost, so it needs `overwrite`.
    """
    data = getattr(shadow, "shadow", shadow)
    if not isinstance(data, Shadow):
        raise SacsError(
            f"save(shadow, path) takes a Shadow or a Calibration, not a {type(shadow).__name__}."
        )
    target = as_path(path)
    size = sum(array.nbytes for array in data.records)
    fits_in_memory("Loading this shadow from one file", size + 2**27, "Save it in slices.")
    with writing(target):
        if is_occupied(target, "run.npz") and not overwrite:
            _refuse_loss(data, target)
        target.parent.mkdir(parents=True, exist_ok=True)
    write_file(data, target)


def _refuse_loss(shadow: Shadow, path: Path) -> None:
    remedy = "Choose another name, or pass overwrite=True to replace it."
    try:
        stored = read_file(path)
    except SacsError as error:
        raise SacsError(f"{path} exists, and cannot be read as a shadow. {remedy}") from error
    if stored != shadow[: len(stored)]:
        raise SacsError(f"{path} holds data that this shadow lacks. {remedy}")


def load(path: str | PathLike[str]) -> Shadow:
    """Open a file from `save`, or a folder from `collect`, `measure` or `ingest`.

    A folder is read piece by piece as it is used, so it may be larger than the memory, and must
    stay where it is. An unfinished one gives the settings that it has, with a warning.
    """
    source = as_path(path)
    if not source.is_dir():
        return read_file(source)
    if (source / JOINED_ROUNDS).is_file():
        return read_file(source / JOINED_ROUNDS)
    folder = Folder(source)
    shadow = folder.shadow()
    folder.warn_if_unfinished(shadow)
    return shadow

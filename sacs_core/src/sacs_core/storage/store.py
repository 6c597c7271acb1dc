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
    """Write a shadow to one file, completely or not at all.

    Args:
        shadow: A `Shadow`, or a `Calibration`.
        path: The file. The name is taken as given; ".npz" is the usual ending.
        overwrite: Whether to replace a file whose data would be lost. One that holds this shadow or
            the start of it is replaced anyway.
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
    """Open a stored shadow.

    Args:
        path: A file from `save`, or a folder from ``collect(out=...)`` or `ingest`. A folder is
            read piece by piece as it is used, so it may be larger than the memory, and must stay
            where it is.

    Returns:
        The shadow. An unfinished folder gives the settings that it has, with a warning.

    >>> shadow = sacs.collect(sacs.StateVector([0.6, 0.8]), sacs.PauliEnsemble(1), 100, seed=1)
    >>> sacs.save(shadow, "run.npz")
    >>> sacs.load("run.npz") == shadow
    True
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

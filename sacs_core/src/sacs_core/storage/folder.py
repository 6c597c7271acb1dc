"""A run as a folder: a manifest, and a file for each finished stretch of settings."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.shadow.shadow import Shadow, differences
from sacs_core.storage.archive import reading
from sacs_core.storage.atomic import TEMPORARY_FILES, sync_folder, writing
from sacs_core.storage.file import SETTINGS, SHADOW, ShadowFile, write_file
from sacs_core.storage.lazy import LazyShadow, Piece
from sacs_core.storage.lock import sole_writer
from sacs_core.storage.manifest import Manifest

Stretch = tuple[int, int]

_MANIFEST = "sacs-run.json"
_PREFIXES = {SHADOW: "part", SETTINGS: "settings"}


class Folder:
    """Anyone may read it at any time. Writing needs `locked`. Other files in it are ignored."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    @cached_property
    def manifest(self) -> Manifest:
        if not (self.path / _MANIFEST).exists():
            raise SacsError(
                f"{self.path}: there is no {_MANIFEST} here, so it is not a folder from "
                "collect(out=...) or prepare(). Check the path, or load its files one by one."
            )
        return Manifest.read(self.path / _MANIFEST)

    @property
    def is_begun(self) -> bool:
        return os.path.isfile(self.path / _MANIFEST)

    def file(self, stretch: Stretch, content: str = SHADOW) -> Path:
        return self.path / f"{_PREFIXES[content]}-{stretch[0]:012}-{stretch[1]:012}.npz"

    def stretches(self, content: str = SHADOW) -> list[Stretch]:
        """The stretches that have a file, in order."""
        pattern = re.compile(rf"{_PREFIXES[content]}-([0-9]{{12}})-([0-9]{{12}})\.npz")
        with reading(self.path):
            matches = filter(None, map(pattern.fullmatch, os.listdir(self.path)))
        return sorted((int(match[1]), int(match[2])) for match in matches)

    def files(self, content: str = SHADOW) -> dict[Stretch, ShadowFile]:
        """The files in order, once their headers have shown that they belong here."""
        files: dict[Stretch, ShadowFile] = {}
        previous, end, manifest = None, 0, self.manifest
        for start, stop in self.stretches(content):
            file = ShadowFile.open(self.file((start, stop), content), content, like=previous)
            if (
                start >= stop
                or file.provenance.spans != (manifest.span(start, stop),)
                or differences(previous or manifest, file)
            ):
                raise SacsError(
                    f"{file.path}: it is from another run, or was renamed. Move it elsewhere."
                )
            if previous and start < end:
                raise SacsError(
                    f"{file.path}: it repeats settings of {previous.path.name}. Move one of the "
                    "two elsewhere."
                )
            files[start, stop], previous, end = file, file, stop
        return files

    def shadow(self, content: str = SHADOW) -> LazyShadow:
        """All the files as one shadow."""
        files = self.files(content).values()
        if not files and content == SETTINGS:
            raise SacsError(f"{self.path}: it holds no settings. Restore it, or repeat prepare().")
        if not files:
            raise SacsError(f"{self.path}: it holds no results yet. {self._how_to_finish}")
        spans = [span for file in files for span in file.provenance.spans]
        pieces = [Piece(file, 0, file.n_settings) for file in files]
        return LazyShadow(self.manifest.ensemble, self.manifest.provenance.extended(spans), pieces)

    def warn_if_unfinished(self, shadow: Shadow) -> None:
        done = [(span.start, span.stop) for span in shadow.provenance.spans]
        total = max(self.manifest.n_settings, done[-1][1])
        if missing := gaps(done, total):
            report(
                "incomplete_run",
                "doubt",
                f"{self.path} holds {len(shadow):,} of {total:,} settings, and lacks "
                f"{describe(missing)}.",
                self._how_to_finish,
            )

    @property
    def _how_to_finish(self) -> str:
        if self.manifest.experiment:
            return "Give the missing results to ingest()."
        return "If the run has stopped, repeat its call to finish it."

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer, of a folder that exists and holds no half-written files."""
        if self.path.exists() and not self.path.is_dir():
            raise SacsError(f"{self.path} is a file, but a run needs a folder. Name another.")
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            sync_folder(self.path.parent)
        with sole_writer(self.path):
            with writing(self.path):
                for leftover in self.path.glob(TEMPORARY_FILES):
                    leftover.unlink()
            yield

    def check_holds(self, wanted: Manifest, *, any_seed: bool) -> None:
        """Refuse a run other than the one that is stored here."""
        if any_seed:
            wanted = replace(wanted, seed=self.manifest.seed)
        if found := self.manifest.differences(wanted):
            raise SacsError(
                f"{self.path} holds another experiment. It and this call have different "
                f"{'; '.join(found)}. Repeat the first call, or name another folder."
            )

    def claim(self, wanted: Manifest, *, any_seed: bool) -> Manifest:
        """Start the run or continue it, but refuse another. With `any_seed`, its own seed holds."""
        if (self.path / _MANIFEST).exists() or self.stretches():
            self.check_holds(wanted, any_seed=any_seed)
            stored = self.manifest
            reached = max((stop for _, stop in self.stretches()), default=0)
            wanted = replace(stored, n_settings=max(wanted.n_settings, reached))
            if wanted == stored:
                return stored
        wanted.write(self.path / _MANIFEST)
        self.manifest = wanted
        return wanted

    def add(self, shadow: Shadow, content: str = SHADOW) -> None:
        (span,) = shadow.provenance.spans
        write_file(shadow, self.file((span.start, span.stop), content), content)


def gaps(stretches: Iterable[Stretch], total: int) -> list[Stretch]:
    """What the `stretches` leave out of settings 0 to `total`."""
    found, position = [], 0
    for start, stop in [*sorted(stretches), (total, total)]:
        if position < min(start, total):
            found.append((position, min(start, total)))
        position = max(position, stop)
    return found


def describe(stretches: list[Stretch]) -> str:
    """The first few, as in "settings 3, 7 to 9"."""
    words = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in stretches[:5]]
    plural = "s" * (sum(stop - start for start, stop in stretches) > 1)
    return f"setting{plural} {', '.join(words)}{' and more' * (len(stretches) > 5)}"

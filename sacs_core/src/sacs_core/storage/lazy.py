"""A shadow that stays on the disk until a part of it is needed."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.ensembles.base import Ensemble
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Records, Shadow, from_records
from sacs_core.storage.file import ShadowFile

SMALL = 2**26
"""A slice of up to this many bytes is read at once, so that it can travel without its files."""


class Piece(NamedTuple):
    """Settings `start` to `stop` of a file."""

    file: ShadowFile
    start: int
    stop: int


class LazyShadow(Shadow):
    """Pieces of files. A slice reads only the files that it needs; `records` reads them all."""

    def __init__(self, ensemble: Ensemble, provenance: Provenance, pieces: Sequence[Piece]) -> None:
        self.ensemble, self.provenance, self._pieces = ensemble, provenance, tuple(pieces)
        self._edges = [0, *itertools.accumulate(stop - start for _, start, stop in pieces)]
        self._latest: tuple[ShadowFile, Shadow] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_latest": None}

    @property
    def n_bytes(self) -> int:
        return sum(f.n_bytes * (stop - start) // f.n_settings for f, start, stop in self._pieces)

    @cached_property
    def n_snapshots(self) -> int:
        return sum(
            piece.file.n_snapshots
            if piece.stop - piece.start == piece.file.n_settings
            else self._read(piece).n_snapshots
            for piece in self._pieces
        )

    @cached_property
    def shots(self) -> np.ndarray:
        return np.concatenate([self._read(piece).shots for piece in self._pieces])

    @cached_property
    def records(self) -> Records:
        fits_in_memory(
            f"Reading all {len(self):,} settings at once",
            2 * self.n_bytes,
            "Take slices of the shadow, as estimation does.",
        )
        return Records.concatenate([self._read(piece).records for piece in self._pieces])

    def _read(self, piece: Piece) -> Shadow:
        # One slice usually ends in the file in which the next begins.
        latest = self._latest
        if latest is None or latest[0] is not piece.file:
            latest = self._latest = piece.file, piece.file.read()
        return latest[1][piece.start : piece.stop]

    def _slice(self, start: int, stop: int) -> Shadow:
        first = min(bisect_right(self._edges, start), len(self._pieces)) - 1
        pieces = []
        for index in range(first, max(first + 1, bisect_left(self._edges, stop))):
            file, low, high = self._pieces[index]
            shift = low - self._edges[index]
            pieces.append(Piece(file, max(low, start + shift), min(high, stop + shift)))
        part = LazyShadow(self.ensemble, self.provenance.sliced(start, stop), pieces)
        if part.n_bytes > SMALL:
            return part
        records = Records.concatenate([self._read(piece).records for piece in pieces])
        return from_records(self.ensemble, records, part.provenance)

    def _joined(self, shadows: Sequence[Shadow], provenance: Provenance) -> Shadow:
        lazy = [shadow for shadow in shadows if isinstance(shadow, LazyShadow)]
        if len(lazy) < len(shadows):
            return super()._joined(shadows, provenance)
        return LazyShadow(self.ensemble, provenance, [p for part in lazy for p in part._pieces])

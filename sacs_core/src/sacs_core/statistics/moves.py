"""The random variables that every error bar is traced back to.

A batch's *move* of a number is how far that batch shifts it, to first order. Batches are
independent, so the number's variance is the sum of its squared moves, and the covariance of two
numbers is the sum of the products of their moves.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.statistics.sources import Source

Fill = Callable[[np.ndarray], None]
"""Writes the moves of some variables into an array of shape (variables, batches)."""


class Support(NamedTuple):
    """How much data stands behind each of some numbers.

    It follows from which settings measured what, and never from the outcomes. So it also holds
    where a few outcomes happen to agree, and their scatter says nothing.
    """

    widest: np.ndarray
    """The variance that the number would have if each setting's outcome were a coin flip."""
    settings: np.ndarray
    """How many independent settings of equal weight would support it as well. It is infinite for
    a number that depends on no data."""

    def through(self, slopes: sparse.csr_array) -> Support:
        """The support of ``slopes @ numbers``, if no setting stands behind two of the numbers.

        With v = |slope|^2 widest for each part, the settings are (sum v)^2 / sum(v^2 / settings),
        as in the Welch-Satterthwaite formula.
        """
        parts = np.abs(slopes.data) ** 2 * self.widest[slopes.indices]
        widest = row_sums(slopes, parts)
        fourths = row_sums(slopes, parts**2 / self.settings[slopes.indices])
        return Support(widest, per(widest**2, fourths))

    def at_most(self, settings: float | np.ndarray) -> Support:
        """With no more than these `settings` behind any number that depends on data."""
        capped = np.minimum(self.settings, settings)
        return Support(self.widest, np.where(self.widest > 0, capped, np.inf))


def row_sums(matrix: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    """The sum of each row of `matrix`, with `entries` in place of its own."""
    sums, is_filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    sums[is_filled] = np.add.reduceat(entries, matrix.indptr[:-1][is_filled])
    return sums


def per(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    """The quotients, which are infinite where the denominator is 0."""
    quotients = np.full(np.shape(numerators), np.inf)
    return np.divide(numerators, denominators, out=quotients, where=denominators > 0)


class Moves(ABC):
    """Some real variables, and how each batch of one source moves each of them."""

    source: Source
    support: Support

    def __len__(self) -> int:
        return len(self.support.widest)

    @abstractmethod
    def tiles(self, variables: np.ndarray | None, width: int) -> Iterator[Fill]:
        """The moves of the ascending `variables`, or of all, for `width` batches at a time."""

    @abstractmethod
    def weighted(self, slopes: sparse.csr_array) -> tuple[np.ndarray, Support]:
        """The moves of a few numbers ``slopes @ variables`` in all batches, and their support."""

    def support_of(self, slopes: sparse.csr_array) -> Support:
        """The support of ``slopes @ variables``."""
        return self.support.through(slopes)

    def detach(self) -> None:  # noqa: B027
        """Let go of whatever does not outlive the call that made these moves."""


@dataclass(frozen=True, eq=False)
class StoredMoves(Moves):
    """Moves that are few enough to keep, in an `array` of shape (variables, batches)."""

    source: Source
    support: Support
    array: np.ndarray

    def tiles(self, variables: np.ndarray | None, width: int) -> Iterator[Fill]:
        array = self.array if variables is None else self.array[variables]
        for start in range(0, array.shape[1], width):
            yield partial(np.copyto, src=array[:, start : start + width])

    def weighted(self, slopes: sparse.csr_array) -> tuple[np.ndarray, Support]:
        return slopes @ self.array, self.support_of(slopes)


class SharedMoves(StoredMoves):
    """The moves of numbers that all rest on the same settings.

    `Support.through` assumes that no two numbers share a setting, and would count too many behind a
    sum of these. So the count is capped at the shadow's own.
    """

    def support_of(self, slopes: sparse.csr_array) -> Support:
        return super().support_of(slopes).at_most(self.support.settings.max())


@dataclass(frozen=True)
class Floors:
    """Independent variables of variance 1, for errors that the batches' scatter cannot show.

    A term whose outcomes all agree, for example, has no scatter and yet is not known exactly.
    Equal floors are the same variables. So one calibration has the same in every estimate that
    needs the same of it.
    """

    source: Source | None
    number: int
    """A hash of the data, its columns, the values and their errors. It seeds the bootstrap too."""
    are_unmeasured: bool = False
    """Whether they stand for terms that no setting measured."""
    are_unanimous: bool = False
    """Whether they stand for outcomes that have not come yet, of terms that always gave one."""

"""A value together with how the data moves it, and the chain rule.

This is the delta method. `moves.py` defines the random variables: *moves* for the scatter of the
batches, and *floors* for errors that the scatter cannot show. A *slope* is a derivative by one.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from sacs_core.statistics.moves import Floors, Moves
from sacs_core.statistics.sources import Source

Variables = Moves | Floors


@dataclass(frozen=True, eq=False)
class Linearised:
    """Some numbers, each to first order in the random variables that it depends on.

    The error of ``value[i]`` is the sum over ``slopes.items()`` of ``matrix[i] @ variables``. The
    slopes are sparse, and no move is computed until an error bar is asked for. So a table of a
    million terms costs a few numbers for each.

    Attributes:
        value: Shape (n,), real or complex.
        slopes: For each set of variables, a matrix of shape (n, variables).
    """

    value: np.ndarray
    slopes: dict[Variables, sparse.csr_array] = field(default_factory=dict)

    @classmethod
    def of(cls, value: np.ndarray, moves: Moves) -> Linearised:
        """The variables of `moves` themselves, which have this `value`."""
        return cls(value, {moves: diagonal(np.ones(len(value)))})

    def __len__(self) -> int:
        return len(self.value)

    @property
    def sources(self) -> set[Source]:
        return {variables.source for variables in self.slopes if variables.source}

    def __getitem__(self, rows: np.ndarray | slice) -> Linearised:
        return Linearised(self.value[rows], {key: s[rows] for key, s in self.slopes.items()})

    def weighted(self, weights: sparse.csr_array, constants: np.ndarray | float = 0) -> Linearised:
        """``constants + weights @ self``."""
        return chain(weights @ self.value + constants, (weights, self))

    def widest(self) -> np.ndarray:
        """Roughly the variances, were all outcomes coin flips. It takes no pass over the data."""
        moves = (
            key.support_of(s).widest for key, s in self.slopes.items() if isinstance(key, Moves)
        )
        return sum(moves, np.zeros(len(self)))

    def scaled(self, factor: Callable[[Variables], float]) -> Linearised:
        """With the errors that come from each set of variables multiplied by its `factor`."""
        slopes = {key: factor(key) * s for key, s in self.slopes.items() if factor(key)}
        return Linearised(self.value, slopes)

    def with_floors(self, errors: np.ndarray, source: Source | None, **kind: bool) -> Linearised:
        """With a further error on each number, independent of all but equal `Floors`.

        Args:
            errors: The standard deviation to add to each, of shape (n,).
            source: The data that they belong to.
            **kind: `are_unmeasured` or `are_unanimous`, as in `Floors`.
        """
        if not errors.any():
            return self
        counted = repr((source.number(), source.state, source.columns)) if source else ""
        number = zlib.crc32(counted.encode() + self.value.tobytes() + errors.tobytes())
        slopes = diagonal(errors)[:, np.flatnonzero(errors)]
        return Linearised(self.value, {**self.slopes, Floors(source, number, **kind): slopes})


def chain(value: np.ndarray, *parts: tuple[sparse.csr_array, Linearised]) -> Linearised:
    """The chain rule: a function of linearised arguments.

    Args:
        value: The function at the arguments' values, of shape (n,).
        parts: For each argument, the function's derivatives by it, of shape (n, len(argument)), and
            the argument.
    """
    slopes: dict[Variables, sparse.csr_array] = {}
    for derivatives, argument in parts:
        for variables, inner in argument.slopes.items():
            outer = derivatives @ inner
            slopes[variables] = slopes[variables] + outer if variables in slopes else outer
    return Linearised(value, slopes)


def plus(first: Linearised, second: Linearised) -> Linearised:
    """``first + second``, entry by entry."""
    itself = diagonal(np.ones(len(first)))
    return chain(first.value + second.value, (itself, first), (itself, second))


def product(first: Linearised, second: Linearised) -> Linearised:
    """``first * second``, entry by entry."""
    slopes = (diagonal(second.value), first), (diagonal(first.value), second)
    return chain(first.value * second.value, *slopes)


def quotient(first: Linearised, second: Linearised) -> Linearised:
    """``first / second``, entry by entry."""
    value = first.value / second.value
    return chain(
        value, (diagonal(1 / second.value), first), (diagonal(-value / second.value), second)
    )


def concatenate(parts: Sequence[Linearised]) -> Linearised:
    """The numbers of all `parts`, one after another."""
    widths = {key: slopes.shape[1] for part in parts for key, slopes in part.slopes.items()}
    slopes = {key: _stacked(parts, key, width) for key, width in widths.items()}
    return Linearised(np.concatenate([part.value for part in parts]), slopes)


def _stacked(parts: Sequence[Linearised], variables: Variables, width: int) -> sparse.csr_array:
    """The slopes of all `parts` on `variables`, with rows of zeros for those that have none."""
    found = [part.slopes.get(variables) for part in parts]
    present = [matrix for matrix in found if matrix is not None]
    lengths = (
        np.zeros(len(part), np.int32) if matrix is None else np.diff(matrix.indptr)
        for part, matrix in zip(parts, found, strict=True)
    )
    starts = np.cumsum(np.concatenate([np.zeros(1, np.int32), *lengths]), dtype=np.int32)
    entries = np.concatenate([matrix.data for matrix in present])
    columns = np.concatenate([matrix.indices for matrix in present])
    return sparse.csr_array((entries, columns, starts), (len(starts) - 1, width))


def picks(entries: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix of `width` columns whose row `i` has only ``entries[i]``, at ``columns[i]``."""
    starts = np.arange(len(entries) + 1, dtype=np.int32)
    return sparse.csr_array((entries, columns.astype(np.int32), starts), (len(entries), width))


def diagonal(entries: np.ndarray) -> sparse.csr_array:
    """The sparse square matrix with these `entries` on its diagonal."""
    return picks(entries, np.arange(len(entries)), len(entries))

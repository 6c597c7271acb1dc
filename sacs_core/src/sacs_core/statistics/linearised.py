"""A value together with how the data moves it, and the chain rule."""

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
        """With a further error on each number, independent of all else. See `Floors` for `kind`."""
        if not errors.any():
            return self
        number = zlib.crc32(self.value.tobytes() + errors.tobytes())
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


def concatenate(parts: Sequence[Linearised]) -> Linearised:
    """The numbers of all `parts`, one after another."""
    shapes = {variables: s.shape[1] for part in parts for variables, s in part.slopes.items()}

    def slopes_of(part: Linearised, variables: Variables) -> sparse.csr_array:
        found = part.slopes.get(variables)
        return sparse.csr_array((len(part), shapes[variables])) if found is None else found

    return Linearised(
        np.concatenate([part.value for part in parts]),
        {key: sparse.vstack([slopes_of(part, key) for part in parts], "csr") for key in shapes},
    )


def picks(entries: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix of `width` columns whose row `i` has only ``entries[i]``, at ``columns[i]``."""
    starts = np.arange(len(entries) + 1, dtype=np.int32)
    return sparse.csr_array((entries, columns.astype(np.int32), starts), (len(entries), width))


def diagonal(entries: np.ndarray) -> sparse.csr_array:
    return picks(entries, np.arange(len(entries)), len(entries))

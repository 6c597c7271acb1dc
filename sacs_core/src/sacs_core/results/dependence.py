"""How a result depends on the data, which is what lets results be combined."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sacs_core.statistics.bootstrap import deviations
from sacs_core.statistics.guards import ErrorBars, error_bars
from sacs_core.statistics.linearised import Linearised, concatenate, diagonal
from sacs_core.statistics.moves import Moves, per
from sacs_core.statistics.sources import Source
from sacs_core.statistics.sweep import stored

_ALWAYS_STORED = 64


class Pair(NamedTuple):
    """Some numbers before and after adjustment. Without one, both are the very same object."""

    raw: Linearised
    adjusted: Linearised


@dataclass(frozen=True, eq=False)
class Dependence:
    """For each entry of a result, the linearised number that gives its errors and correlations.

    Entry i is ``signs[i] * numbers[rows[i]]``, conjugated where `conjugated` says so. Its adjusted
    number lies `adjusted_offset` rows further on. Selecting from a large table then costs nothing
    but an index. A result with resamples is combined through those, so it keeps no `numbers`.
    """

    sources: tuple[Source, ...]
    """The data behind it. States that were measured with one seed have an item each."""
    seeds: Mapping[Source, int]
    """The seed that the bootstrap drew each source with. Empty without resamples."""
    numbers: Linearised | None
    """The raw numbers, and then the adjusted ones unless they are the same."""
    adjusted_offset: int
    rows: np.ndarray
    """For each entry of the flattened result, its place among the raw numbers."""
    signs: np.ndarray | None = None
    """A factor for each entry."""
    conjugated: np.ndarray | None = None
    """Whether each entry is the complex conjugate of its number."""

    @property
    def is_raw(self) -> bool:
        """Whether nothing was adjusted, so that one set of numbers serves both sides."""
        return not self.adjusted_offset

    def picked(
        self, chosen: np.ndarray, signs: np.ndarray | None, conjugated: np.ndarray | None
    ) -> Dependence:
        """For the flat entries `chosen`, times `signs`, and conjugated where that says so."""

        def compose(old: np.ndarray | None, new: np.ndarray | None, both: Any) -> Any:
            if old is None:
                return new
            return old[chosen] if new is None else both(old[chosen], new)

        return replace(
            self,
            rows=self.rows[chosen],
            signs=compose(self.signs, signs, np.multiply),
            conjugated=compose(self.conjugated, conjugated, np.logical_xor),
        )

    def slopes(self, *, adjusted: bool) -> dict[Any, Any]:
        """The `Linearised.slopes` of the raw or adjusted entries, with a row for each entry."""
        assert self.numbers is not None
        slopes = self.numbers[self.rows + adjusted * self.adjusted_offset].slopes
        for key, matrix in slopes.items():
            if self.conjugated is not None:
                flipped = np.repeat(self.conjugated, np.diff(matrix.indptr))
                matrix.data[flipped] = matrix.data[flipped].conj()
            if self.signs is not None:
                slopes[key] = diagonal(self.signs.astype(float)) @ matrix
        return slopes


def evaluate(
    pair: Pair, resamples: int | None, seed: int, taken: Mapping[Source, int] | None = None
) -> tuple[dict[str, Any], ErrorBars]:
    """The numerical fields of a flat `Estimate`, and the error bars of its adjusted values.

    With a count of `resamples`, the errors are the bootstrap's. It draws each source with `seed`,
    unless another is `taken` for it already.
    """
    size = len(pair.raw)
    offset = 0 if pair.adjusted is pair.raw else size
    numbers = concatenate(pair) if offset else pair.raw
    variables = [key for key in numbers.slopes if isinstance(key, Moves)]
    # A result keeps either the counts of all columns, or how each batch moves its own numbers.
    # Store the latter if the numbers are few, or far fewer than the columns.
    if len(numbers) <= max(_ALWAYS_STORED, max(map(len, variables), default=0) // 32):
        numbers = stored(numbers)
    bars = error_bars(numbers)
    columns = {"value": numbers.value, "stderr": bars.stderr}
    seeds: dict[Any, int] = {}
    if resamples:
        seeds = {source: (taken or {}).get(source, seed) for source in numbers.sources}
        widening = np.where(bars.plain > 0, per(bars.stderr, bars.plain), 1)
        shifts = widening * deviations(numbers, resamples, lambda source: seeds.get(source, seed))
        columns |= {"resamples": numbers.value + shifts, "stderr": shifts.std(axis=0, ddof=1)}
    for moves in variables:
        moves.detach()

    fields: dict[str, Any] = {name: array[..., offset:] for name, array in columns.items()}
    # Without adjustment the two must not share memory, since a user may change one in place.
    fields |= {f"raw_{n}": a[..., :size] if offset else a.copy() for n, a in columns.items()}
    sources, kept = tuple(numbers.sources), None if resamples else numbers
    fields["_dependence"] = Dependence(
        sources, seeds, kept, offset, np.arange(size, dtype=np.int32)
    )
    return fields, ErrorBars(*(array[offset:] for array in bars))

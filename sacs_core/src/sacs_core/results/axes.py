"""The names and coordinates along the axes of a series, and how operations carry them on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

LABEL = "label"
"""The name of an axis whose coordinates are the labels of observables."""


class Axis(NamedTuple):
    name: str
    values: np.ndarray

    def describe(self, index: int) -> str:
        """One coordinate, as in "t=0.5"."""
        value = self.values[index]
        text = f"{value:g}" if self.values.dtype.kind == "f" else str(value)
        return text if self.name == LABEL else f"{self.name}={text}"


Axes = tuple[Axis | None, ...]
"""An item for each dimension of a result. None stands for one that has only its indices."""


def inherited(
    axes: Axes, shape: tuple[int, ...], old: np.ndarray, new_shape: tuple[int, ...], new: np.ndarray
) -> Axes:
    """The axes of a result whose flat entries ``new[i]`` are made of the entries ``old[i]``.

    A new axis takes the coordinates of an old one if its index alone decides the old index, and
    that holds for no other old axis. That one rule serves slices, transposes, sums and products.
    """
    if not (shape and new_shape and len(old)):
        return (None,) * len(new_shape)
    old_indices = np.unravel_index(old, shape)
    found: list[Axis | None] = []
    for place, index in enumerate(np.unravel_index(new, new_shape)):
        length, candidates = new_shape[place], []
        for old_place, (axis, old_index) in enumerate(zip(axes, old_indices, strict=True)):
            taken = np.full(length, -1)
            taken[index] = old_index
            is_decided = taken.min() >= 0 and np.array_equal(taken[index], old_index)
            # An axis of length 1 shows no direction, so it can only continue the one in its place.
            runs_along = taken.min() < taken.max() or (length == 1 and place == old_place)
            if is_decided and runs_along:
                candidates.append(axis and Axis(axis.name, axis.values[taken]))
        found.append(candidates[0] if len(candidates) == 1 else None)
    return tuple(found)


def agreed(versions: Iterable[Axes]) -> Axes:
    """For each dimension, the axis that all `versions` that have one agree on."""
    return tuple(_agreed(each) for each in zip(*versions, strict=True))


def shared(versions: Iterable[Axes]) -> Axes:
    """For each dimension, the axis that all `versions` have. It names the entries of each."""
    return tuple(_agreed(each) if all(each) else None for each in zip(*versions, strict=True))


def _agreed(versions: Sequence[Axis | None]) -> Axis | None:
    axes = [axis for axis in versions if axis]
    for axis in axes[1:]:
        if axis.name != axes[0].name or not np.array_equal(axis.values, axes[0].values):
            return None
    return axes[0] if axes else None


def as_fields(axes: Axes) -> dict[str, Any]:
    """`axes` as fields of a result. One with nothing but labels is a plain list again."""
    if len(axes) == 1 and axes[0] and axes[0].name == LABEL:
        return {"labels": tuple(axes[0].values.tolist()), "_axes": None}
    return {"_axes": axes if any(axes) else None}


def dimension_names(axes: Axes) -> tuple[str, ...]:
    """A distinct name for each axis. One without its own is called as in xarray, "dim_0"."""
    names: list[str] = []
    for place, axis in enumerate(axes):
        names.append(axis.name if axis and axis.name not in names else f"dim_{place}")
    return tuple(names)

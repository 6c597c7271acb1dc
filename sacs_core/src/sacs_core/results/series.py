"""A series: results of one shape along a new first axis, such as the time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.results.axes import LABEL, Axis, shared
from sacs_core.results.estimate import Estimate
from sacs_core.results.joining import joined
from sacs_core.results.record import Record, axes_of, with_axes
from sacs_core.results.tables import FIELDS

_RESERVED = (LABEL, *FIELDS, "systematic", "findings", "axis")


def stack(results: Iterable[Estimate], /, **coordinates: Any) -> Estimate:
    """Join results of one shape along a new first axis, with all their correlations.

    They may come from one shadow or from many, and have different recipes. ``series[i]`` is the
    result that was given, with its own recipe, findings and shadow.

    Args:
        results: Such as one for each time. Labels that they all share are kept.
        **coordinates: One keyword, such as `t` or `field`, which names the new axis and gives a
            value for each result.

    Returns:
        One result, whose `coords` has the new axis.

    >>> angles = [0.0, 0.5, 1.0]
    >>> states = [sacs.StateVector([np.cos(a / 2), np.sin(a / 2)]) for a in angles]
    >>> results = sacs.measure(states, ["X0", "Z0"], snapshots=20_000, seed=1)
    >>> series = sacs.stack(results, angle=angles)
    >>> series.dims, series["Z0"].value.round(1)
    (('angle', 'label'), array([1. , 0.9, 0.5]))
    """
    steps = _checked(results)
    series = joined([_plain(step) for step in steps], np.stack)
    inner = shared(map(axes_of, steps))
    outer = _new_axis(coordinates, len(steps), [axis.name for axis in inner if axis])
    if outer is not None:
        series = replace(series, labels=())
    series = with_axes(series, (outer, *inner))
    return replace(series, _steps=steps)


def _plain(result: Estimate) -> Estimate:
    """Without what a subclass adds, such as the shadow, which a whole series does not have."""
    return Estimate(**{field.name: getattr(result, field.name) for field in fields(Record)})


def _checked(results: Any) -> tuple[Estimate, ...]:
    if isinstance(results, Mapping | str) or not np.iterable(results):
        raise SacsError(f"stack() takes a list of results, not a {type(results).__name__}.")
    steps = tuple(results)
    if not steps:
        raise SacsError("There are no results to stack.")
    for place, step in enumerate(steps):
        if not isinstance(step, Estimate):
            raise SacsError(f"Only results can be stacked, and item {place} is {step!r:.60}.")
        if step.shape != steps[0].shape:
            raise SacsError(
                f"Result {place} has the shape {step.shape}, and the first has {steps[0].shape}. "
                "Select the same entries of each."
            )
        for ours, first in zip(axes_of(step), axes_of(steps[0]), strict=True):
            if ours and first and _is_reordered(ours, first):
                raise SacsError(
                    f"Result {place} has its entries in another order than the first, along the "
                    f"axis {first.name!r}. Select them in one order, by position or by a list of "
                    "labels."
                )
    return steps


def _is_reordered(axis: Axis, other: Axis) -> bool:
    if axis.name != other.name or np.array_equal(axis.values, other.values):
        return False
    return {*map(str, axis.values)} == {*map(str, other.values)}


def _new_axis(coordinates: dict[str, Any], length: int, taken: list[str]) -> Axis | None:
    if not coordinates:
        return None
    if len(coordinates) > 1:
        raise SacsError(f"A new axis has one name, not {', '.join(coordinates)}. Give one keyword.")
    ((name, given),) = coordinates.items()
    if name in (*taken, *_RESERVED):
        raise SacsError(f"The name {name!r} is in use. Give the new axis another, such as t=.")
    values = np.array(list(given) if np.iterable(given) and not isinstance(given, str) else given)
    if values.shape != (length,):
        raise SacsError(
            f"{name}= needs one value for each of the {length} results, not {given!r:.80}."
        )
    return Axis(name, values)


class Sweep(list, Estimate):  # type: ignore[misc]
    """A list of results that is also their `stack`. `measure` gives one for a list of states.

    Whatever a list does, it does as a list: positions, slices, `append`, and + with another list.
    All else is done by the stack of its present items.

    Args:
        results: The items.
        coordinates: As the keyword of `stack`.
    """

    def __new__(cls, results: Any = (), coordinates: Any = None, **_fields: Any) -> Any:
        # dataclasses.replace calls the class with all fields. What it makes is no list any more.
        return Estimate(**_fields) if _fields else super().__new__(cls)

    def __init__(self, results: Iterable[Estimate], coordinates: Any = None) -> None:
        list.__init__(self, results)
        # The name is a symbol's, which the user did not choose with a table in mind.
        named = {f"{k}_" if k in _RESERVED else k: v for k, v in (coordinates or {}).items()}
        vars(self).update(_first=tuple(self), _coordinates=named, _stacked=None)

    def _series(self) -> Estimate:
        own = vars(self)
        if own["_stacked"] is None or own["_stacked"]._steps != tuple(self):
            coordinates = own["_coordinates"] if own["_first"] == tuple(self) else {}
            own["_stacked"] = stack(tuple(self), **coordinates)
        return own["_stacked"]

    def __getattribute__(self, name: str) -> Any:
        if name in _FIELDS or name == "covariance":
            return getattr(self._series(), name)
        return super().__getattribute__(name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice | int | np.integer):
            return list.__getitem__(self, key)
        return self._series()[key]

    def __add__(self, other: Any) -> Any:
        is_list = isinstance(other, list) and all(isinstance(each, Record) for each in other)
        return [*self, *other] if is_list else self._series() + other

    def __radd__(self, other: Any) -> Any:
        is_list = isinstance(other, list) and all(isinstance(each, Record) for each in other)
        return [*other, *self] if is_list else other + self._series()

    def __mul__(self, other: Any) -> Any:
        return self._series() * other

    __rmul__ = __imul__ = __mul__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(list(self), dtype)

    def __bool__(self) -> bool:
        return len(self) > 0

    def __reduce__(self) -> tuple[Any, ...]:
        own = vars(self)
        return Sweep, (list(self), own["_coordinates"] if own["_first"] == tuple(self) else {})

    def __repr__(self) -> str:
        return list.__repr__(self)

    def _repr_html_(self) -> str:
        return "".join(each._repr_html_() for each in self)


_FIELDS = frozenset(field.name for field in fields(Record))

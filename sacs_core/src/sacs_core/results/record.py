"""The fields of a result, without its methods."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from sacs_core.findings import Finding, gathering, of_entries, united
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.mitigation.recipe import Recipe
from sacs_core.results.axes import LABEL, Axes, Axis, as_fields, inherited
from sacs_core.results.dependence import Dependence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """The data of an `Estimate`, which documents it. Tables and arithmetic work on this."""

    value: Any
    stderr: Any
    raw_value: Any
    raw_stderr: Any
    fidelities: Fidelities
    labels: tuple[str, ...]
    mitigation: str | None
    estimator: str
    assumptions: tuple[str, ...]
    unmeasured: tuple[str, ...]
    n_settings: int
    n_snapshots: int
    share_kept: float
    resamples: np.ndarray | None = None
    raw_resamples: np.ndarray | None = None
    extrapolation: str | None = None
    by_scale: dict[float, Any] | None = None
    recipe: Recipe | None = None
    findings: tuple[Finding, ...] = ()
    _shifts: np.ndarray | None = None
    """Along the first axis, how far each of several other readings would move `value`."""
    _dependence: Dependence | None = field(default=None)
    _axes: Axes | None = None
    """Those of a series, or of what was made from one."""
    _steps: tuple[Any, ...] = ()
    """The results that `stack` was given. Every operation drops them."""

    @property
    def _source(self) -> str:
        """The data behind it, as the start of a sentence."""
        return f"{self.n_settings:,} settings, {self.n_snapshots:,} snapshots"

    @property
    def systematic(self) -> Any:
        """The likely size of the bias that mitigation leaves, or None if that is not estimated."""
        return None if self._shifts is None else python_number(np.abs(self._shifts).max(axis=0))


AnyRecord = TypeVar("AnyRecord", bound=Record)
_Arguments = ParamSpec("_Arguments")


def python_number(array: Any) -> Any:
    """A Python number in place of a NumPy scalar."""
    return array if np.ndim(array) else np.asarray(array).item()


def axes_of(result: Record) -> Axes:
    """An item for each dimension of `result`. The labels of a list are its coordinates."""
    if result._axes is not None:
        return result._axes
    if np.ndim(result.value) == 1 and result.labels:
        return (Axis(LABEL, np.array(result.labels)),)
    return (None,) * np.ndim(result.value)


def with_findings(result: AnyRecord, found: Iterable[Finding]) -> AnyRecord:
    """`result` with further findings. Their entries, if they name any, are those of `result`."""
    return replace(result, findings=united(result.findings, found))


def keeps_findings(function: Callable[_Arguments, AnyRecord]) -> Callable[_Arguments, AnyRecord]:
    """A decorator: what is reported while `function` runs is put on its result.

    A finding about some entries is left to the inner function that knows their positions.
    """

    @wraps(function)
    def gathered(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> AnyRecord:
        with gathering() as found:
            result = function(*arguments, **options)
        return with_findings(result, [each for each in found if each._entries is None])

    return gathered


def selected(result: AnyRecord, chosen: np.ndarray) -> AnyRecord:
    """The entries at the flat positions `chosen`, with their labels and coordinates."""
    flat, shape = np.ravel(chosen), np.shape(result.value)
    naming: dict[str, Any] = {"labels": (), "_axes": None}
    if result._axes is None:
        if result.labels and np.ndim(chosen) < 2:
            naming["labels"] = tuple(result.labels[position] for position in flat)
    elif np.ndim(chosen):
        naming |= as_fields(
            inherited(result._axes, shape, flat, chosen.shape, np.arange(flat.size))
        )
    else:
        naming["labels"] = (coordinates_of(result, flat[0]),)
    return _named(picked(result, chosen), naming)


def relabelled(result: AnyRecord, labels: tuple[str, ...]) -> AnyRecord:
    return _named(result, {"labels": labels})


def with_axes(result: AnyRecord, axes: Axes) -> AnyRecord:
    return _named(result, as_fields(axes))


def _named(result: AnyRecord, naming: dict[str, Any]) -> AnyRecord:
    return _at_each_scale(replace(result, **naming), _named, naming)


def coordinates_of(result: Record, position: int) -> str:
    """Where the entry at a flat `position` lies, as in "t=0.5, Z0"."""
    index = np.unravel_index(position, np.shape(result.value))
    pairs = zip(axes_of(result), map(int, index), strict=True)
    return ", ".join(axis.describe(i) if axis else str(i) for axis, i in pairs)


def picked(
    result: AnyRecord,
    chosen: np.ndarray,
    *,
    signs: np.ndarray | None = None,
    conjugated: np.ndarray | None = None,
    labels: tuple[str, ...] = (),
) -> AnyRecord:
    """The entries of `result` at the flat positions `chosen`, in the shape of `chosen`.

    Each is multiplied by its entry of `signs`, and conjugated where `conjugated` is true.
    """

    def values(flat: np.ndarray) -> np.ndarray:
        found = flat[..., chosen]
        found = found if conjugated is None else np.where(conjugated, found.conj(), found)
        return found if signs is None else signs * found

    def errors(flat: np.ndarray) -> np.ndarray:
        return flat[chosen] if signs is None else np.abs(signs) * flat[chosen]

    flat_arguments = (None if a is None else np.ravel(a) for a in (signs, conjugated))
    dependence = result._dependence and result._dependence.picked(np.ravel(chosen), *flat_arguments)
    part = replace(
        _mapped(result, values, errors),
        labels=labels,
        findings=of_entries(result.findings, np.ravel(chosen)),
        _dependence=dependence,
        _axes=None,
        _steps=(),
    )
    return _at_each_scale(
        part, partial(picked, signs=signs, conjugated=conjugated, labels=labels), chosen
    )


def _at_each_scale(result: AnyRecord, function: Callable[..., Any], *arguments: Any) -> AnyRecord:
    if result.by_scale is None:
        return result
    return replace(
        result, by_scale={s: function(each, *arguments) for s, each in result.by_scale.items()}
    )


def real_part(result: AnyRecord) -> AnyRecord:
    """`result` as real numbers, given that its imaginary parts are exactly 0."""
    shape = np.shape(result.value)
    real = _mapped(
        result, lambda flat: flat.real.reshape(flat.shape[:-1] + shape), lambda e: e.reshape(shape)
    )
    return _at_each_scale(real, real_part)


def _mapped(
    result: AnyRecord,
    values: Callable[[np.ndarray], np.ndarray],
    errors: Callable[[np.ndarray], np.ndarray],
) -> AnyRecord:
    """`result` with `values` applied to its values, resamples and shifts, and `errors` to errors.

    Each function is given an array whose last axis is the flattened entries.
    """
    changes: dict[str, Any] = {}
    for prefix in ("", "raw_"):
        for name, function in ((f"{prefix}value", values), (f"{prefix}stderr", errors)):
            changes[name] = python_number(function(np.ravel(getattr(result, name))))
        if (resamples := getattr(result, f"{prefix}resamples")) is not None:
            changes[f"{prefix}resamples"] = values(resamples.reshape(len(resamples), -1))
    if result._shifts is not None:
        changes["_shifts"] = values(result._shifts.reshape(len(result._shifts), -1))
    return replace(result, **changes)

"""Functions of results, with the errors and correlations that follow.

Analytic results go through the chain rule. Those with resamples go through the function itself, one
resample at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.findings import gathering, of_entries, united
from sacs_core.mitigation.fidelities import origin_of, union
from sacs_core.mitigation.origin import ELSEWHERE
from sacs_core.results import scaled
from sacs_core.results.dependence import Dependence, Pair, evaluate
from sacs_core.results.record import AnyRecord, Record, picked, python_number, with_findings
from sacs_core.results.tables import flat_name
from sacs_core.statistics import sweep
from sacs_core.statistics.bootstrap import error_parts
from sacs_core.statistics.guards import check_settings_behind
from sacs_core.statistics.linearised import Linearised, chain, picks
from sacs_core.statistics.sources import check_comparable

Derivatives = Callable[..., Sequence[Any]]
"""From the arguments' values to the function's derivative by each argument."""
Widening = Callable[..., Any]
"""From each argument's value and error bar, in pairs, to a factor on the function's error."""


def linearised(result: Record, *, adjusted: bool = True) -> Linearised:
    """The flattened entries of an analytic `result`, raw or adjusted."""
    value, stderr = _value_and_error(result, adjusted)
    if result._dependence is None or result._dependence.numbers is None:
        # Nothing is known about the correlations of a result that was built by hand.
        return Linearised(np.ravel(value)).with_floors(np.ravel(stderr), None)
    return Linearised(np.ravel(value), result._dependence.slopes(adjusted=adjusted))


def _value_and_error(result: Record, adjusted: bool) -> tuple[Any, Any]:
    return (result.value, result.stderr) if adjusted else (result.raw_value, result.raw_stderr)


def covariance(result: Record) -> Any:
    """The covariance of the adjusted entries, scaled so that its diagonal is ``stderr ** 2``.

    The scaling keeps the correlations, and carries over any widening of the error bars.
    """
    size, shape = np.size(result.value), np.shape(result.value)
    fits_in_memory(
        f"The covariance of {size:,} entries", 48 * size**2, "Select some entries first."
    )
    if result.resamples is None:
        matrix = sweep.covariance(linearised(result))
    else:
        parts = error_parts(result.value, result.resamples).reshape(-1, size)
        matrix = parts.T @ parts.conj()
    plain = np.sqrt(matrix.diagonal().real)
    scale = np.divide(np.ravel(result.stderr), plain, out=np.zeros(size), where=plain > 0)
    matrix = np.outer(scale, scale) * (matrix if np.iscomplexobj(result.value) else matrix.real)
    np.fill_diagonal(matrix, np.ravel(result.stderr) ** 2)
    return python_number(matrix.reshape(shape + shape))


def through_resamples(
    function: Callable[..., Any], results: Sequence[Record], widening: Widening | None = None
) -> dict[str, Any]:
    """The numerical fields of `function` of `results`, which all have resamples."""
    fields = {}
    for prefix, adjusted in (("", True), ("raw_", False)):
        values, errors = zip(*(_value_and_error(each, adjusted) for each in results), strict=True)
        drawn = zip(*(getattr(each, f"{prefix}resamples") for each in results), strict=True)
        found = np.array([function(*arguments) for arguments in (values, *drawn)])
        if found.dtype.kind not in "biufc" or not np.isfinite(found).all():
            raise SacsError(
                "The function did not give finite numbers for the estimate and all its "
                "resamples. Collect more settings, or restrict the function's input."
            )
        value, resamples = found[0], found[1:]
        if widening:
            resamples = value + widening(*zip(values, errors, strict=True)) * (resamples - value)
        stderr = np.linalg.norm(error_parts(value, resamples), axis=0)
        fields[f"{prefix}value"], fields[f"{prefix}stderr"] = map(python_number, (value, stderr))
        fields[f"{prefix}resamples"] = resamples
    return fields


def elementwise(
    function: Callable[..., Any],
    derivatives: Derivatives,
    results: Sequence[AnyRecord],
    labels: tuple[str, ...],
    widening: Widening | None = None,
) -> AnyRecord:
    """`function` of `results`, entry by entry, with NumPy's broadcasting.

    Args:
        function: Takes the values of each result, as one argument each.
        derivatives: Takes the same, and gives the function's derivative by each argument.
        results: The arguments. If any has resamples, the others are resampled to match.
        labels: Those of the new result.
        widening: Gives a factor on the errors, where the first order would understate them.
    """
    known = [each._dependence for each in results if each._dependence]
    sources = frozenset().union(*(dependence.sources for dependence in known))
    with gathering() as shared:
        check_comparable(source for dependence in known for source in dependence.sources)
    shape = np.shape(function(*(each.value for each in results)))
    inherited = [of_entries(each.findings, _places(each, shape).ravel()) for each in results]
    base = replace(
        reduce(_merged, results),
        labels=labels,
        findings=united(*inherited, shared),
        _shifts=scaled.through_derivatives(function, derivatives, results),
        by_scale=scaled.at_each_scale(
            lambda *each: elementwise(function, derivatives, each, labels, widening), results
        ),
    )
    if drawn := [each for each in results if each.resamples is not None]:
        seed = drawn[0]._dependence.seed if drawn[0]._dependence else 0
        results = [_resampled(each, drawn[0], seed) for each in results]
        dependence = Dependence(sources, seed, None, 0, np.empty(0, int))
        fields = through_resamples(function, results, widening)
        return with_new_entries(replace(base, **fields, _dependence=dependence))

    def side(adjusted: bool) -> Linearised:
        values, errors = zip(*(_value_and_error(each, adjusted) for each in results), strict=True)
        factor = widening(*zip(values, errors, strict=True)) if widening else 1.0
        parts = []
        for each, derivative in zip(results, derivatives(*values), strict=True):
            size, places = np.size(each.value), _places(each, shape)
            slopes = np.broadcast_to(factor * derivative, shape).ravel()
            parts.append((picks(slopes, places.ravel(), size), linearised(each, adjusted=adjusted)))
        return chain(np.ravel(function(*values)), *parts)

    fields, bars = evaluate(Pair(side(False), side(True)), None, 0)
    with gathering() as found:
        check_settings_behind(bars, lambda i: flat_name(labels, i), base.n_settings)
    return with_findings(_shaped(base, fields, shape), found)


def _places(result: Record, shape: tuple[int, ...]) -> np.ndarray:
    """The flat position in `result` of each entry, once it is broadcast to `shape`."""
    return np.broadcast_to(np.arange(np.size(result.value)).reshape(np.shape(result.value)), shape)


def _shaped(base: AnyRecord, flat_fields: dict[str, Any], shape: tuple[int, ...]) -> AnyRecord:
    """`base` with new numbers in this `shape`. Its own `by_scale` has that shape already."""
    flat = replace(base, **flat_fields, by_scale=None)
    shaped = picked(flat, np.arange(flat.value.size).reshape(shape), labels=base.labels)
    return replace(shaped, by_scale=base.by_scale)


def with_new_entries(result: AnyRecord) -> AnyRecord:
    """`result` with its dependence reset to its present entries. It must have resamples.

    A function may have changed their number, and selecting one needs a row for each.
    """
    if result._dependence is None:
        return result
    rows = np.arange(np.size(result.value))
    dependence = replace(result._dependence, rows=rows, signs=None, conjugated=None)
    return replace(result, _dependence=dependence)


def _resampled(result: AnyRecord, like: Record, seed: int) -> AnyRecord:
    """`result` with resamples that are drawn as those of `like` were, from `seed`."""
    assert like.resamples is not None
    if result.resamples is None:
        pair = Pair(linearised(result, adjusted=False), linearised(result))
        return _shaped(result, evaluate(pair, len(like.resamples), seed)[0], np.shape(result.value))
    ours, theirs = result._dependence, like._dependence
    is_unpaired = ours and theirs and ours.seed != seed and ours.sources & theirs.sources
    if len(result.resamples) != len(like.resamples) or is_unpaired:
        raise SacsError(
            "These results were resampled differently, so their correlation is unknown. Estimate "
            "both with the same resamples and seed, or with analytic error bars."
        )
    return result


def _merged(first: AnyRecord, second: AnyRecord) -> AnyRecord:
    """`first`, with the fields that say how it was made extended to cover `second` too."""

    def both(one: Any, other: Any) -> tuple[Any, ...]:
        return tuple(dict.fromkeys((*one, *other)))

    def text(one: str, other: str) -> str:
        return " and ".join(both(one.split(" and "), other.split(" and ")))

    mitigation = first.mitigation and text(first.mitigation, second.mitigation or "")
    if not (first.mitigation and second.mitigation):
        partly = first.mitigation or second.mitigation
        mitigation = partly and f"{partly.removesuffix(', in part')}, in part"
    rules = both(
        *(
            each.extrapolation.split(" and ") if each.extrapolation else ()
            for each in (first, second)
        )
    )
    merged = replace(
        first,
        fidelities=union(first.fidelities, second.fidelities),
        mitigation=mitigation,
        recipe=first.recipe if first.recipe == second.recipe else None,
        estimator=text(first.estimator, second.estimator),
        extrapolation=" and ".join(rules) or None,
        assumptions=both(first.assumptions, second.assumptions),
        unmeasured=both(first.unmeasured, second.unmeasured),
    )
    ours, theirs = _data(first), _data(second)
    # Snapshots are not recorded by shadow, so they are taken to be spread like the settings.
    total = sum(theirs.values())
    new = sum(theirs[name] for name in theirs.keys() - ours) / total if total else 0
    if not new:
        return merged
    snapshots = first.n_snapshots + round(new * second.n_snapshots)
    kept = first.share_kept * first.n_snapshots + second.share_kept * new * second.n_snapshots
    settings = first.n_settings + round(new * second.n_settings)
    return replace(merged, n_settings=settings, n_snapshots=snapshots, share_kept=kept / snapshots)


def _data(result: Record) -> dict[Any, int]:
    """The settings of each shadow behind `result`, without those that only calibrate it."""
    sources = result._dependence.sources if result._dependence else ()
    settings = {(source.state, source.spans): source.n_settings for source in sources}
    if ELSEWHERE not in (result.mitigation or ""):
        return settings
    origin = origin_of(result.fidelities)
    calibration = (origin.beneath or origin).provenance.spans
    return {name: n for name, n in settings.items() if name[1] != calibration} or settings

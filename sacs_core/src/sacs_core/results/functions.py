"""Functions of results, with the errors and correlations that follow.

Analytic results go through the chain rule. Those with resamples go through the function itself, one
resample at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.findings import Finding, gathering, united
from sacs_core.results import scaled
from sacs_core.results.axes import LABEL, agreed, as_fields, inherited
from sacs_core.results.dependence import Dependence, Pair, evaluate
from sacs_core.results.merging import merged
from sacs_core.results.record import (
    AnyRecord,
    Record,
    axes_of,
    picked,
    python_number,
    with_findings,
)
from sacs_core.results.tables import flat_name
from sacs_core.statistics import sweep
from sacs_core.statistics.bootstrap import error_parts
from sacs_core.statistics.guards import check_settings_behind
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks
from sacs_core.statistics.sources import Source, check_comparable

Derivatives = Callable[..., Sequence[Any]]
"""From the arguments' values to the function's derivative by each argument."""
Jacobians = Callable[..., Sequence[sparse.csr_array]]
"""The same as matrices, each of shape (the function's entries, the argument's entries)."""
Widening = Callable[..., Any]
"""From each argument's value and error bar, in pairs, to a factor on the function's error."""
_RESAMPLED_DIFFERENTLY = (
    "These results were resampled differently, so their correlation is unknown. Estimate both "
    "with the same resamples and seed, or with analytic error bars."
)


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
    shape = np.shape(function(*(each.value for each in results)))

    def jacobians(*values: Any) -> list[sparse.csr_array]:
        matrices = []
        for value, derivative in zip(values, derivatives(*values), strict=True):
            size = np.size(value)
            places = np.broadcast_to(np.arange(size).reshape(np.shape(value)), shape)
            matrices.append(
                picks(np.broadcast_to(derivative, shape).flatten(), places.ravel(), size)
            )
        return matrices

    return derived(function, jacobians, results, labels, widening)


def derived(
    function: Callable[..., Any],
    jacobians: Jacobians,
    results: Sequence[AnyRecord],
    labels: tuple[str, ...],
    widening: Widening | None = None,
) -> AnyRecord:
    """Any `function` of `results`. It is `elementwise`, with `jacobians` for the derivatives.

    For a real function of complex numbers, the real part of each change is taken.
    """
    with gathering() as shared:
        sources = comparable_sources(results)
    value = function(*(each.value for each in results))
    shape, matrices = np.shape(value), jacobians(*(each.value for each in results))
    base = replace(
        merged(results),
        labels=labels,
        findings=united(*map(_findings_through, matrices, results), shared),
        _shifts=scaled.through_derivatives(matrices, results, value),
        by_scale=scaled.at_each_scale(
            lambda *each: derived(function, jacobians, each, labels, widening), results
        ),
    )
    naming = _naming(matrices, results, shape)
    results, seeds = resampled_alike(results)
    if results[0].resamples is not None:
        dependence = Dependence(sources, seeds, None, 0, np.empty(0, int))
        fields = through_resamples(function, results, widening)
        return with_new_entries(replace(base, **fields, **naming, _dependence=dependence))

    def side(adjusted: bool) -> Linearised:
        values, errors = zip(*(_value_and_error(each, adjusted) for each in results), strict=True)
        outer = matrices if adjusted else jacobians(*values)
        if widening:
            factors = np.broadcast_to(widening(*zip(values, errors, strict=True)), shape)
            outer = [diagonal(factors.flatten()) @ matrix for matrix in outer]
        inner = (linearised(each, adjusted=adjusted) for each in results)
        found = chain(np.ravel(function(*values)), *zip(outer, inner, strict=True))
        return found if np.iscomplexobj(found.value) else _with_real_slopes(found)

    adjusted = side(True)
    is_raw = all(each._dependence and each._dependence.is_raw for each in results)
    is_raw = is_raw and all(np.array_equal(each.value, each.raw_value) for each in results)
    fields, bars = evaluate(Pair(adjusted if is_raw else side(False), adjusted), None, 0)
    fields["_dependence"] = replace(fields["_dependence"], sources=sources)
    with gathering() as found:
        check_settings_behind(bars, lambda i: flat_name(labels, i), base.n_settings)
    return with_findings(replace(_shaped(base, fields, shape), **naming), found)


def _with_real_slopes(numbers: Linearised) -> Linearised:
    slopes = {
        key: sparse.csr_array((each.data.real.copy(), each.indices, each.indptr), each.shape)
        for key, each in numbers.slopes.items()
    }
    return Linearised(numbers.value, slopes)


def comparable_sources(results: Sequence[Record]) -> tuple[Source, ...]:
    """The data behind `results`. Raises if the correlation between some of it is unknown."""
    sources = [s for each in results if each._dependence for s in each._dependence.sources]
    check_comparable(sources)
    return tuple({(source, source.state): source for source in sources}.values())


def _findings_through(matrix: sparse.csr_array, result: Record) -> list[Finding]:
    """The findings of `result`, each about the new entries that depend on those it concerned."""
    kept = []
    for finding in result.findings:
        if finding._entries is None:
            kept.append(finding)
            continue
        uses = np.isin(matrix.indices, list(finding._entries))
        if uses.any():
            rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))[uses]
            kept.append(replace(finding, _entries=frozenset(np.unique(rows).tolist())))
    return kept


def _naming(
    matrices: Sequence[sparse.csr_array], results: Sequence[Record], shape: tuple[int, ...]
) -> dict[str, Any]:
    """The fields that give a function of `results` their coordinates, where those still apply."""
    axes = [axis for each in results for axis in each._axes or () if axis and axis.name == LABEL]
    labels = {label for axis in axes for label in axis.values.tolist()}
    versions = []
    for matrix, each in zip(matrices, results, strict=True):
        # A list of a series' own observables has a say too: it may hold them in another order.
        if each._axes is not None or not labels.isdisjoint(each.labels):
            uses, own_shape = matrix.tocoo(), np.shape(each.value)
            versions.append(inherited(axes_of(each), own_shape, uses.col, shape, uses.row))
    return as_fields(agreed(versions))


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


def resampled_alike(results: Sequence[AnyRecord]) -> tuple[Sequence[AnyRecord], dict[Source, int]]:
    """`results`, all with matching resamples if any has them, and each source's seed for those."""
    counts = {len(each.resamples) for each in results if each.resamples is not None}
    if not counts:
        return results, {}
    seeds = _seeds(results)
    if len(counts) > 1:
        raise SacsError(_RESAMPLED_DIFFERENTLY)
    alike = [_resampled(each, min(counts), seeds) for each in results]
    return alike, _seeds(alike)


def _seeds(results: Sequence[Record]) -> dict[Source, int]:
    """The seed that each source of `results` was resampled with. Raises if one has several."""
    seeds: dict[Source, int] = {}
    for each in results:
        for source, seed in each._dependence.seeds.items() if each._dependence else ():
            if seeds.setdefault(source, seed) != seed:
                raise SacsError(_RESAMPLED_DIFFERENTLY)
    return seeds


def _resampled(result: AnyRecord, count: int, seeds: dict[Source, int]) -> AnyRecord:
    """`result` with `count` resamples. A source that is not among `seeds` gets the first seed."""
    if result.resamples is not None:
        return result
    pair = Pair(linearised(result, adjusted=False), linearised(result))
    fields, _ = evaluate(pair, count, next(iter(seeds.values()), 0), seeds)
    return _shaped(result, fields, np.shape(result.value))

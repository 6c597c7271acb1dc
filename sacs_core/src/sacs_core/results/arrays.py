"""What each NumPy function does with results. One that is not listed here raises a TypeError."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sacs_core.checks import real_number
from sacs_core.errors import SacsError
from sacs_core.results import contraction, ufuncs
from sacs_core.results.arithmetic import combine, constant
from sacs_core.results.axes import Axis, shared
from sacs_core.results.joining import joined
from sacs_core.results.record import AnyRecord, Record, axes_of, picked, selected, with_axes


def rearranged(function: Callable[..., Any], result: Any, *arguments: Any, **options: Any) -> Any:
    """A NumPy `function` that only moves, drops or repeats entries."""
    if not isinstance(result, Record):
        return NotImplemented
    positions = np.arange(np.size(result.value)).reshape(np.shape(result.value))
    chosen = np.asarray(function(positions, *arguments, **options))
    return selected(result, chosen)


def conjugate(result: AnyRecord) -> AnyRecord:
    if not np.iscomplexobj(result.value):
        return result
    chosen = np.arange(np.size(result.value)).reshape(np.shape(result.value))
    labels = tuple(f"conj({label})" for label in result.labels)
    found = picked(result, chosen, conjugated=np.ones(chosen.shape, bool), labels=labels)
    return with_axes(found, result._axes) if result._axes else found


def power(base: Any, exponent: Any) -> Any:
    """``base ** exponent``, where either or both are results."""
    if isinstance(exponent, Record):
        if isinstance(base, Record):
            return ufuncs.named("exp", combine("*", exponent, ufuncs.named("log", base)))
        if constant(base) is None:
            return NotImplemented
        if np.iscomplexobj(base) or np.min(base) <= 0:
            raise SacsError(f"A result can be the exponent only of a positive base, not {base!r}.")
        return ufuncs.named("exp", combine("*", exponent, np.log(constant(base))))
    if not isinstance(exponent, Real):
        return NotImplemented
    number = real_number("The power of a result", exponent)
    if number >= 0 and number == int(number):
        return combine("**", base, int(number))
    return ufuncs.power(base, number)


def _join(function: Callable[..., Any], results: Any, axis: int = 0) -> Any:
    """`numpy.concatenate` or `numpy.stack` of results, with the coordinates that they share."""
    results = list(results)
    if not all(isinstance(each, Record) for each in results):
        return NotImplemented
    found = joined(results, partial(function, axis=axis))
    if axis is None or not any(each._axes for each in results):
        return found
    versions = [axes_of(each) for each in results]
    axes = list(shared(versions))
    if function is np.stack:
        axes.insert(axis % (len(axes) + 1), None)
    else:
        parts = [each[axis] for each in versions]
        names = {part.name if part else None for part in parts}
        axes[axis] = None
        if len(names) == 1 and parts[0]:
            axes[axis] = Axis(parts[0].name, np.concatenate([p.values for p in parts if p]))
    return with_axes(found, tuple(axes))


def _join_plainly(function: Callable[..., Any], results: Any) -> Any:
    if not all(isinstance(each, Record) for each in results):
        return NotImplemented
    return joined(list(results), function)


def _sum(result: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return contraction.reduced(result, axis, keepdims, is_mean=False)


def _mean(result: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return contraction.reduced(result, axis, keepdims, is_mean=True)


def _average(result: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(result, axis)
    if constant(weights) is None:
        return NotImplemented
    if np.shape(weights) == np.shape(result.value):
        shares = np.asarray(weights) / np.sum(weights, axis, keepdims=True)
        return _sum(combine("*", result, shares), axis)
    if axis is None or np.ndim(weights) != 1:
        raise SacsError("Give weights of the result's shape, or a list of them and its axis.")
    return contraction.tensordot(result, np.asarray(weights) / np.sum(weights), (axis, 0))


def _cumsum(result: Any, axis: int | None = None) -> Any:
    if axis is None:
        result, axis = rearranged(np.ravel, result), 0
    return contraction.along_axis(result, axis, np.cumsum, keeps_axis=True)


def _diff(result: Any, n: int = 1, axis: int = -1) -> Any:
    return contraction.along_axis(result, axis, partial(np.diff, n=n))


def _gradient(result: Any, *spacing: Any, axis: int | None = None, edge_order: Any = 1) -> Any:
    if axis is None and np.ndim(result.value) > 1:
        raise TypeError("For a result of several dimensions, give np.gradient one axis.")

    def slopes(array: np.ndarray, axis: int) -> np.ndarray:
        return np.gradient(array, *spacing, axis=axis, edge_order=edge_order)

    return contraction.along_axis(result, axis or 0, slopes, keeps_axis=True)


def _trapezoid(result: Any, x: Any = None, dx: float = 1.0, axis: int = -1) -> Any:
    if isinstance(x, Record) or np.ndim(x) > 1:
        return NotImplemented
    return contraction.along_axis(result, axis, partial(np.trapezoid, x=x, dx=dx))


def _fourier(
    function: Callable[..., Any], result: Any, n: Any = None, axis: int = -1, norm: Any = None
) -> Any:
    return contraction.along_axis(result, axis, partial(function, n=n, norm=norm))


def _fourier_2(function: Callable[..., Any], result: Any, *, norm: Any = None) -> Any:
    return _fourier(function, _fourier(function, result, norm=norm), axis=-2, norm=norm)


def _outer(first: Any, second: Any) -> Any:
    return contraction.tensordot(np.ravel(first), np.ravel(second), 0)


def _diag(result: Any, k: int = 0) -> Any:
    return rearranged(np.diagonal, result, k) if np.ndim(result.value) == 2 else NotImplemented


def _of_value(function: Callable[..., Any], result: Record, *arguments: Any, **options: Any) -> Any:
    return function(result.value, *arguments, **options)


_REARRANGING = (
    *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.broadcast_to, np.repeat, np.tile),
    *(np.transpose, np.swapaxes, np.moveaxis, np.flip, np.roll, np.fft.fftshift, np.fft.ifftshift),
    *(np.take, np.delete, np.diagonal),
)
_HANDLERS: dict[Any, Callable[..., Any]] = {
    np.add: partial(combine, "+"),
    np.subtract: partial(combine, "-"),
    np.multiply: partial(combine, "*"),
    np.divide: partial(combine, "/"),
    np.negative: partial(combine, "*", -1),
    np.positive: lambda result: result,
    np.reciprocal: partial(combine, "/", 1),
    np.square: lambda result: power(result, 2),
    np.power: power,
    np.conjugate: conjugate,
    np.sum: _sum,
    np.mean: _mean,
    np.average: _average,
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.gradient: _gradient,
    np.trapezoid: _trapezoid,
    np.matmul: contraction.matmul,
    np.dot: contraction.dot,
    np.tensordot: contraction.tensordot,
    np.einsum: contraction.einsum,
    np.trace: contraction.trace,
    np.inner: lambda first, second: contraction.tensordot(first, second, (-1, -1)),
    np.vdot: lambda first, second: contraction.dot(np.conj(np.ravel(first)), np.ravel(second)),
    np.outer: _outer,
    np.diag: _diag,
    np.fft.fft2: partial(_fourier_2, np.fft.fft),
    np.fft.ifft2: partial(_fourier_2, np.fft.ifft),
    **{each: partial(_fourier, each) for each in (np.fft.fft, np.fft.ifft, np.fft.rfft)},
    **{getattr(np, name): partial(ufuncs.named, name) for name in ufuncs.FUNCTIONS},
    **{each: partial(rearranged, each) for each in _REARRANGING},
    **{each: partial(_join, each) for each in (np.concatenate, np.stack)},
    **{each: partial(_join_plainly, each) for each in (np.hstack, np.vstack)},
    **{
        each: partial(_of_value, each)
        for each in (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj)
    },
}


def call(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """A NumPy `function` of `arguments` among which there are results."""
    found = NotImplemented
    if function in _HANDLERS and options.get("out") is None:
        unknown = _unknown_options(_HANDLERS[function], options)
        if unknown:
            raise _unsupported(function, f"with {unknown[0]}=")
        found = _HANDLERS[function](*arguments, **options)
    if found is NotImplemented:
        raise _unsupported(function, "through this call")
    return found


def _unknown_options(handler: Callable[..., Any], options: dict[str, Any]) -> list[str]:
    if not options:
        return []
    parameters = inspect.signature(handler).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return []
    return [name for name in options if name not in parameters]


def _unsupported(function: Any, how: str) -> TypeError:
    module = getattr(function, "__module__", "numpy").replace("numpy", "np")
    return TypeError(
        f"{module}.{function.__name__} cannot carry the error bars of a result {how}. "
        'Give it result.value, or estimate with error_bars="bootstrap" and use result.apply().'
    )

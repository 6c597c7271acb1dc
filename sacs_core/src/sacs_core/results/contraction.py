"""Sums over the indices of results and arrays. All are cases of one Einstein sum, `contract`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.results.arithmetic import constant
from sacs_core.results.functions import derived
from sacs_core.results.record import Record, with_axes

Indices = Sequence[Hashable]
"""A name for each axis of an operand. Axes of one name run together."""
# A derivative is held with its row and column, and again in each copy that the chain rule makes.
_BYTES_PER_DERIVATIVE = 100


def contract(
    operands: Sequence[Any], indices: Sequence[Indices], output: Indices, label: str = "sum"
) -> Any:
    """The product of the `operands`, summed over all their `indices` but those of `output`.

    Each operand is a result or an array of numbers. If the outcome is one number, it gets `label`.
    """
    values = [_value_of(each) for each in operands]
    names = list(dict.fromkeys(name for each in indices for name in each))
    numbered = [[names.index(name) for name in each] for each in indices]
    kept = [names.index(name) for name in output]
    places = [place for place, each in enumerate(operands) if isinstance(each, Record)]

    def filled(arguments: Sequence[Any]) -> list[Any]:
        given = dict(zip(places, arguments, strict=True))
        return [given.get(place, value) for place, value in enumerate(values)]

    def function(*arguments: Any) -> Any:
        return _einsum(filled(arguments), numbered, kept)

    try:
        shape = np.shape(function(*(values[place] for place in places)))
    except ValueError:
        shapes = " and ".join(str(np.shape(value)) for value in values)
        raise SacsError(f"The shapes {shapes} do not match. Reshape or select first.") from None

    def jacobians(*arguments: Any) -> list[sparse.csr_array]:
        return [_jacobian(filled(arguments), numbered, kept, shape, place) for place in places]

    results = [operands[place] for place in places]
    return derived(function, jacobians, results, () if shape else (label,))


def _value_of(operand: Any) -> Any:
    value = operand.value if isinstance(operand, Record) else constant(operand)
    if value is None:
        raise TypeError(
            f"A result cannot be combined with a {type(operand).__name__}. Give numbers, or make "
            "one result of several with sacs.stack()."
        )
    return value


def _einsum(arrays: Sequence[Any], indices: Sequence[list[int]], output: list[int]) -> Any:
    interleaved = [item for pair in zip(arrays, indices, strict=True) for item in pair]
    return np.einsum(*interleaved, output, optimize=len(arrays) > 2)


def _jacobian(
    arrays: list[Any],
    indices: list[list[int]],
    output: list[int],
    shape: tuple[int, ...],
    place: int,
) -> sparse.csr_array:
    """The derivatives of the flat outcome by the flat operand at `place`.

    They are the same sum with ones for that operand, and with its indices left open too.
    """
    own, own_shape = indices[place], np.shape(arrays[place])
    open_indices = list(dict.fromkeys([*output, *own]))
    lengths = dict(zip(own, own_shape, strict=True)) | dict(zip(output, shape, strict=True))
    count = math.prod(lengths.values())
    fits_in_memory(
        f"A sum of {count:,} products of results",
        _BYTES_PER_DERIVATIVE * count,
        "Select some entries first.",
    )
    with_ones = [*arrays[:place], np.ones(own_shape), *arrays[place + 1 :]]
    slopes = _einsum(with_ones, indices, open_indices)

    def positions(of_shape: tuple[int, ...], names: list[int]) -> np.ndarray:
        flat = np.arange(math.prod(of_shape)).reshape(of_shape)
        everywhere = np.ones(np.shape(slopes), int)
        return np.ravel(_einsum([flat, everywhere], [names, open_indices], open_indices))

    rows, columns = positions(shape, output), positions(own_shape, own)
    size = (math.prod(shape), math.prod(own_shape))
    matrix = sparse.csr_array((np.ravel(slopes), (rows, columns)), size)
    matrix.eliminate_zeros()
    return matrix


def _ndim(operand: Any) -> int:
    return np.ndim(_value_of(operand))


def einsum(subscripts: str, *operands: Any, optimize: Any = None) -> Any:
    """As `numpy.einsum`, with its subscripts as text."""
    if not isinstance(subscripts, str):
        raise TypeError('For results, give einsum its subscripts as text, as in "ij,j->i".')
    # NumPy judges the subscripts, on arrays of one entry.
    np.einsum(subscripts, *(np.ones((1,) * _ndim(each)) for each in operands))
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    indices, most_dots = [], 0
    for text, operand in zip(inputs.split(","), operands, strict=True):
        dots = _ndim(operand) - len(text.replace("...", ""))
        indices.append(_spelled(text, dots))
        most_dots = max(most_dots, dots)
    if not arrow:
        counts = Counter(filter(str.isalpha, inputs))
        output = "..." + "".join(sorted(name for name in counts if counts[name] == 1))
    return contract(operands, indices, _spelled(output, most_dots))


def _spelled(text: str, dots: int) -> list[Hashable]:
    """The indices in `text`, with a number for each of the `dots` axes that "..." stands for."""
    before, ellipsis, after = text.partition("...")
    return [*before, *range(-dots if ellipsis else 0, 0), *after]


def matmul(first: Any, second: Any) -> Any:
    """``first @ second``."""
    if not (_ndim(first) and _ndim(second)):
        raise SacsError("@ needs two arrays. Multiply by a single number with *.")
    rows, columns = "i" * (_ndim(first) > 1), "k" * (_ndim(second) > 1)
    _check_lengths(first, [-1], second, [-1 - len(columns)])
    return einsum(f"...{rows}j,...j{columns}->...{rows}{columns}", first, second)


def tensordot(first: Any, second: Any, axes: Any = 2) -> Any:
    """As `numpy.tensordot`."""
    ours, theirs = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    ours = normalize_axis_tuple(ours, _ndim(first))
    theirs = normalize_axis_tuple(theirs, _ndim(second))
    _check_lengths(first, ours, second, theirs)
    left = list(range(_ndim(first)))
    right = [len(left) + axis for axis in range(_ndim(second))]
    for our_axis, their_axis in zip(ours, theirs, strict=True):
        right[their_axis] = our_axis
    return contract([first, second], [left, right], [i for i in left + right if i not in ours])


def _check_lengths(first: Any, ours: Sequence[int], second: Any, theirs: Sequence[int]) -> None:
    """Refuse axes of different lengths, which an Einstein sum would broadcast if one were 1."""
    one, other = np.shape(_value_of(first)), np.shape(_value_of(second))
    if [one[axis] for axis in ours] != [other[axis] for axis in theirs]:
        raise SacsError(f"The shapes {one} and {other} do not match. Reshape or select first.")


def dot(first: Any, second: Any) -> Any:
    """As `numpy.dot`."""
    if not (_ndim(first) and _ndim(second)):
        return tensordot(first, second, 0)
    return tensordot(first, second, (-1, max(0, _ndim(second) - 2)))


def trace(result: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    """As `numpy.trace`."""
    axes = normalize_axis_tuple((axis1, axis2), _ndim(result))
    rows, columns = (np.shape(result.value)[axis] for axis in axes)
    everything = range(_ndim(result))
    others = [axis for axis in everything if axis not in axes]
    return contract([result, np.eye(rows, columns, offset)], [everything, axes], others, "trace")


def reduced(result: Any, axis: Any, keepdims: bool, *, is_mean: bool) -> Any:
    """The sum or the mean over one `axis`, over several, or over all if that is None."""
    shape = np.shape(result.value)
    everything = range(len(shape))
    summed = everything if axis is None else normalize_axis_tuple(axis, len(shape))
    count = math.prod(shape[each] for each in summed)
    if is_mean and not count:
        raise SacsError("There are no entries to take the mean of.")
    # With `keepdims`, the factor brings a new axis of length 1 for each one that is summed.
    new = [f"new {each}" for each in summed] if keepdims else []
    factor = np.full((1,) * len(new), 1 / count if is_mean else 1.0)
    output = [f"new {each}" if each in summed else each for each in everything]
    output = [name for name in output if name in new or name in everything]
    return contract([result, factor], [everything, new], output, "mean" if is_mean else "sum")


def along_axis(
    result: Any, axis: int, function: Callable[..., np.ndarray], *, keeps_axis: bool = False
) -> Any:
    """A linear ``function(array, axis=axis)``, such as a difference or a Fourier transform.

    If it `keeps_axis`, the outcome has the same coordinates along it.
    """
    axis = normalize_axis_index(axis, _ndim(result))
    length = np.shape(result.value)[axis]
    fits_in_memory(
        f"A transform of {length:,} entries", 16 * length**2, "Select some entries first."
    )
    matrix = function(np.eye(length), axis=0)
    everything: list[Hashable] = list(range(_ndim(result)))
    new = ["new"] * (matrix.ndim - 1)
    output = [*everything[:axis], *new, *everything[axis + 1 :]]
    found = contract([result, matrix], [everything, [*new, axis]], output)
    return with_axes(found, result._axes) if keeps_axis and result._axes else found

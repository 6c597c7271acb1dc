"""Small matrices applied to a state vector, several amplitudes at a time.

Qubit 0 is the most significant bit of an index. A matrix is ``matrices[which]``, from an array of
shape (count, 2, 2) or (count, 4, 4). In the latter, a one-qubit matrix fills the top left corner.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sacs_core.kernel import kernel, step


def _multiplier(count: int) -> Any:
    """``multiply(data, starts, matrices, which)``, for runs of `count` complex numbers.

    With x_j = ``data.flat[starts[j] :][:count]``, it replaces each x_i by sum_j matrix[i, j] x_j.
    The compiler will not vectorise that in place, so the vector instructions are spelled out. It
    splits them into whatever the processor has.
    """
    run = ir.VectorType(ir.DoubleType(), 2 * count)
    fused = ("contract",)

    def shuffled(builder: Any, numbers: Any, order: list[int]) -> Any:
        return builder.shuffle_vector(
            numbers, numbers, ir.VectorType(ir.IntType(32), 2 * count)(order)
        )

    def everywhere(builder: Any, number: Any) -> Any:
        first = builder.insert_element(run(None), number, ir.IntType(32)(0))
        return shuffled(builder, first, [0] * 2 * count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, matrices = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2)
        )
        places = [
            builder.bitcast(builder.gep(data.data, [start]), run.as_pointer())
            for start in cgutils.unpack_tuple(builder, args[1])
        ]
        old = [builder.load(place, align=8) for place in places]
        swap = [lane ^ 1 for lane in range(2 * count)]
        times_i = [builder.fmul(shuffled(builder, x, swap), run([-1, 1] * count)) for x in old]
        which = context.cast(builder, args[3], signature.args[3], types.intp)
        new = []
        for i in range(len(places)):
            total = None
            for j in range(len(places)):
                index = [which, which.type(i), which.type(j)]
                entry = builder.load(
                    cgutils.get_item_pointer(context, builder, signature.args[2], matrices, index)
                )
                for part, numbers in enumerate((old[j], times_i[j])):
                    factor = everywhere(builder, builder.extract_value(entry, part))
                    term = builder.fmul(factor, numbers, flags=fused)
                    total = term if total is None else builder.fadd(total, term, flags=fused)
            new.append(total)
        for place, total in zip(places, new, strict=True):
            builder.store(total, place, align=8)

    @intrinsic
    def multiply(typing_context: Any, data: Any, starts: Any, matrices: Any, which: Any) -> Any:
        if data.layout == "C" and data.dtype == matrices.dtype == types.complex128:
            return types.void(data, starts, matrices, which), generate
        return None

    return multiply


multiply_1, multiply_2, multiply_4 = map(_multiplier, (1, 2, 4))


@step
def with_zero_at(index: int, bit: int) -> int:
    """`index` with a 0 inserted at the place of the power of two `bit`."""
    return index + (index & -bit)


@kernel
def apply_one(vector: np.ndarray, matrices: np.ndarray, which: int, qubit: int) -> None:
    """Apply a 2 x 2 matrix to `qubit`, in place."""
    bit = len(vector) >> (qubit + 1)
    if bit >= 4:
        for rest in range(0, len(vector) // 2, 4):
            i = with_zero_at(rest, bit)
            multiply_4(vector, (i, i + bit), matrices, which)
    else:
        for rest in range(len(vector) // 2):
            i = with_zero_at(rest, bit)
            multiply_1(vector, (i, i + bit), matrices, which)


@kernel
def apply_two(
    vector: np.ndarray, matrices: np.ndarray, which: int, first: int, second: int
) -> None:
    """Apply a 4 x 4 matrix in place. The qubit `first` is the high bit of its indices."""
    a, b = len(vector) >> (first + 1), len(vector) >> (second + 1)
    low, high = min(a, b), max(a, b)
    if low >= 4:
        for rest in range(0, len(vector) // 4, 4):
            i = with_zero_at(with_zero_at(rest, low), high)
            multiply_4(vector, (i, i + b, i + a, i + a + b), matrices, which)
    elif low == 2:
        for rest in range(0, len(vector) // 4, 2):
            i = with_zero_at(with_zero_at(rest, low), high)
            multiply_2(vector, (i, i + b, i + a, i + a + b), matrices, which)
    else:
        for rest in range(len(vector) // 4):
            i = with_zero_at(with_zero_at(rest, low), high)
            multiply_1(vector, (i, i + b, i + a, i + a + b), matrices, which)


@kernel
def accumulate(vector: np.ndarray, cumulative: np.ndarray) -> None:
    """Fill `cumulative` with the running sum of the squared magnitudes of `vector`."""
    total = 0.0
    for index in range(len(vector)):
        total += vector[index].real ** 2 + vector[index].imag ** 2
        cumulative[index] = total


@kernel
def pick(cumulative: np.ndarray, draw: float) -> int:
    """The index in whose share of [0, 1) `draw` lies, given the running sum of all weights."""
    low, high, target = 0, len(cumulative) - 1, draw * cumulative[-1]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if target < cumulative[middle] else (middle + 1, high)
    return low

"""Bit tricks and shuffling for the kernels."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from sacs_core.kernel import kernel


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word, as one instruction."""
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@kernel
def bit_at(packed_bits: np.ndarray, snapshot: int, qubit: int) -> int:
    return (packed_bits[snapshot, np.uint64(qubit >> 3)] >> (qubit & 7)) & 1


def random_words(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Raw 64-bit words. Unlike NumPy's distributions, they stay the same across its versions."""
    return rng.bit_generator.random_raw(shape)


@kernel
def below(word: np.uint64, bound: int) -> int:
    """An integer uniform below `bound`, from the top 48 bits of a random `word`."""
    return np.int64(((word >> np.uint64(16)) * np.uint64(bound)) >> np.uint64(48))

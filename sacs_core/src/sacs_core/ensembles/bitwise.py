"""Bit tricks and shuffling for the kernels."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from sacs_core.kernel import kernel, step


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word, as one instruction."""
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@step
def bit_at(packed_bits: np.ndarray, snapshot: int, qubit: int) -> int:
    """The bit that `qubit` gave in one snapshot, from rows of bytes with qubit 0 lowest."""
    return (packed_bits[snapshot, np.uint64(qubit >> 3)] >> (qubit & 7)) & 1


def random_words(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Raw 64-bit words. Unlike NumPy's distributions, they stay the same across its versions."""
    return rng.bit_generator.random_raw(shape)


@step
def below(word: np.uint64, bound: int) -> np.int64:
    """An integer uniform below `bound`, from the top 48 bits of a random `word`."""
    return np.int64(((word >> np.uint64(16)) * np.uint64(bound)) >> np.uint64(48))


@kernel
def permutes(settings: np.ndarray, shift: int, members: np.ndarray) -> bool:
    """Whether ``row[members] >> shift`` is a permutation of `members` in every row."""
    # A member holds the last row that named it. No row ever matches the others.
    seen_in = np.full(settings.shape[1], -2)
    seen_in[members] = -1
    for row in range(len(settings)):
        for member in members:
            named = np.int64(settings[row, member]) >> shift
            if not 0 <= named < len(seen_in) or seen_in[named] != row - 1:
                return False
            seen_in[named] = row
    return True

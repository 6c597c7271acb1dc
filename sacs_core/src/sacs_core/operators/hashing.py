"""The hash table behind `rows.DistinctRows`."""

import numpy as np

from sacs_core.kernel import kernel

# 2^64 divided by the golden ratio: multiplying by it spreads nearby integers over all the bits.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


@kernel
def look_up(
    rows: np.ndarray, known: np.ndarray, count: int, slots: np.ndarray
) -> tuple[np.ndarray, int]:
    """Find each of `rows` among the first `count` of `known`, and append it if it is not there.

    `slots` is an open-addressed table of indices into `known`, with -1 where it is free. Its length
    is a power of two, and `known` has room for every row. Returns the indices and the new count.
    """
    index = np.empty(len(rows), np.int64)
    width, mask = rows.shape[1], len(slots) - 1
    for i in range(len(rows)):
        state = np.uint64(0)
        for j in range(width):
            state = (state + np.uint64(rows[i, j] + 2)) * _SPREAD
            state ^= state >> np.uint64(32)
        slot = np.int64(state >> np.uint64(1)) & mask
        while slots[slot] >= 0:
            j = 0
            while j < width and known[slots[slot], j] == rows[i, j]:
                j += 1
            if j == width:
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            for j in range(width):
                known[count, j] = rows[i, j]
            slots[slot] = count
            count += 1
        index[i] = slots[slot]
    return index, count

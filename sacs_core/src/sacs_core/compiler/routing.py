"""Compact routing: measure each pair of Majoranas on a qubit near where the pair starts."""

import numpy as np

from sacs_core.compiler.sorting import brickwork
from sacs_core.kernel import kernel

# The local search costs O(n^3) a sweep, which outgrows everything else on longer lines.
_LONGEST_SEARCHED = 24


def compact_order(sources: np.ndarray) -> np.ndarray:
    """For each row, which pair ``sources[2i], sources[2i + 1]`` each qubit should measure.

    Pairs are ordered by their midpoints. Neighbours then trade places while that saves a gate.
    """
    sources = sources.astype(np.int64)
    order = np.argsort(sources[:, 0::2] + sources[:, 1::2], axis=1, kind="stable")
    if order.shape[1] <= _LONGEST_SEARCHED:
        _improve(order, sources, brickwork(order.shape[1]))
    return order


@kernel
def _improve(orders: np.ndarray, sources: np.ndarray, lefts: np.ndarray) -> None:
    """Exchange neighbours in each row of `orders`, in place, until no exchange saves a gate."""
    held = np.empty(sources.shape[1], np.int64)
    for row, order in enumerate(orders):
        best = _exchanges(order, sources[row], lefts, held)
        improved = True
        while improved:
            improved = False
            for i in range(len(order) - 1):
                order[i], order[i + 1] = order[i + 1], order[i]
                cost = _exchanges(order, sources[row], lefts, held)
                if cost < best:
                    best, improved = cost, True
                elif cost > best:
                    order[i], order[i + 1] = order[i + 1], order[i]


@kernel
def _exchanges(order: np.ndarray, sources: np.ndarray, lefts: np.ndarray, held: np.ndarray) -> int:
    """How many two-qubit gates the sort of `sorting.majorana_network` needs for this order.

    `held[j]` is the qubit that Majorana j is bound for. Each comparison of the qubits `left` and
    `left` + 1 leaves the two lowest of their four on the left, and costs a gate if any had to
    cross.
    """
    for qubit, pair in enumerate(order):
        held[sources[2 * pair]] = held[sources[2 * pair + 1]] = qubit
    count = 0
    for left in lefts:
        i = 2 * left
        a, b = min(held[i], held[i + 1]), max(held[i], held[i + 1])
        c, d = min(held[i + 2], held[i + 3]), max(held[i + 2], held[i + 3])
        count += b > c
        held[i], held[i + 1], held[i + 2], held[i + 3] = min(a, d), min(b, c), max(b, c), max(a, d)
    return count

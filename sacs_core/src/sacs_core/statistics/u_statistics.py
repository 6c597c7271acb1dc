"""Products of independent estimates of one matrix, which are unbiased for its powers.

The power of one estimate is biased, since its noise meets itself. A *U-statistic* averages products
of different estimates instead (arXiv:2209.04393).
"""

import math
from typing import Any, NamedTuple

import numpy as np


class Trace(NamedTuple):
    """A real function of some matrices M, which changes by the sum of Re tr(slopes[b] dM[b])."""

    value: float
    slopes: np.ndarray


def trace_of_power(matrices: np.ndarray, order: int) -> Trace:
    """tr M^order, from Hermitian `matrices` of shape (estimates, rows, rows).

    It is the mean of Re tr(M[a] M[b] ...) over all a < b < ..., which takes a few matrix products
    for each estimate and order. Up to the order 3, every other sequence has the same trace.
    """
    before = _ascending_products(matrices, order)
    after = _ascending_products(matrices[::-1].transpose(0, 2, 1), order)[::-1]
    slopes = np.zeros_like(matrices)
    for slope, left, right in zip(slopes, before, after, strict=True):
        for length in range(order):
            slope += np.dot(np.transpose(right[order - 1 - length]), left[length])
    if order == 1:
        slopes = slopes * np.eye(matrices.shape[1])
    slopes /= math.comb(len(matrices), order)
    # Each product is met once for each of its factors.
    return Trace(_total(slopes, matrices) / order, slopes)


def _ascending_products(matrices: np.ndarray, order: int) -> list[list[Any]]:
    """``[b][j]``: the sum of all ascending products of j < `order` matrices that come before b."""
    sums: list[list[Any]] = [[1, *[0] * (order - 1)]]
    for matrix in matrices[:-1]:
        last = sums[-1]
        sums.append([1, *(last[j] + np.dot(last[j - 1], matrix) for j in range(1, order))])
    return sums


def squared_purity(matrices: np.ndarray) -> Trace:
    """(tr M^2)^2: the mean of tr(M[a] M[b]) tr(M[c] M[d]) over four different estimates."""
    flat = matrices.reshape(len(matrices), -1)
    pairs = (flat @ flat.conj().T).real
    np.fill_diagonal(pairs, 0)
    with_each = pairs.sum(axis=1)
    # For each pair, the sum of all pairs that have neither of its two.
    others = with_each.sum() - 2 * np.add.outer(with_each, with_each) + 2 * pairs
    np.fill_diagonal(others, 0)
    slopes = 4 * np.tensordot(others, matrices, 1) / math.perm(len(matrices), 4)
    return Trace(_total(slopes, matrices) / 4, slopes)


def trace_of_product(
    first: np.ndarray, second: np.ndarray, are_independent: np.ndarray
) -> tuple[Trace, Trace]:
    """tr(M N), as a function of the `first` matrices and as one of the `second`.

    It is the mean of tr(M[a] N[b]) over the pairs that ``are_independent[a, b]`` marks.
    """
    weights = are_independent / are_independent.sum()
    by_first, by_second = np.tensordot(weights, second, 1), np.tensordot(weights.T, first, 1)
    value = _total(by_first, first)
    return Trace(value, by_first), Trace(value, by_second)


def _total(slopes: np.ndarray, matrices: np.ndarray) -> float:
    return float(np.einsum("bij,bji->", slopes, matrices).real)

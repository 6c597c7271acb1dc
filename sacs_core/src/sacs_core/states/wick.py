"""Wick's theorem: a Gaussian state's mean of a Majorana term is a Pfaffian."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from sacs_core.kernel import kernel


def gaussian_mean(covariance: np.ndarray, terms: Mapping[tuple, complex]) -> complex:
    """The mean of a sum of Hermitian Majorana `terms`. Odd terms have mean zero."""
    by_degree = defaultdict(list)
    for term in terms:
        if len(term) % 2 == 0:
            by_degree[len(term)].append(term)
    total = 0j
    for group in by_degree.values():
        means = principal_pfaffians(covariance, np.array(group, dtype=np.int64))
        total += complex(means @ [terms[term] for term in group])
    return total


@kernel
def principal_pfaffians(matrix: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """The Pfaffian of `matrix` restricted to each row of `subsets`, by pivoted elimination."""
    size = subsets.shape[1]
    pfaffians = np.ones(len(subsets))
    minor = np.empty((size, size))
    for index, subset in enumerate(subsets):
        for i in range(size):
            for j in range(size):
                minor[i, j] = matrix[subset[i], subset[j]]
        for k in range(0, size, 2):
            pivot = k + 1 + np.argmax(np.abs(minor[k, k + 1 :]))
            if pivot != k + 1:
                for i in range(k, size):
                    minor[i, k + 1], minor[i, pivot] = minor[i, pivot], minor[i, k + 1]
                for j in range(k, size):
                    minor[k + 1, j], minor[pivot, j] = minor[pivot, j], minor[k + 1, j]
                pfaffians[index] *= -1
            pfaffians[index] *= minor[k, k + 1]
            if minor[k, k + 1] == 0:
                break
            for i in range(k + 2, size):
                for j in range(k + 2, size):
                    cross = minor[k + 1, i] * minor[k, j] - minor[k, i] * minor[k + 1, j]
                    minor[i, j] += cross / minor[k, k + 1]
    return pfaffians

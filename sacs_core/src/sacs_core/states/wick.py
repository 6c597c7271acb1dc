"""Wick's theorem: a Gaussian state's mean of a Majorana term is a Pfaffian."""

import numpy as np

from sacs_core.kernel import kernel
from sacs_core.operators.rows import lengths
from sacs_core.operators.table import TermTable


def gaussian_mean(covariance: np.ndarray, majoranas: TermTable) -> complex:
    """The mean of a sum of Hermitian Majorana terms, in the state with this `covariance` M.

    The term with the indices S has the mean Pf(M[S, S]). Odd terms have mean zero.
    """
    degrees, total = lengths(majoranas.letters), 0j
    for degree in np.unique(degrees[degrees % 2 == 0]):
        letters, values = majoranas.where(degrees == degree)
        means = principal_pfaffians(covariance, letters[:, :degree].astype(np.int64, order="C"))
        total += complex(means @ values)
    return total


@kernel
def principal_pfaffians(matrix: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """The Pfaffian of `matrix` restricted to each row of `subsets`, by pivoted elimination.

    For an antisymmetric A, Pf(A) = A[0, 1] Pf(B), where B is A without its first two rows and
    columns and B[i, j] = A[i, j] + (A[1, i] A[0, j] - A[0, i] A[1, j]) / A[0, 1]. Swapping two rows
    and their columns, to bring the largest entry to A[0, 1], changes the sign.
    """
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

"""Sampling a basis state after a signed permutation, in O(n) a snapshot.

In a basis state each Majorana has one partner, and -i gamma_mu gamma_partner is certain to be +1 or
-1. Measuring any other pair gives a fair coin, and makes partners of the two that were left behind.
So the covariance matrix keeps one entry in each row, and two lists hold it.
"""

import numpy as np

from sacs_core.kernel import kernel


def is_basis_state(covariance: np.ndarray) -> bool:
    """Whether every qubit is exactly 0 or 1."""
    is_certain = np.abs(covariance.diagonal(1)[::2]) == 1
    return bool(is_certain.all()) and np.count_nonzero(covariance) == len(covariance)


@kernel
def sample_basis_state(
    covariance: np.ndarray, sources: np.ndarray, shots: int, draws: np.ndarray
) -> np.ndarray:
    """The bits that the sampler of any Gaussian state gives for the same `draws`.

    Qubit q measures the Majoranas ``sources[setting, 2q]`` and ``sources[setting, 2q + 1]``.
    `draws` are uniform in [0, 1), and have the shape of the result: (settings * shots, qubits).
    """
    size = len(covariance)
    bits = np.empty(draws.shape, np.bool_)
    # The covariance matrix has signs[mu] at [mu, partners[mu]].
    partners, signs = np.empty(size, np.int64), np.empty(size)
    for i in range(len(draws)):
        for mu in range(size):
            partners[mu], signs[mu] = mu ^ 1, covariance[mu, mu ^ 1]
        for qubit in range(size // 2 - 1, -1, -1):
            mu, nu = sources[i // shots, 2 * qubit], sources[i // shots, 2 * qubit + 1]
            mean = signs[mu] if partners[mu] == nu else 0.0
            bits[i, qubit] = 2 * draws[i, qubit] >= 1 + mean
            if not mean:
                left, right = partners[nu], partners[mu]
                sign = signs[mu] * signs[nu] * (1 - 2 * bits[i, qubit])
                partners[left], signs[left] = right, sign
                partners[right], signs[right] = left, -sign
    return bits

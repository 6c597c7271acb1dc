"""Randomised measurements from dense matrices alone, as an experiment would save them."""

from functools import reduce

import numpy as np
from scipy.stats import unitary_group


def haar(rng, settings, n):
    return unitary_group.rvs(2, size=settings * n, random_state=rng).reshape(settings, n, 2, 2)


def random_vector(rng, n, ones=None):
    """Complex and asymmetric, and if `ones` is given, with that many 1s."""
    vector = rng.normal(size=(2**n, 2)) @ [1, 1j]
    if ones is not None:
        vector *= np.bitwise_count(np.arange(2**n)) == ones
    return vector / np.linalg.norm(vector)


def measured(rng, vector, unitaries, shots, misread=(0, 0)):
    """Bits of shape (settings, shots, qubits). `misread` is the chance for a 0, and for a 1."""
    n = unitaries.shape[1]
    chances = np.cumsum([abs(reduce(np.kron, each) @ vector) ** 2 for each in unitaries], axis=1)
    outcomes = (rng.random((len(chances), shots, 1)) > chances[:, None, :-1]).sum(axis=2)
    bits = outcomes[..., None] >> np.arange(n)[::-1] & 1
    return bits ^ (rng.random(bits.shape) < np.where(bits, misread[1], misread[0]))


def reduced(vector, qubits):
    tensor = np.moveaxis(
        vector.reshape([2] * (len(vector).bit_length() - 1)), qubits, range(len(qubits))
    )
    matrix = tensor.reshape(2 ** len(qubits), -1)
    return matrix @ matrix.conj().T


def purities(vector, subsystems):
    return np.array([np.sum(abs(reduced(vector, each)) ** 2) for each in subsystems])


def assert_near(result, truth, sigmas=4.5):
    assert np.all(abs(result.value - truth) <= sigmas * result.stderr + 1e-12)

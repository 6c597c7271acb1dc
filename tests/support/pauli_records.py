"""Bases and bits as another program would record them, sampled from dense matrices."""

import itertools

import numpy as np

# Row b of each matrix is the bra of the eigenvector with bit b.
_BRAS = [np.array([[1, 1], [1, -1]]) / 2**0.5, np.array([[1, -1j], [1, 1j]]) / 2**0.5, np.eye(2)]


def random_state(n_qubits, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2**n_qubits))
    return (real + 1j * imaginary) / np.linalg.norm([real, imaginary])


def sampler(state):
    """A function from bases, a row per snapshot, and a generator to the bits that they give."""
    n = int(np.log2(len(state)))
    table = []
    for bases in itertools.product(range(3), repeat=n):
        rotated = state.reshape([2] * n)
        for basis in bases:
            rotated = np.tensordot(rotated, _BRAS[basis], (0, 1))
        table.append(np.cumsum(abs(rotated.ravel()) ** 2))
    table, places = np.array(table), np.arange(n)[::-1]

    def sample(bases, rng):
        outcomes = (table[bases @ 3**places] < rng.random((len(bases), 1))).sum(axis=1)
        return outcomes[:, None] >> places & 1

    return sample


def strings(rows, alphabet):
    return ["".join(alphabet[value] for value in row) for row in rows]

"""Dense Majorana operators, written out from the Jordan-Wigner definition."""

from functools import cache, reduce

import numpy as np

_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@cache
def majoranas(n_modes):
    """gamma_0 to gamma_(2n - 1), stacked. Qubit 0 is the most significant bit."""
    return np.array(
        [
            reduce(np.kron, [_Z] * mode + [pauli] + [np.eye(2)] * (n_modes - mode - 1))
            for mode in range(n_modes)
            for pauli in (_X, _Y)
        ]
    )


def covariance_of(vector):
    """<-i gamma_mu gamma_nu> off the diagonal, and zero on it."""
    images = majoranas(len(vector).bit_length() - 1) @ vector
    return (images.conj() @ images.T).imag


def slater_vector(orbitals):
    """The amplitudes after each column of `orbitals` has created its particle."""
    gammas = majoranas(len(orbitals))
    creators = (gammas[0::2] - 1j * gammas[1::2]) / 2
    vector = np.eye(2 ** len(orbitals))[0]
    for orbital in np.transpose(orbitals):
        vector = orbital @ (creators @ vector)
    return vector

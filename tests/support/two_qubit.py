"""Two-qubit gates on which decompositions tend to lose accuracy."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.stats import unitary_group

from sacs_core.compiler.kak import interaction


def awkward_coordinates(rng):
    """Points on and close to the corners, edges and faces of the Weyl chamber."""
    for c, b, a in combinations_with_replacement(np.arange(5) * np.pi / 16, 3):
        for distance in (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3):
            nudge = distance * rng.normal(size=3) * rng.integers(2, size=3)
            yield np.array([a, b, c * rng.choice([-1, 1])]) + nudge


def dressed(coordinates, rng):
    """The interaction with these coordinates, between random one-qubit gates."""
    a, b, c, d = unitary_group.rvs(2, size=4, random_state=rng)
    return np.kron(a, b) @ interaction(coordinates) @ np.kron(c, d)


def distance_up_to_phase(first, second):
    """The largest difference between two arrays, once their global phases agree."""
    return np.abs(first * np.exp(1j * np.angle(np.vdot(first, second))) - second).max()

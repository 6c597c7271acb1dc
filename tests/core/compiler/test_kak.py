import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from sacs_core import Gate, SacsError
from sacs_core.compiler.kak import interaction, kak
from support.two_qubit import awkward_coordinates, dressed

PAULI_PAIRS = [np.kron(Gate(name).matrix, Gate(name).matrix) for name in "xyz"]


def check(unitary):
    result = kak(unitary)
    a, b, c = result.coordinates
    assert np.pi / 4 >= a >= b >= abs(c)
    for factor in (*result.before, *result.after):
        assert np.abs(factor @ factor.conj().T - np.eye(2)).max() < 1e-13
    rebuilt = np.kron(*result.after) @ interaction(result.coordinates) @ np.kron(*result.before)
    assert np.abs(rebuilt - unitary).max() < 1e-13


def test_interaction_is_the_exponential():
    coordinates = (0.7, -0.2, 0.4)
    expected = expm(1j * np.tensordot(coordinates, PAULI_PAIRS, 1))
    np.testing.assert_allclose(interaction(coordinates), expected, atol=1e-14)


def test_random_gates_are_rebuilt_with_their_phase():
    for unitary in unitary_group.rvs(4, size=100, random_state=0):
        check(unitary)


def test_degenerate_and_nearly_degenerate_gates_are_rebuilt():
    rng = np.random.default_rng(1)
    for coordinates in awkward_coordinates(rng):
        check(dressed(coordinates, rng))


@pytest.mark.parametrize(
    ("name", "eighths"),
    [("cx", (2, 0, 0)), ("iswap", (2, 2, 0)), ("swap", (2, 2, 2)), ("sqrt_iswap", (1, 1, 0))],
)
def test_coordinates_of_named_gates(name, eighths):
    coordinates = np.abs(kak(Gate(name).matrix).coordinates)
    np.testing.assert_allclose(coordinates * 8 / np.pi, eighths, atol=1e-13)


@pytest.mark.parametrize(("matrix", "cause"), [(np.eye(2), "4 x 4"), (np.ones((4, 4)), "unitary")])
def test_bad_matrices_are_refused(matrix, cause):
    with pytest.raises(SacsError, match=cause):
        kak(matrix)

from functools import reduce

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.formats import from_majoranas, read_shadow
from support.pauli_records import random_state

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
GAMMAS = [
    reduce(np.kron, [Z] * p + [last] + [np.eye(2)] * (3 - p)) for p in range(4) for last in (X, Y)
]
STATE = random_state(4)
TERMS = [(0, 3), (1, 2), (4, 6), (0, 2, 5, 7)]


def measure(count, sizes, shots=1):
    """Each bit from the operator that the docstring names, measured on the dense state."""
    rng = np.random.default_rng(0)
    blocks = np.split(np.tile(np.arange(8), (count, 1)), np.cumsum(sizes)[:-1], axis=1)
    permutations = np.hstack([rng.permuted(block, axis=1) for block in blocks])
    signs = rng.choice([1, -1], permutations.shape)
    bits = np.zeros((count, shots, 4), int)
    for row, shot in np.ndindex(count, shots):
        state = STATE
        for mode, (a, b) in enumerate(permutations[row].reshape(4, 2)):
            sign = signs[row, 2 * mode] * signs[row, 2 * mode + 1]
            plus = (state - 1j * sign * GAMMAS[a] @ (GAMMAS[b] @ state)) / 2
            bits[row, shot, mode] = (
                rng.random() > np.vdot(plus, plus).real / np.vdot(state, state).real
            )
            state = state - plus if bits[row, shot, mode] else plus
    return permutations, signs, bits


@pytest.mark.parametrize(("sizes", "n_up"), [([8], None), ([4, 4], 2)])
def test_the_stated_convention_and_its_inverse(sizes, n_up, tmp_path):
    permutations, signs, bits = measure(6000, sizes)
    shadow = from_majoranas(permutations, signs, bits[:, 0], n_up=n_up)
    assert len(shadow) == 6000
    observables = [sacs.MajoranaSum({term: 1}) for term in TERMS]
    truth = [np.vdot(STATE, each.to_matrix(4) @ STATE).real for each in observables]
    result = sacs.estimate(shadow, observables, estimator="mean")
    assert (abs(result.value - truth) < 4 * result.stderr).all()
    assert (abs(result.value) > 6 * result.stderr).any()

    images = np.argsort(permutations, axis=1)
    arrays = {"permutations": images, "signs": np.take_along_axis(signs, images, 1), "bits": bits}
    assert from_majoranas(**arrays, inverse=True, n_up=n_up) == shadow
    np.savez(tmp_path / "a.npz", **arrays, inverse=True, **({"n_up": n_up} if n_up else {}))
    assert read_shadow(tmp_path / "a.npz") == shadow


def test_repeats_are_detected():
    permutations, signs, bits = measure(50, [8], shots=3)
    flat = np.repeat(permutations, 3, axis=0), np.repeat(signs, 3, axis=0), bits.reshape(-1, 4)
    assert from_majoranas(*flat) == from_majoranas(permutations, signs, bits)


def test_spin_adapted_data_read_as_plain_is_noticed():
    with pytest.warns(sacs.SacsWarning, match="give n_up"):
        from_majoranas(*measure(200, [4, 4]))


@pytest.mark.parametrize(
    ("permutation", "signs", "n_up", "message"),
    [
        ([1, 2, 3, 4], None, None, "counting from 0"),
        ([0, 1, 2, 3], [[1, 0, 1, 1]], None, "Signs are"),
        ([0, 1, 2, 3], [[1, 1]], None, "sign for each"),
        ([0, 1], None, None, "2n Majoranas"),
        ([0, 2, 1, 3], None, 1, "mixes"),
        ([0, 1, 2, 3], None, 2, "below 2"),
    ],
)
def test_bad_arrays(permutation, signs, n_up, message):
    with pytest.raises(sacs.SacsError, match=message):
        from_majoranas([permutation], signs, [[0, 1]], n_up=n_up)

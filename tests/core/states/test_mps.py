import itertools
from functools import reduce

import numpy as np
import pytest

from sacs_core import FermionSum, MatrixProductState, PauliSum, SacsError


def raw_tensors(bonds, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(a, 2, 2 * b)).view(complex) for a, b in itertools.pairwise(bonds)]


def amplitudes(tensors):
    vector = [
        reduce(np.matmul, [tensor[:, bit] for tensor, bit in zip(tensors, bits, strict=True)])
        for bits in itertools.product((0, 1), repeat=len(tensors))
    ]
    return np.ravel(vector) / np.linalg.norm(vector)


@pytest.mark.parametrize("bonds", [(1, 1), (1, 2, 3, 4, 2, 1), (1, 7, 1, 9, 5, 1)])
def test_any_gauge_gives_the_normalised_product(bonds):
    tensors = raw_tensors(bonds)
    state = MatrixProductState(tensors)
    np.testing.assert_allclose(state.to_vector(), amplitudes(tensors), atol=1e-12)
    for tensor in state.tensors:
        rows = tensor.reshape(len(tensor), -1)
        np.testing.assert_allclose(rows @ rows.conj().T, np.eye(len(rows)), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_norm_may_be_beyond_a_float(scale):
    tensors = raw_tensors((1, 2, 3, 2, 1))
    state = MatrixProductState([scale * tensor for tensor in tensors])
    np.testing.assert_allclose(state.to_vector(), amplitudes(tensors), atol=1e-12)


def test_expectations_match_dense_matrices():
    tensors = raw_tensors((1, 2, 3, 4, 2, 1))
    state, vector = MatrixProductState(tensors), amplitudes(tensors)
    operators = [PauliSum("Y0 - 2 X1 Y3 + Z2 Y4 + 0.5"), PauliSum("Y4"), FermionSum("[1^ 4]")]
    exact = [vector.conj() @ operator.to_matrix(5) @ vector for operator in operators]
    np.testing.assert_allclose(state.expectation(operators), exact, atol=1e-12)
    assert isinstance(state.expectation("Y4"), float)
    assert abs(exact[2].imag) > 0.01


@pytest.mark.parametrize("n", [1, 2, 5, 8])
@pytest.mark.parametrize("bond", [1, 2, 5, 100])
def test_random_states_lie_exactly_in_their_sector(n, bond):
    sums = n - 2 * np.bitwise_count(np.arange(2**n)).astype(int)
    for m in range(-n, n + 1, 2):
        state = MatrixProductState.random(n, magnetization=m, bond_dimension=bond, seed=0)
        vector = state.to_vector()
        assert state.bond_dimension <= bond
        assert not vector[sums != m].any()
        assert np.linalg.norm(vector) == pytest.approx(1)
        assert bond < 100 or vector[sums == m].all()


def test_random_states_are_complex_seeded_and_as_entangled_as_asked():
    first, again, other = (
        MatrixProductState.random(12, magnetization=2, bond_dimension=9, seed=s) for s in (0, 0, 1)
    )
    assert first.fingerprint() == again.fingerprint() != other.fingerprint()
    assert np.linalg.matrix_rank(first.to_vector().reshape(64, 64)) == 9
    assert abs(first.expectation("X5 Y6")) > 1e-3


@pytest.mark.parametrize(
    ("tensors", "message"),
    [
        ([], "array of numbers per qubit"),
        (3, "array of numbers per qubit"),
        ([np.ones((2, 2))], r"Tensor 0 must have shape \(1, 2"),
        ([np.ones((1, 2, 3)), np.ones((2, 2, 1))], r"Tensor 1 must have shape \(3, 2"),
        ([np.ones((1, 2, 2))], "open ends"),
        ([np.full((1, 2, 1), np.nan)], "finite"),
        ([np.zeros((1, 2, 1))], "multiply to zero"),
        ([np.ones((1, 2, 2)), np.array([[1, 2], [-1, -2]])[..., None]], "multiply to zero"),
    ],
)
def test_bad_tensors_are_refused(tensors, message):
    with pytest.raises(SacsError, match=message):
        MatrixProductState(tensors)


def test_bad_requests_are_refused():
    with pytest.raises(SacsError, match="from -5 to 5 in steps of 2"):
        MatrixProductState.random(5, magnetization=0, bond_dimension=2)
    with pytest.raises(SacsError, match="Lower bond_dimension"):
        MatrixProductState.random(100, magnetization=0, bond_dimension=10**6)
    state = MatrixProductState.random(40, magnetization=0, bond_dimension=2, seed=0)
    with pytest.raises(SacsError, match="GiB"):
        state.to_vector()
    with pytest.raises(SacsError, match="found qubit 40"):
        state.expectation("Z40")
    with pytest.raises(SacsError, match="found object"):
        state.expectation(object())

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

from sacs_core import SacsError, gaussian_circuit, lower_to_sqrt_iswap
from support.majoranas import majoranas


def random_rotation(n_modes, determinant=1, seed=0):
    Q = ortho_group.rvs(2 * n_modes, random_state=seed)
    Q[0] *= determinant * np.sign(np.linalg.det(Q))
    return Q


def signed_permutation(n_modes, rng):
    return rng.permutation(np.diag(rng.choice([-1, 1], size=2 * n_modes)))


def checked(Q):
    """The lowered circuit, once it and the plain one have conjugated every Majorana rightly."""
    gammas = majoranas(len(Q) // 2)
    circuit = gaussian_circuit(Q)
    native = lower_to_sqrt_iswap(circuit)
    for unitary in circuit.unitary(), native.unitary():
        error = unitary @ gammas @ unitary.conj().T - np.tensordot(Q, gammas, (0, 0))
        assert np.abs(error).max() < 1e-10
    assert native.count(2) <= circuit.n_qubits * (circuit.n_qubits - 1)
    assert all(max(op.qubits) - min(op.qubits) <= 1 for op in circuit.operations)
    return native


@pytest.mark.parametrize("n_modes", range(1, 7))
@pytest.mark.parametrize("determinant", [1, -1])
def test_random_rotations(n_modes, determinant):
    checked(random_rotation(n_modes, determinant))


@pytest.mark.parametrize("distance", [0, 1e-15, 1e-13, 1e-12, 1e-11, 1e-9, 1e-7, 1e-4])
def test_degenerate_and_nearly_degenerate_rotations(distance):
    rng = np.random.default_rng(1)
    centres = [np.eye(8), -np.eye(8), np.eye(8)[::-1], np.roll(np.eye(8), 1, axis=0)]
    centres += [signed_permutation(4, rng) for _ in range(4)]
    centres += [block_diag(1, random_rotation(3), -1), np.kron(random_rotation(2), np.eye(2))]
    for centre in centres:
        for density in (0.1, 1):
            generator = distance * rng.normal(size=(8, 8)) * (rng.random((8, 8)) < density)
            checked(centre @ expm(generator - generator.T))


def test_the_identity_needs_no_gate():
    assert gaussian_circuit(np.eye(6)).depth == 0


@pytest.mark.parametrize("determinants", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_sectors_run_side_by_side(determinants):
    up, down = random_rotation(3, determinants[0]), random_rotation(2, determinants[1])
    native = checked(block_diag(up, down))
    assert {op.qubits for op in native.operations if len(op.qubits) == 2} == {
        (0, 1),
        (1, 2),
        (3, 4),
    }
    assert (native.count(2), native.depth) == (6 + 2, 13)


@pytest.mark.parametrize("n_modes", [7, 8, 16])
@pytest.mark.parametrize("determinant", [1, -1])
def test_cost_of_a_random_rotation(n_modes, determinant):
    native = lower_to_sqrt_iswap(gaussian_circuit(random_rotation(n_modes, determinant)))
    assert (native.count(2), native.depth) == (n_modes * (n_modes - 1), 4 * n_modes + 1)


@pytest.mark.parametrize(("n_modes", "samples", "most"), [(4, 200, 9), (8, 100, 38), (16, 40, 150)])
def test_mean_cost_of_a_signed_permutation(n_modes, samples, most):
    rng = np.random.default_rng(2)
    circuits = (gaussian_circuit(signed_permutation(n_modes, rng)) for _ in range(samples))
    counts = [lower_to_sqrt_iswap(circuit).count(2) for circuit in circuits]
    assert np.mean(counts) <= most + 3 * np.std(counts) / np.sqrt(samples)


def test_the_advice_for_a_complex_matrix_rotates_the_orbitals():
    u = unitary_group.rvs(3, random_state=3)
    Q = np.kron(u.real, np.eye(2)) + np.kron(u.imag, [[0, -1], [1, 0]])
    unitary, one_particle = gaussian_circuit(Q).unitary(), [4, 2, 1]
    np.testing.assert_allclose(unitary[one_particle][:, one_particle] / unitary[0, 0], u)


def test_the_matrix_is_left_unchanged():
    Q = random_rotation(3)
    gaussian_circuit(Q)
    np.testing.assert_array_equal(Q, random_rotation(3))


@pytest.mark.parametrize(
    ("Q", "cause"),
    [
        (np.eye(3), "2n x 2n"),
        (np.eye(4, 2), "2n x 2n"),
        (np.eye(0), "2n x 2n"),
        ([1, 0], "two dimensions"),
        ([[1, 0], [0]], "rectangular"),
        (1j * np.eye(2), "real"),
        (np.full((2, 2), np.nan), "finite"),
        (2 * np.eye(2), "orthogonal"),
        ([[1, 0], [1, 0]], "orthogonal"),
        (random_rotation(2).round(5), "orthogonal"),
    ],
)
def test_bad_matrices_are_refused(Q, cause):
    with pytest.raises(SacsError, match=cause):
        gaussian_circuit(Q)

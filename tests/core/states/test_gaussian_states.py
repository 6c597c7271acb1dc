from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

from sacs_core import FermionSum, GaussianState, PauliSum, SacsError, SlaterDeterminant
from support.majoranas import covariance_of, majoranas, slater_vector

EMPTY = np.array([[0, 1], [-1, 0]])


def rotated(polarizations, seed=0):
    Q = ortho_group.rvs(2 * len(polarizations), random_state=seed)
    return Q @ np.kron(np.diag(polarizations), EMPTY) @ Q.T


@pytest.mark.parametrize("eta", range(5))
def test_covariance_of_a_slater_determinant(eta):
    orbitals = unitary_group.rvs(4, random_state=0)[:, :eta]
    expected = covariance_of(slater_vector(orbitals))
    np.testing.assert_allclose(SlaterDeterminant(orbitals).covariance, expected, atol=1e-14)


@pytest.mark.parametrize(
    "covariance",
    [
        -EMPTY,
        rotated([1, 1, 1, 1]),
        rotated([1, -1, 1, 1]),
        np.kron(np.diag([1, -1, -1]), EMPTY),
        np.kron(EMPTY, np.eye(3)),
        block_diag(rotated([1, -1]), rotated([1, 1, 1])),
    ],
)
def test_a_pure_state_has_a_circuit(covariance):
    vector = GaussianState(covariance).to_vector()
    np.testing.assert_allclose(covariance_of(vector), covariance, atol=1e-12)


def test_the_circuit_keeps_sectors_apart():
    circuit = GaussianState(block_diag(rotated([1, -1]), rotated([1, 1]))).to_circuit()
    assert {op.qubits for op in circuit.operations if len(op.qubits) == 2} == {(0, 1), (2, 3)}


def test_a_mixed_state_has_no_circuit():
    with pytest.raises(SacsError, match="mixed.*builtin"):
        GaussianState(rotated([1, 0.99])).to_circuit()


def test_every_pauli_string_of_a_thermal_state():
    gammas = majoranas(3)
    couplings = rotated([0.2, -0.1, 0.4])
    rho = expm(1j * np.einsum("mn,mij,njk->ik", couplings, gammas, gammas))
    rho /= np.trace(rho)
    state = GaussianState(np.einsum("mij,njk,ki->mn", gammas, gammas, rho).imag)
    factors = [[PauliSum(1), *(PauliSum(f"{axis}{q}") for axis in "XYZ")] for q in range(3)]
    strings = [reduce(PauliSum.__mul__, each) for each in product(*factors)]
    expected = [np.trace(rho @ string.to_matrix(3)) for string in strings]
    np.testing.assert_allclose(state.expectation(strings), expected, atol=1e-13)


def test_only_a_non_hermitian_observable_has_a_complex_mean():
    state = SlaterDeterminant([[0.6], [0.8j]])
    assert state.expectation("[0^ 1]") == pytest.approx(0.48j)
    assert type(state.expectation(FermionSum("[1^ 1] + 2"))) is float


def test_long_terms_on_many_modes():
    orbitals = unitary_group.rvs(40, random_state=1)[:, :7]
    z_string = PauliSum(" ".join(f"Z{p}" for p in range(23)))
    reflection = np.diag([-1] * 23 + [1] * 17)
    expected = np.linalg.det(orbitals.conj().T @ reflection @ orbitals)
    assert SlaterDeterminant(orbitals).expectation(z_string) == pytest.approx(expected)


def test_a_term_with_a_singular_minor():
    assert SlaterDeterminant(np.eye(4, 1)).expectation(["X0 X1 Z2 Z3", "Z0 Z3"]).tolist() == [0, -1]


def test_single_precision_input_is_accepted():
    orbitals = unitary_group.rvs(4, random_state=2)[:, :2].astype(np.complex64)
    number = FermionSum({f"[{p}^ {p}]": 1 for p in range(4)})
    assert SlaterDeterminant(orbitals).expectation(number) == pytest.approx(2, abs=1e-12)
    covariance = rotated([1, 1, -1]).astype(np.float32)
    vector = GaussianState(covariance).to_vector()
    np.testing.assert_allclose(covariance_of(vector), covariance, atol=1e-6)


def test_the_fingerprint_follows_the_state():
    u = unitary_group.rvs(4, random_state=3)
    fingerprint = SlaterDeterminant(u[:, :2]).fingerprint()
    assert SlaterDeterminant(1j * u[:, [1, 0]]).fingerprint() == fingerprint
    assert SlaterDeterminant(u[:, :2].conj()).fingerprint() != fingerprint


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: GaussianState(np.zeros((3, 3))), "2n x 2n"),
        (lambda: GaussianState(np.eye(2)), "antisymmetric"),
        (lambda: GaussianState(1j * EMPTY), "real"),
        (lambda: GaussianState(1.01 * EMPTY), "at most 1"),
        (lambda: GaussianState(np.nan * EMPTY), "finite"),
        (lambda: SlaterDeterminant([1, 0]), "two dimensions"),
        (lambda: SlaterDeterminant(np.eye(1, 3)), "transposed"),
        (lambda: SlaterDeterminant([[1], [1]]), "orthonormal"),
        (lambda: SlaterDeterminant("0011"), "two dimensions"),
        (lambda: GaussianState(EMPTY).expectation("Z1"), "modes 0 to 0, and found qubit 1"),
        (lambda: GaussianState(EMPTY).expectation(None), "NoneType"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(SacsError, match=cause):
        call()

from collections import Counter

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

from sacs_core import SlaterDeterminant, lower_to_sqrt_iswap
from support.majoranas import slater_vector
from support.two_qubit import distance_up_to_phase


def checked(orbitals):
    circuit = SlaterDeterminant(orbitals).to_circuit()
    assert distance_up_to_phase(circuit.state_vector(), slater_vector(orbitals)) < 1e-11
    return circuit


def names(circuit):
    return Counter(operation.gate.name for operation in circuit.operations)


@pytest.mark.parametrize("eta", range(6))
def test_complex_orbitals(eta):
    circuit = checked(unitary_group.rvs(5, random_state=eta)[:, :eta])
    assert names(circuit)["givens"] == eta * (5 - eta)
    assert lower_to_sqrt_iswap(circuit).count(2) == 2 * eta * (5 - eta)


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_real_orbitals_need_no_phases(phase):
    assert names(checked(phase * ortho_group.rvs(6, random_state=0)[:, :2])) == {
        "x": 2,
        "givens": 8,
    }


def test_spin_sectors_stay_apart_however_the_orbitals_are_mixed():
    up, down = unitary_group.rvs(3, size=2, random_state=1)
    circuit = checked(block_diag(up[:, :1], down[:, :2]) @ up)
    pairs = [op.qubits for op in circuit.operations if len(op.qubits) == 2]
    assert sorted(pairs) == [(0, 1), (1, 2), (3, 4), (4, 5)]


def test_a_basis_state_needs_only_x_gates():
    assert names(checked(np.eye(5)[:, [4, 1]])) == {"x": 2}


@pytest.mark.parametrize("distance", [0, 1e-14, 1e-13, 1e-12, 1e-9, 1e-7, 1e-4])
def test_sparse_and_nearly_sparse_orbitals(distance):
    rng = np.random.default_rng(2)
    pair = unitary_group.rvs(2, random_state=rng)
    for _ in range(20):
        sparse = rng.permutation(block_diag(pair, pair.T, 1, 1j))[:, rng.permutation(6)[:3]]
        noise = distance * (rng.normal(size=(6, 6, 2)) @ [1, 1j]) * (rng.random((6, 6)) < 0.3)
        checked(expm(noise - noise.conj().T) @ sparse)

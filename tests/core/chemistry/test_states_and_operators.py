from functools import partial
from itertools import pairwise

import cirq
import ffsim
import numpy as np
import openfermion
import pytest
from pyscf import fci

import sacs_core as sacs
from sacs_core.backends.registry import as_state
from sacs_core.chemistry import ci_state, measure_rdms, one_body_operator, spin_squared, with_vacuum
from sacs_core.findings import withholding
from support.findings import finds
from support.orbitals import integrals


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
@pytest.mark.parametrize("electrons", [(2, 1), (1, 3), (2, 0), 5])
def test_a_ci_vector_has_pyscfs_energy_spin_and_density(electrons, spin_order):
    n, (one, two), order = 4, integrals(4, seed=1), {"spin_order": spin_order}
    pair = fci.addons._unpack_nelec(electrons)
    vector = np.random.default_rng(2).normal(size=[fci.cistring.num_strings(n, e) for e in pair])
    vector /= np.linalg.norm(vector)
    state = ci_state(vector, n, electrons, **order)
    matrices = np.random.default_rng(3).normal(size=(2, n, n))
    operators = [
        sacs.molecular_hamiltonian(one, two, **order),
        spin_squared(n, **order),
        one_body_operator(matrices, **order),
        one_body_operator(one, **order),
    ]
    densities = np.array(fci.direct_spin1.make_rdm1s(vector, n, pair))
    expected = [
        fci.direct_spin1.energy(one, two, vector, n, pair),
        fci.spin_op.spin_square0(vector, n, pair)[0],
        np.sum(matrices * densities),
        np.sum(one * densities),
    ]
    np.testing.assert_allclose(state.expectation(operators), expected, atol=1e-10)


@pytest.mark.parametrize("electrons", [(2, 1), 2])
def test_an_ffsim_state_is_taken_as_it_is(electrons):
    vector = ffsim.random.random_state_vector(ffsim.dim(4, electrons), seed=4)
    qiskits = ffsim.qiskit.ffsim_vec_to_qiskit_vec(vector, 4, electrons)
    state = as_state(ffsim.StateVector(vector, norb=4, nelec=electrons))
    np.testing.assert_allclose(state.to_vector(), qiskits.reshape([2] * state.n_qubits).T.ravel())


def test_an_ffsim_state_is_measured_and_serves_as_the_guess():
    vector = ffsim.random.random_state_vector(9, seed=5)
    state = ffsim.StateVector(vector, norb=3, nelec=(1, 1))
    hamiltonian = ffsim.random.random_molecular_hamiltonian(3, seed=1, dtype=float)
    electrons = sacs.ParticleNumber(up=1, down=1)
    result = sacs.measure(state, hamiltonian, snapshots=3000, sector=electrons, guess=state, seed=1)
    exact = np.vdot(vector, ffsim.linear_operator(hamiltonian, 3, (1, 1)) @ vector).real
    assert abs(result.value - exact) < 4 * result.stderr


def test_operators_in_openfermions_terms():
    theirs = sacs.FermionSum(openfermion.s_squared_operator(3).terms)
    assert not (spin_squared(3, spin_order="interleaved") - theirs).to_sparse(6).count_nonzero()
    assert one_body_operator([[0, 1j], [0, 2]], spin_order=None) == sacs.FermionSum(
        {((0, 1), (1, 0)): 1j, ((1, 1), (1, 0)): 2}
    )


def test_refusals():
    for call, message in [
        (lambda: ci_state(np.eye(3), 4, 2), r"shape \(4, 4\)"),
        (lambda: ci_state(np.eye(2), 2, 2), "norm"),
        (lambda: ci_state([], 2, (3, 0)), "active space's own sizes"),
        (lambda: ci_state([1], 30, 0), "smaller active space"),
        (lambda: one_body_operator(np.zeros((3, 4, 4))), "one at a time"),
        (lambda: spin_squared(2, spin_order="mixed"), "spin_order"),
        (lambda: sacs.measure(np.eye(2), "Z0", snapshots=10), "ci_state"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            call()


@pytest.mark.parametrize(
    "call", [with_vacuum, partial(measure_rdms, snapshots=2000, seed=1)], ids=["vacuum", "rdms"]
)
def test_modes_along_a_snake_are_not_sorted_without_a_warning(call):
    snake = [cirq.q(0, 0), cirq.q(0, 1), cirq.q(1, 1), cirq.q(1, 0)]
    rotations = [cirq.givens(0.4)(*pair) for pair in pairwise(snake)]
    circuit = cirq.Circuit(cirq.X.on_each(snake[::2]), rotations)
    with finds("qubit_order"):
        call(circuit)
    with withholding() as found:
        call(circuit, qubits=snake)
    assert "qubit_order" not in {each.code for each in found}

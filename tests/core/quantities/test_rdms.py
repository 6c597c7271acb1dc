import itertools

import ffsim
import numpy as np
import openfermion
import pytest
from pyscf.fci import direct_spin1

import sacs_core as sacs
from support.findings import finds
from support.majoranas import majoranas
from support.sector_states import noisy, sector_state
from support.whole_group import exact_shadow


def dense_rdm(state, k):
    """[p1..pk, q1..qk] = <p1^ ... pk^ qk ... q1>, from dense matrices."""
    gammas = majoranas(state.n_qubits)
    lowered = state.to_vector()
    for _ in range(k):
        lowered = np.einsum("pij,...j->...pi", (gammas[0::2] + 1j * gammas[1::2]) / 2, lowered)
    return np.tensordot(lowered.conj(), lowered, (-1, -1))


def assert_within_errors(result, expected):
    assert result.value.shape == result.stderr.shape == np.shape(expected)
    assert (np.abs(result.value - expected) <= 4.5 * result.stderr + 1e-10).all()
    assert result.stderr.max() < 0.02


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("ensemble", [sacs.MatchgateEnsemble(3), sacs.SymmetrizedPauliEnsemble(3)])
def test_fermion_rdm_is_exact(ensemble, k):
    state = sector_state([3], [2], seed=1)
    shadow = exact_shadow(state, ensemble, [0.02, 0.1, 0.05], [0.2, 0.03, 0.1])
    result = sacs.fermion_rdm(shadow, k, mitigation=sacs.ParticleNumber(2))
    np.testing.assert_allclose(result.value, dense_rdm(state, k), rtol=0, atol=1e-10)


def test_qubit_rdm_is_exact_in_the_order_given():
    state = sector_state([3], [1], seed=2)
    shadow = exact_shadow(state, sacs.SymmetrizedPauliEnsemble(3), [0.02, 0.1, 0.05], 0.15)
    tensor, symmetry = state.to_vector().reshape(2, 2, 2), sacs.Magnetization(1)
    expected = {
        (2, 0): np.einsum("axb,cxd->badc", tensor, tensor.conj()).reshape(4, 4),
        (0, 1): np.einsum("abx,cdx->abcd", tensor, tensor.conj()).reshape(4, 4),
    }
    single = sacs.qubit_rdm(shadow, [2, 0], mitigation=symmetry)
    np.testing.assert_allclose(single.value, expected[2, 0], rtol=0, atol=1e-10)
    stack = sacs.qubit_rdm(shadow, list(expected), mitigation=symmetry)
    np.testing.assert_allclose(stack.value, list(expected.values()), rtol=0, atol=1e-10)


@pytest.fixture(scope="module")
def molecule():
    """A complex state of three orbitals with (2, 1) electrons, in ffsim's form and as a shadow."""
    vector = ffsim.random.random_state_vector(9, seed=3)
    qubits = ffsim.qiskit.ffsim_vec_to_qiskit_vec(vector, 3, (2, 1))
    state = sacs.StateVector(qubits.reshape([2] * 6).T.ravel())
    ensemble, backend = sacs.SpinAdaptedEnsemble(3, 3), noisy(sacs.AmplitudeDamping(0.05))
    return vector, state, sacs.collect(state, ensemble, 30_000, shots=10, backend=backend, seed=4)


ELECTRONS = sacs.ParticleNumber(up=2, down=1)


@pytest.mark.parametrize("spin_summed", [False, True])
@pytest.mark.parametrize("k", [1, 2])
def test_ffsim_convention(molecule, k, spin_summed):
    vector, _, shadow = molecule
    expected = ffsim.rdms(vector, 3, (2, 1), rank=2, spin_summed=spin_summed)[k - 1]
    result = sacs.fermion_rdm(
        shadow, k, convention="ffsim", spin_summed=spin_summed, mitigation=ELECTRONS
    )
    assert_within_errors(result, expected)


def test_pyscf_convention(molecule):
    vector, _, shadow = molecule
    real, imag = vector.real.reshape(3, 3).copy(), vector.imag.reshape(3, 3).copy()

    def transition(bra, ket):
        return direct_spin1.trans_rdm12s(bra, ket, 3, (2, 1))

    parts = [(1, real, real), (1, imag, imag), (1j, real, imag), (-1j, imag, real)]
    one, two = (sum(c * np.array(transition(a, b)[i]) for c, a, b in parts) for i in (0, 1))
    options = {"convention": "pyscf", "mitigation": ELECTRONS}
    assert_within_errors(sacs.fermion_rdm(shadow, 1, **options), one)
    assert_within_errors(sacs.fermion_rdm(shadow, 2, **options), two[[0, 1, 3]])
    assert_within_errors(sacs.fermion_rdm(shadow, 2, spin_summed=True, **options), two.sum(axis=0))


def test_openfermion_convention(molecule):
    _, state, shadow = molecule
    vector = state.to_vector()

    def expectation(*factors):
        operator = openfermion.FermionOperator([(i // 2 + 3 * (i % 2), a) for i, a in factors])
        return openfermion.expectation(openfermion.get_sparse_operator(operator, 6), vector)

    options = {"convention": "openfermion", "mitigation": ELECTRONS}
    one = [[expectation((p, 1), (q, 0)) for q in range(6)] for p in range(6)]
    assert_within_errors(sacs.fermion_rdm(shadow, 1, **options), one)
    two = sacs.fermion_rdm(shadow, 2, **options)
    for p, q, r, s in [*list(itertools.permutations(range(6), 4))[::7], (0, 2, 2, 0), (0, 1, 3, 0)]:
        expected = expectation((p, 1), (q, 1), (r, 0), (s, 0))
        assert abs(two.value[p, q, r, s] - expected) <= 4.5 * two.stderr[p, q, r, s] + 1e-10


def test_interleaved_circuit_is_not_reordered_again():
    state = sector_state([4], [1], seed=5)
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(4), 50_000, seed=6)
    with pytest.raises(sacs.SacsError, match="spin_order"):
        sacs.fermion_rdm(shadow, 1, convention="openfermion")
    result = sacs.fermion_rdm(shadow, 1, convention="openfermion", spin_order="interleaved")
    assert_within_errors(result, dense_rdm(state, 1))
    blocks = sacs.fermion_rdm(shadow, 1, convention="ffsim", spin_order="interleaved")
    assert_within_errors(blocks[1], dense_rdm(state, 1)[1::2, 1::2])


def test_entries_carry_the_error_of_their_operator(molecule):
    _, _, shadow = molecule
    summed = sacs.fermion_rdm(shadow, 1, convention="ffsim", spin_summed=True, mitigation=ELECTRONS)
    direct = sacs.estimate(shadow, "[2^ 0] + [5^ 3]", mitigation=ELECTRONS)
    assert (summed.value[2, 0], summed.stderr[2, 0]) == pytest.approx((direct.value, direct.stderr))
    entry = sacs.fermion_rdm(shadow, 2, mitigation=ELECTRONS)[4, 1, 0, 3]
    direct = sacs.estimate(shadow, "[4^ 1^ 3 0]", mitigation=ELECTRONS)
    assert (entry.value, entry.raw_stderr) == pytest.approx((direct.value, direct.raw_stderr))


@pytest.mark.parametrize(("k", "traces"), [(1, [2, 1]), (2, [1, 2, 0])])
def test_physical_fermion_rdm(molecule, k, traces):
    _, state, shadow = molecule
    plain, physical = (
        sacs.fermion_rdm(shadow[:1000], k, mitigation=ELECTRONS, physical=flag)
        for flag in (False, True)
    )
    exact, size = dense_rdm(state, k), 6**k
    assert np.linalg.eigvalsh(plain.value.reshape(size, size)).min() < -1e-3
    assert np.linalg.eigvalsh(physical.value.reshape(size, size)).min() > -1e-12
    assert np.linalg.norm(physical.value - exact) < np.linalg.norm(plain.value - exact)
    np.testing.assert_array_equal(physical.raw_value, plain.raw_value)
    blocks = sacs.fermion_rdm(
        shadow[:1000], k, mitigation=ELECTRONS, physical=True, convention="ffsim"
    ).value
    found = np.einsum("spp->s", blocks) if k == 1 else np.einsum("sppqq->s", blocks) / [2, 1, 2]
    np.testing.assert_allclose(found, traces, atol=1e-10)


def test_physical_qubit_rdm():
    state = sector_state([3], [1], seed=7)
    shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(3), 2000, seed=8)
    rho = sacs.qubit_rdm(shadow, [0, 1], mitigation=sacs.Magnetization(1), physical=True).value
    assert np.trace(rho) == pytest.approx(1)
    assert np.linalg.eigvalsh(rho).min() > -1e-12
    assert not rho[0, 1:].any()
    assert not rho[3].any()
    assert abs(rho[1, 2]) > 0.05


def test_refusals(molecule):
    _, _, shadow = molecule
    for call, message in [
        (lambda: sacs.fermion_rdm(shadow, 1), "cannot measure"),
        (lambda: sacs.fermion_rdm(shadow, 7), "no 7-body"),
        (lambda: sacs.fermion_rdm(shadow, 1, convention="pyscf", physical=True), "particle number"),
        (lambda: sacs.fermion_rdm(shadow, 1, convention="pysfc"), "Did you mean 'pyscf'"),
        (lambda: sacs.fermion_rdm(shadow, 1, spin_order="interleaved"), "contradicts"),
        (lambda: sacs.qubit_rdm(shadow, [0]), "odd product"),
        (lambda: sacs.qubit_rdm(shadow, [0, 6]), "from 0 to 5"),
        (lambda: sacs.qubit_rdm(shadow, [1, 1]), "each qubit once"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            call()


def test_projection_does_not_hide_a_wrong_spin_order():
    state = sacs.SlaterDeterminant(np.eye(4, 2))
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(4, 1), 5000, seed=9)
    with finds("trace_mismatch", "trace of a block"):
        sacs.fermion_rdm(shadow, 1, mitigation=sacs.ParticleNumber(up=1, down=1), physical=True)
    with pytest.raises(sacs.SacsError, match="impossible"):
        sacs.fermion_rdm(shadow, 1, sector=sacs.ParticleNumber(up=3, down=0), physical=True)

import hashlib
import itertools
from functools import cache, reduce

import numpy as np
import pytest
import stim
from scipy.stats import chisquare

import sacs_core as sacs
from sacs_core.ensembles.registry import make_ensemble
from support.cliffords import random_clifford_circuit, setting_of, stim_tableau


@cache
def whole_group(n):
    """Every Clifford's setting and unitary, the latter rounded back to double precision."""
    tableaux = list(stim.Tableau.iter_all(n))
    rough = np.array([tableau.to_unitary_matrix(endian="big") for tableau in tableaux], complex)
    phases = np.exp(0.25j * np.pi * np.round(np.angle(rough) / (np.pi / 4)))
    sizes = np.sqrt(np.round(np.abs(rough) ** 2 * 4) / 4)
    return np.array([setting_of(tableau) for tableau in tableaux]), sizes * phases


def every_outcome(ensemble, settings):
    outcomes = np.array(list(itertools.product((0, 1), repeat=ensemble.n_qubits)))
    bits = np.broadcast_to(outcomes, (len(settings), *outcomes.shape))
    return sacs.Shadow(ensemble, settings, bits).snapshots()


@pytest.mark.parametrize(("n", "order"), [(1, 24), (2, 11520)])
def test_settings_are_uniform_over_the_whole_group(n, order):
    settings = sacs.CliffordEnsemble(n).sample(max(30 * order, 10**5), np.random.default_rng(0))
    keys, counts = np.unique(settings.view(f"V{settings.shape[1]}"), return_counts=True)
    assert {key.tobytes() for key in keys} == {row.tobytes() for row in whole_group(n)[0]}
    assert len(keys) == order
    assert 1e-4 < chisquare(counts).pvalue < 1 - 1e-4


def test_every_letter_is_uniform_across_bytes_and_words():
    settings = (
        sacs.CliffordEnsemble(33).sample(2000, np.random.default_rng(1)).reshape(2000, 66, 10)
    )
    bits = np.unpackbits(settings, axis=2, bitorder="little")[..., [*range(66), 72]]
    assert np.abs(bits.mean(axis=0) - 0.5).max() < 5.5 * 0.5 / np.sqrt(2000)


def test_a_seed_gives_the_same_settings_in_every_release():
    settings = sacs.CliffordEnsemble(5).sample(1024, np.random.default_rng(0))
    assert hashlib.sha256(settings.tobytes()).hexdigest()[:16] == "134499652b367f3c"


@pytest.mark.parametrize("n", [1, 2, 3, 4, 9, 33])
def test_the_tail_is_the_stored_clifford_on_a_line(n):
    ensemble = sacs.CliffordEnsemble(n)
    settings = ensemble.sample(2 + 100 // n, np.random.default_rng(n))
    ensemble.check_settings(settings)
    tails = ensemble.tails(settings)
    for row, setting in enumerate(settings):
        np.testing.assert_array_equal(setting_of(stim_tableau(tails.circuit(row))), setting)
    assert all(np.ptp(operation.qubits) <= 1 for slot in tails.slots for operation in slot)
    assert tails.slots == ensemble.tails(settings[:1]).slots
    assert tails.circuit(0).depth <= 12 * n


def test_tallies_match_dense_matrices():
    ensemble, rng = sacs.CliffordEnsemble(3), np.random.default_rng(2)
    settings, terms = ensemble.sample(30, rng), ensemble.local_terms(3)
    matrices = np.array([sacs.PauliSum(label).to_matrix(3) for label in ensemble.labels(terms)])
    unitaries = np.array([ensemble.tail(setting).unitary() for setting in settings])
    values = np.einsum("sbi,tij,sbj->sbt", unitaries, matrices, unitaries.conj()).real.round()
    signs = values.reshape(240, 63, 1) == [1, -1]
    snapshots = every_outcome(ensemble, settings)
    for edges in (np.arange(241), np.array([0, 13, 100, 240])):
        expected = np.add.reduceat(signs.astype(int), edges[:-1])
        np.testing.assert_array_equal(ensemble.tally(terms)(snapshots, edges), expected)


def test_a_wide_pool_matches_dense_overlaps():
    ensemble, circuit = sacs.CliffordEnsemble(9), random_clifford_circuit(9, seed=3)
    settings = ensemble.sample(12, np.random.default_rng(4))
    [pool] = sacs.StabilizerProjector(circuit).pools(ensemble)[1]
    sums, hits = pool.tally(every_outcome(ensemble, settings))
    chances = np.abs([(circuit + ensemble.tail(row)).state_vector() for row in settings]) ** 2
    np.testing.assert_allclose(sums, 512 * chances.ravel() - 1, atol=1e-9)
    np.testing.assert_allclose(hits, np.repeat(512 * chances.max(axis=1) - 1, 512), atol=1e-9)


@pytest.mark.parametrize("n", [1, 2])
def test_calibration_is_exact_under_uneven_readout_noise(n):
    ensemble, d, rng = sacs.CliffordEnsemble(n), 2**n, np.random.default_rng(5)
    settings, unitaries = whole_group(n)
    snapshots = every_outcome(ensemble, settings)
    rates = [(0.02, 0.11), (0.17, 0.05)][:n]
    confusion = reduce(np.kron, [np.array([[1 - p, p], [q, 1 - q]]) for p, q in rates])

    def weights(vector):
        return (np.abs(unitaries @ vector) ** 2 @ confusion).ravel() / len(settings)

    def mean(pool, vector):
        sums, _ = pool.tally(snapshots)
        return weights(vector) @ sums / pool.size / ensemble.hit_probability(pool.irrep)

    terms = ensemble.local_terms(n)
    [irrep], _ = ensemble.irreps(terms)
    diagonal = ensemble.diagonal_pool(irrep)
    papers = (d * np.abs(unitaries[:, :, 0].ravel()) ** 2 - 1) / (d - 1)
    np.testing.assert_allclose(diagonal.tally(snapshots)[0] / diagonal.size, papers, atol=1e-10)
    fidelity = mean(diagonal, np.eye(d)[0])
    assert fidelity == pytest.approx((np.trace(confusion) - 1) / (d - 1), abs=1e-10)

    state = rng.normal(size=2 * d).view(complex)
    state /= np.linalg.norm(state)
    counts = ensemble.tally(terms)(snapshots, np.arange(len(snapshots.rows) + 1)).astype(int)
    raw = weights(state) @ (counts[..., 0] - counts[..., 1]) / ensemble.hit_probability(irrep)
    matrices = [sacs.PauliSum(label).to_matrix(n) for label in ensemble.labels(terms)]
    np.testing.assert_allclose(raw / fidelity, matrices @ state @ state.conj(), atol=1e-10)

    target = random_clifford_circuit(n, seed=6)
    constant, pools = sacs.StabilizerProjector(target).pools(ensemble)
    adjusted = constant + sum(c * mean(pool, state) for pool, c in pools.items()) / fidelity
    assert adjusted == pytest.approx(abs(np.vdot(target.state_vector(), state)) ** 2, abs=1e-10)


@pytest.mark.parametrize(
    "row", [[2, 0, 2, 0], [0, 0, 1, 0], [2, 2, 1, 0], [6, 0, 1, 0], [258, 0, 1, 0], [2, 0, 1]]
)
def test_rows_that_are_no_clifford_are_refused(row):
    with pytest.raises(sacs.SacsError, match="not settings of CliffordEnsemble"):
        sacs.Shadow(sacs.CliffordEnsemble(1), [row], [[0]])


def test_it_is_stored_by_name_and_refuses_what_it_cannot_do():
    assert make_ensemble("clifford", {"n_qubits": 3}) == sacs.CliffordEnsemble(3)
    with pytest.raises(sacs.SacsError, match="no ancillas"):
        sacs.CliffordEnsemble(3).with_ancillas(1)
    with pytest.raises(sacs.SacsError, match="at most 256"):
        sacs.CliffordEnsemble(1000)

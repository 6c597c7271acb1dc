"""Every kernel against the definition: <b| U P U^ |b> from dense matrices."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.terms import as_array, as_tuples, unique_rows

ENSEMBLES = [
    sacs.PauliEnsemble(4),
    sacs.SymmetrizedPauliEnsemble(3, 1),
    sacs.MatchgateEnsemble(4),
    sacs.MatchgateEnsemble(4, 1, "compact"),
    sacs.SpinAdaptedEnsemble(3, 2),
]


def random_shadow(ensemble, count, seed=0):
    rng = np.random.default_rng(seed)
    shots = rng.integers(1, 4, count)
    bits = rng.integers(2, size=(shots.sum(), ensemble.n_measured))
    return sacs.Shadow(ensemble, ensemble.sample(count, rng), bits, shots=shots)


def dense_outcomes(shadow, terms):
    ensemble, n = shadow.ensemble, shadow.ensemble.n_measured
    labels = ensemble.labels(terms)
    kind = sacs.MajoranaSum if labels[0].startswith("G") else sacs.PauliSum
    matrices = np.array([kind(label).to_matrix(n) for label in labels])
    unitaries = np.array([ensemble.tail(setting).unitary() for setting in shadow.settings])
    bras = unitaries[shadow.snapshots().rows, shadow.bits @ 2 ** np.arange(n)[::-1]]
    return np.einsum("si,tij,sj->st", bras, matrices, bras.conj(), optimize=True).real.round(9)


@pytest.mark.parametrize("stride", [1, -1, -29])
@pytest.mark.parametrize("ensemble", ENSEMBLES, ids=repr)
def test_tally_of_many_terms_and_of_few(ensemble, stride):
    shadow, terms = random_shadow(ensemble, 80), ensemble.local_terms(4)
    assert len(terms) == ensemble.count_local_terms(4)
    terms = terms[::stride].copy()
    edges = np.array([0, 1, 1, 70, shadow.n_snapshots])
    outcomes = np.split(dense_outcomes(shadow, terms), edges[1:-1])
    expected = [np.stack([(o == 1).sum(axis=0), (o == -1).sum(axis=0)], axis=1) for o in outcomes]
    np.testing.assert_array_equal(ensemble.tally(terms)(shadow.snapshots(), edges), expected)


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(70), sacs.SymmetrizedPauliEnsemble(70)])
def test_wide_pauli_tally_across_tiles(ensemble):
    shadow = random_shadow(ensemble, 1500)
    bases, flips, places = (
        a[shadow.snapshots().rows] for a in ensemble.pauli_frames(shadow.settings)
    )
    signs = 1 - 2 * (np.take_along_axis(shadow.bits, places, axis=1) ^ flips).astype(int)
    terms = [(209,), (1, 200), (5, 99, 195)]
    counts = ensemble.tally(as_array(terms))(shadow.snapshots(), np.array([0, shadow.n_snapshots]))
    for term, found in zip(terms, counts[0], strict=True):
        values = np.prod([signs[:, t // 3] * (bases[:, t // 3] == t % 3) for t in term], axis=0)
        assert found.tolist() == [(values == 1).sum(), (values == -1).sum()]


@pytest.mark.parametrize("ensemble", ENSEMBLES, ids=repr)
def test_pools_sum_their_terms(ensemble):
    shadow = random_shadow(ensemble, 60)
    for irrep in ensemble.irreps(ensemble.local_terms(3))[0]:
        for pool in (ensemble.diagonal_pool(irrep), ensemble.sector_pool(irrep)):
            outcomes = dense_outcomes(shadow, pool.terms())
            assert outcomes.shape[1] == pool.size
            expected = outcomes.sum(axis=1), np.abs(outcomes).sum(axis=1)
            np.testing.assert_array_equal(pool.tally(shadow.snapshots()), expected)


@pytest.mark.parametrize(
    "ensemble", [*ENSEMBLES, sacs.SpinAdaptedEnsemble(2, 3, 1, "compact")], ids=repr
)
def test_settings_hit_each_term_as_often_as_stated(ensemble):
    shadow, terms = random_shadow(ensemble, 50_000), ensemble.local_terms(2)
    one_shot = sacs.Shadow(ensemble, shadow.settings, np.zeros((50_000, ensemble.n_measured)))
    counts = ensemble.tally(terms)(one_shot.snapshots(), np.array([0, 50_000]))[0]
    irreps, index = ensemble.irreps(terms)
    expected = 25_000 * np.array([ensemble.hit_probability(irrep) for irrep in irreps])[index, None]
    assert (np.abs(counts - expected) < 4.5 * np.sqrt(expected)).all()


@pytest.mark.parametrize("ensemble", ENSEMBLES, ids=repr)
def test_foreign_settings_are_refused(ensemble):
    good = ensemble.sample(2, np.random.default_rng(0))
    for bad in (good[:, 1:], np.full_like(good, 7), good.astype(int) + 256):
        with pytest.raises(sacs.SacsError, match="not settings of"):
            sacs.Shadow(ensemble, bad, np.zeros((2, ensemble.n_measured)))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.booleans(), max_size=8), st.integers(0, 8))
def test_krawtchouk_is_the_sum_of_products(ones, k):
    products = ((-1) ** sum(chosen) for chosen in itertools.combinations(ones, k))
    assert krawtchouk(len(ones), sum(ones), k) == sum(products)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.lists(st.integers(0, 2), max_size=3).map(tuple)))
def test_unique_rows_keeps_first_appearances(terms):
    distinct, index = unique_rows(as_array(terms))
    assert as_tuples(distinct) == list(dict.fromkeys(terms))
    assert as_tuples(distinct[index]) == terms

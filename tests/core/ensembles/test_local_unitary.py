from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

import sacs_core as sacs
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.ensembles.terms import as_array
from support.born_rule import assert_first_settings_ignore_the_rest, assert_follows_born_rule
from support.old_calibrations import calibrated_in_random_bases
from support.unitaries import assert_near, purities, random_vector

ENSEMBLE = sacs.LocalUnitaryEnsemble(3, ancillas=1)
VECTOR = random_vector(np.random.default_rng(0), 3)


def test_axes_are_uniform_and_tails_measure_along_them():
    settings = ENSEMBLE.sample(500, np.random.default_rng(1))
    axes = ENSEMBLE.axes(settings)
    for direction in (*np.eye(3), np.array([1, 2, -2]) / 3):
        assert kstest((axes @ direction).ravel(), "uniform", (-1, 2)).pvalue > 1e-4
    tail = ENSEMBLE.tails(settings).circuit(300).unitary()
    for q, (x, y, z) in enumerate(axes[300]):
        along = sacs.PauliSum({f"X{q}": x, f"Y{q}": y, f"Z{q}": z}).to_matrix(4)
        measured = tail.conj().T @ sacs.PauliSum(f"Z{q}").to_matrix(4) @ tail
        np.testing.assert_allclose(measured, along, atol=1e-12)


def test_tallies_against_their_definition():
    shadow = sacs.collect(sacs.StateVector(VECTOR), ENSEMBLE, 6, shots=70, seed=1)
    snapshots, edges = shadow.snapshots(), np.array([0, 70, 70, 420])
    factors = ENSEMBLE.axes(shadow.settings)[snapshots.rows] * (1 - 2.0 * shadow.bits[..., None])

    def weighted_outcomes(terms):
        return np.array([factors.reshape(420, -1)[:, list(term)].prod(axis=1) for term in terms]).T

    terms = [(1,), (0, 5), (2, 4, 9)]
    plus, minus = np.moveaxis(ENSEMBLE.tally(as_array(terms))(snapshots, edges), 2, 0)
    batches = np.split(weighted_outcomes(terms), edges[1:-1])
    np.testing.assert_allclose(plus - minus, [each.sum(axis=0) for each in batches], atol=1e-12)
    np.testing.assert_allclose(plus + minus, [(each**2).sum(axis=0) for each in batches])
    pool = ENSEMBLE.sector_pool((0, 1))
    listed = weighted_outcomes(pool.terms())
    np.testing.assert_allclose(pool.tally(snapshots), [listed.sum(axis=1), (listed**2).sum(axis=1)])


def test_the_builtin_samplers():
    rng = np.random.default_rng(2)
    shapes = [(1, 2, 2), (2, 2, 2), (2, 2, 1)]
    chain = sacs.MatrixProductState([rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in shapes])
    for state in (sacs.StateVector(VECTOR), chain):
        runner = BuiltinBackend().prepare(state, ENSEMBLE)
        assert_follows_born_rule(runner, state.to_vector(), ENSEMBLE)
        assert_first_settings_ignore_the_rest(runner, ENSEMBLE)
    single = sacs.collect(sacs.StateVector(VECTOR), ENSEMBLE, 20_000, seed=1)
    assert_near(sacs.qubit_rdm(single, [0, 1, 2]), np.outer(VECTOR, VECTOR.conj()))
    assert_near(sacs.purity(single, [[1], [0, 2]]), purities(VECTOR, [[1], [0, 2]]))


def test_wide_states():
    ghz = sacs.Circuit(9, [sacs.Gate("h").on(0), *(sacs.Gate("cx").on(0, q) for q in range(1, 9))])
    shadow = sacs.collect(ghz, sacs.LocalUnitaryEnsemble(9), 200, shots=100, seed=1)
    assert_near(sacs.purity(shadow, [range(k) for k in (1, 5, 9)]), [0.5, 0.5, 1])
    zeros = sacs.collect(sacs.Circuit(60), sacs.LocalUnitaryEnsemble(60), 200, shots=10, seed=1)
    assert_near(sacs.estimate(zeros, ["Z59", "X0"]), [1, 0])


def test_a_few_settings_of_many_shots_bring_a_warning():
    shadow = sacs.collect(sacs.StateVector(VECTOR), ENSEMBLE, 5, shots=1000, seed=1)
    with pytest.warns(sacs.SacsWarning, match="of the 5 settings"):
        sacs.estimate(shadow, "Z0 Z1")
    with pytest.warns(sacs.SacsWarning, match="of the 5 settings"):
        sacs.purity(shadow, [0, 1])


def test_the_stored_file_opens():
    stored = sacs.load(Path(__file__).parents[1] / "storage" / "format_2" / "local_unitary.npz")
    again = calibrated_in_random_bases(ENSEMBLE, 20, shots=5, seed=1).shadow
    assert stored.ensemble == ENSEMBLE
    assert np.array_equal(stored.settings, again.settings)
    assert np.array_equal(stored.bits, again.bits)

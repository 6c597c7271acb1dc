"""The ensemble of orbital bases: its settings, tails, samplers and exactness."""

import itertools

import numpy as np
import pytest
from scipy.stats import chi2, unitary_group

import sacs_core as sacs
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.simulators.orbital import orbital_runner
from support.born_rule import assert_first_settings_ignore_the_rest, assert_follows_born_rule
from support.orbitals import any_two_body, molecule, planned
from support.sector_states import sector_state

SPINS = sacs.ParticleNumber(up=1, down=1)


@pytest.fixture(scope="module")
def with_ancillas():
    return planned(molecule(2, imaginary=True), 4, SPINS, settings=60)


@pytest.fixture(scope="module")
def spinless():
    return planned(any_two_body([5]), 5, sacs.ParticleNumber(2))


def test_a_cycle_has_the_planned_counts_and_begins_with_every_basis(spinless):
    rng, n_bases = np.random.default_rng(0), len(spinless.counts)
    bases = spinless.sample(2000, rng)[:, 0]
    np.testing.assert_array_equal(np.bincount(bases), 2 * spinless.counts)
    np.testing.assert_array_equal(bases[:n_bases], range(n_bases))
    np.testing.assert_array_equal(spinless.sample(50, rng, first=700)[:, 0], bases[700:750])


def test_routing_and_flips_are_uniform_in_every_basis(with_ancillas):
    settings = with_ancillas.sample(60_000, np.random.default_rng(1))
    with_ancillas.check_settings(settings)
    for basis, line in itertools.product((0, 1), with_ancillas.sectors):
        codes = settings[settings[:, 0] == basis][:, 1 + np.array(line)]
        _, counts = np.unique(codes, axis=0, return_counts=True)
        assert len(counts) == 6 * 8
        assert ((counts - counts.mean()) ** 2).sum() / counts.mean() < chi2.isf(1e-6, 47)


def test_the_samplers_follow_the_tails(with_ancillas, spinless):
    slater = sacs.SlaterDeterminant(unitary_group.rvs(5, random_state=1)[:, :2])
    cases = [(sector_state([2, 2], [1, 1], 0), with_ancillas), (slater, spinless)]
    for state, ensemble in [*cases, (sector_state([5], [2], 0), spinless)]:
        runner = orbital_runner(state)
        assert_follows_born_rule(runner, state.to_vector(), ensemble)
        assert_first_settings_ignore_the_rest(runner, ensemble)


def test_damaged_plans_and_foreign_settings_are_refused(with_ancillas):
    good = with_ancillas.parameters()
    assert make_ensemble("orbital", good) == with_ancillas
    stretched = good["rotations"][0].replace("8D8", "AEA")
    for change in [
        {"counts": good["counts"][1:]},
        {"sizes": [10**9, 2]},
        {"particles": [3, 1]},
        {"ancillas": 0},
        {"weights": "?"},
        {"rotations": [stretched] * 2},
    ]:
        with pytest.raises(sacs.SacsError, match="no plan of orbital bases"):
            make_ensemble("orbital", good | change)
    row = with_ancillas.sample(1, np.random.default_rng(0))
    for bad in (row[:, 1:], np.add(row, [99, 0, 0, 0, 0, 0, 0]), row[:, [0, 3, 2, 1, 4, 5, 6]]):
        with pytest.raises(sacs.SacsError, match="not settings"):
            with_ancillas.check_settings(bad)


def test_tables_are_refused_with_a_remedy(with_ancillas):
    shadow = sacs.collect(sector_state([2, 2], [1, 1], 0), with_ancillas, 60, seed=1)
    for table, k in ((sacs.local_expectations, 1), (sacs.fermion_rdm, 3)):
        with pytest.raises(sacs.SacsError, match="SpinAdaptedEnsemble"):
            table(shadow, k)

"""Planned Pauli bases by variance, and the choice among the schemes."""

import itertools

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.ensembles.terms import as_array
from sacs_core.planning.forecast import sum_of_z_variance
from sacs_core.planning.needs import Budget, Needs
from sacs_core.planning.ranking import rank_schemes
from sacs_core.planning.variance_bases import count_hits, plan_bases
from support.orbitals import molecule
from support.sector_states import sector_state

ZERO = sacs.Magnetization(0)


def best(operators, n_qubits, budget=None, **known):
    budget = budget or Budget(snapshots=10**6)
    return rank_schemes(Needs(operators=operators, n_qubits=n_qubits, budget=budget, **known))[0]


def words(scheme):
    return {"".join("XYZ"[basis] for basis in row) for row in scheme.ensemble.bases}


@pytest.mark.parametrize("seed", range(5))
def test_any_terms_are_covered_and_a_plan_starts_with_every_shorter_one(seed):
    rng = np.random.default_rng(seed)
    strings = np.unique(rng.choice(4, (60, 7), p=[0.2, 0.2, 0.2, 0.4]), axis=0)
    strings = strings[(strings < 3).any(axis=1)]
    terms = as_array([tuple(3 * q + b for q, b in enumerate(row) if b < 3) for row in strings])
    stakes = 10.0 ** rng.uniform(-25, 0, len(terms))
    rows, cover = plan_bases(terms, stakes, 7, 300)
    fits = ((strings[:, None] == rows) | (strings[:, None] == 3)).all(axis=2)
    assert count_hits(terms, rows).tolist() == fits.sum(axis=1).tolist()
    assert fits.argmax(axis=1).max() + 1 == cover
    assert fits.any(axis=1).all()
    assert np.array_equal(plan_bases(terms, stakes, 7, 200).rows, rows[:200])


def test_shares_follow_the_coefficients():
    bases = best([sacs.PauliSum("6 X0 + 3 Y0 + Z0")], 1).ensemble.bases
    assert np.bincount(bases[:, 0]) / len(bases) == pytest.approx([0.6, 0.3, 0.1], abs=0.01)


def test_lattices_get_the_bases_that_a_person_would_choose():
    rng = np.random.default_rng(0)
    sites = rng.permutation(16).reshape(4, 4)
    bonds = [pair for line in (*sites, *sites.T) for pair in itertools.pairwise(line)]
    terms = [
        f"{j:.3f} {p}{a} {p}{b}" for (a, b) in bonds for j in [rng.uniform(0.2, 2)] for p in "XYZ"
    ]
    heisenberg = sacs.PauliSum(" + ".join(rng.permutation(terms)))
    assert words(best([heisenberg], 16)) == {"X" * 16, "Y" * 16, "Z" * 16}
    ising = sacs.PauliSum(" + ".join(f"Z{q} Z{q + 1} + 0.7 X{q}" for q in range(7)) + " + 0.7 X7")
    assert words(best([ising], 8)) == {"X" * 8, "Z" * 8}
    current = sacs.PauliSum(" + ".join(f"X{q} Y{q + 1} - Y{q} X{q + 1}" for q in range(5)))
    assert words(best([current], 6)) == {"XYXYXY", "YXYXYX"}


def test_many_observables_come_near_the_least_possible_variance():
    pairs = itertools.combinations(range(8), 2)
    strings = [sacs.PauliSum(f"{p}{a} {q}{b}") for a, b in pairs for p in "XYZ" for q in "XYZ"]
    alone = best(strings[:1], 8).variances[0]
    assert best(strings, 8, Budget(precision=0.01)).variances.max() < 9 * alone * 1.1


def test_a_guess_moves_shots_from_the_terms_that_it_fixes():
    bases = best([sacs.PauliSum("X0 + Z0")], 1, guess=sacs.StateVector([1, 0])).ensemble.bases
    assert 0.8 < np.mean(bases == 0) < 0.95


def test_terms_that_are_rounding_error_cost_no_shots():
    energy = sacs.PauliSum("Z0 + 1e-16 X0")
    result = sacs.measure(sacs.Circuit(1), energy, snapshots=100)
    assert (result.shadow.settings >> 1 == 2).all()
    assert sacs.estimate(result.shadow, energy).value == 1
    assert words(best([energy, sacs.PauliSum("1e-16 Y0")], 1)) == {"Y", "Z"}


def test_too_few_settings_to_cover_the_terms_fall_back_on_random_ones():
    assert best([molecule(3)], 6, Budget(snapshots=1000, max_settings=10)).ensemble.is_random


@pytest.mark.parametrize(
    ("spins", "rates", "has_network"),
    [
        (40, ErrorRates(), False),
        (40, ErrorRates(0.03, 0.03, 0.002), False),
        (6, ErrorRates(0.03, 0.03, 0.002), True),
        (6, ErrorRates(0.03, 0.002, 0.02), False),
        (6, ErrorRates(0.03, 0, 0), False),
    ],
)
def test_a_swap_network_is_weighed_against_its_gates(spins, rates, has_network):
    energy = sacs.models.XXZChain(spins).hamiltonian()
    scheme = best([energy], spins, recipe=sacs.Recipe.of(ZERO), rates=rates)
    assert scheme.ensemble.swap_network == has_network
    assert ("all qubits are equally noisy" in scheme.reason) != has_network


def test_the_variance_of_a_sum_of_z_under_bit_flips():
    flip, patterns = 0.1, np.array(list(itertools.product([1, -1], repeat=5)))
    chances = np.prod(np.where(patterns < 0, flip, 1 - flip), axis=1)
    read = patterns * [-1, -1, 1, 1, 1]
    sums = sum(read[:, a] * read[:, b] for a, b in itertools.combinations(range(5), 2))
    expected = chances @ sums**2 / (chances @ sums) ** 2 - 1
    assert sum_of_z_variance(5, 2, 2, 1 - 2 * flip) == pytest.approx(expected)


@pytest.mark.parametrize("is_molecule", [False, True])
def test_plan_explains_the_choice_of_measure_with_a_realistic_count(is_molecule):
    state, energy, symmetry = (
        sector_state([6], [3], seed=1),
        sacs.models.XXZChain(6).hamiltonian(),
        ZERO,
    )
    if is_molecule:
        state, energy = sector_state([3, 3], [1, 1], seed=2), molecule(3)
        symmetry = sacs.ParticleNumber(up=1, down=1)
    shared = {"guess": state, "backend": sacs.get_backend("builtin", readout=sacs.BitFlip(0.02))}
    plan = sacs.plan(energy, precision=0.03, symmetry=symmetry, **shared)
    result = sacs.measure(
        state, energy, precision=0.03 / 1.96, mitigation=symmetry, seed=1, **shared
    )
    assert plan.choice == result.choice
    assert plan.choice in str(plan)
    assert plan.forecast == pytest.approx(
        result.n_snapshots * (1.96 * result.stderr / 0.03) ** 2, rel=0.3
    )
    assert plan.forecast < plan.bound / 10

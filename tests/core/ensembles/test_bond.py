"""Bond bases against dense matrices."""

import itertools
import json

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.ensembles.bond.ensemble import BondEnsemble
from sacs_core.ensembles.counting import Snapshots
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.estimators.observables import Observables
from sacs_core.planning.bond_scheme import bond_scheme, charge_groups
from sacs_core.planning.needs import Budget, Needs
from sacs_core.plugin import as_state
from support.born_rule import assert_first_settings_ignore_the_rest, assert_follows_born_rule
from support.sector_states import exact_values, sector_state
from support.whole_group import outcome_probabilities

P = sacs.PauliSum
HALF = sacs.Magnetization(0)


def needs_of(operators, n_qubits, sector):
    recipe = sacs.Recipe(sector=sector, postselect="symmetry")
    return Needs(
        operators=operators, n_qubits=n_qubits, budget=Budget(snapshots=999), recipe=recipe
    )


def planned(operators, n_qubits, sector=HALF):
    return bond_scheme(needs_of(operators, n_qubits, sector)).ensemble


def values_without_shot_noise(state, ensemble, operators):
    """Each outcome of one cycle is tallied alone, and weighted by its probability."""
    n, rows = ensemble.n_qubits, Observables.of(operators, ensemble)
    settings = ensemble.sample(ensemble.n_settings, np.random.default_rng(1))
    chances = outcome_probabilities(state, ensemble, settings).ravel()
    bits = np.array(list(itertools.product((0, 1), repeat=n)) * len(settings), np.uint8)
    owners = np.repeat(np.arange(len(settings)), 2**n)
    snapshots = Snapshots(settings, owners, np.packbits(bits, axis=1, bitorder="little"))
    counts = ensemble.tally(rows.terms)(snapshots, np.arange(len(bits) + 1))
    plus, minus = np.tensordot(chances, counts, 1).T
    return rows.constants + rows.weights @ ((plus - minus) / (plus + minus))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("sizes", "ones", "sector"),
    [([5], [2], sacs.Magnetization(1)), ([3, 3], [1, 2], sacs.ParticleNumber(up=1, down=2))],
    ids=["one charge", "two"],
)
def test_random_operators_get_their_exact_values(sizes, ones, sector, seed):
    rng, n = np.random.default_rng(seed), sum(sizes)
    operators = [P("X0 Y1 - Y0 X1") * P("X3 X4 + Y3 Y4") + 2, P("X0 Z1 X2"), P("Z0 Z1")]
    for _ in range(8):
        qubits = sorted(rng.choice(n, 3, replace=False))
        axes = rng.choice(list("XYZ"), 3)
        operators.append(P({tuple(zip(map(int, qubits), axes, strict=True)): rng.normal() + 1j}))
    state, ensemble = sector_state(sizes, ones, seed), planned(operators, n, sector)
    exact = exact_values(state, operators)
    assert np.count_nonzero(np.abs(exact) > 0.01) > 1
    found = values_without_shot_noise(state, ensemble, operators)
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-10)


def test_the_energy_of_a_chain_takes_its_even_and_its_odd_bonds():
    ensemble = planned([sacs.models.XXZChain(6).hamiltonian()], 6)
    pairs = [[bond[:2] for bond in bonds] for bonds in ensemble.bases]
    assert pairs == [[(0, 1), (2, 3), (4, 5)], [(1, 2), (3, 4)]]


def test_the_shares_follow_the_sizes_of_the_terms():
    ensemble = planned([P("3 X0 X1 + X1 X2")], 4)
    assert ensemble.counts.tolist() == [3, 1]


def test_a_charge_less_those_within_it_is_a_group():
    part, whole = P("Z0 + Z1"), P("Z0 + Z1 + Z2 + Z3")
    known = sacs.Symmetry([(part, 0), (part * part, 0), (whole, 0), (whole * whole, 0)])
    assert charge_groups(needs_of([part], 5, known)) == [(0, 1), (2, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X0 X1 X2 X3", "moves a pair of particles"),
        ("Z0 Z1", "No term has a bond"),
        (" ".join(f"X{q}" for q in range(10)), "X or Y on 10 qubits"),
    ],
)
def test_what_no_bonds_measure_is_refused(text, message):
    with pytest.raises(sacs.SacsError, match=message):
        planned([P(text)], 10)


def test_a_shadow_refuses_what_it_was_not_planned_for():
    shadow = sacs.collect(sector_state([4], [2], 0), planned([P("X0 X1")], 4), 20, seed=0)
    with pytest.raises(sacs.SacsError, match="never measures the hopping of qubits 1 and 2"):
        sacs.estimate(shadow, "Y1 Y2")
    with pytest.raises(sacs.SacsError, match="every term of a table"):
        sacs.local_expectations(shadow, 2)


@pytest.mark.parametrize(
    "change",
    [
        {"groups": [[0, 1], [1, 2]]},
        {"groups": [[0], [1, 2]]},
        {"groups": [[0, 1, 2, 7]]},
        {"bases": [[[0, 1, "hopping"], [1, 2, "hopping"]]]},
        {"bases": [[[1, 0, "hopping"]]]},
        {"bases": [[[0, 1, "swap"]]]},
        {"counts": [1, 1]},
        {"counts": [10**9]},
    ],
    ids=str,
)
def test_stored_parameters_are_checked(change):
    sound = BondEnsemble(3, groups=[[0, 1, 2]], bases=[[[0, 1, "current"]]], counts=[1])
    parameters = json.loads(json.dumps(sound.parameters()))
    assert make_ensemble("bond", parameters) == sound
    with pytest.raises(sacs.SacsError):
        make_ensemble("bond", parameters | change)


def test_a_matrix_product_state_is_sampled_in_its_own_form():
    state = sacs.MatrixProductState.random(6, magnetization=0, bond_dimension=6, seed=3)
    ensemble = planned([sacs.models.XXZChain(6).hamiltonian(), P("X2 Y3"), P("Z1")], 6)
    runner = sacs.get_backend("builtin").prepare(as_state(state), ensemble)
    assert type(runner).__name__ == "BondMpsRunner"
    assert_follows_born_rule(runner, state.to_vector(), ensemble)
    assert_first_settings_ignore_the_rest(runner, ensemble)

"""Rounds of orbital bases: learning lowers the variance, and the rounds make one shadow."""

from pathlib import Path

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.planning.orbitals.plan import plan_orbitals
from sacs_core.planning.orbitals.rounds import join_rounds, round_sizes
from support.orbitals import exact_moments, molecule
from support.sector_states import exact_value, noisy, sector_state

ENERGY, SECTOR = molecule(3), sacs.ParticleNumber(up=1, down=1)
STATE = sector_state([3, 3], [1, 1], seed=2)


@pytest.fixture(scope="module")
def plan():
    return plan_orbitals([ENERGY], 6, SECTOR)


def two_rounds(plan, seed, first=600, backend="builtin"):
    early = sacs.collect(STATE, plan.ensemble(first), first, seed=2 * seed, backend=backend)
    ensemble = plan.refined([early]).ensemble(300)
    return [early, sacs.collect(STATE, ensemble, 300, shots=8, seed=2 * seed + 1, backend=backend)]


def test_data_corrects_a_poor_guess(plan):
    before, after = (
        exact_moments(STATE, shadow.ensemble, ENERGY)[1] for shadow in two_rounds(plan, 0, 20_000)
    )
    told = plan_orbitals([ENERGY], 6, SECTOR, guess=STATE).ensemble(300)
    assert after < min(0.9 * before, 1.1 * exact_moments(STATE, told, ENERGY)[1])


def test_joined_rounds_give_the_average_by_snapshots_and_can_be_stored(plan, tmp_path):
    rounds = two_rounds(plan, 1)
    early, late = (sacs.estimate(shadow, ENERGY).value for shadow in rounds)
    sacs.save(join_rounds(rounds), tmp_path / "rounds.npz")
    shadow = sacs.load(tmp_path / "rounds.npz")
    assert shadow == join_rounds(rounds)
    assert sacs.estimate(shadow, ENERGY).value == pytest.approx(0.2 * early + 0.8 * late, abs=1e-10)


def test_learning_leaves_no_bias_and_honest_error_bars(plan):
    backend, runs = noisy(sacs.AmplitudeDamping(np.linspace(0.01, 0.08, 6))), 60
    results = [
        sacs.estimate(
            join_rounds(two_rounds(plan, seed, backend=backend)), ENERGY, mitigation=SECTOR
        )
        for seed in range(runs)
    ]
    pulls = np.array([(r.value - exact_value(STATE, ENERGY)) / r.stderr for r in results])
    assert abs(pulls.mean()) < 4 / np.sqrt(runs)
    assert abs(pulls.std() - 1) < 4 / np.sqrt(2 * runs)


def test_rounds_grow_and_need_enough_snapshots_and_settings(plan):
    assert round_sizes(plan, 210_000) == [10_000, 40_000, 160_000]
    assert round_sizes(plan, 1000) == [1000]
    assert round_sizes(plan, 10**5 + 1, 4 * plan.least_settings) == [20_000, 80_001]
    assert round_sizes(plan, 10**5, plan.least_settings) == [10**5]


def test_other_data_is_refused(plan):
    ours = sacs.collect(STATE, plan.ensemble(100), 100, seed=1)
    other = plan_orbitals([molecule(3, seed=1)], 6, SECTOR)
    with pytest.raises(sacs.SacsError, match="other bases"):
        other.refined([ours])
    with pytest.raises(sacs.SacsError, match="same settings"):
        join_rounds([ours, ours])
    with pytest.raises(sacs.SacsError, match="one plan"):
        join_rounds([ours, sacs.collect(STATE, sacs.SpinAdaptedEnsemble(3, 3), 10, seed=2)])


def test_the_stored_rounds_of_format_2_give_their_number():
    shadow = sacs.load(Path(__file__).parents[1] / "storage" / "format_2" / "orbital.npz")
    energy = "-[0^ 1] - [1^ 0] + 0.5j [2^ 3] - 0.5j [3^ 2] + 4 [0^ 2^ 2 0]"
    result = sacs.estimate(shadow, sacs.FermionSum(energy), mitigation=SECTOR)
    assert result.value == pytest.approx(-0.3691001336667, abs=1e-10)

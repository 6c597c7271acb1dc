"""Estimates from orbital bases: post-selection, a wrong sector, and the width of the error bars."""

import numpy as np
import pytest

import sacs_core as sacs
from support.findings import finds
from support.orbitals import exact_moments, ground_state, molecule, planned
from support.sector_states import noisy, sector_state

ENERGY, SECTOR = molecule(3), sacs.ParticleNumber(up=1, down=1)


@pytest.fixture(scope="module")
def ensemble():
    return planned(ENERGY, 6, SECTOR, settings=3000)


def shadow_of(ensemble, ones, flips=0.02):
    state = sector_state([3, 3], ones, seed=1)
    return sacs.collect(state, ensemble, 3000, backend=noisy(sacs.BitFlip(flips)), seed=1)


def test_post_selection_keeps_the_shots_with_the_right_numbers(ensemble):
    shadow, p = shadow_of(ensemble, [1, 1], 0.1), 0.1
    kept = sacs.estimate(shadow, ENERGY, postselect="number").share_kept
    expected = ((1 - p) ** 3 + 2 * p**2 * (1 - p)) ** 2
    assert kept == pytest.approx(expected, abs=4 * np.sqrt(0.25 / 3000))
    with finds("symmetry_spent_twice", 'nothing is adjusted.*postselect="parity"'):
        sacs.estimate(shadow, ENERGY, mitigation=SECTOR, postselect="number")
    other = sacs.collect(sector_state([3, 3], [1, 1], 1), sacs.SpinAdaptedEnsemble(3, 3), 9, seed=1)
    with pytest.raises(sacs.SacsError, match="only the parity"):
        sacs.estimate(other, ENERGY, sector=SECTOR, postselect="number")


@pytest.mark.parametrize(("up", "flips"), [(2, 0.02), (3, 0.02), (2, 0.15)])
def test_a_state_outside_the_planned_sector_is_noticed_without_mitigation(ensemble, up, flips):
    message = f"up={up}, down=1" if flips < 0.1 else "parity of the shots"
    with pytest.warns(sacs.SacsWarning, match=message):
        sacs.estimate(shadow_of(ensemble, [up, 1], flips), ENERGY)


def test_another_sector_is_refused(ensemble):
    with pytest.raises(sacs.SacsError, match=r"only for ParticleNumber\(up=1, down=1\)"):
        sacs.estimate(
            shadow_of(ensemble, [2, 1]), ENERGY, mitigation=sacs.ParticleNumber(up=2, down=1)
        )


def test_a_calibration_adjusts_too(ensemble):
    shadow, backend = shadow_of(ensemble, [1, 1], 0.05), noisy(sacs.BitFlip(0.05))
    calibration = sacs.calibrate(ensemble, 20_000, backend=backend, seed=2)
    result = sacs.estimate(shadow, ENERGY, mitigation=calibration, sector=SECTOR)
    assert (
        abs(result.value - sector_state([3, 3], [1, 1], 1).expectation(ENERGY)) < 4 * result.stderr
    )


def test_a_core_that_never_varies_does_not_widen_the_error_bar():
    core = sacs.FermionSum("[0^ 0] + [4^ 4]")
    energy, sector = molecule(4) - 30 * core, sacs.ParticleNumber(up=2, down=2)
    state, ensemble = ground_state(energy, [4, 4], [2, 2]), planned(energy, 8, sector, 2000)
    results = sacs.estimate(sacs.collect(state, ensemble, 2000, seed=1), [energy, core])
    _, variance = exact_moments(state, ensemble, energy)
    assert results.stderr[0] == pytest.approx(np.sqrt(variance / 2000), rel=0.25)
    assert results.stderr[1] > 0

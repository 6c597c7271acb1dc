from dataclasses import replace

import pytest

import sacs_core as sacs
from support.findings import finds
from support.sector_states import noisy, sector_state

STATE = sector_state([5], [1], seed=1)
ENSEMBLE = sacs.MatchgateEnsemble(5)
NOISE = noisy(sacs.BitFlip(0.05))
NUMBER = sacs.ParticleNumber(1)


@pytest.fixture(scope="module")
def shadow():
    return sacs.collect(STATE, ENSEMBLE, 20_000, backend=NOISE, seed=1)


def test_a_calibration_with_the_same_seed_is_independent(shadow):
    calibration = sacs.calibrate(ENSEMBLE, 20_000, backend=NOISE, seed=1)
    assert (calibration.shadow.settings != shadow.settings).mean() > 0.9
    fidelity = sacs.estimate(shadow, "[0^ 0]", mitigation=calibration).fidelities[1]
    assert abs(fidelity.value - 0.9) < 4 * fidelity.stderr


def test_fidelities_from_the_very_same_data_keep_their_covariance(shadow):
    direct = sacs.estimate(shadow, "[0^ 0]", mitigation=NUMBER)
    for mitigation in (direct.fidelities, sacs.Calibration(shadow, NUMBER)):
        again = sacs.estimate(shadow, "[0^ 0]", mitigation=mitigation)
        assert (again.value, again.stderr) == (direct.value, direct.stderr)


def test_fidelities_that_do_not_apply_are_refused(shadow):
    first, second = shadow[:10_000], shadow[10_000:]
    one_body = sacs.estimate(first, "[0^ 0]", mitigation=NUMBER).fidelities
    elsewhere = sacs.calibrate(ENSEMBLE, 1000, backend=NOISE, seed=2)
    elsewhere.shadow.provenance = replace(
        elsewhere.shadow.provenance, assignments=(tuple("abcde"),)
    )
    for target, options, message in [
        (second, {"mitigation": one_body}, "does not cover the 2-body"),
        (shadow, {"mitigation": one_body}, "part of the same data"),
        (second, {"mitigation": one_body, "postselect": "parity", "sector": NUMBER}, "postselect"),
        (second, {"mitigation": sacs.estimate(first, "[0^ 0]").fidelities}, "was not adjusted"),
        (shadow, {"mitigation": sacs.calibrate(sacs.MatchgateEnsemble(5, 1), 9)}, "belong to"),
        (shadow, {"mitigation": sacs.calibrate(sacs.PauliEnsemble(5), 9)}, "belong to"),
        (shadow, {"mitigation": elsewhere}, "same layout"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            sacs.estimate(target, "[0^ 0 1^ 1]", **options)
    with pytest.raises(sacs.SacsError, match="does not come from calibrate"):
        sacs.Calibration(shadow)


def test_an_observable_heavier_than_the_calibration_covers():
    ensemble = sacs.PauliEnsemble(8)
    shadow = sacs.collect(sacs.Circuit(8), ensemble, 100_000, seed=3)
    heavy = " ".join(f"Z{qubit}" for qubit in range(8))
    in_z = sacs.calibrate(ensemble, 50, seed=3)
    assert sacs.estimate(shadow, heavy, mitigation=in_z).fidelities[tuple(range(8))].value == 1
    # Earlier releases calibrated in random bases.
    in_any = sacs.Calibration(
        sacs.collect(sacs.Circuit(8), ensemble, 50, seed=4), sacs.Magnetization(8)
    )
    with pytest.raises(sacs.SacsError, match="cannot be learned from 50 settings"):
        sacs.estimate(shadow, heavy, mitigation=in_any)


def test_doubtful_fidelities_warn(shadow):
    with finds("other_backend", "noise is the same"):
        sacs.estimate(shadow, "[0^ 0]", mitigation=sacs.calibrate(ENSEMBLE, 1000, seed=4))
    twin = sacs.collect(sector_state([5], [1], seed=2), ENSEMBLE, 5000, backend=NOISE, seed=1)
    with finds("shared_seed", "same seed"):
        sacs.estimate(shadow, "[0^ 0]", mitigation=sacs.Calibration(twin, NUMBER))


def test_postselection_with_a_calibration(shadow):
    calibration = sacs.calibrate(ENSEMBLE, 20_000, backend=NOISE, seed=5)
    options = {"mitigation": calibration, "postselect": "parity"}
    with pytest.raises(sacs.SacsError, match="needs the particle number"):
        sacs.estimate(shadow, "[0^ 0]", **options)
    value, stderr = sacs.estimate(shadow, "[0^ 0]", sector=NUMBER, **options).fidelities[1]
    assert abs(value - (0.9 + 0.9**4) / (1 + 0.9**5)) < 4 * stderr


def test_planned_settings_take_a_calibration_at_random():
    state, plan = sacs.StateVector([0.6, 0.8]), sacs.derandomize("X0", settings=20_000)
    shadow = sacs.collect(state, plan, plan.n_settings, backend=NOISE, seed=6)
    calibration = sacs.calibrate(plan, 20_000, backend=NOISE, seed=6)
    result = sacs.estimate(shadow, "X0", mitigation=calibration)
    assert abs(result.value - 0.96) < 4 * result.stderr < 0.96 - result.raw_value

import numpy as np
import pytest

import sacs_core as sacs
from support import studies
from support.findings import finds
from support.sector_states import exact_values, noisy, sector_state

STATE = sector_state([3], [1], seed=1)
ENSEMBLE = sacs.SymmetrizedPauliEnsemble(3)
NOISE = noisy(sacs.BitFlip(0.05))
SPIN = sacs.Magnetization(1)
SCHMIDT = np.linalg.svd(STATE.amplitudes.reshape(4, 2), compute_uv=False)
PURITY = np.sum(SCHMIDT**4)


def purities(settings, shots, backend, count, **options):
    shadow = sacs.collect(STATE, ENSEMBLE, count * settings, shots=shots, backend=backend, seed=2)
    parts = (shadow[i * settings : (i + 1) * settings] for i in range(count))
    results = [sacs.purity(part, [0, 1], **options) for part in parts]
    return np.array([(result.value, result.stderr) for result in results]).T


@pytest.mark.filterwarnings("ignore:Fewer than two settings")
@pytest.mark.parametrize(("estimator", "settings"), [("mean", 12), ("hits", 200)])
def test_unbiased_with_many_shots_per_setting(estimator, settings):
    values, _ = purities(settings, 20, "builtin", count=400, estimator=estimator)
    assert abs(values.mean() - PURITY) < 4 * values.std() / np.sqrt(len(values))


@studies.runs(60, 200)
@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_adjusted_error_bars_match_the_spread(error_bars, runs):
    values, errors = purities(10_000, 1, NOISE, runs, mitigation=SPIN, error_bars=error_bars)
    assert abs(values.mean() - PURITY) < 4 * values.std() / np.sqrt(len(values))
    typical = np.sqrt(np.mean(errors**2))
    assert typical / values.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * runs))


def test_entropy_with_a_calibration():
    shadow = sacs.collect(STATE, ENSEMBLE, 200_000, backend=NOISE, seed=3)
    calibration = sacs.calibrate(ENSEMBLE, 5000, backend=NOISE, seed=3)
    result = sacs.renyi_entropy(shadow, [0, 1], base=2, mitigation=calibration)
    assert abs(result.value + np.log2(PURITY)) < 4 * result.stderr
    assert result.raw_value + np.log2(PURITY) > 10 * result.raw_stderr
    assert result.stderr > 2 * result.raw_stderr


@pytest.mark.filterwarnings("ignore:Fewer than two settings")
def test_a_purity_near_zero_has_no_entropy():
    ensemble = sacs.PauliEnsemble(1)
    shadow = sacs.Shadow(ensemble, ensemble.encode(np.full((4, 1), 2)), [[0], [1], [0], [1]])
    with pytest.raises(sacs.SacsError, match="no logarithm"):
        sacs.renyi_entropy(shadow, [0], estimator="mean")


def test_the_floor_sees_only_noise_that_depends_on_the_term():
    rates = sacs.BitFlip([0.0, 0.1, 0.2])
    floors = {}
    for ensemble in (ENSEMBLE, sacs.PauliEnsemble(3)):
        shadow = sacs.collect(STATE, ensemble, 200_000, backend=noisy(rates), seed=4)
        labels = sacs.local_expectations(shadow, 1).labels
        exact = exact_values(STATE, labels)
        floors[ensemble] = sacs.gate_dependence_floor(shadow, labels, exact)
        assert floors[ensemble].value < 2 * floors[ensemble].shot_noise
    assert floors[ENSEMBLE].factors[1] == pytest.approx(0.8, abs=0.02)

    # Halving one exact value stands for noise that shrinks that term alone by another factor.
    exact[2] /= 2
    shadow = sacs.collect(STATE, ENSEMBLE, 200_000, seed=5)
    floor = sacs.gate_dependence_floor(shadow, labels, exact)
    assert floor.factors == {1: 1.0}
    assert abs(floor.value - abs(exact[2]) / 3) < 4 * floor.stderr + floor.shot_noise
    with pytest.raises(sacs.SacsError, match="one irrep"):
        sacs.gate_dependence_floor(shadow, "Z0 + Z0 Z1", [0.5])


def test_squares_that_were_not_measured_widen_the_error():
    shadow = sacs.collect(sacs.Circuit(12), sacs.CliffordEnsemble(12), 300, seed=1)
    with pytest.warns(sacs.SacsWarning, match="Fewer than two settings"):
        result = sacs.purity(shadow, [0, 1])
    assert abs(result.value - 1) < 2 * result.stderr


def test_the_entropy_of_a_purity_that_is_lost_in_its_error_is_in_doubt():
    shadow = sacs.collect(sacs.Circuit(4), sacs.PauliEnsemble(4), 100, seed=1)
    with finds("weak_purity", "entropy is noise"):
        sacs.renyi_entropy(shadow, [0, 1, 2, 3])

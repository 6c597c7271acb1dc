import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.statistics import batches
from support.sector_states import noisy, sector_state

STATE = sector_state([3], [1], seed=3)
ENSEMBLE, NOISE = sacs.SymmetrizedPauliEnsemble(3), noisy(sacs.AmplitudeDamping(0.1))
SPIN = {"mitigation": sacs.Magnetization(1)}
TERMS = ["Z0", "Z1", "Z0 Z1", "X0 Y2"]


@pytest.fixture(scope="module")
def shadow():
    return sacs.collect(STATE, ENSEMBLE, 30_000, backend=NOISE, seed=1)


@pytest.fixture(scope="module")
def result(shadow):
    return sacs.estimate(shadow, TERMS, **SPIN)


def numbers(result):
    return np.array([result.value, result.stderr, result.raw_value, result.raw_stderr])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(weights=st.lists(st.integers(-3, 3), min_size=4, max_size=4))
def test_a_weighted_sum_of_results_is_the_result_of_the_sum(shadow, result, weights):
    operator = sum(w * sacs.PauliSum(term) for w, term in zip(weights, TERMS, strict=True))
    direct = sacs.estimate(shadow, operator + 2, **SPIN)
    np.testing.assert_allclose(numbers(2 + sum(weights * result)), numbers(direct), atol=1e-12)
    assert weights @ result.covariance @ weights == pytest.approx(direct.stderr**2, abs=1e-12)


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_separate_estimates_from_one_shadow_stay_correlated(shadow, error_bars):
    a, b, difference = (
        sacs.estimate(shadow, text, error_bars=error_bars, **SPIN)
        for text in ("Z0", "Z1", "Z0 - Z1")
    )
    np.testing.assert_allclose(numbers(a - b), numbers(difference), rtol=1e-9)
    assert ((a - a).value, (a - a).stderr) == (0, 0)
    assert (a - b).labels == ("Z0 - Z1",)
    assert (a - b).n_settings == len(shadow)


@pytest.mark.parametrize("options", [{}, SPIN])
def test_a_shadow_counts_once_however_often_it_enters(shadow, options):
    a, b, c = (sacs.estimate(shadow[i : i + 10_000], "Z0", **options) for i in (0, 10_000, 20_000))
    assert ((a + b) + a).n_settings == (a + (a + b)).n_snapshots == 20_000
    assert ((a + b) + (b + c)).n_settings == 30_000


def test_results_from_other_data_are_independent(shadow):
    a, b = (sacs.estimate(part, "Z0", **SPIN) for part in (shadow[:15_000], shadow[15_000:]))
    assert (a - b).stderr == pytest.approx(np.hypot(a.stderr, b.stderr))
    assert (a - b).n_settings == len(shadow)
    assert not (a - b).fidelities
    with pytest.raises(sacs.SacsError, match="overlapping data"):
        a - sacs.estimate(shadow, "Z0", **SPIN)


def test_a_shared_calibration_correlates_results_from_other_data(shadow):
    calibration = sacs.calibrate(ENSEMBLE, 500, backend=NOISE, seed=2)
    a, b = (
        sacs.estimate(s, "Z2", mitigation=calibration) for s in (shadow[:15_000], shadow[15_000:])
    )
    assert (a - b).stderr < 0.8 * np.hypot(a.stderr, b.stderr) < (a + b).stderr


def test_products_and_quotients_match_the_jackknife(shadow):
    part = shadow[:1000]
    frames = ENSEMBLE.pauli_frames(part.settings)
    bits = np.take_along_axis(part.bits, frames.destinations, axis=1) ^ frames.flips
    z = 3.0 * (frames.bases == 2) * (1 - 2.0 * bits)
    samples = np.stack([z[:, 0], z[:, 2], z[:, 0] * z[:, 2]])
    left_out = (samples.sum(axis=1, keepdims=True) - samples) / 999
    means = sacs.estimate(part, ["Z0", "Z2", "Z0 Z2"], estimator="mean")
    largest = int(np.abs(means.value).argmax())
    for formula in (
        lambda m: m[2] - m[0] * m[1],
        lambda m: m[1 - largest] / (3 + m[largest]),
        lambda m: 1 - (-m[largest]) ** 3,
    ):
        assert formula(means).value == pytest.approx(formula(samples.mean(axis=1)))
        assert formula(means).stderr == pytest.approx(formula(left_out).std() * 999**0.5, rel=0.01)


def test_a_mutual_information_has_a_right_error_bar():
    whole = sacs.collect(STATE, sacs.PauliEnsemble(3), 60 * 1000, shots=4, seed=4)
    parts = ([0], [1], [0, 1])
    found = []
    for start in range(0, len(whole), 1000):
        s = sacs.renyi_entropy(whole[start : start + 1000], parts)
        found.append(numbers(s[0] + s[1] - s[2])[:2])
    tensor = STATE.amplitudes.reshape(2, 2, 2)
    singular = [np.linalg.svd(np.moveaxis(tensor, q, 0).reshape(2, 4))[1] for q in range(3)]
    exact = -np.log(np.sum(np.power(singular, 4), axis=1)) @ [1, 1, -1]
    values, errors = np.transpose(found)
    assert abs(values.mean() - exact) < 4 * values.std() / 60**0.5
    assert np.sqrt(np.mean(errors**2)) / values.std() == pytest.approx(1, abs=3.5 / 120**0.5)


@pytest.mark.parametrize("kept_bytes", [2**30, 0])
def test_entries_of_a_large_table_keep_their_correlations(shadow, kept_bytes, monkeypatch):
    monkeypatch.setattr(batches, "_KEPT_BYTES", kept_bytes)
    table = pickle.loads(pickle.dumps(sacs.local_expectations(shadow, 3, **SPIN)))
    direct = sacs.estimate(shadow, "Z0 - 2 X0 X1 Z2", **SPIN)
    np.testing.assert_allclose(numbers(table["Z0"] - 2 * table["X0 X1 Z2"]), numbers(direct))
    np.testing.assert_allclose(numbers(table + table), 2 * numbers(table))


def test_entries_of_a_fermionic_matrix_keep_their_signs_and_conjugates():
    shadow = sacs.collect(sector_state([3], [2], seed=5), sacs.MatchgateEnsemble(3), 5000, seed=5)
    rdm = sacs.fermion_rdm(shadow, 2)
    direct = sacs.estimate(shadow, "[2^ 1^ 1 0] + 1j [0^ 1^ 2 1]")
    np.testing.assert_allclose(numbers(rdm[2, 1, 0, 1] + 1j * rdm[0, 1, 1, 2]), numbers(direct))
    assert rdm[0, 1].covariance.shape == (3, 3, 3, 3)


def test_analytic_and_bootstrap_results_combine(shadow, result):
    drawn = sacs.estimate(shadow, "Z0", error_bars="bootstrap", **SPIN)
    assert (drawn - result["Z0"]).stderr == pytest.approx(0, abs=1e-12)
    with pytest.raises(sacs.SacsError, match="resampled differently"):
        drawn + sacs.estimate(shadow, "Z1", error_bars="bootstrap", seed=1, **SPIN)


def test_numbers_and_mistakes(result):
    assert float(result["Z0"]) == result.value[0]
    assert (np.float64(2) * result).stderr == pytest.approx(2 * result.stderr)
    assert result["Z0"].covariance == pytest.approx(result.stderr[0] ** 2)
    for mistake, message in [
        (lambda: float(result), "4 entries"),
        (lambda: float(1j * result[0]), "is complex"),
        (lambda: result + result[:3], "do not match"),
        (lambda: result / 0, "divisor is 0"),
        (lambda: result * np.nan, "finite"),
        (lambda: (result - 9) ** 0.5, "no finite value"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            mistake()
    with pytest.raises(TypeError):
        result + "Z0"
    with pytest.warns(sacs.SacsWarning, match="cannot be told from zero"):
        1 / (result[0] - result.value[0] + result.stderr[0])


def test_apply_counts_the_bias_of_degenerate_eigenvalues():
    state = sacs.models.HubbardChain(4).free_ground_state(1, 1)
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(8), 5000, seed=6)
    lowest = sacs.fermion_rdm(shadow, 1, error_bars="bootstrap").apply(np.linalg.eigvalsh)[0]
    # A determinant's lowest occupation is 0. The resamples' spread alone would rule that out.
    assert 3 * lowest.resamples.std() < -lowest.value < 2 * lowest.stderr


def test_lists_of_subsystems_give_what_single_calls_do(shadow):
    parts = [[2], [0, 1], [2, 0]]
    for function in (sacs.purity, sacs.renyi_entropy, sacs.qubit_rdm):
        together = function(shadow, parts, **SPIN)
        for index, part in enumerate(parts):
            alone = function(shadow, part, **SPIN)
            np.testing.assert_allclose(numbers(together[index]), numbers(alone), atol=1e-12)


def test_each_shadow_keeps_the_seed_that_it_was_resampled_with(shadow):
    def drawn(part, seed):
        return sacs.estimate(part, "Z0", error_bars="bootstrap", seed=seed)

    early, late = shadow[:15_000], shadow[15_000:]
    a, b, analytic = drawn(early, 1), drawn(late, 2), sacs.estimate(late, "Z0")
    for same in (b, analytic):
        assert ((a + b) - same).stderr == pytest.approx(a.stderr)
        assert (sacs.stack([a, b, same]) @ [0, 1, -1]).stderr == pytest.approx(0, abs=1e-12)
    assert ((a + analytic) - drawn(late, 1)).stderr == pytest.approx(a.stderr)
    with pytest.raises(sacs.SacsError, match="resampled differently"):
        sacs.stack([a, b, drawn(late, 3)])


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_a_calibration_that_saw_no_flip_errs_alike_in_every_result(error_bars):
    ensemble, state = sacs.PauliEnsemble(2), sacs.StateVector([0.96, 0, 0, 0.28])
    options = {"mitigation": sacs.calibrate(ensemble, 60, seed=1), "error_bars": error_bars}
    shadows = (sacs.collect(state, ensemble, 30_000, seed=seed) for seed in (2, 3))
    a, b = (sacs.estimate(each, "Z0", **options) for each in shadows)
    b = pickle.loads(pickle.dumps(b))
    assert a.stderr > 5 * a.raw_stderr
    assert (a + b).stderr == pytest.approx(a.stderr + b.stderr, rel=0.02)
    assert (a - b).stderr == pytest.approx((a - b).raw_stderr, rel=0.1)


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_other_terms_and_states_have_their_own_unseen_outcomes(error_bars):
    zeros, flipped = (
        sacs.measure(sacs.StateVector(np.eye(8)[bits]), ["Z0", "Z1"], snapshots=1000, seed=1).shadow
        for bits in (0, 1)
    )
    a, b, c = (
        sacs.estimate(shadow, term, error_bars=error_bars)
        for shadow, term in ((zeros, "Z0"), (zeros, "Z1"), (flipped, "Z0"))
    )
    assert a.value == b.value == c.value == 1
    for other in (b, c):
        # 200 resamples give an error bar to 5%.
        assert (a - other).stderr == pytest.approx(np.hypot(a.stderr, other.stderr), rel=0.2)


def test_states_that_share_a_seed_count_once_each():
    states = [sector_state([3], [1], seed=seed) for seed in (1, 2, 3)]
    shadows = [sacs.collect(state, ENSEMBLE, 1000, seed=1) for state in states]
    series = sacs.stack([sacs.estimate(each, "Z0") for each in shadows])
    for combined in (series - series[2], 2 * series - series[1], series[0] - series):
        assert (combined.n_settings, combined.n_snapshots) == (3000, 3000)

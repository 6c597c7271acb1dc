import numpy as np
import pytest
from pyscf import ao2mo, gto, scf
from scipy.sparse.linalg import eigsh

import sacs_core as sacs
from support import studies
from support.sector_states import exact_value, noisy, sector_state

STATE = sector_state([3], [1], seed=11)
OBSERVABLE = sacs.FermionSum("[0^ 1] + [1^ 0] + 0.7 [2^ 2] + 0.4j [1^ 2] - 0.4j [2^ 1]")
NUMBER = sacs.ParticleNumber(1)
NOISE = noisy(sacs.BitFlip(0.05))


def repeats(state, ensemble, count, settings, shots=1, seed=0):
    """Independent shadows, cut from one long run."""
    shadow = sacs.collect(state, ensemble, count * settings, shots=shots, backend=NOISE, seed=seed)
    return [shadow[i * settings : (i + 1) * settings] for i in range(count)]


def coverage(results, exact, prefix=""):
    values = np.array([getattr(result, f"{prefix}value") for result in results])
    errors = np.array([getattr(result, f"{prefix}stderr") for result in results])
    return np.mean(np.abs(values - exact) <= 1.96 * errors)


@studies.runs(120, 1000)
@pytest.mark.parametrize(("settings", "shots"), [(3000, 1), (800, 100)])
def test_95_percent_intervals_cover_95_percent(settings, shots, runs):
    shadows = repeats(STATE, sacs.MatchgateEnsemble(3), runs, settings, shots)
    exact = exact_value(STATE, OBSERVABLE)
    # The binomial scatter. With 1,000 runs, this allows 93% to 97%.
    expected = pytest.approx(0.95, abs=2.91 * np.sqrt(0.95 * 0.05 / runs))
    for estimator in ("mean", "hits"):
        options = {"mitigation": NUMBER, "estimator": estimator}
        results = [sacs.estimate(shadow, OBSERVABLE, **options) for shadow in shadows]
        assert coverage(results, exact) == expected, estimator
        assert coverage(results, 0.35 + 0.9 * (exact - 0.35), "raw_") == expected, estimator
        assert_errors_match_spread(results)


def assert_errors_match_spread(results):
    spread = np.std([result.value for result in results], ddof=1)
    typical = np.sqrt(np.mean([result.stderr**2 for result in results]))
    # A standard deviation from n samples is uncertain by 1 / sqrt(2 n).
    assert typical / spread == pytest.approx(1, abs=3.5 / np.sqrt(2 * len(results)))


@studies.runs(75, 300)
@pytest.mark.parametrize(
    "options",
    [
        {"error_bars": "bootstrap"},
        {"estimator": "median_of_means", "groups": 7},
        {"postselect": "parity"},
        {"postselect": "parity", "estimator": "mean"},
    ],
    ids=str,
)
def test_other_error_bars_match_the_spread(options, runs):
    shadows = repeats(STATE, sacs.MatchgateEnsemble(3), runs, 4000, shots=3, seed=1)
    assert_errors_match_spread(
        [sacs.estimate(s, OBSERVABLE, mitigation=NUMBER, **options) for s in shadows]
    )


@studies.runs(60, 300)
@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_a_calibration_adds_its_own_error(error_bars, runs):
    ensemble = sacs.PauliEnsemble(2)
    state = sacs.StateVector([0.8, 0, 0, 0.6j])
    zeros = sacs.calibrate(ensemble, runs * 200, backend=NOISE, seed=2).shadow
    results = [
        sacs.estimate(
            shadow,
            "X0 Y1 + Z0 Z1 + Z0",
            mitigation=sacs.Calibration(zeros[200 * i : 200 * (i + 1)]),
            error_bars=error_bars,
        )
        for i, shadow in enumerate(repeats(state, ensemble, runs, 4000, seed=2))
    ]
    assert_errors_match_spread(results)
    assert results[0].stderr > 2 * results[0].raw_stderr


def test_shots_of_one_setting_are_one_sample():
    shadow = sacs.collect(sacs.StateVector([1, 0]), sacs.PauliEnsemble(1), 100, shots=100, seed=3)
    result = sacs.estimate(shadow, "Z0", estimator="mean")
    per_setting = 3.0 * (shadow.ensemble.pauli_frames(shadow.settings).bases[:, 0] == 2)
    assert result.value == pytest.approx(per_setting.mean())
    assert result.stderr == pytest.approx(per_setting.std(ddof=1) / 10)
    assert result.stderr == pytest.approx(0.14, abs=0.015)


@pytest.mark.parametrize("estimator", ["mean", "hits"])
def test_the_symmetry_itself_is_adjusted_without_error(estimator):
    shadow = sacs.collect(STATE, sacs.MatchgateEnsemble(3, 1), 5000, backend=NOISE, seed=4)
    result = sacs.estimate(
        shadow, "G(0,1) + G(2,3) + G(4,5)", mitigation=NUMBER, estimator=estimator
    )
    assert result.stderr > 0.01  # The ancilla is part of the symmetry, and not of this sum.
    shadow = sacs.collect(STATE, sacs.MatchgateEnsemble(3), 5000, backend=NOISE, seed=4)
    result = sacs.estimate(
        shadow, "G(0,1) + G(2,3) + G(4,5)", mitigation=NUMBER, estimator=estimator
    )
    assert (result.value, result.stderr) == pytest.approx((1, 0), abs=1e-12)
    assert result.raw_stderr > 0.01


def test_bootstrap_serves_any_function():
    shadow = sacs.collect(STATE, sacs.MatchgateEnsemble(3), 50_000, backend=NOISE, seed=5)
    options = {"mitigation": NUMBER, "error_bars": "bootstrap"}
    result = sacs.estimate(shadow, ["[0^ 0]", "[1^ 1]"], **options)
    assert result.resamples.shape == (200, 2)
    direct = sacs.estimate(shadow, "[0^ 0] - [1^ 1]", **options)
    applied = result.apply(lambda n: n[0] - n[1])
    assert (applied.value, applied.stderr) == pytest.approx((direct.value, direct.stderr))
    assert applied.raw_stderr == pytest.approx(direct.raw_stderr)
    with pytest.raises(sacs.SacsError, match="finite"):
        result.apply(lambda n: np.nan)
    with pytest.raises(sacs.SacsError, match="bootstrap"):
        sacs.estimate(shadow, "[0^ 0]").apply(abs)


def test_hits_beats_mean_on_the_h4_chain():
    molecule = gto.M(atom=[("H", (0, 0, z)) for z in range(4)], basis="sto-3g", verbose=0)
    field = scf.RHF(molecule).run()
    orbitals = field.mo_coeff
    hamiltonian = sacs.molecular_hamiltonian(
        orbitals.T @ field.get_hcore() @ orbitals,
        ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), 4),
        molecule.energy_nuc(),
    )
    energies, vectors = eigsh(hamiltonian.to_sparse(), 1, which="SA", v0=np.arange(256.0) ** 0.5)
    assert energies[0] == pytest.approx(-2.166387, abs=1e-6)
    shadow = sacs.collect(
        sacs.StateVector(vectors[:, 0]), sacs.MatchgateEnsemble(8), 50_000, seed=6
    )
    hits, mean = (sacs.estimate(shadow, hamiltonian, estimator=e) for e in ("auto", "mean"))
    assert hits.estimator == "hits"
    assert abs(hits.value - energies[0]) < 4 * hits.stderr
    assert (mean.stderr / hits.stderr) ** 2 > 3.5


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_hits_that_all_agree_still_have_an_error(error_bars):
    state = sacs.StateVector([0.975**0.5, 0, 0, 0, 0, 0, 0, 0.025**0.5])
    shadow = sacs.collect(state, sacs.PauliEnsemble(3), 50_000, seed=7)
    results = [
        sacs.estimate(shadow[i : i + 500], "Z0 Z1 Z2", error_bars=error_bars)
        for i in range(0, 50_000, 500)
    ]
    assert np.mean([result.value == 1 for result in results]) > 0.5
    assert coverage(results, 0.95) >= 0.93


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_a_calibration_whose_hits_all_agree_still_has_an_error(error_bars):
    ensemble = sacs.PauliEnsemble(3)
    shadow = sacs.collect(sacs.Circuit(3), ensemble, 100_000, seed=8)
    calibration = sacs.calibrate(ensemble, 500, seed=8)
    result = sacs.estimate(shadow, "Z0 Z1 Z2", mitigation=calibration, error_bars=error_bars)
    hits = (ensemble.pauli_frames(calibration.shadow.settings).bases == 2).all(axis=1).sum()
    assert result.fidelities[0, 1, 2] == pytest.approx((1, 3 / (hits + 2)))
    assert result.stderr == pytest.approx(3 / (hits + 2), rel=0.25)


def test_the_floor_cancels_in_the_symmetry_itself():
    shadow = sacs.collect(
        sacs.SlaterDeterminant(np.eye(3, 1)), sacs.MatchgateEnsemble(3), 500, seed=9
    )
    result = sacs.estimate(shadow, "[0^ 0] + [1^ 1] + [2^ 2]", mitigation=NUMBER)
    assert result.stderr < 1e-8 < 0.01 < result.raw_stderr


@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_the_floor_of_one_term_of_the_symmetry_does_not_cancel(error_bars):
    # The flipped spin is on the last site once in 50 shots, so 30 shots often never find it there.
    state = sacs.StateVector([0, 0.02**0.5, 0.7, 0, 0.7, 0, 0, 0])
    options = {"mitigation": sacs.Magnetization(1), "error_bars": error_bars}
    plan = sacs.derandomize("Z2", settings=30, symmetry=options["mitigation"], n_qubits=3)
    shadows = [sacs.collect(state, plan, 30, seed=seed) for seed in range(10)]
    unanimous = [r for s in shadows if (r := sacs.estimate(s, "Z2", **options)).raw_value == 1]
    assert unanimous
    assert coverage(unanimous, 0.96) == 1


def test_a_planned_sum_that_never_varied_still_has_an_error():
    state = sacs.StateVector([0.02**0.5, 0.7, 0.7, 0])
    plan = sacs.derandomize("Z0 + Z1", settings=30)
    results = [sacs.estimate(sacs.collect(state, plan, 30, seed=s), "Z0 + Z1") for s in range(10)]
    still = [result for result in results if result.value == 0]
    assert still
    assert coverage(still, 0.04) == 1


def test_a_planned_fidelity_that_never_varied_still_has_an_error():
    state, sector = sacs.StateVector([0, 0.6, 0.8, 0]), sacs.Magnetization(0)
    plan = sacs.derandomize("X0 X1", 2, settings=40, symmetry=sector)
    result = sacs.estimate(sacs.collect(state, plan, 40, seed=1), "X0 X1", mitigation=sector)
    assert all(f.value == 1 and f.stderr > 0.05 for f in result.fidelities.values())
    state, sector = sector_state([3], [1], seed=1), sacs.Magnetization(1)
    plan = sacs.derandomize("Z0 + Z1 + Z2", settings=40, symmetry=sector)
    result = sacs.estimate(sacs.collect(state, plan, 40, seed=1), "Z0 + Z1 + Z2", mitigation=sector)
    assert result.fidelities[(0,)] == pytest.approx((1, 3 / 42))  # One flip moves it by 2.
    assert result.stderr < 1e-8


def test_the_bootstrap_keeps_equal_floors_of_two_runs_apart():
    ensemble = sacs.PauliEnsemble(1)
    runs = (sacs.collect(sacs.Circuit(1), ensemble, 60, seed=seed) for seed in range(30))
    by_error = {}
    for run in runs:
        by_error.setdefault(sacs.estimate(run, "Z0").stderr, []).append(run)
    error, (first, second, *_) = max(by_error.items(), key=lambda item: len(item[1]))
    a, b = (sacs.estimate(run, "Z0", error_bars="bootstrap") for run in (first, second))
    assert (a - b).stderr == pytest.approx(2**0.5 * error, rel=3.5 / 400**0.5)


def test_settings_with_many_shots_get_batches_of_their_own(tmp_path):
    ensemble, uneven = sacs.SymmetrizedPauliEnsemble(2), noisy(sacs.BitFlip([0.01, 0.2]))
    light = sacs.collect(sacs.Circuit(2), ensemble, 150 * 3000, backend=uneven, seed=10)
    heavy = sacs.collect(sacs.Circuit(2), ensemble, 150 * 45, shots=1000, backend=uneven, seed=11)
    joined = [light[3000 * i : 3000 * (i + 1)] + heavy[45 * i : 45 * (i + 1)] for i in range(150)]
    results = [sacs.estimate(shadow, "Z0") for shadow in joined]
    # About 15 heavy settings hit Z0, and the mean of each is 0.98 or 0.6.
    typical = np.sqrt(np.mean([result.stderr**2 for result in results]))
    assert typical == pytest.approx(0.19 / np.sqrt(15), rel=0.1)
    assert coverage(results, 0.79) >= 0.9
    sacs.save(joined[0], tmp_path / "joined.npz")
    assert sacs.estimate(sacs.load(tmp_path / "joined.npz"), "Z0").stderr == results[0].stderr


def test_a_function_inherits_the_error_of_an_unmeasured_term():
    shadow = sacs.collect(sacs.Circuit(8), sacs.PauliEnsemble(8), 20, seed=12)
    with pytest.warns(sacs.SacsWarning, match="No setting measured"):
        result = sacs.estimate(
            shadow, "Z0 Z1 Z2 Z3 Z4 Z5 Z6", estimator="mean", error_bars="bootstrap"
        )
    assert result.apply(lambda value: 2 * value).stderr == pytest.approx(2, rel=0.2)

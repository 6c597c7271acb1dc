"""`measure` from end to end, against exact values."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.measuring.limited import thinned
from support.findings import finds
from support.orbitals import molecule
from support.sector_states import exact_value, noisy, sector_state

CHAIN = sacs.models.XXZChain(4).hamiltonian()
SPINS, ZERO = sector_state([4], [2], seed=1), sacs.Magnetization(0)
UNEVEN = noisy(sacs.AmplitudeDamping([0.02, 0.2, 0.05, 0.12]))
ENERGY, PAIR = molecule(3), sacs.ParticleNumber(up=1, down=1)
ELECTRONS = sector_state([3, 3], [1, 1], seed=2)
REQUESTS = {
    "pauli": {"state": SPINS, "observables": CHAIN, "mitigation": ZERO, "backend": UNEVEN},
    "calibrated": {
        "state": SPINS,
        "observables": CHAIN,
        "mitigation": "calibrate",
        "backend": UNEVEN,
    },
    "orbital": {
        "state": ELECTRONS,
        "observables": ENERGY,
        "mitigation": PAIR,
        "backend": noisy(sacs.BitFlip(0.04)),
    },
}


def pull(result, request):
    return (result.value - exact_value(request["state"], request["observables"])) / result.stderr


def forecast_precision(request, snapshots):
    """The precision that takes about so many `snapshots`."""
    pilot = sacs.measure(**request, snapshots=4000, seed=0)
    return pilot.stderr * np.sqrt(4000 / snapshots)


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_budget_is_spent_exactly_and_the_shadow_gives_the_result_again(kind, tmp_path):
    request = REQUESTS[kind]
    result = sacs.measure(**request, snapshots=120_000, seed=1)
    spent = result.calibration.shadow.n_snapshots if result.calibration else 0
    assert result.shadow.n_snapshots + spent == 120_000
    assert abs(pull(result, request)) < 4 < abs(result.raw_value - result.value) / result.stderr
    assert ("orbital bases" if kind == "orbital" else "3 planned Pauli") in result.choice[:20]
    assert result.choice in result.details
    assert "\n" not in result.choice
    sacs.save(result.shadow, tmp_path / "shadow.npz")
    mitigation = result.calibration or request["mitigation"]
    again = sacs.estimate(
        sacs.load(tmp_path / "shadow.npz"), request["observables"], mitigation=mitigation
    )
    assert (again.value, again.stderr) == pytest.approx((result.value, result.stderr))


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_precision_is_met_in_few_rounds_and_without_waste(kind):
    request, totals = REQUESTS[kind], set()
    precision = forecast_precision(request, 100_000)
    result = sacs.measure(
        **request,
        precision=precision,
        seed=1,
        progress=lambda done, total: done == total and totals.add(total),
    )
    assert 0.7 * precision < result.stderr <= precision
    assert abs(pull(result, request)) < 4
    assert 2 <= len(totals) <= 5


def test_stopping_at_a_precision_leaves_honest_error_bars():
    request, runs = REQUESTS["pauli"], 100
    results = sacs.measure(**request | {"state": [SPINS] * runs}, precision=0.15, seed=3)
    pulls = np.array([pull(result, request) for result in results])
    assert abs(pulls.mean()) < 4 / np.sqrt(runs)
    assert abs(pulls.std() - 1) < 4 / np.sqrt(2 * runs)


class Interrupted(Exception):
    pass


@pytest.mark.parametrize("goal", ["precision", "snapshots"])
@pytest.mark.parametrize("kind", REQUESTS)
def test_a_folder_resumes_between_rounds_as_if_unbroken(kind, goal, tmp_path):
    request = REQUESTS[kind] | {"seed": 5}
    request[goal] = 100_000 if goal == "snapshots" else forecast_precision(REQUESTS[kind], 100_000)
    unbroken, seen = sacs.measure(**request), []

    def interrupt(done, total):
        seen.append(total)
        if done and (total > seen[0] or goal == "snapshots"):
            raise Interrupted

    with pytest.raises(Interrupted):
        sacs.measure(**request, out=tmp_path, progress=interrupt)
    for _ in range(2):
        resumed = sacs.measure(**request, out=tmp_path)
        assert resumed.shadow == unbroken.shadow == sacs.load(tmp_path)
        assert (resumed.value, resumed.choice) == (pytest.approx(unbroken.value), unbroken.choice)


@pytest.mark.parametrize("kind", ["pauli", "orbital"])
def test_a_folder_is_extended_and_never_mixed(kind, tmp_path):
    request = REQUESTS[kind] | {"out": tmp_path}
    first = sacs.measure(**request, snapshots=6000, seed=1).shadow
    bits, longer = first.bits, sacs.measure(**request, snapshots=18_000).shadow
    assert 17_900 < longer.n_snapshots <= 18_000
    assert np.array_equal(longer.bits[:6000], bits)
    with pytest.raises(sacs.SacsError, match="another seed"):
        sacs.measure(**request, snapshots=18_000, seed=2)
    other = molecule(3, seed=1) if kind == "orbital" else "X0 Y1 - Y0 X1"
    with pytest.raises(sacs.SacsError, match="name another folder"):
        sacs.measure(**request | {"observables": other}, snapshots=30_000)
    assert sacs.load(tmp_path).n_snapshots == longer.n_snapshots


@pytest.mark.parametrize("goal", ["precision", "snapshots"])
@pytest.mark.parametrize("kind", REQUESTS)
def test_max_settings_caps_the_circuits(kind, goal):
    request = REQUESTS[kind] | {"backend": noisy(sacs.BitFlip(0.02))}
    amount = 200_000 if goal == "snapshots" else forecast_precision(request, 200_000)
    result = sacs.measure(**request, **{goal: amount}, max_settings=400, seed=1)
    calibration = result.calibration.shadow if result.calibration else ()
    assert len(result.shadow) + len(calibration) <= 400
    assert abs(pull(result, request)) < 4
    assert result.stderr <= amount


@pytest.mark.parametrize("kind", ["pauli", "calibrated"])
def test_a_precision_that_the_settings_cannot_give_is_refused_after_the_pilot(kind, tmp_path):
    request, rounds = REQUESTS[kind] | {"precision": 0.01, "seed": 1, "out": tmp_path}, set()
    with pytest.raises(sacs.SacsError, match="max_settings is 100") as refusal:
        sacs.measure(**request, max_settings=100, progress=lambda _, total: rounds.add(total))
    assert max(rounds) < 100
    advised = int(re.search(r"about ([\d,]+) settings", str(refusal.value))[1].replace(",", ""))
    assert sacs.measure(**request, max_settings=2 * advised).stderr <= 0.01


def test_thinning_keeps_the_first_shots_of_every_setting():
    parts = [sacs.collect(SPINS, sacs.PauliEnsemble(4), 3, shots=s, seed=s) for s in (1, 40)]
    whole = sacs.join(parts)
    rows = [0, 1, 2, *(3 + 40 * setting + shot for setting in range(3) for shot in range(3))]
    np.testing.assert_array_equal(thinned(whole).bits, whole.bits[rows])


@pytest.mark.parametrize("kind", ["pauli", "orbital"])
def test_a_folder_at_its_limit_says_that_it_cannot_take_a_larger_budget(kind, tmp_path):
    request = REQUESTS[kind] | {"max_settings": 200, "seed": 1, "out": tmp_path}
    sacs.measure(**request, snapshots=8000)
    with finds("budget_unspent", "only .* of the 200,000 snapshots"):
        sacs.measure(**request, snapshots=200_000)


def test_a_list_of_readout_rates_is_blamed_if_it_has_none_for_an_ancilla():
    with pytest.raises(sacs.SacsError, match=r"has 4 rates, but this request needs (\d)") as error:
        sacs.measure(SPINS, "Z1", snapshots=9000, mitigation=ZERO, backend=UNEVEN)
    rates = [0.05] * int(re.search(r"needs (\d)", str(error.value))[1])
    result = sacs.measure(
        SPINS, "Z1", snapshots=9000, mitigation=ZERO, backend=noisy(sacs.BitFlip(rates)), seed=1
    )
    assert abs(result.value - exact_value(SPINS, sacs.PauliSum("Z1"))) < 4 * result.stderr


def test_the_sector_that_a_warning_suggests_keeps_the_order_of_the_spins():
    circuit = sacs.Circuit(6, [sacs.Gate("x").on(qubit) for qubit in (0, 1, 2)])
    wrong = sacs.ParticleNumber(up=1, down=2, spin_order="interleaved")
    with pytest.warns(sacs.SacsWarning) as caught:
        sacs.measure(circuit, "[0^ 0]", snapshots=2000, mitigation=wrong, seed=1)
    assert "ParticleNumber(up=2, down=1, spin_order='interleaved'), not" in str(caught[0].message)


def test_a_forecast_that_is_far_too_low_still_meets_the_precision_within_the_limit():
    plus = sacs.StateVector(np.ones(4) / 2)
    result = sacs.measure(
        plus, "Z0 Z1", precision=0.003, guess=sacs.Circuit(2), max_settings=300, seed=1
    )
    assert len(result.shadow) <= 300
    assert len(set(result.shadow.shots)) > 1
    assert abs(result.value) < 4 * result.stderr <= 4 * 0.003


def test_a_list_of_states_gives_independent_results_that_combine():
    first, second = sacs.measure([SPINS, SPINS], {"e": CHAIN, "z": "Z0"}, snapshots=3000, seed=1)
    assert first.labels == ("e", "z")
    assert first.value[0] != second.value[0]
    difference = first["e"] - second["e"]
    assert difference.stderr == pytest.approx(np.hypot(first.stderr[0], second.stderr[0]), rel=0.02)
    assert difference.shadow is None
    assert (2 * first["e"]).shadow is first.shadow


def test_ancillas_and_an_earlier_calibration_adjust_a_state_with_no_symmetry():
    state, backend = sacs.StateVector([0.6, 0, 0, 0.8j]), noisy(sacs.BitFlip(0.1))
    calibration = sacs.calibrate(sacs.PauliEnsemble(2), 50_000, backend=backend, seed=2)
    for mitigation in ("ancillas", calibration):
        result = sacs.measure(
            state, "X0 Y1", precision=0.02, mitigation=mitigation, backend=backend, seed=1
        )
        assert abs(result.value - 0.96) < 4 * result.stderr < 0.96 - result.raw_value
    with pytest.raises(sacs.SacsError, match="calibration's own error"):
        sacs.measure(state, "X0 Y1", precision=0.002, mitigation=calibration, backend=backend)


def test_fidelities_that_lack_a_term_are_refused_before_any_shot():
    learned, events = sacs.measure(SPINS, "Z0 Z1", snapshots=900, mitigation=ZERO).fidelities, []
    with pytest.raises(sacs.SacsError, match="qubits 1, 2"):
        sacs.measure(
            SPINS, CHAIN, precision=0.1, mitigation=learned, progress=lambda *at: events.append(at)
        )
    assert not events


def test_a_named_ensemble_gives_the_shadow_of_collect_with_any_executor():
    ensemble = sacs.PauliEnsemble(4)
    with ThreadPoolExecutor(2) as pool:
        result = sacs.measure(SPINS, CHAIN, snapshots=900, ensemble=ensemble, seed=4, executor=pool)
    assert result.shadow == sacs.collect(SPINS, ensemble, 900, seed=4)


def test_post_selection_gets_an_ensemble_that_shows_the_parity():
    request = REQUESTS["orbital"]
    result = sacs.measure(**request, snapshots=20_000, postselect="parity", seed=1)
    assert result.share_kept < 0.95
    assert abs(pull(result, request)) < 4


def test_a_wide_state_keeps_to_what_the_simulator_can_sample():
    chain = sacs.models.HubbardChain(15)
    state, energy = chain.free_ground_state(4, 4), chain.hamiltonian()
    sector = sacs.ParticleNumber(up=4, down=4)
    result = sacs.measure(state, energy, snapshots=20_000, sector=sector, seed=1)
    assert abs(result.value - state.expectation(energy)) < 4 * result.stderr


def test_constants_need_no_precision():
    assert sacs.measure(SPINS, sacs.PauliSum(2), precision=0.01).value == 2


def test_a_state_outside_its_sector_is_reported_before_any_shot():
    circuit, events = sacs.Circuit(4, [sacs.Gate("h").on(0), sacs.Gate("x").on(1)]), []
    with warnings.catch_warnings(action="error"), pytest.raises(sacs.SacsWarning, match="sector"):
        sacs.measure(
            circuit, CHAIN, snapshots=300, mitigation=ZERO, progress=lambda *at: events.append(at)
        )
    assert not events


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either precision="),
        ({"precision": 0.1, "snapshots": 10}, "either precision="),
        ({"precision": 0}, "precision"),
        ({"precision": 1e-7}, "needs about .* snapshots"),
        ({"precision": 0.01, "max_settings": 300, "shots": 2}, "max_settings is 300"),
        ({"snapshots": 100, "mitigation": "calibration"}, '"calibrate"'),
        ({"snapshots": 100, "estimater": "mean"}, "estimator"),
        ({"snapshots": 100, "guess": sacs.Circuit(3)}, "guess has 3 qubits"),
        ({"snapshots": 100, "mitigation": sacs.Magnetization(1)}, "impossible"),
        ({"snapshots": 100, "ensemble": sacs.derandomize("Z0 Z3", settings=1)}, "never measures"),
        ({"snapshots": 100, "state": []}, "no states"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.measure(**{"state": SPINS, "observables": CHAIN, "seed": 1} | arguments)

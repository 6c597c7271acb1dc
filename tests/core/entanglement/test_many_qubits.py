"""Counting statistics and fidelities of more qubits than have their strings listed."""

from functools import cache

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.entanglement import counting_statistics, fidelity
from support import studies
from support.findings import finds
from support.sector_states import noisy

STATE = sacs.MatrixProductState.random(9, magnetization=1, bond_dimension=3, seed=1)
DEVICE = noisy(sacs.BitFlip(np.linspace(0.005, 0.04, 9)))


def assert_agrees(result, exact, widest):
    assert np.all(np.abs(result.value - exact) <= 4 * result.stderr + 1e-12)
    assert np.max(result.stderr) < widest


@cache
def run(kind, count, seed=1):
    ensemble, job = kind(9), {"backend": DEVICE, "seed": seed}
    return sacs.collect(STATE, ensemble, count, shots=4, **job), sacs.calibrate(
        ensemble, count, **job
    )


@pytest.mark.parametrize(
    "kind", [sacs.PauliEnsemble, sacs.SymmetrizedPauliEnsemble, sacs.LocalUnitaryEnsemble]
)
def test_a_calibration_restores_the_fidelity_with_a_matrix_product_state(kind):
    shadow, calibration = run(kind, 6000)
    result = fidelity(shadow, STATE, mitigation=calibration)
    assert_agrees(result, 1, 0.08)
    assert result.raw_value < 1 - 5 * result.raw_stderr
    assert "product of its qubits' fidelities" in result.assumptions[-1]


def test_a_vector_is_its_matrix_product_state_on_qubits_in_any_order():
    shadow, order = run(sacs.PauliEnsemble, 6000)[0][:1500], [8, *range(8)]
    vector = STATE.to_vector().reshape([2] * 9).transpose(order).ravel()
    found = fidelity(shadow, vector, [order, range(9)])
    assert found.value[0] == pytest.approx(fidelity(shadow, STATE).value)
    assert found.value[1] < found.value[0] - 4 * found.stderr.max()


@studies.runs(4, 200)
@pytest.mark.filterwarnings("ignore:The error of the fidelity")
def test_fidelities_are_unbiased_and_covered(runs):
    pairs = (run(sacs.PauliEnsemble, 1000, seed) for seed in range(runs))
    results = [fidelity(shadow, STATE, mitigation=calibration) for shadow, calibration in pairs]
    errors, bars = np.array([(each.value - 1, each.stderr) for each in results]).T
    assert abs(errors.mean()) < 4 * np.sqrt(np.mean(bars**2) / runs)
    assert np.mean(np.abs(errors) < 2 * bars) > min(0.9, 0.95 - 3 * np.sqrt(0.05 / runs))


def test_a_fidelity_that_rests_on_snapshots_never_drawn_says_how_many_it_needs():
    zeros = sacs.MatrixProductState([np.array([1, 0]).reshape(1, 2, 1)] * 40)
    shadow = sacs.collect(zeros, sacs.PauliEnsemble(40), 500, seed=1)
    with finds("thin_data", "about 340,000,000 settings"):
        fidelity(shadow, zeros)


def test_forty_qubits_are_counted_from_the_z_basis():
    angles = np.linspace(0.2, 0.8, 40)
    state = sacs.MatrixProductState([np.reshape([np.cos(a), np.sin(a)], (1, 2, 1)) for a in angles])
    exact = np.ones(1)
    for angle in angles:
        exact = np.convolve(exact, [np.cos(angle) ** 2, np.sin(angle) ** 2])
    job = {"backend": noisy(sacs.BitFlip(0.02)), "mitigation": "calibrate", "seed": 1}
    z = sacs.measure(state, [f"Z{qubit}" for qubit in range(40)], snapshots=20_000, **job)
    chances = counting_statistics(z.shadow, range(40), mitigation=z.recipe)
    assert_agrees(chances, exact, 0.01)
    assert np.abs(chances.raw_value - exact).max() > 4 * chances.raw_stderr.max()
    assert (chances.dims, chances.sum().value) == (("ones",), pytest.approx(1))
    # The mean charge is a sum of Z's from the same shots and the same calibration.
    charge, by_z = chances @ chances.coords["ones"], (40 - z.sum()) / 2
    assert charge.value == pytest.approx(by_z.value, rel=0.02)
    # Its bar also allows for one unseen outcome, which could move it by 40 times a bin's floor.
    unseen = 40 * chances.stderr[-1]
    assert 0.98 * by_z.stderr < charge.stderr < np.hypot(by_z.stderr, unseen) < 1.1 * by_z.stderr
    with pytest.raises(sacs.SacsError, match="needs random Pauli bases"):
        fidelity(z.shadow, state)


def test_a_charge_that_never_came_has_the_error_of_one_that_might():
    circuit = sacs.Circuit(9, [sacs.Gate("x").on(2), sacs.Gate("x").on(5)])
    spins, exact = [f"Z{qubit}" for qubit in range(9)], np.eye(10)[2]
    for seed in range(8):  # Both ones are misread in about one shot of each run.
        job = {"backend": noisy(sacs.BitFlip(0.015)), "mitigation": "calibrate", "seed": seed}
        z = sacs.measure(circuit, spins, snapshots=8000, **job)
        assert_agrees(counting_statistics(z.shadow, range(9), mitigation=z.recipe), exact, 0.02)


def test_random_bases_count_as_the_listed_strings_do():
    shadow, _ = run(sacs.PauliEnsemble, 6000)
    with finds("thin_data", "rare snapshots"):
        few, every = counting_statistics(shadow, [[0, 1], range(9)], estimator="mean")
        z = sacs.estimate(shadow, " + ".join(f"Z{qubit}" for qubit in range(9)), estimator="mean")
    assert (few.shape, every.shape) == ((3,), (10,))
    assert every.value @ (9 - 2 * np.arange(10)) == pytest.approx(z.value)
    table = counting_statistics(shadow, [[0, 1], [5, 2]], estimator="mean")
    assert table.dims == ("qubits", "ones")
    assert np.array_equal(table.value[0], few.value)


def test_readout_errors_that_come_together_are_reported():
    shadow, calibration = run(sacs.PauliEnsemble, 6000)
    zeros, flips = calibration.shadow, np.random.default_rng(1).random((6000, 1)) < 0.05
    together = sacs.Shadow(zeros.ensemble, zeros.settings, zeros.bits ^ flips)
    plain = sacs.Shadow(shadow.ensemble, shadow.settings, shadow.bits, shots=4)
    with finds("correlated_readout", "neighbouring qubits"):
        fidelity(plain[:500], STATE, mitigation=sacs.Calibration(together))


def test_a_symmetry_and_noise_scales_undo_decay_on_many_qubits():
    gate = sacs.Gate
    ones = [gate("x").on(qubit) for qubit in range(0, 10, 2)]
    circuit = sacs.Circuit(10, ones + [gate("cz").on(q, q + 1) for q in range(0, 10, 2)])
    device = sacs.get_backend(
        "builtin", gate_noise=sacs.AmplitudeDamping(0.04), readout=sacs.BitFlip(0.02)
    )
    recipe = {"mitigation": ["calibrate", sacs.Magnetization(0)], "noise_scales": (1, 3)}
    spins = [f"Z{qubit}" for qubit in range(10)]
    z = sacs.measure(circuit, spins, snapshots=30_000, backend=device, seed=1, **recipe)
    chances = counting_statistics(z.shadow, range(1, 10), mitigation=z.recipe)
    for result in (chances, chances.by_scale[3]):
        assert_agrees(result[4], 1, 0.05)
    assert chances.raw_value[4] < 0.75
    assert chances.systematic is not None


def test_post_selection_serves_listed_strings_and_is_refused_beyond():
    recipe = {"sector": sacs.Magnetization(1), "postselect": "symmetry"}
    spins = [f"Z{qubit}" for qubit in range(9)]
    shadow = sacs.measure(STATE, spins, snapshots=5000, backend=DEVICE, seed=1, **recipe).shadow
    chances = counting_statistics(shadow, range(8), **recipe)
    assert chances.value[3:5].sum() == pytest.approx(1)  # Four ones in all, and one qubit is left.
    with pytest.raises(sacs.SacsError, match="Leave it out"):
        counting_statistics(shadow, range(9), **recipe)

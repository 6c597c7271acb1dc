"""Under readout noise the method is exact: check it to 1e-10 over whole groups."""

import numpy as np
import pytest

import sacs_core as sacs
from support.sector_states import exact_value, exact_values, sector_state
from support.whole_group import exact_shadow

FROM_ZERO = np.array([0.01, 0.07, 0.03, 0.12, 0.05])
FROM_ONE = np.array([0.15, 0.02, 0.09, 0.2, 0.11])

CASES = {
    "symmetrized": (sacs.SymmetrizedPauliEnsemble(3), [3], [1], sacs.Magnetization(1), 3),
    "symmetrized+ancilla": (
        sacs.SymmetrizedPauliEnsemble(2, 1),
        [2],
        [1],
        sacs.Magnetization(0),
        2,
    ),
    "matchgate": (sacs.MatchgateEnsemble(3), [3], [2], sacs.ParticleNumber(2), 3),
    "matchgate+ancilla": (sacs.MatchgateEnsemble(2, 1), [2], [1], sacs.ParticleNumber(1), 2),
    "spin unequal": (
        sacs.SpinAdaptedEnsemble(3, 1),
        [3, 1],
        [1, 1],
        sacs.ParticleNumber(up=1, down=1),
        3,
    ),
    "spin+ancilla": (
        sacs.SpinAdaptedEnsemble(1, 2, 1),
        [1, 2],
        [0, 1],
        sacs.ParticleNumber(up=0, down=1),
        2,
    ),
}


def shadow_of(state, ensemble):
    n = ensemble.n_measured
    return exact_shadow(state, ensemble, FROM_ZERO[:n], FROM_ONE[:n])


def calibration_of(ensemble):
    return sacs.Calibration(shadow_of(sector_state([ensemble.n_qubits], [0], 0), ensemble))


@pytest.fixture(scope="module", params=CASES)
def case(request):
    ensemble, sizes, ones, symmetry, k = CASES[request.param]
    state = sector_state(sizes, ones, seed=3)
    return state, shadow_of(state, ensemble), symmetry, k


def assert_only_adjusted_is_exact(result, state):
    exact = exact_values(state, result.labels)
    np.testing.assert_allclose(result.value, exact, rtol=0, atol=1e-10)
    assert np.abs(result.raw_value - exact).max() > 0.05


@pytest.mark.parametrize("estimator", ["mean", "hits"])
def test_symmetry_adjustment(case, estimator):
    state, shadow, symmetry, k = case
    result = sacs.local_expectations(shadow, k, mitigation=symmetry, estimator=estimator)
    assert_only_adjusted_is_exact(result, state)


def test_calibration(case):
    state, shadow, _, k = case
    calibration = calibration_of(shadow.ensemble.with_ancillas(shadow.ensemble.ancillas))
    assert_only_adjusted_is_exact(sacs.local_expectations(shadow, k, mitigation=calibration), state)


@pytest.mark.parametrize("ancillas", [0, 1])
def test_plain_pauli_calibration_is_per_subset(ancillas):
    ensemble, state = sacs.PauliEnsemble(3, ancillas), sector_state([3], [1], seed=4)
    result = sacs.local_expectations(
        shadow_of(state, ensemble), 3, mitigation=calibration_of(ensemble)
    )
    assert_only_adjusted_is_exact(result, state)
    contrast = 1 - FROM_ZERO - FROM_ONE
    assert result.fidelities[0, 2].value == pytest.approx(contrast[0] * contrast[2], abs=1e-12)


def test_plain_pauli_magnetization_is_exact_only_if_qubits_are_alike():
    ensemble, state = sacs.PauliEnsemble(3), sector_state([3], [1], seed=5)
    symmetry = sacs.Magnetization(1)
    alike = exact_shadow(state, ensemble, 0.02, 0.15)
    result = sacs.local_expectations(alike, 3, mitigation=symmetry)
    assert_only_adjusted_is_exact(result, state)
    assert "equally noisy" in result.assumptions[0]
    uneven = sacs.local_expectations(shadow_of(state, ensemble), 3, mitigation=symmetry)
    assert np.abs(uneven.value - result.value).max() > 0.01


# These shadows count the kept snapshots without their weights. That scales the raw values and the
# fidelities of "mean" by one factor, which cancels.
@pytest.mark.filterwarnings("ignore:The fidelity of the .* noise gives 0 to 1")
@pytest.mark.parametrize("estimator", ["mean", "hits"])
@pytest.mark.parametrize("name", ["matchgate", "matchgate+ancilla", "spin unequal"])
def test_parity_postselection(name, estimator):
    ensemble, sizes, ones, symmetry, k = CASES[name]
    state = sector_state(sizes, ones, seed=6)
    result = sacs.local_expectations(
        shadow_of(state, ensemble), k, mitigation=symmetry, postselect="parity", estimator=estimator
    )
    np.testing.assert_allclose(result.value, exact_values(state, result.labels), rtol=0, atol=1e-10)


def test_fidelities_learned_on_another_state():
    ensemble = sacs.MatchgateEnsemble(3)
    teacher = shadow_of(sector_state([3], [1], seed=7), ensemble)
    rng = np.random.default_rng(8)
    vector = rng.normal(size=8) + 1j * rng.normal(size=8)
    state = sacs.StateVector(vector / np.linalg.norm(vector))
    shadow, symmetry = shadow_of(state, ensemble), sacs.ParticleNumber(1)
    learned = sacs.local_expectations(teacher, 2, mitigation=symmetry).fidelities
    for mitigation in (learned, sacs.Calibration(teacher, symmetry)):
        assert_only_adjusted_is_exact(
            sacs.local_expectations(shadow, 2, mitigation=mitigation), state
        )


@pytest.mark.parametrize("name", ["symmetrized", "symmetrized+ancilla", "matchgate+ancilla"])
def test_own_symmetry_is_projected_onto_the_irreps(name):
    ensemble, sizes, ones, _, _ = CASES[name]
    state = sector_state(sizes, ones, seed=9)
    number = sum(sacs.FermionSum(f"[{p}^ {p}]") for p in range(sizes[0]))
    symmetry = sacs.Symmetry([(number, ones[0]), (number * number, ones[0] ** 2)])
    result = sacs.local_expectations(shadow_of(state, ensemble), 2, mitigation=symmetry)
    assert_only_adjusted_is_exact(result, state)


def test_own_symmetry_need_not_be_diagonal():
    state = sacs.StateVector(np.array([1, 0, 0, 1j]) / 2**0.5)
    shadow = shadow_of(state, sacs.PauliEnsemble(2))
    result = sacs.estimate(shadow, "Y0 X1 + 2 Z0 Z1", mitigation=sacs.Symmetry({"X0 Y1": 1}))
    assert result.value == pytest.approx(3, abs=1e-10)


def test_non_hermitian_observable_with_a_constant(case):
    state, shadow, symmetry, _ = case
    p = state.n_qubits - 2 if shadow.ensemble.sectors[0] == (0, 3) else 0
    observable = sacs.FermionSum(f"(0.3+2j) [{p}^ {p + 1}] + 0.5j [{p}^ {p}] + 1.25")
    result = sacs.estimate(shadow, observable, mitigation=symmetry)
    assert isinstance(result.value, complex)
    assert result.value == pytest.approx(exact_value(state, observable), abs=1e-10)

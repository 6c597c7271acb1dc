"""Every quantity against dense matrices: on each kind of data, and under each recipe."""

import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core import entanglement
from support import studies
from support.findings import finds
from support.sector_states import noisy, sector_state
from support.unitaries import haar, measured, random_vector, reduced
from support.whole_group import exact_shadow

dense = SimpleNamespace(**runpy.run_path(Path(__file__).parents[3] / "benchmarks/_entanglement.py"))
RNG = np.random.default_rng(1)
VECTOR = random_vector(RNG, 4)
NEAR = VECTOR + 0.6 * random_vector(RNG, 4)
NEAR /= np.linalg.norm(NEAR)
QUANTITIES = dense.quantities(VECTOR, NEAR, [3, 0, 2])
DEVICE = noisy(sacs.BitFlip([0.01, 0.06, 0.03, 0.04]))
PAULI, UNITARY = sacs.PauliEnsemble(4), sacs.LocalUnitaryEnsemble(4)
BELL = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])


@cache
def pair(ensemble, count, shots):
    """Shadows of both states, in the same settings."""
    job = {"shots": shots, "backend": DEVICE, "seed": 1}
    return [sacs.collect(sacs.StateVector(v), ensemble, count, **job) for v in (VECTOR, NEAR)]


@cache
def calibration(seed=0, count=50_000):
    return sacs.calibrate(PAULI, count, backend=DEVICE, seed=seed)


def assert_agrees(result, exact, widest):
    assert np.all(np.abs(result.value - exact) <= 4 * result.stderr + 1e-12)
    assert np.max(result.stderr) < widest


@pytest.mark.parametrize("name", QUANTITIES)
@pytest.mark.parametrize("data", [(PAULI, 3000, 20), (UNITARY, 2000, 30)], ids=["pauli", "unitary"])
def test_a_calibration_restores_each_quantity(name, data):
    function, exact = QUANTITIES[name]
    result = function(*pair(*data), mitigation=calibration())
    assert_agrees(result, exact, 0.06)
    assert result.recipe.calibration is calibration()
    if name in ("Third moment", "Overlap", "Fidelity with a state"):
        assert exact - result.raw_value > 5 * result.raw_stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
@pytest.mark.parametrize("name", QUANTITIES)
@pytest.mark.parametrize("data", [(PAULI, 5000, 1), (PAULI, 400, 100), (UNITARY, 400, 30)], ids=str)
def test_each_quantity_is_unbiased_and_covered(name, data):
    study(name, *data, runs=200)


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
@pytest.mark.parametrize("name", ["Third moment", "Overlap"])
def test_products_of_few_settings_are_unbiased_and_covered(name):
    study(name, PAULI, 100, 100, runs=20)


def study(name, ensemble, count, shots, runs):
    """The calibration is so small that its error matters."""
    function, exact = QUANTITIES[name]
    shadows, results = pair(ensemble, count * runs, shots), []
    for run in range(runs):
        parts = (each[run * count : (run + 1) * count] for each in shadows)
        results.append(function(*parts, mitigation=calibration(run, 1000)))
    errors = np.array([result.value for result in results]) - exact
    bars = np.array([result.stderr for result in results])
    # A logarithm or a ratio is biased by about its variance.
    allowed = 4 * errors.std(axis=0) / np.sqrt(runs)
    if "entropy" in name or name in ("Asymmetry", "Fidelity of two shadows"):
        allowed += errors.var(axis=0)
    assert np.all(np.abs(errors.mean(axis=0)) < allowed)
    assert np.mean(np.abs(errors) < 2 * bars) > min(0.9, 0.95 - 3 * np.sqrt(0.05 / runs))
    assert np.median(bars) < 2.5 * errors.std()


def test_with_as_many_groups_as_settings_it_is_the_textbook_u_statistic():
    rng = np.random.default_rng(2)
    unitaries = haar(rng, 9, 2)
    bits = measured(rng, random_vector(rng, 2), unitaries, 5)
    shadow = sacs.formats.from_unitaries(unitaries, bits)
    snapshots = [
        np.mean([np.kron(*(snapshot(u[q, row[q]]) for q in (0, 1))) for row in rows], axis=0)
        for u, rows in zip(unitaries, bits, strict=True)
    ]
    flipped = [dense.transposed(each, 1) for each in snapshots]
    triples = [(a, b, c) for a, b, c in np.ndindex(9, 9, 9) if len({a, b, c}) == 3]
    exact = np.mean([np.trace(flipped[a] @ flipped[b] @ flipped[c]).real for a, b, c in triples])
    with finds("thin_data", "Collect about 81 settings"):
        result = entanglement.moment(shadow, [0, 1], 3, transpose=[1], estimator="mean")
    assert result.value == pytest.approx(exact, abs=1e-12)


def snapshot(bra):
    return 3 * np.outer(bra.conj(), bra) - np.eye(2)


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")  # Its error bars mean nothing.
def test_without_sampling_error_uneven_readout_is_undone_exactly():
    rng, ensemble, misread = (
        np.random.default_rng(3),
        sacs.PauliEnsemble(2),
        ([0, 0.1], [0.2, 0.05]),
    )
    vectors = random_vector(rng, 2), random_vector(rng, 2)

    def in_every_group(vector):
        """Each of the 1,024 batches holds all 36 settings, with each of their outcomes."""
        whole = exact_shadow(sacs.StateVector(vector), ensemble, *misread)[:36]
        settings, bits = (np.tile(each, (1024, 1)) for each in (whole.settings, whole.bits))
        return sacs.Shadow(whole.ensemble, settings, bits, shots=4)

    shadows = list(map(in_every_group, vectors))
    zeros = sacs.Calibration(exact_shadow(sacs.StateVector(np.eye(4)[0]), ensemble, *misread))
    for name, (function, exact) in dense.quantities(*vectors, [1, 0]).items():
        found = function(*shadows, mitigation=zeros, estimator="mean")
        np.testing.assert_allclose(found.value, exact, rtol=0, atol=1e-10, err_msg=name)


def test_lists_of_subsystems_keep_their_order_and_their_correlations():
    shadow, _ = pair(PAULI, 3000, 20)
    parts, options = [[1], [2, 0], [0, 2], [3, 1, 2]], {"mitigation": calibration()}
    moments = entanglement.moment(shadow, parts, 3, transpose=[2], **options)
    exact = [dense.moment(reduced(VECTOR, [1]), 3)]
    for qubits in ([0, 2], [0, 2], [3, 1, 2]):
        exact.append(dense.moment(dense.transposed(reduced(VECTOR, qubits), 1), 3))
    assert_agrees(moments, exact, 0.02)
    assert moments.labels[1] == "moment 3 of qubits 2, 0, transposed on 2"
    assert (moments[1] - moments[2]).stderr < 1e-12
    each = entanglement.moment(shadow, parts[1:3], 3, transpose=[[2], [0]], **options)
    np.testing.assert_allclose(each.value, moments.value[1:3])
    # For one qubit tr rho^3 = (3 tr rho^2 - 1) / 2, so the errors of two separate calls cancel.
    gap = moments[0] - (3 * sacs.purity(shadow, [1], **options) - 1) / 2
    assert abs(gap.value) < 4 * gap.stderr < 2 * moments.stderr[0]
    assert entanglement.moment(shadow, [0, 1], 1).value == pytest.approx(1)


@pytest.mark.parametrize("ensemble", [sacs.SymmetrizedPauliEnsemble(3), sacs.PauliEnsemble(3)])
def test_a_symmetry_adjusts_and_its_state_has_no_asymmetry(ensemble):
    state, spin = sector_state([3], [1], seed=1), sacs.Magnetization(1)
    shadow = sacs.collect(state, ensemble, 60_000, backend=noisy(sacs.BitFlip(0.05)), seed=1)
    exact = dense.moment(reduced(state.amplitudes, [0, 1]), 3)
    assert_agrees(entanglement.moment(shadow, [0, 1], 3, mitigation=spin), exact, 0.08)
    assert_agrees(entanglement.asymmetry(shadow, [0, 1], mitigation=spin), 0, 0.002)
    assert_agrees(sacs.renyi_entropy(shadow, [0, 1], charge=1, order=3, mitigation=spin), 0, 0.08)


def test_global_cliffords_and_whole_tomographies_serve_too():
    clifford = sacs.collect(BELL, sacs.CliffordEnsemble(2), 2000, seed=1)
    assert_agrees(entanglement.p3_test(clifford, [0, 1], transpose=[0]), 0.75, 0.15)
    plan = sacs.derandomize([f"{a}0 {b}1" for a in "XYZ" for b in "XYZ"], 2, settings=9)
    planned = sacs.collect(BELL, plan, 45, shots=100, seed=1)
    assert_agrees(entanglement.moment(planned, [0, 1], 3, transpose=[0]), 0.25, 0.1)
    with pytest.raises(sacs.SacsError, match="repeat the whole plan"):
        entanglement.moment(planned[:9], [0, 1], 3)


def test_data_that_is_sorted_by_basis_is_not_biased():
    shadow = sacs.collect(BELL, sacs.PauliEnsemble(2), 20_000, seed=1)
    flips = shadow.settings & 1
    settings, bits = shadow.settings - flips, shadow.bits ^ flips
    order = np.lexsort(settings.T)
    by_basis = sacs.Shadow(shadow.ensemble, settings[order], bits[order])
    assert_agrees(entanglement.moment(by_basis, [0, 1], 3), 1, 0.05)


@studies.runs(1, 5)
def test_the_bootstrap_agrees_with_the_analytic_errors(runs):
    shadow, _ = pair(PAULI, 3000, 20)
    options = {"mitigation": calibration(), "resamples": 400, "seed": runs}
    analytic, resampled = (
        entanglement.asymmetry(shadow, [0, 1], error_bars=kind, **options)
        for kind in ("analytic", "bootstrap")
    )
    assert resampled.stderr == pytest.approx(analytic.stderr, rel=0.2)


def test_the_settings_that_a_finding_asks_for_are_enough():
    state, ensemble = sacs.Circuit(4), sacs.PauliEnsemble(4)
    with finds("thin_data", "longest strings on 4 qubits") as found:
        entanglement.moment(sacs.collect(state, ensemble, 60, seed=1), range(4), 3)
    enough = max(each.options.get("settings", 0) for each in found)
    assert not entanglement.moment(
        sacs.collect(state, ensemble, enough, seed=1), range(4), 3
    ).findings


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: entanglement.moment(s, [0, 1], 0), "order"),
        (lambda s: entanglement.moment(s, [0, 1], 2.5), "order"),
        (lambda s: entanglement.moment(s, [0, 1], 3000), "at most 100"),
        (lambda s: entanglement.moment(s, [2, 3], 3, transpose=[0]), "not their places"),
        (lambda s: entanglement.moment(s, [[0], [1]], 3, transpose=[[0]]), "one for each"),
        (lambda s: entanglement.moment(s[:3], [0], 3), "needs 4 independent settings"),
        (lambda s: entanglement.moment(s, [0], 3, estimator="median_of_means"), "no median"),
        (lambda s: entanglement.moment(s, [0], 3, mitigaton=None), "mitigation"),
        (lambda s: entanglement.p3_test(s, [0, 1], transpose=[0, 1]), "both sides"),
        (lambda s: entanglement.asymmetry(s, [0], order=1), "von Neumann"),
        (lambda s: sacs.renyi_entropy(s, [0, 1], charge=3), "cannot hold 3"),
        (lambda s: entanglement.overlap(s, VECTOR), "Expected a shadow"),
        (lambda s: entanglement.fidelity(s, [1, 0]), "Name 1 of"),
        (lambda s: entanglement.fidelity(s, 2 * VECTOR), "norm 2"),
        (lambda s: entanglement.fidelity(s, VECTOR, other_mitigation=None), "second shadow"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(sacs.SacsError, match=words):
        call(pair(PAULI, 3000, 20)[0])


def test_a_charge_that_never_occurs_has_no_entropy():
    shadow = sacs.collect(sacs.Circuit(1), sacs.PauliEnsemble(1), 2000, seed=1)
    with pytest.raises(sacs.SacsError, match="has that charge at all"):
        sacs.renyi_entropy(shadow, [0], charge=1)


def test_too_many_qubits_are_refused_at_once():
    shadow = sacs.collect(sacs.Circuit(14), sacs.PauliEnsemble(14), 10, seed=1)
    with pytest.raises(sacs.SacsError, match="smaller subsystem"):
        entanglement.moment(shadow, range(14), 3)

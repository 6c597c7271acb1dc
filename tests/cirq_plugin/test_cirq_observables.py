import cirq
import numpy as np
import pytest
import sympy

import sacs_core as sacs
from sacs_cirq import sample_estimates, sample_expectation_values
from sacs_core.backends.registry import as_operator
from support.cirq_truth import lopsided

GRID = a, b, c = cirq.GridQubit.rect(1, 3)
ORDER = [c, a, b]
LABELS = tuple(map(str, ORDER))
T = sympy.Symbol("t")


@pytest.mark.parametrize(
    ("observable", "expected"),
    [
        (cirq.Y(a), "Y1"),
        (cirq.Z(c).with_tags("mine"), "Z0"),
        (cirq.I(b), "1"),
        (-2j * cirq.X(c) * cirq.Y(b), "-2j X0 Y2"),
        ((cirq.X(a) * cirq.Z(c)).mutable_copy(), "Z0 X1"),
        (cirq.DensePauliString("XIY").on(*GRID), "Y0 X1"),
        (0.5 * cirq.X(a) * cirq.Y(b) - cirq.Z(c) + 1.25, "0.5 X1 Y2 - Z0 + 1.25"),
    ],
    ids=str,
)
def test_observables_follow_the_labels(observable, expected):
    assert as_operator(observable, LABELS, 3) == sacs.PauliSum(expected)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (cirq.Z(cirq.q(0)), r"q\(0\) was not measured"),
        (cirq.H(a), "not a product of Paulis"),
        (cirq.X(a) ** 0.5, "not a product of Paulis"),
        (cirq.DensePauliString("XY"), "no qubits"),
        (cirq.PauliString(cirq.X(a), coefficient=T), "symbolic"),
    ],
    ids=str,
)
def test_what_is_no_observable_is_refused(observable, message):
    with pytest.raises(sacs.SacsError, match=message):
        as_operator(observable, LABELS, 3)


def test_every_function_honours_the_same_labels():
    circuit, observable = lopsided(GRID), cirq.Y(b) * cirq.Z(a) + 0.5 * cirq.X(c)
    shadow = sacs.collect(circuit, sacs.PauliEnsemble(3), 20_000, seed=1, qubits=ORDER)
    (exact,) = cirq.Simulator().simulate_expectation_values(circuit, observable)
    result = sacs.estimate(shadow, observable)
    assert abs(result.value - exact) < 4 * result.stderr
    rdm = sacs.qubit_rdm(shadow, [b, a])
    expected = cirq.density_matrix_from_state_vector(circuit.final_state_vector(), [1, 0])
    assert (abs(rdm.value - expected) < 4.5 * rdm.stderr).all()


def test_a_sweep_matches_cirq_in_shape_and_value():
    circuit = lopsided(GRID) + cirq.rx(T)(b)
    idle = cirq.GridQubit(0, -1)
    observables = [cirq.Y(b), cirq.X(c) - 2 * cirq.Z(a) * cirq.Z(b) + 1, cirq.Z(idle) * cirq.Z(a)]
    options = {"num_samples": 3000, "params": cirq.Linspace("t", 0, 2, 2), "seed": 0}
    exact = cirq.Simulator().simulate_expectation_values_sweep(
        circuit + cirq.I(idle), observables, options["params"]
    )
    values = sample_expectation_values("cirq:qsim", circuit, observables, **options)
    estimates = sample_estimates("cirq:qsim", circuit, observables, **options)
    assert values == [list(estimate.value) for estimate in estimates]
    assert {type(value) for row in values for value in row} == {float}
    assert (abs(np.array(values) - exact) < [4 * each.stderr for each in estimates]).all()


def test_equal_parameter_sets_get_independent_shadows():
    circuit, sweep = cirq.Circuit(cirq.ry(T)(a)), cirq.Points("t", [1.0] * 50)
    estimates = sample_estimates(
        "builtin", circuit, cirq.Z(a), num_samples=300, params=sweep, seed=1
    )
    spread = np.std([each.value for each in estimates], ddof=1)
    assert abs(spread / np.mean([each.stderr for each in estimates]) - 1) < 4 / np.sqrt(100)


def test_mitigation_removes_readout_error():
    circuit = cirq.Circuit(cirq.X(a), cirq.ISWAP(a, b) ** 0.4, cirq.I(c))
    backend = sacs.get_backend("cirq:qsim", readout=sacs.BitFlip([0.2, 0.1, 0.15]))
    (exact,) = cirq.Simulator().simulate_expectation_values(circuit, cirq.X(a) * cirq.Y(b))
    calibration = sacs.calibrate(sacs.PauliEnsemble(3), 2000, shots=10, backend=backend, seed=2)
    for mitigation in (sacs.Magnetization(1), calibration):
        options = {"num_samples": 39_995, "shots": 10, "mitigation": mitigation, "seed": 1}
        (result,) = sample_estimates(backend, circuit, cirq.X(a) * cirq.Y(b), **options)
        assert result.n_snapshots == 40_000
        assert abs(result.value - exact) < 4 * result.stderr < abs(result.raw_value - exact)


@pytest.mark.parametrize("symmetry", [sacs.Magnetization(0), sacs.ParticleNumber(1)], ids=str)
def test_the_default_ensemble_has_the_ancillas_that_the_symmetry_needs(symmetry):
    circuit = cirq.Circuit(cirq.X(a), cirq.ISWAP(a, b) ** 0.4)
    backend = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    observables = [cirq.Z(b), sacs.MatrixObservable(np.diag([-1, 1]), [a])]
    options = {"num_samples": 50_000, "mitigation": symmetry, "estimator": "mean", "seed": 1}
    (result,) = sample_estimates(backend, circuit, observables, qubits=[b, a], **options)
    exact = np.cos(0.4 * np.pi)
    assert result.estimator == "mean"
    assert (abs(result.value - exact) < 4 * result.stderr).all()
    assert (4 * result.stderr < exact / 2).all()


def test_final_measurements_need_permission():
    arguments = cirq.Simulator(), cirq.Circuit(cirq.H(a), cirq.measure(a)), cirq.X(a)
    with pytest.raises(ValueError, match="permit_terminal_measurements"):
        sample_expectation_values(*arguments, num_samples=100)
    options = {"num_samples": 100, "permit_terminal_measurements": True, "seed": 1}
    assert sample_expectation_values(*arguments, **options) == [[1.0]]


@pytest.mark.parametrize(
    ("observables", "num_samples", "message"),
    [([], 9, "no observables"), (cirq.Z(a), 0, "at least 1"), (cirq.Z(a), 9, "unbound")],
)
def test_bad_requests(observables, num_samples, message):
    circuit = cirq.Circuit(cirq.X(a) ** T)
    with pytest.raises(sacs.SacsError, match=message):
        sample_expectation_values("cirq:qsim", circuit, observables, num_samples=num_samples)


@pytest.mark.parametrize(
    "observable",
    [
        cirq.ProjectorString({a: 1, c: 0}, coefficient=2 - 1j),
        cirq.ProjectorSum.from_projector_strings(
            [cirq.ProjectorString({b: 1}, 0.5j), cirq.ProjectorString({a: 0, b: 1, c: 1})]
        ),
    ],
    ids=["string", "sum"],
)
def test_projectors_have_their_own_matrix(observable):
    expected = observable.matrix([c, a, b]).toarray()
    np.testing.assert_allclose(as_operator(observable, LABELS, 3).to_matrix(3), expected)


def test_linear_dicts_are_one_operator():
    gates = 2j * cirq.CNOT - cirq.FSimGate(0.3, 0.4)
    for observable in (gates, cirq.pauli_expansion(gates)):
        found = as_operator(observable, n_qubits=2).to_matrix(2)
        np.testing.assert_allclose(found, gates.matrix(), atol=1e-14)
    weights = {cirq.CNOT(c, a): 1j, cirq.S(b): 2, cirq.Y(c): -1}
    operations = cirq.LinearCombinationOfOperations(weights)
    labels = list(map(str, operations.qubits))
    np.testing.assert_allclose(as_operator(operations, labels, 3).to_matrix(), operations.matrix())
    keyed = cirq.LinearDict({"X2": 2, cirq.Z(c): 1j, frozenset({(a, cirq.Y)}): 3})
    assert as_operator(keyed, LABELS, 3) == sacs.PauliSum("2 X2 + 1j Z0 + 3 Y1")


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (cirq.LinearDict({"XZ": 1}), "names no qubits"),
        (cirq.LinearDict({"XZZ": T}), "symbolic"),
        (cirq.ProjectorString({a: 2}), "on 0 or 1"),
        (cirq.ProjectorString(dict.fromkeys(cirq.LineQubit.range(40), 0)), "fewer qubits"),
    ],
    ids=["short", "symbolic", "level", "wide"],
)
def test_unclear_linear_dicts_and_projectors_are_refused(observable, message):
    with pytest.raises(sacs.SacsError, match=message):
        as_operator(observable, LABELS, 3)

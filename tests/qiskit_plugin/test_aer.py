import pickle
from importlib.metadata import version

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import DensityMatrix, Operator, SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error, pauli_error

import sacs_core as sacs
from sacs_core.plugin import Tails
from sacs_core.testing import check_backend
from support.findings import finds
from support.qiskit_truth import check_backend_samples, make_job, runner_for, tangled, vector_of

ENSEMBLES = [
    sacs.PauliEnsemble(3),
    sacs.SymmetrizedPauliEnsemble(3, ancillas=1),
    sacs.MatchgateEnsemble(3),
    sacs.SpinAdaptedEnsemble(2, 1, ancillas=1),
]


def aer(**options):
    return sacs.get_backend("qiskit:aer", **options)


def model_of(**errors):
    model = NoiseModel()
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    return model


def faint_noise():
    return model_of(ecr=depolarizing_error(1e-12, 2), sx=depolarizing_error(1e-12, 1))


def measure(circuit, observables, settings=300, shots=20, ensemble=None, **options):
    ensemble = ensemble or sacs.PauliEnsemble(circuit.num_qubits)
    shadow = sacs.collect(circuit, ensemble, settings, shots=shots, backend=aer(**options), seed=1)
    return sacs.estimate(shadow, observables)


def assert_close(result, exact):
    assert np.all(np.abs(result.value - exact) <= 4.5 * result.stderr + 1e-9)


@pytest.fixture
def calls(monkeypatch):
    """The method and the circuits of every call to Aer."""
    seen, run = [], AerSimulator.run

    def recording(self, circuits, **options):
        seen.append((self.options.method, circuits))
        return run(self, circuits, **options)

    monkeypatch.setattr(AerSimulator, "run", recording)
    return seen


@pytest.mark.parametrize(
    "method", ["automatic", "density_matrix", "stabilizer", "matrix_product_state"]
)
def test_conformance(method):
    check_backend(aer(method=method), max_error=0)


def test_conformance_under_noise():
    check_backend(aer(noise_model=model_of(cx=depolarizing_error(0.002, 2))))


@pytest.mark.parametrize("ensemble", ENSEMBLES, ids=repr)
@pytest.mark.parametrize("template", [True, False])
@pytest.mark.parametrize("noisy", [False, True])
def test_each_setting_has_its_exact_distribution(ensemble, template, noisy):
    options = {"template": template, "noise_model": faint_noise() if noisy else None}
    check_backend_samples("qiskit:aer", tangled(), ensemble, vector_of(tangled()), **options)


class Drifting(sacs.MatchgateEnsemble):
    """Tails of arbitrary gates, in slots that differ from job to job."""

    def tails(self, settings):
        def tail(a, b, c):
            turn, givens = sacs.Gate("phxz", (a / 7, 0.2, b / 5)), sacs.Gate("givens", (c / 4,))
            return sacs.Circuit(3, [turn.on(a % 3), givens.on(b % 3, (b + 1) % 3), turn.on(c % 3)])

        return Tails.from_circuits([tail(*row[:3].tolist()) for row in settings])


@pytest.mark.parametrize("noisy", [False, True])
def test_a_users_own_tails(noisy):
    options = {"noise_model": faint_noise()} if noisy else {}
    check_backend_samples("qiskit:aer", tangled(), Drifting(3), vector_of(tangled()), **options)


def test_any_state_with_a_circuit_runs():
    state = sacs.SlaterDeterminant(np.array([[0.6], [0.48j], [0.64]]))
    check_backend_samples("qiskit:aer", state, sacs.MatchgateEnsemble(3), state.to_vector())


def test_the_preparation_is_simulated_once_and_jobs_are_one_template(calls):
    sacs.collect(tangled(), sacs.MatchgateEnsemble(3), 1100, backend="qiskit:aer", seed=0)
    assert [len(circuits) for _, circuits in calls] == [1, 1, 1]
    assert ["cx" in circuits[0].count_ops() for _, circuits in calls] == [True, False, False]
    assert {method for method, _ in calls} == {"statevector"}


@pytest.mark.parametrize("options", [{}, {"method": "statevector"}, {"method": "density_matrix"}])
def test_noise_on_the_users_own_gates_matches_a_density_matrix(options):
    if options.get("method") == "statevector" and version("qiskit-aer").startswith("0.17."):
        pytest.skip("Aer 0.17 cannot find the Kraus operators of an error on three qubits")
    errors = {"ccx": depolarizing_error(0.3, 3), "tagged": amplitude_damping_error(0.4)}
    errors["block"] = pauli_error([("XI", 0.3), ("II", 0.7)])
    block = QuantumCircuit(2, name="block")
    block.rzx(0.9, 0, 1)
    circuit, exact = tangled(), DensityMatrix(tangled())
    for gate, name, qubits in [
        (library.CCXGate(), "ccx", [2, 0, 1]),
        (library.RYGate(0.5, label="tagged"), "tagged", [1]),
        (block.to_gate(), "block", [2, 1]),
    ]:
        circuit.append(gate, qubits)
        exact = exact.evolve(Operator(gate), qubits).evolve(
            errors[name].to_quantumchannel(), qubits
        )
    labels = [SparsePauliOp(label) for label in ["IZI", "IYI", "ZII", "XIY", "ZZI"]]
    result = measure(circuit, labels, shots=60, noise_model=model_of(**errors), **options)
    assert_close(result, [exact.expectation_value(label).real for label in labels])
    ideal = [Statevector(circuit).expectation_value(label).real for label in labels]
    assert np.max(np.abs(result.value - ideal) / result.stderr) > 8


@pytest.mark.parametrize("gate", [library.CXGate(), library.CXGate(label="mine"), library.CYGate()])
def test_no_two_qubit_gate_escapes_the_model(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    assert_close(measure(circuit, "Z0", noise_model=model_of(cz=depolarizing_error(0.4, 2))), 0.6)


def test_a_gate_is_turned_round_to_meet_its_error():
    model = NoiseModel()
    model.add_quantum_error(depolarizing_error(0.4, 2), "cx", [1, 0])
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    assert_close(measure(circuit, "Z0", noise_model=model), 0.6)


def test_tails_get_the_noise_of_the_model():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    assert_close(measure(circuit, "X0", noise_model=model_of(u3=depolarizing_error(0.2, 1))), 0.64)
    model, ensemble = model_of(cz=depolarizing_error(0.3, 2)), sacs.SymmetrizedPauliEnsemble(2)
    for template, expected in [(None, (1 + 0.7**2) / 2), (True, 0.7**2)]:
        result = measure(
            QuantumCircuit(2), "Z0", 1000, 5, ensemble, noise_model=model, template=template
        )
        assert_close(result, expected)


def test_an_uncoupled_pair_is_reported():
    model = NoiseModel()
    for pair in ([0, 1], [1, 2]):
        model.add_quantum_error(depolarizing_error(0.1, 2), "cx", pair)
    with finds("gate_without_noise", r"no error for cx on \[2, 0\]"):
        runner_for("qiskit:aer", tangled(), sacs.PauliEnsemble(3), noise_model=model)


def test_a_placed_circuit_and_its_calibration_meet_the_noise_of_their_own_qubits():
    model = NoiseModel()
    model.add_readout_error([[0.8, 0.2], [0.2, 0.8]], [4])
    ensemble, line = sacs.PauliEnsemble(2), [[i, i + 1] for i in range(5)]
    placed = transpile(QuantumCircuit(2), coupling_map=line, initial_layout=[4, 1])
    shadow = sacs.collect(placed, ensemble, 300, shots=20, backend=aer(noise_model=model), seed=1)
    assert_close(sacs.estimate(shadow, ["Z0", "Z1"]), [0.6, 1])
    backend = aer(noise_model=model, layout=shadow.provenance.assignments[0])
    calibration = sacs.calibrate(ensemble, 300, shots=20, backend=backend, seed=2)
    assert_close(sacs.estimate(shadow, ["Z0", "Z1"], mitigation=calibration), [1, 1])


def test_mid_circuit_measurements_and_feedback_are_respected():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1.0, 0)
    circuit.measure(0, 0)
    flipped = circuit.copy()
    flipped.cx(0, 1)
    assert_close(measure(flipped, ["Z0 Z1", "X0 X1", "Z1"]), [1, 0, np.cos(1.0)])
    with circuit.if_test((0, 1)):
        circuit.x(1)
    assert_close(measure(circuit, ["Z0 Z1", "X0", "Z1"]), [1, 0, np.cos(1.0)])


@pytest.mark.parametrize("method", ["automatic", "statevector"])
def test_a_reset_is_drawn_anew_for_every_shot(method):
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.reset(0)
    assert_close(measure(circuit, ["Z0", "Z1"], method=method), [1, np.cos(1.0)])


def test_unmeasured_qubits_are_traced_out():
    shadow = sacs.collect(
        tangled(), sacs.PauliEnsemble(2), 3000, backend=aer(), qubits=[2, 0], seed=1
    )
    exact = Statevector(tangled()).expectation_value(SparsePauliOp("YIZ")).real
    assert_close(sacs.estimate(shadow, "Y0 Z1"), exact)


def test_a_noisy_clifford_state_of_100_qubits_runs_on_the_stabilizer_method(calls):
    circuit = QuantumCircuit(100)
    circuit.h(0)
    for qubit in range(99):
        circuit.cx(qubit, qubit + 1)
    model = model_of(cx=pauli_error([("XI", 0.005), ("II", 0.995)]))
    options = {"noise_model": model, "engine": "aer"}
    assert_close(measure(circuit, ["Z0 Z99", "Z7"], 200, 3, **options), [0.99**99, 0])
    assert {method for method, _ in calls} == {"stabilizer"}


def test_a_shallow_circuit_of_50_qubits_runs_on_mps(calls):
    circuit = QuantumCircuit(50)
    for start in range(0, 48, 3):
        circuit.compose(tangled(), range(start, start + 3), inplace=True)
    circuit.cz(47, 48)
    exact = [
        Statevector(tangled()).expectation_value(SparsePauliOp(p)).real for p in ("IZY", "XII")
    ]
    assert_close(measure(circuit, ["Y42 Z43", "X2"]), exact)
    assert {method for method, _ in calls} == {"matrix_product_state"}


def test_the_stabilizer_method_never_rounds():
    circuit = QuantumCircuit(3)
    circuit.rz(np.pi / 2 + 1e-4, 0)
    damping = model_of(sx=amplitude_damping_error(0.1))
    for state, ensemble, model, cause in [
        (circuit, sacs.PauliEnsemble(3), None, "circuit"),
        (QuantumCircuit(3), Drifting(3), None, "tails"),
        (QuantumCircuit(3), sacs.PauliEnsemble(3), damping, "Pauli errors"),
    ]:
        with pytest.raises(sacs.SacsError, match=f"stabilizer method cannot.*{cause}"):
            runner_for("qiskit:aer", state, ensemble, method="stabilizer", noise_model=model)


@pytest.mark.parametrize("noisy", [False, True])
def test_the_first_settings_do_not_depend_on_what_follows(noisy):
    backend = aer(noise_model=model_of(cx=depolarizing_error(0.1, 2)) if noisy else None)
    short, long, other = (
        sacs.collect(
            tangled(), sacs.MatchgateEnsemble(3), count, shots=4, backend=backend, seed=seed
        )
        for count, seed in [(5, 0), (40, 0), (5, 1)]
    )
    assert np.array_equal(short.bits, long[:5].bits)
    assert not np.array_equal(short.bits, other.bits)


def test_long_runs_of_shots_share_no_stream():
    coin = QuantumCircuit(1)
    coin.append(pauli_error([("X", 0.5), ("I", 0.5)]), [0])
    ensemble = sacs.PauliEnsemble(1)
    job = make_job(ensemble, 2, 3000)
    job.settings[:] = ensemble.encode(np.array([[2]]))
    first, second = runner_for("qiskit:aer", coin, ensemble, method="statevector").run(job)[..., 0]
    # Left to itself, Aer would repeat the first setting's shots from number 2113 on.
    for a, b in [(first[2113:], second[:887]), (first[:887], first[2048:2935]), (first, second)]:
        assert abs(np.mean(a == b) - 0.5) < 4.5 * 0.5 / np.sqrt(len(a))


def test_the_description_follows_the_noise_and_survives_pickling():
    first, again, other = (
        aer(noise_model=model_of(cx=depolarizing_error(p, 2))) for p in (0.1, 0.1, 0.2)
    )
    assert first.describe() == pickle.loads(pickle.dumps(again)).describe() != other.describe()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "stabiliser"}, "Did you mean 'stabilizer'"),
        ({"noise_model": 0.1}, "must be a qiskit_aer.noise.NoiseModel"),
        ({"template": "yes"}, "True, False or None"),
        ({"layout": [1, 1]}, "distinct"),
        ({"aer_options": {"seed_simulator": 1}}, "sets Aer's option"),
        ({"aer_options": {"precison": "single"}}, "Did you mean 'precision'"),
        ({"noise": None}, "no option 'noise'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sacs.SacsError, match=message):
        aer(**options)


def test_a_state_vector_that_cannot_fit_is_refused():
    with pytest.raises(sacs.SacsError, match="GiB.*matrix_product_state"):
        runner_for("qiskit:aer", QuantumCircuit(40), sacs.PauliEnsemble(40), method="statevector")

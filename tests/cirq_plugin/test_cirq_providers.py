"""IonQ's sampler, the gates that Google's noise models rate, and Cirq's private names."""

import sys
from types import SimpleNamespace

import cirq
import cirq_google
import cirq_ionq
import numpy as np
import pytest

import sacs_core as sacs
from sacs_cirq._private import qasm_classes

a, b = cirq.LineQubit.range(2)
TILTED = cirq.Circuit(cirq.ry(1.1)(a), cirq.CNOT(a, b))


class IonQService:
    """Stands in for the service. The sampler, the serializer and the results are IonQ's own."""

    def __init__(self, failing=None):
        self.jobs, self.failing = 0, failing

    def create_job(self, circuit, repetitions, target):
        self.jobs += 1
        if self.jobs == self.failing:
            raise ConnectionError("the line is down")
        cirq_ionq.Serializer().serialize_single_circuit(circuit)
        (measurement,) = circuit[-1]
        chances = abs(circuit[:-1].final_state_vector(qubit_order=measurement.qubits)) ** 2
        keys = {measurement.gate.key: [qubit.x for qubit in measurement.qubits]}
        width = len(measurement.qubits)
        if target == "simulator":
            result = cirq_ionq.SimulatorResult(dict(enumerate(chances)), width, keys, repetitions)
        else:
            counts = {outcome: round(repetitions * p) for outcome, p in enumerate(chances)}
            result = cirq_ionq.QPUResult(counts, width, keys)
        return SimpleNamespace(results=lambda: [result])


def test_a_seeded_ionq_simulator_gives_each_circuit_fresh_shots():
    sampler = cirq_ionq.Sampler(IonQService(), "simulator", seed=42)
    shadow = sacs.collect(TILTED, sacs.PauliEnsemble(2), 400, backend=sampler, seed=1)
    result = sacs.estimate(shadow, ["Z0", "Z1", "X0 X1"])
    assert (abs(result.value - [0.4536, 0.4536, 0.8912]) < 4 * result.stderr).all()
    assert sampler._seed == 42


def test_an_ionq_device_runs_no_finished_circuit_twice(tmp_path):
    service = IonQService(failing=5)
    options = {
        "backend": cirq_ionq.Sampler(service, "qpu"),
        "shots": 10,
        "seed": 1,
        "out": tmp_path,
    }
    with pytest.raises(ConnectionError):
        sacs.collect(TILTED, sacs.PauliEnsemble(2), 6, **options)
    assert len(sacs.collect(TILTED, sacs.PauliEnsemble(2), 6, **options)) == service.jobs - 1


@pytest.mark.parametrize("shots", [101, 103])
def test_ionqs_rounded_counts_are_fitted_to_the_shots(shots):
    sampler, plus = cirq_ionq.Sampler(IonQService(), "qpu"), cirq.Circuit(cirq.H.on_each(a, b))
    ensemble = sacs.derandomize(["Z0 Z1"], settings=2)
    shadow = sacs.collect(plus, ensemble, 2, shots=shots, backend=sampler, seed=1)
    for outcomes in (shadow.bits @ [2, 1]).reshape(2, shots):
        assert set(np.bincount(outcomes)) == {25, 26}
    with pytest.raises(sacs.SacsError, match="rounded all the counts"):
        sacs.collect(plus, ensemble, 2, backend=sampler, seed=1)


@pytest.fixture(scope="module", params=["willow_pink", "rainbow"])
def google(request):
    properties = cirq_google.engine.load_device_noise_properties(request.param)
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    device = cirq_google.engine.create_device_from_processor_id(request.param)
    return sacs.get_backend("cirq:qsim", noise_model=noise, device=device), properties


@pytest.mark.parametrize(
    "gate",
    [
        cirq.CZ(a, b),
        cirq.FSimGate(0.6, 0.3)(a, b),
        cirq.FSimGate(0, 3.141592653589793)(a, b),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.Y(b), cirq.CZ(a, b))),
    ],
    ids=["cz", "fsim", "accepted fsim", "nested"],
)
def test_every_pulse_on_a_google_device_has_an_error_rate(google, gate, tmp_path):
    backend, properties = google
    circuit = cirq.Circuit(cirq.X(a), cirq.H(b), gate, cirq.Y(a) ** 0.3)
    ensemble = sacs.SymmetrizedPauliEnsemble(2)
    for whole in sacs.prepare(circuit, ensemble, 6, backend=backend, out=tmp_path, seed=1).circuits:
        for operation in whole[:-1].all_operations():
            assert any(operation in known for known in properties.gate_pauli_errors), operation


def test_gates_that_the_device_accepts_keep_their_moments_and_tags(tmp_path):
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    circuit = cirq.Circuit.from_moments(cirq.H(a).with_tags("mine"), [], cirq.CZ(a, b), cirq.T(b))
    backend = sacs.get_backend("cirq:qsim", device=device)
    (sent,) = sacs.prepare(
        circuit, sacs.PauliEnsemble(2), 1, backend=backend, out=tmp_path
    ).circuits
    kinds = [[type(operation.gate) for operation in moment] for moment in sent[:4]]
    assert kinds == [[cirq.PhasedXZGate], [], [cirq.CZPowGate], [cirq.ZPowGate]]
    assert sent[0].operations[0].tags == ("mine",)


@pytest.mark.parametrize(
    ("sampler", "name"),
    [
        (cirq.Simulator(), "_prng"),
        (cirq.StabilizerSampler(), "_prng"),
        (cirq_ionq.Sampler(IonQService(), "simulator"), "_seed"),
        (cirq_ionq.Sampler(IonQService(), "simulator"), "_target"),
    ],
)
def test_a_private_name_that_is_gone_stops_the_run(sampler, name):
    delattr(sampler, name)
    with pytest.raises(sacs.SacsError, match=f"relies on .*{name}.*pip install"):
        sacs.collect(cirq.Circuit(cirq.X(a)), sacs.PauliEnsemble(1), 1, backend=sampler)


def test_a_parser_that_is_gone_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq.contrib.qasm_import._parser", None)
    with pytest.raises(sacs.SacsError, match="relies on .*_parser"):
        qasm_classes()


def test_a_noise_model_that_hides_its_calibration_stops_the_run():
    properties = cirq_google.engine.load_device_noise_properties("rainbow")
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    backend = sacs.get_backend("cirq:qsim", noise_model=noise)
    del noise._noise_properties
    with pytest.raises(sacs.SacsError, match="relies on .*_noise_properties"):
        sacs.collect(TILTED, sacs.PauliEnsemble(2), 1, backend=backend)


class Restarting(cirq.Sampler):
    """A sampler that SACS knows nothing about, with the same seed for every circuit."""

    def run_sweep(self, program, params, repetitions=1):
        return cirq.Simulator(seed=42).run_sweep(program, params, repetitions)


@pytest.mark.parametrize("shots", [1, 20])
def test_an_unknown_sampler_that_replays_is_caught_by_its_data(shots):
    with pytest.raises(sacs.SacsError, match="restarts from a fixed seed"):
        sacs.collect(TILTED, sacs.PauliEnsemble(2), 800, shots=shots, backend=Restarting(), seed=1)


@pytest.mark.parametrize("kind", ["model", "device"])
def test_a_preview_counts_the_native_circuits_and_their_time(kind, tmp_path):
    device = cirq_google.engine.create_device_from_processor_id("willow_pink")
    backend = "cirq:willow" if kind == "model" else sacs.get_backend("cirq:qsim", device=device)
    arguments = TILTED, sacs.MatchgateEnsemble(2), 5
    options = {"shots": 10, "backend": backend, "seed": 1}
    cost = sacs.preview(*arguments, **options)
    circuits = sacs.prepare(*arguments, **options, out=tmp_path).circuits
    gates = [op.gate for circuit in circuits for op in circuit.all_operations()]
    assert cost.preparation_gates == 1
    assert 5 * (1 + cost.tail_gates) == pytest.approx(gates.count(cirq.CZ))
    times = {cirq.PhasedXZGate: 25, cirq.CZPowGate: 42, cirq.MeasurementGate: 600}
    total = sum(max(times[type(op.gate)] for op in moment) for c in circuits for moment in c)
    assert cost.device_seconds == pytest.approx(10 * total * 1e-9)


def test_a_preview_of_a_plain_sampler_opens_subcircuits_and_has_no_time():
    twice = cirq.Circuit(cirq.CircuitOperation(TILTED.freeze(), repetitions=2))
    cost = sacs.preview(twice, sacs.PauliEnsemble(2), 5, backend=cirq.Simulator())
    assert (cost.preparation_gates, cost.preparation_depth, cost.device_seconds) == (2, 4, None)

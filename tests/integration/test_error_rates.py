"""Backends state the rates of their own noise, on the qubits that a state is measured on."""

import cirq
import cirq_google
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs
from sacs_core.plugin import ErrorRates, as_state

FLIP = noise.pauli_error([("X", 0.2), ("I", 0.8)])
A, B, C = cirq.LineQubit.range(3)


def rates(backend, circuit=None, **options):
    made = sacs.get_backend(backend, **options)
    return made.error_rates() if circuit is None else made.error_rates_for(as_state(circuit))


def aer_model(flips):
    model = noise.NoiseModel()
    for qubit, chance in flips.items():
        model.add_readout_error([[1 - chance, chance], [chance, 1 - chance]], [qubit])
    return model


def cirq_model(flips, added=()):
    qubits = {cirq.LineQubit(qubit): chance for qubit, chance in flips.items()}
    added = dict(added) | {
        cirq.OpIdentifier(cirq.MeasurementGate, qubit): cirq.bit_flip(chance).on(qubit)
        for qubit, chance in qubits.items()
    }
    return cirq.devices.InsertionNoiseModel(added, prepend=True, require_physical_tag=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: "qiskit:aer",
        lambda: "cirq:qsim",
        AerSimulator,
        BasicSimulator,
        StatevectorSampler,
        cirq.Simulator,
        cirq.DensityMatrixSimulator,
    ],
)
def test_a_simulator_without_noise_says_so(make):
    assert rates(make()) == rates(make(), sacs.Circuit(2)) == ErrorRates.ideal()


def test_an_aer_model():
    flips = [0.01, 0.15, 0.02]
    model = aer_model(dict(enumerate(flips)))
    for pair, chance in [([0, 1], 0.016), ([1, 2], 0.048)]:
        model.add_quantum_error(noise.depolarizing_error(chance, 2), "cz", pair)
    whole, part = (rates("qiskit:aer", noise_model=model, layout=on) for on in (None, [0, 1]))
    assert whole == pytest.approx((np.mean(flips), np.std(flips), 0.03))
    assert part == pytest.approx((0.08, 0.07, 0.015))


@pytest.mark.parametrize("name", ["sx", "x", "id", "a label"])
def test_one_qubit_errors_count_with_the_two_qubit_gate(name):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(FLIP, ["measure", name])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.064, 3), "ccx")
    assert rates("qiskit:aer", noise_model=model) == pytest.approx((0.2, 0, 1 - 0.937 * 0.8**2))


def test_cirqs_own_models():
    def of(model):
        return rates("cirq:qsim", noise_model=model)

    assert of(cirq.depolarize(0.03)) == pytest.approx((0.02, 0, 1 - 0.97**4))
    added = {
        cirq.OpIdentifier(cirq.CZPowGate, A, B): cirq.depolarize(0.04, 2).on(A, B),
        cirq.OpIdentifier(cirq.HPowGate, A): cirq.phase_flip(0.01).on(A),
    }
    inserted = cirq_model({0: 0.1, 1: 0.02}, added)
    assert of(inserted) == pytest.approx((0.06, 0.04, 1 - 0.96 * 0.99**2))
    times = {cirq.CZPowGate: 10, cirq.MeasurementGate: 1000}
    thermal = cirq.devices.ThermalNoiseModel({A, B}, times, cool_rate_GHz=0.002)
    decay = -np.expm1(-0.02)
    fidelity = (1 + np.sqrt(1 - decay)) ** 2 / 4
    assert of(thermal) == pytest.approx((decay / 2, 0, 1 - fidelity**4))
    properties = cirq_google.engine.load_device_noise_properties("rainbow")
    calibrated = of(cirq_google.NoiseModelFromGoogleNoiseProperties(properties))
    assert calibrated == pytest.approx(rates("cirq:rainbow"), rel=0.3)


def test_a_model_that_cannot_be_asked_leaves_the_rates_unknown():
    class Own(cirq.NoiseModel):
        def noisy_operation(self, operation):
            return operation

    assert rates("cirq:qsim", noise_model=Own()) == ErrorRates()
    model = noise.NoiseModel()
    model._custom_noise_passes.append(noise.RelaxationNoisePass([1e-4], [1e-4]))
    assert rates("qiskit:aer", QuantumCircuit(1), noise_model=model) == ErrorRates()


BACKENDS = {
    "aer": lambda flips: sacs.get_backend("qiskit:aer", noise_model=aer_model(flips)),
    "AerSimulator": lambda flips: AerSimulator(noise_model=aer_model(flips)),
    "qsim": lambda flips: sacs.get_backend("cirq:qsim", noise_model=cirq_model(flips)),
    "Simulator": lambda flips: cirq.Simulator(noise=cirq_model(flips)),
}


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("flips", [{0: 0.1, 1: 0.1}, {q: 0.1 * (q < 2) for q in range(50)}])
def test_only_the_circuits_qubits_count_whether_the_model_names_fewer_or_more(name, flips):
    assert rates(BACKENDS[name](flips), sacs.Circuit(4)) == pytest.approx((0.05, 0.05, 0))


def test_a_layout_on_a_device_has_the_rates_of_its_own_qubits():
    device = FakeManilaV2()
    flips = [device.target["measure"][qubit,].error for qubit in (2, 3)]
    expected = (np.mean(flips), np.std(flips), device.target["cx"][2, 3].error)
    assert rates(device, layout=[2, 3]) == pytest.approx(expected)
    qubits = cirq.GridQubit.rect(1, 2, 5, 1)
    named = rates("cirq:rainbow", layout=qubits)
    assert named == rates("cirq:rainbow", cirq.Circuit(cirq.X.on_each(qubits)))
    assert named != rates("cirq:rainbow")


@pytest.mark.parametrize("name", ["aer", "qsim"])
def test_one_bad_qubit_of_a_model_does_not_bias_a_symmetry(name):
    backend = BACKENDS[name]({qubit: 0.15 if qubit == 1 else 0.01 for qubit in range(40)})
    neel = sacs.Circuit(6, [sacs.Gate("x").on(qubit) for qubit in (0, 2, 4)])
    job = {"snapshots": 4000, "mitigation": sacs.Magnetization(0), "seed": 1}
    result = sacs.measure(neel, "Z0 Z1", backend=backend, **job)
    # Without a swap network it is -0.76, with an error of 0.01.
    assert abs(result.value + 1) < 4 * result.stderr < 0.6

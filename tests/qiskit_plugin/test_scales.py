import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RZZGate, UnitaryGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)

import sacs_core as sacs
from sacs_core.shadow.by_scale import by_scale
from sacs_qiskit import from_qiskit
from support.qiskit_queue import QueuedDevice, QueuedSampler, assert_isa, line_device

ENSEMBLE = sacs.PauliEnsemble(3)


def mixed_bag():
    circuit = QuantumCircuit(3)
    circuit.initialize([0.6, 0.8j], 2)
    circuit.sx(0)
    circuit.t(0)
    circuit.cx(0, 2)
    circuit.append(UnitaryGate(random_unitary(4, seed=1)), [1, 0])
    circuit.barrier()
    circuit.rzz(0.3, 1, 2)
    circuit.iswap(0, 1)
    circuit.csx(2, 1)
    circuit.rccx(0, 1, 2)
    circuit.ry(0.4, 1)
    return circuit


def prepared(state, folder, settings=4, **options):
    options = {"noise_scales": (1, 3), "seed": 1} | options
    made = sacs.prepare(state, ENSEMBLE, settings, out=folder, **options)
    return sacs.ingest(folder, {key: {"000": 1} for key in made.keys}, order="cirq"), made.circuits


def entanglers(circuit):
    return circuit.size(lambda each: len(each.qubits) > 1 and each.name != "barrier")


@pytest.mark.parametrize("twirl", [False, True])
@pytest.mark.parametrize("backend", [None, StatevectorSampler(), line_device(4)])
def test_folds_keep_the_state_and_the_qubits(backend, twirl, tmp_path):
    shadow, circuits = prepared(mixed_bag(), tmp_path, backend=backend, twirl=twirl)
    counts = np.array(list(map(entanglers, circuits)))
    assert np.array_equal(counts, counts[0] * shadow.noise_scale)
    measured = {tuple(c.find_bit(each.qubits[0]).index for each in c.data[-3:]) for c in circuits}
    (order,) = measured
    for setting, circuit in zip(shadow.settings, circuits, strict=True):
        if hasattr(backend, "target"):
            assert_isa(circuit, backend.target)
        found = Statevector(circuit.remove_final_measurements(False)).probabilities(order[::-1])
        exact = (from_qiskit(mixed_bag()) + ENSEMBLE.tail(setting)).state_vector()
        assert found == pytest.approx(np.abs(exact) ** 2, abs=1e-8)


@pytest.mark.parametrize("twirl", [False, True])
def test_no_transpiler_cancels_a_fold(twirl, tmp_path):
    bell = QuantumCircuit(3)
    bell.h(0)
    bell.cx(0, 1)
    shadow, circuits = prepared(bell, tmp_path, twirl=twirl)
    optimised = transpile(circuits, basis_gates=["cz", "rz", "sx"], optimization_level=3)
    assert list(map(entanglers, optimised)) == shadow.noise_scale.tolist()


def test_a_gate_with_angle_bounds_is_inverted_within_them(tmp_path):
    device = GenericBackendV2(3, ["rzz", "cz", "rz", "sx", "x"], noise_info=False, seed=1)
    circuit = QuantumCircuit(3)
    circuit.sx(0)
    circuit.rzz(0.3, 0, 1)
    _, (_, folded) = prepared(circuit, tmp_path, 2, backend=device)
    assert [each.params for each in folded.data if each.name == "rzz"] == [[0.3]] * 3


@pytest.mark.parametrize("twirl", [False, True])
def test_pulses_grow_with_the_scale_as_entanglers_do(twirl, tmp_path):
    chain = sacs.models.XXZChain(3).trotter_circuit(4)
    shadow, circuits = prepared(chain, tmp_path, 12, backend=line_device(3), twirl=twirl)
    pulses = np.array([c.size(lambda each: each.name in ("sx", "x")) for c in circuits])
    once, thrice = (pulses[shadow.noise_scale == scale].mean() for scale in (1, 3))
    # A tail has up to 3 pulses of its own, and the Paulis' scatter is about 4 in a circuit.
    assert abs(thrice - 3 * once) < 6 + 4 * 3 < once / 3


def noise_model(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, "cz")
    return model


def x_correlation(shadow):
    """<X0 Z1> at each scale, unadjusted, and its standard error over settings."""
    parts = by_scale(shadow)
    return {s: sacs.estimate(part, "X0 Z1", estimator="hits") for s, part in parts.items()}


def cluster():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("engine", ["fast", "aer"])
def test_a_simulator_has_the_noise_of_each_scale(engine):
    model = noise_model(depolarizing_error(0.2, 2))
    backend = sacs.get_backend("qiskit:aer", noise_model=model, engine=engine)
    plan = sacs.derandomize(["X0 Z1"], settings=1)
    options = {"noise_scales": (1, 2, 5), "twirl": False, "backend": backend, "seed": 1}
    shadow = sacs.collect(cluster(), plan, 600, shots=10, **options)
    # Scale 2 folds the one gate in half of the settings.
    exact = {1: 0.8, 2: (0.8 + 0.8**3) / 2, 5: 0.8**5}
    for scale, result in x_correlation(shadow).items():
        assert abs(result.value - exact[scale]) < 4 * result.stderr < 0.3


def test_twirling_keeps_a_coherent_error_from_adding_up_in_amplitude():
    error = coherent_unitary_error(np.diag(np.exp(0.3j * np.array([1, -1, -1, 1]))))
    device = AerSimulator(noise_model=noise_model(error), coupling_map=[[0, 1], [1, 0]])
    plan = sacs.derandomize(["X0 Z1"], settings=1)
    for twirl, exact in ((False, np.cos(3 * 0.6)), (None, np.cos(0.6) ** 3)):
        options = {"noise_scales": (1, 3), "twirl": twirl, "backend": device, "seed": 2}
        result = x_correlation(sacs.collect(cluster(), plan, 160, shots=200, **options))[3]
        assert abs(result.value - exact) < 4 * result.stderr < 0.3


@pytest.mark.parametrize("wrap", [lambda device: device, QueuedSampler])
def test_a_queue_gets_the_scales_in_turn_within_its_jobs(wrap, tmp_path):
    device, sent = QueuedDevice(tmp_path), []
    store = device.store
    device.store = lambda circuits, result: sent.extend(circuits) or store(circuits, result)
    flip = QuantumCircuit(3)
    flip.h(0)
    flip.cx(0, 1)
    backend = sacs.get_backend(wrap(device), max_circuits=8, template=False)
    shadow = sacs.collect(flip, ENSEMBLE, 20, shots=3, noise_scales=(1, 3), backend=backend, seed=1)
    assert device.sizes == [8, 8, 4]
    assert list(map(entanglers, sent)) == shadow.noise_scale.tolist()
    in_z = np.repeat(shadow.settings[:, 2] >> 1 == 2, 3)
    assert np.array_equal(shadow.bits[in_z, 2], np.repeat(shadow.settings[:, 2] & 1, 3)[in_z])


@pytest.mark.parametrize("name", ["reset", "measure"])
def test_what_cannot_be_inverted_is_refused(name):
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    getattr(circuit, name)(*[0] * (1 + (name == "measure")))
    circuit.h(0)
    with pytest.raises(sacs.SacsError, match=f"'{name}', which cannot be inverted"):
        sacs.collect(circuit, ENSEMBLE, 4, noise_scales=(1, 3), backend="qiskit:aer")


def ising_pair(error):
    circuit, model = QuantumCircuit(2), NoiseModel()
    circuit.h([0, 1])
    circuit.rzz(0.5, 0, 1)
    model.add_all_qubit_quantum_error(error, "rzz")
    return circuit, sacs.get_backend("qiskit:aer", noise_model=model)


def test_the_twirl_of_an_rzz_turns_an_error_in_its_angle_into_a_decay():
    circuit, backend = ising_pair(coherent_unitary_error(RZZGate(0.3).to_matrix()))
    plan = sacs.derandomize(["X0 X1"], settings=1)
    for twirl, exact in ((False, np.cos(0.5 + 3 * 0.3)), (None, np.cos(0.5) * np.cos(0.3) ** 3)):
        options = {"noise_scales": (1, 3), "twirl": twirl, "backend": backend, "seed": 2}
        part = by_scale(sacs.collect(circuit, plan, 200, shots=200, **options))[3]
        result = sacs.estimate(part, "X0", estimator="hits")
        assert abs(result.value - exact) < 4 * result.stderr < 0.25


def test_an_rzz_is_twirled_only_on_request_if_its_error_has_no_coherent_part():
    decay = amplitude_damping_error(0.1)
    circuit, backend = ising_pair(depolarizing_error(0.1, 2).compose(decay.tensor(decay)))
    for twirl in (None, True):
        options = {"noise_scales": (1, 3), "twirl": twirl, "backend": backend}
        shadow = sacs.collect(circuit, sacs.PauliEnsemble(2), 2, **options)
        assert shadow.provenance.noise.twirled == bool(twirl)

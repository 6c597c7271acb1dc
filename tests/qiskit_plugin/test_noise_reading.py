"""Where SACS reads an Aer model, it gives what Aer gives, or says where it does not."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import SuperOp
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs
from sacs_qiskit._fakes import FakeNoise
from sacs_qiskit._target import fingerprint
from support.findings import finds
from support.qiskit_truth import make_job, runner_for

FLIP = noise.pauli_error([("X", 0.2), ("I", 0.8)])


class InZ(sacs.PauliEnsemble):
    def sample(self, count, rng, first=0):
        return self.encode(np.full((count, self.n_qubits), 2))


def chances_of_one(backend, circuit, **options):
    ensemble = InZ(circuit.num_qubits)
    runner = runner_for(backend, circuit, ensemble, template=False, **options)
    return runner.run(make_job(ensemble, 1, 4000))[0].mean(axis=0)


def aers_chances_of_one(circuit, model):
    measured = circuit.measure_all(inplace=False)
    job = AerSimulator(noise_model=model).run(measured, shots=4000, memory=True, seed_simulator=1)
    return np.array([list(map(int, shot[::-1])) for shot in job.result().get_memory()]).mean(axis=0)


@pytest.mark.parametrize("engine", ["fast", "aer"])
@pytest.mark.parametrize(
    "gate",
    [
        library.XGate(label="ideal"),
        library.UnitaryGate([[0, 1], [1, 0]], label="ideal"),
        library.CXGate(label="ideal"),
    ],
    ids=lambda gate: gate.name,
)
def test_a_labelled_gate_has_only_the_errors_of_its_label(gate, engine):
    circuit, model = QuantumCircuit(2), noise.NoiseModel()
    circuit.append(library.XGate(label="own"), [0])
    circuit.append(gate, range(gate.num_qubits))
    model.add_all_qubit_quantum_error(FLIP, ["x", "sx"])
    model.add_all_qubit_quantum_error(FLIP.tensor(FLIP), "cx")
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.05), ("I", 0.95)]), "own")
    with finds("labelled_gate_without_noise", match="labelled 'ideal' run"):
        ours = chances_of_one("qiskit:aer", circuit, noise_model=model, engine=engine)
    # Five errors of the difference of two samples, where the chance is 0.05.
    np.testing.assert_allclose(ours, aers_chances_of_one(circuit, model), atol=0.025)


@pytest.mark.parametrize("engine", ["auto", "aer"])
def test_a_readout_error_on_several_qubits_is_ignored_as_in_aer_and_reported(engine):
    circuit, model = QuantumCircuit(3), noise.NoiseModel()
    model.add_readout_error(0.7 * np.eye(4) + 0.3 * np.eye(4)[::-1], [2, 0])
    with finds("model_error_ignored", match=r"qubits \[2, 0\] has no effect"):
        ours = chances_of_one("qiskit:aer", circuit, noise_model=model, engine=engine)
    assert ours.tolist() == aers_chances_of_one(circuit, model).tolist() == [0, 0, 0]
    chances_of_one("qiskit:aer", QuantumCircuit(1), noise_model=model, layout=[1])  # No finding.


def with_errors_on_measure():
    """A small device with what the properties of IBM's newer ones have."""
    device = FakeManilaV2()
    device.properties()
    gates = device._props_dict["gates"]
    for qubit in range(5):
        error, length = ({**each} for each in gates[0]["parameters"])
        error["value"], length["value"] = 0.02 * (qubit + 1), 2000
        gates.append({"gate": "measure", "qubits": [qubit], "parameters": [error, length]})
    return device


def test_a_fake_device_has_the_errors_of_its_own_run():
    device, qubits = with_errors_on_measure(), [3, 2]
    ours = FakeNoise(device).patch(qubits)._local_quantum_errors
    device._setup_sim()
    own = device.options.noise_model._local_quantum_errors
    assert ours.keys() == own.keys() >= {"measure", "reset", "cx"}
    for name, errors in ours.items():
        for on, error in errors.items():
            truth = own[name][tuple(qubits[q] for q in on)]
            np.testing.assert_allclose(SuperOp(error).data, SuperOp(truth).data, atol=1e-9)


def test_a_run_begun_without_the_error_on_measure_goes_on_without_it():
    device, ensemble = with_errors_on_measure(), InZ(1)
    backend = sacs.get_backend(device, layout=[4])
    begun = sacs.collect(QuantumCircuit(1), ensemble, 1, shots=4000, backend=backend, seed=1)
    assert backend.resuming(begun.provenance).describe() == backend.describe()
    begun.provenance.backend["noise_model"] = fingerprint(device.target)
    earlier = backend.resuming(begun.provenance)
    assert earlier.describe()["noise_model"] == fingerprint(device.target)
    plain = sacs.collect(QuantumCircuit(1), ensemble, 1, shots=4000, backend=earlier, seed=1)
    assert begun.bits.mean() - plain.bits.mean() == pytest.approx(0.1, abs=0.03)

import pickle
from unittest.mock import MagicMock

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke
from scipy.stats import chi2

import sacs_core as sacs
from sacs_core.plugin import QueuedRunner
from sacs_core.testing import check_backend, check_independence, check_seeds
from sacs_qiskit._translate import Translator
from support.qiskit_queue import assert_isa, line_device
from support.qiskit_truth import check_backend_samples, make_job, runner_for, tangled, vector_of

pytestmark = pytest.mark.filterwarnings("ignore:Qiskit backend .* has no QubitProperties")

CIRCUIT = tangled(4)
VECTOR = vector_of(CIRCUIT)
ENSEMBLES = [
    sacs.PauliEnsemble(4),
    sacs.SymmetrizedPauliEnsemble(4, ancillas=1),
    sacs.SpinAdaptedEnsemble(2, 2, ancillas=1),
]


def runtime_sampler(backend, **options):
    return RuntimeSampler(mode=backend, options=options)


class OwnSampler(AerSampler):
    def run(self, pubs, *, shots=None):
        return super().run(pubs, shots=shots)


SEEDED = {
    "statevector sampler": lambda: StatevectorSampler(seed=7),
    "Aer sampler": lambda: AerSampler(seed=7),
    "subclass": lambda: OwnSampler(seed=7),
    "backend sampler": lambda: BackendSamplerV2(
        backend=line_device(), options={"seed_simulator": 7}
    ),
    "Runtime sampler": lambda: runtime_sampler(line_device(), simulator={"seed_simulator": 7}),
    "Aer": lambda: AerSimulator(seed_simulator=7),
    "Aer as a device": lambda: AerSimulator.from_backend(line_device(), seed_simulator=7),
    "basic": lambda: BasicSimulator(seed_simulator=7),
}


def exported(backend, state, ensemble, settings=4, **options):
    runner = runner_for(backend, state, ensemble, **options)
    job = make_job(ensemble, settings, 1, assignments=len(runner.assignments))
    return runner, job, runner.circuits(job, [f"key{index}" for index in range(settings)])


def test_conformance_of_a_fake_device():
    check_backend(FakeManilaV2())


def test_conformance_of_a_sampler():
    check_backend(StatevectorSampler(seed=7), max_error=0)


@pytest.mark.parametrize("name", SEEDED)
def test_a_seeded_simulator_is_right_and_made_safe(name):
    device = SEEDED[name]()
    for ensemble in ENSEMBLES[:2]:
        check_backend_samples(device, CIRCUIT, ensemble, VECTOR)
    check_seeds(device)
    check_independence(device)
    assert getattr(device, "seed", 7) == 7


def test_a_runtime_sampler_with_its_own_options_is_called_unless_it_is_seeded():
    decoupled = {"twirling": {"enable_measure": True, "num_randomizations": 3}}
    sampler = runtime_sampler(line_device(), **decoupled)
    shadow = sacs.collect(
        QuantumCircuit(2), sacs.PauliEnsemble(2), 60, shots=4, backend=sampler, seed=1
    )
    assert sacs.estimate(shadow, "Z0 + Z1", estimator="hits").value == 2
    assert shadow.provenance.backend["sampler"]["twirling.enable_measure"] == "True"
    with pytest.raises(sacs.SacsError, match="fixed options.simulator.seed_simulator.*replay"):
        sacs.get_backend(
            runtime_sampler(line_device(), **decoupled, simulator={"seed_simulator": 0})
        )


@pytest.mark.parametrize("ensemble", ENSEMBLES, ids=repr)
@pytest.mark.parametrize("placed", [False, True])
def test_routed_circuits_meet_the_isa_and_measure_the_logical_qubits(ensemble, placed):
    device = line_device()
    state = (
        transpile(CIRCUIT, device, initial_layout=[5, 1, 3, 2], seed_transpiler=1)
        if placed
        else CIRCUIT
    )
    check_backend_samples(device, state, ensemble, VECTOR)
    runner, _, circuits = exported(device, state, ensemble)
    for circuit in circuits:
        assert_isa(circuit, device.target)
        measured = [
            circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"
        ]
        assert tuple(map(str, measured)) == runner.assignments[0]


def test_a_placed_circuit_is_left_as_it_is():
    device = line_device()
    placed = transpile(CIRCUIT, device, initial_layout=[5, 1, 3, 2], seed_transpiler=1)
    runner, _, circuits = exported(device, placed, sacs.PauliEnsemble(4))
    assert runner.assignments == (tuple(map(str, placed.layout.final_index_layout())),)
    assert list(circuits[0].data[: len(placed.data)]) == list(placed.data)


@pytest.mark.parametrize(("optimize", "prepared"), [(False, 5), (None, 0)])
def test_the_swap_network_is_never_optimised_away(optimize, prepared):
    folded = QuantumCircuit(4)
    folded.cx(0, 1)
    folded.cx(0, 1)
    folded.swap(2, 3)
    ensemble = sacs.SymmetrizedPauliEnsemble(4)
    _, job, circuits = exported(line_device(), folded, ensemble, optimize=optimize)
    expected = [prepared + 2 * job.tails.circuit(index).count(2) for index in range(len(job))]
    assert [circuit.count_ops()["ecr"] for circuit in circuits] == expected


def test_the_preparation_is_translated_once_in_a_run(monkeypatch):
    calls, made = [], Translator.__init__
    monkeypatch.setattr(Translator, "__init__", lambda *given: calls.append(1) or made(*given))
    sacs.collect(CIRCUIT, sacs.PauliEnsemble(4), 2100, backend=line_device(), seed=1)
    assert len(calls) == 1


def test_the_line_avoids_bad_parts_unless_the_user_names_it():
    device, ensemble = line_device(9, noise_info=True), sacs.MatchgateEnsemble(4)
    device.target.update_instruction_properties("ecr", (2, 3), InstructionProperties(1e-7, 1.0))
    device.target.update_instruction_properties("measure", (8,), InstructionProperties(1e-6, 0.4))
    device.target.update_instruction_properties("ecr", (3, 4), InstructionProperties(1e-7, 0.2))
    assert set(runner_for(device, CIRCUIT, ensemble).assignments[0]) == set("4567")
    assert runner_for(device, CIRCUIT, ensemble, layout=[8, 7, 6, 5]).assignments == (
        tuple("8765"),
    )
    with pytest.raises(sacs.SacsError, match="not coupled"):
        runner_for(device, CIRCUIT, ensemble, layout=[4, 5, 7, 6])


def test_a_scattered_layout_is_routed_through_other_qubits():
    runner = check_backend_samples(
        line_device(), CIRCUIT, ENSEMBLES[0], VECTOR, layout=[6, 0, 2, 3]
    )
    assert runner.assignments == (tuple("6023"),)


def test_settings_take_turns_among_assignments():
    ensemble = sacs.MatchgateEnsemble(4)
    options = {"assignments": [[0, 1, 2, 3], [6, 5, 4, 3]]}
    runner = check_backend_samples(line_device(), CIRCUIT, ensemble, VECTOR, **options)
    assert runner.assignments == (tuple("0123"), tuple("6543"))
    both = runner_for(line_device(), CIRCUIT, ensemble, layout=[1, 2, 3, 4], assignments="all")
    assert both.assignments == (tuple("1234"), tuple("4321"))


def test_feedback_survives_routing_or_is_refused():
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.cx(0, 2)
    circuit.x(1)
    ensemble = sacs.PauliEnsemble(3)
    shadow = sacs.collect(circuit, ensemble, 300, backend=line_device(control_flow=True), seed=1)
    assert sacs.estimate(shadow, ["Z0 Z2", "Z1"]).value.tolist() == [1, -1]
    with pytest.raises(sacs.SacsError, match="has no if_else"):
        runner_for(line_device(), circuit, ensemble)
    with pytest.raises(sacs.SacsError, match="StatevectorSampler could not run"):
        sacs.collect(circuit, ensemble, 3, backend=StatevectorSampler())


def test_initialize_runs_on_a_device():
    circuit = QuantumCircuit(3)
    circuit.initialize(np.array([1, 2j, 0, 1, -1, 0, 1j, 1]) / 3)
    check_backend_samples(line_device(), circuit, sacs.PauliEnsemble(3), vector_of(circuit))


def test_a_patch_has_the_noise_of_the_whole_fake_device():
    device, ensemble, shots = FakeManilaV2(), sacs.MatchgateEnsemble(3), 8000
    circuit = tangled()
    circuit.delay(40, 1, unit="us")
    runner, _, circuits = exported(device, circuit, ensemble, 2, layout=[4, 3, 2])
    ours = runner.run(make_job(ensemble, 2, shots)) @ [1, 2, 4]
    result = FakeManilaV2().run(circuits, shots=shots, seed_simulator=1).result()
    a = np.array([np.bincount(row, minlength=8) for row in ours])
    b = np.array([[counts.get(f"{i:03b}", 0) for i in range(8)] for counts in result.get_counts()])
    assert ((a - b) ** 2 / (a + b)).sum() < chi2.isf(1e-5, 14)


def test_the_noise_model_inside_a_sampler_is_used():
    model = NoiseModel()
    model.add_all_qubit_readout_error([[0, 1], [1, 0]])
    for place in ("backend_options", "run_options"):
        sampler = AerSampler(options={place: {"noise_model": model}})
        shadow = sacs.collect(QuantumCircuit(1), sacs.PauliEnsemble(1), 99, backend=sampler, seed=1)
        assert sacs.estimate(shadow, "Z0").value == -1


def test_aer_keeps_to_a_coupling_map():
    pairs, model = [[1, 0], [1, 2], [3, 2]], NoiseModel()
    for pair in pairs:
        model.add_quantum_error(depolarizing_error(1e-9, 2), "cx", pair)
    device = AerSimulator(noise_model=model, coupling_map=pairs)
    ensemble = sacs.SymmetrizedPauliEnsemble(4)
    check_backend_samples(device, CIRCUIT, ensemble, VECTOR)
    (circuit,) = exported(device, CIRCUIT, ensemble, settings=1)[2]
    gates = [each for each in circuit.data if each.operation.num_qubits == 2]
    assert circuit.num_qubits == 4
    assert all([circuit.find_bit(q).index for q in gate.qubits] in pairs for gate in gates)
    circuit = tangled()
    circuit.cp(0.8, 0, 1)
    device, ensemble = AerSimulator(coupling_map=pairs), sacs.PauliEnsemble(3)
    check_backend_samples(device, circuit, ensemble, vector_of(circuit), layout=[0, 1, 2])


def test_a_large_fake_device_is_simulated_on_a_patch_and_calibrated_there():
    device, ensemble = FakeSherbrooke(), sacs.SymmetrizedPauliEnsemble(3)
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.cx(0, 2)
    assert runner_for(device, circuit, ensemble).simulation(0).width == 3
    options = {"shots": 200, "backend": device, "seed": 1}
    calibration = sacs.calibrate(ensemble, 200, **options)
    shadow = sacs.collect(circuit, ensemble, 200, **options)
    result = sacs.estimate(shadow, "Z1 - Z0 - Z2", mitigation=calibration)
    assert result.raw_value < result.value
    assert result.value == pytest.approx(3, abs=0.2)  # The preparation's own noise stays.

    elsewhere = transpile(circuit, device, initial_layout=[0, 1, 2], seed_transpiler=1)
    with pytest.raises(sacs.SacsError, match="learned on the qubits"):
        sacs.estimate(
            sacs.collect(elsewhere, ensemble, 30, **options), "Z0", mitigation=calibration
        )


def test_a_device_backend_pickles_and_is_told_from_another():
    first, other = (sacs.get_backend(GenericBackendV2(3, seed=seed)) for seed in (1, 2))
    assert pickle.loads(pickle.dumps(first)).describe() == first.describe() != other.describe()


def test_ibm_hardware_is_reached_through_a_queued_sampler():
    fake, client = FakeManilaV2(), MagicMock()
    hardware = IBMBackend(fake.configuration(), MagicMock(), client)
    hardware._target, hardware._properties = fake.target, fake.properties()
    for device in (hardware, RuntimeSampler(mode=hardware)):
        runner = runner_for(device, CIRCUIT, ENSEMBLES[0])
        assert isinstance(runner, QueuedRunner)
        assert isinstance(runner.access.sampler, RuntimeSampler)
        assert runner.access.find_job is hardware.service.job


def test_refusals():
    tee = GenericBackendV2(4, coupling_map=[[0, 1], [0, 2], [0, 3]], noise_info=False)
    check_backend_samples(tee, CIRCUIT, ENSEMBLES[0], VECTOR)
    with pytest.raises(sacs.SacsError, match="lines of 4 coupled ones"):
        runner_for(tee, CIRCUIT, sacs.MatchgateEnsemble(4))
    with pytest.raises(sacs.SacsError, match="needs 4 qubits"):
        runner_for(line_device(3), CIRCUIT, ENSEMBLES[0])
    with pytest.raises(sacs.SacsError, match="no device qubits"):
        sacs.get_backend(StatevectorSampler(), layout=[0])
    with pytest.raises(sacs.SacsError, match="method= is for Aer"):
        sacs.get_backend(StatevectorSampler(), method="stabilizer")
    with pytest.raises(sacs.SacsError, match="is not a backend"):
        sacs.get_backend(CIRCUIT)


def test_a_users_own_simulator_gets_few_circuits():
    class Counting(BasicSimulator):
        calls = 0

        def run(self, circuits, **options):
            self.calls += 1
            return super().run(circuits, **options)

    circuit, simulator = QuantumCircuit(2), Counting()
    circuit.ry(0.9, 0)
    circuit.cx(0, 1)
    result = sacs.measure(circuit, "2 X0 X1 + Z0", precision=0.04, backend=simulator, seed=1)
    assert simulator.calls < 50
    assert abs(result.value - 2 * np.sin(0.9) - np.cos(0.9)) < 4 * result.stderr <= 0.16

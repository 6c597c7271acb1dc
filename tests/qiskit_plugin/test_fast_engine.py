"""The fast engine against Aer's density matrix method, on whole noisy circuits."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, random_quantum_channel, random_unitary
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs
from sacs_core.plugin import as_state
from support.noisy import assert_follows, exact_probabilities
from support.orbitals import any_two_body, planned
from support.qiskit_truth import make_job, runner_for, tangled

EXACT = 1e-9
READOUT = [[[0.9, 0.1], [0.25, 0.75]], [[0.97, 0.03], [0.08, 0.92]]]


def random_error(n_qubits, seed):
    channel = Kraus(random_quantum_channel(2**n_qubits, rank=2, seed=seed))
    return noise.QuantumError([(channel, 0.1), (library.PauliGate("I" * n_qubits), 0.9)])


ERRORS = {
    "depolarising": (noise.depolarizing_error(0.05, 2), "cx", None),
    "one pair's own": (random_error(2, 1), "cx", [1, 2]),
    "relaxation as Kraus operators": (noise.thermal_relaxation_error(50, 80, 2, 0.1), "sx", None),
    "relaxation as resets": (noise.thermal_relaxation_error(50, 30, 3), "sx", [1]),
    "coherent": (noise.coherent_unitary_error(library.RYGate(0.1).to_matrix()), "rz", [2]),
    "labelled": (noise.amplitude_damping_error(0.2).tensor(random_error(1, 2)), "mine", None),
    "Pauli-Lindblad": (noise.PauliLindbladError(["XZ", "IY"], [0.05, 0.02]), "cz", None),
    "on a reset": (noise.pauli_error([("X", 0.1), ("I", 0.9)]), "reset", None),
    "on a delay": (noise.phase_damping_error(0.3), "delay", None),
    "before measuring": (noise.amplitude_damping_error(0.15), "measure", None),
}
KINDS = [*ERRORS, "relaxation while waiting", "readout", "one qubit's readout"]


def model(without=None):
    made = noise.NoiseModel()
    for kind, (error, name, qubits) in ERRORS.items():
        if kind != without and qubits:
            made.add_quantum_error(error, name, qubits, warnings=False)
        elif kind != without:
            made.add_all_qubit_quantum_error(error, name, warnings=False)
    if without != "readout":
        made.add_all_qubit_readout_error(READOUT[0])
    if without != "one qubit's readout":
        made.add_readout_error(READOUT[1], [1], warnings=False)
    if without != "relaxation while waiting":
        times = {"t1s": [4e-6, 3e-6, 2e-6], "t2s": [1e-6, 5e-6, 2e-6]}
        made._custom_noise_passes.append(noise.RelaxationNoisePass(**times, op_types=Delay))
    return made


def eventful():
    circuit = tangled()
    circuit.reset(1)
    circuit.unitary(random_unitary(4, seed=3), [2, 1], label="mine")
    circuit.delay(0.5, 2, unit="us")
    circuit.cz(2, 0)
    circuit.barrier()
    circuit.append(random_error(2, 4), [2, 0])
    circuit.append(Kraus(random_quantum_channel(4, rank=2, seed=5)), [1, 0])
    return circuit.compose(tangled())


def aer_probabilities(circuits, noise_model, readout):
    """Aer adds no error to a saved state, so those of the measurements are added here."""
    simulator, rows = AerSimulator(method="density_matrix", noise_model=noise_model), []
    for whole in circuits:
        measured = [each.qubits[0] for each in whole.data if each.name == "measure"][
            -len(readout) :
        ]
        circuit = whole.remove_final_measurements(inplace=False)
        if "measure" in noise_model._default_quantum_errors:
            for qubit in measured:
                circuit.append(noise_model._default_quantum_errors["measure"], [qubit])
        circuit.save_probabilities(measured[::-1])
        row = simulator.run(circuit, shots=1).result().data()["probabilities"]
        for qubit, matrix in enumerate(readout):
            row = np.transpose(matrix) @ row.reshape(2**qubit, 2, -1)
        rows.append(row.ravel())
    return np.array(rows)


def circuits_of(runner, job, simulation):
    """What Aer's engine is given, or for a device what is exported, on the device's own qubits."""
    if not simulation.uses_template:
        return runner.circuits(job, ["m"] * len(job))
    program = runner.programs[0] if hasattr(runner, "programs") else simulation.program
    template, values = program.template(job.tails)
    return [template.assign_parameters(row) for row in values]


def fast_probabilities(simulation, job):
    return exact_probabilities(simulation.simulator, simulation.noisy_tails(job.tails))


def on_aer(ensemble, noise_model, circuit=None, **options):
    circuit = circuit or eventful()
    runner = runner_for("qiskit:aer", circuit, ensemble, noise_model=noise_model, **options)
    return runner, make_job(ensemble, 2, 20_000)


def truth_of(runner, job):
    circuits = circuits_of(runner, job, runner.simulation)
    return aer_probabilities(circuits, model(), [READOUT[0], READOUT[1], READOUT[0]])


def orbital_bases(n_modes):
    return planned(any_two_body([n_modes]), n_modes, sacs.ParticleNumber(1))


@pytest.mark.parametrize("template", [False, True])
@pytest.mark.parametrize(
    "ensemble",
    [sacs.PauliEnsemble, sacs.MatchgateEnsemble, sacs.CliffordEnsemble, orbital_bases],
)
def test_the_fast_engine_has_exactly_aers_channels(ensemble, template):
    runner, job = on_aer(ensemble(3), model(), template=template)
    assert runner.engine == "fast"
    truth = truth_of(runner, job)
    np.testing.assert_allclose(
        fast_probabilities(runner.simulation, job), truth, atol=EXACT, rtol=0
    )
    assert_follows(runner.run(job), truth)


@pytest.mark.filterwarnings("ignore:The noise model has no error")
def test_the_comparison_fails_if_any_kind_of_channel_is_dropped():
    runner, job = on_aer(sacs.PauliEnsemble(3), model())
    truth = truth_of(runner, job)
    for kind in KINDS:
        # The same gates, so that only the channel is missing.
        mutant, _ = on_aer(job.ensemble, model(without=kind), runner.simulation.program.preparation)
        assert np.abs(fast_probabilities(mutant.simulation, job) - truth).max() > 1e4 * EXACT, kind


def test_aers_own_shots_follow_the_fast_engine_through_measurements():
    circuit = QuantumCircuit(3, 1).compose(eventful())
    circuit.measure(1, 0)
    circuit.compose(tangled(), inplace=True)
    ensemble = sacs.SymmetrizedPauliEnsemble(3)
    (fast, _), (aer, _) = (on_aer(ensemble, model(), circuit, engine=e) for e in ("fast", "aer"))
    job = make_job(ensemble, 2, 3000)
    assert (fast.engine, aer.engine) == ("fast", "aer")
    assert_follows(aer.run(job), fast_probabilities(fast.simulation, job))


def test_wide_gates_without_errors_and_unmeasured_qubits_are_exact():
    circuit, only_readout = tangled(), noise.NoiseModel()
    circuit.ccx(2, 0, 1)
    circuit.unitary(random_unitary(8, seed=1), [1, 2, 0])
    circuit.initialize([0.6, 0, 0.48j, 0.64], [2, 1])
    circuit.cx(1, 0)
    only_readout.add_all_qubit_readout_error(READOUT[0])
    ensemble, backend = (
        sacs.MatchgateEnsemble(2),
        sacs.get_backend("qiskit:aer", noise_model=only_readout),
    )
    runner = backend.prepare(as_state(circuit, qubits=[2, 0]), ensemble)
    job = make_job(ensemble, 2, 20_000)
    circuits = [
        transpile(each, basis_gates=["u", "cx", "reset"], optimization_level=0)
        for each in runner.circuits(job, "ab")
    ]
    assert runner.engine == "fast"
    assert_follows(runner.run(job), aer_probabilities(circuits, only_readout, [READOUT[0]] * 2))


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(3), sacs.MatchgateEnsemble(3)], ids=repr)
def test_a_fake_device_has_exactly_its_own_channels(ensemble):
    device, circuit, layout = FakeManilaV2(), tangled(), [4, 3, 2]
    circuit.delay(40, 1, unit="us")
    circuit.reset(0)
    circuit.cx(1, 0)
    runner, job = runner_for(device, circuit, ensemble, layout=layout), make_job(ensemble, 2, 1)
    errors = [device.properties().qubit_property(qubit) for qubit in layout]
    chances = [(each["prob_meas1_prep0"][0], each["prob_meas0_prep1"][0]) for each in errors]
    truth = aer_probabilities(
        circuits_of(runner, job, runner.simulation(0)),
        noise.NoiseModel.from_backend(device),
        [[[1 - p, p], [q, 1 - q]] for p, q in chances],
    )
    ours = fast_probabilities(runner.simulation(0), job)
    np.testing.assert_allclose(ours, truth, atol=EXACT, rtol=0)


def with_feedback():
    circuit = QuantumCircuit(3, 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    return circuit


def beyond(kind):
    circuit, made, options = tangled(), noise.NoiseModel(), {}
    made.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), "cx")
    if kind == "control flow":
        circuit = with_feedback()
    elif kind == "3 qubits":
        circuit.ccx(0, 1, 2)
        made.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 3), "ccx")
    elif kind == "noise pass":
        made._custom_noise_passes.append(noise.LocalNoisePass(lambda operation, qubits: None))
    elif kind == "set_statevector":
        circuit.set_statevector(np.eye(8)[3])
    else:
        options = {"method": "statevector"}
    return circuit, {"noise_model": made, **options}


@pytest.mark.parametrize(
    "kind",
    [
        "control flow",
        "3 qubits",
        "noise pass",
        "set_statevector",
        "method=",
    ],
)
def test_what_it_cannot_reproduce_goes_to_aer(kind):
    circuit, options = beyond(kind)
    assert runner_for("qiskit:aer", circuit, sacs.PauliEnsemble(3), **options).engine == "aer"
    with pytest.raises(sacs.SacsError, match=f'cannot reproduce .*{kind}.* Use engine="aer"'):
        runner_for("qiskit:aer", circuit, sacs.PauliEnsemble(3), engine="fast", **options)


def test_the_shadow_records_the_engine_and_a_folder_keeps_to_it(tmp_path):
    def collect(settings, engine, **options):
        backend = sacs.get_backend(GenericBackendV2(3, seed=1), engine=engine)
        return sacs.collect(
            tangled(), sacs.PauliEnsemble(3), settings, backend=backend, seed=1, **options
        )

    for engine, other in [("fast", "aer"), ("aer", "fast")]:
        assert collect(5, engine, out=tmp_path / engine).provenance.backend["engine"] == engine
        assert collect(12, "auto", out=tmp_path / engine) == collect(12, engine)
        with pytest.raises(sacs.SacsError, match=f"different engines: {engine} and {other}"):
            collect(20, other, out=tmp_path / engine)
    assert collect(1, "auto").provenance.engine == "fast"
    with pytest.raises(sacs.SacsError, match="Unknown engine 'qsim'"):
        collect(1, "qsim")

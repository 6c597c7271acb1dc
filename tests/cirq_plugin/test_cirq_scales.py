import cirq
import cirq_google
import numpy as np
import pytest
import qiskit

import sacs_core as sacs
from sacs_cirq import to_cirq
from sacs_core.shadow.by_scale import by_scale
from support.findings import finds
from support.google_engine import BATCHES

CHAIN = sacs.models.XXZChain(3).trotter_circuit(2)
ENSEMBLE = sacs.PauliEnsemble(3)
LINE = cirq.LineQubit.range(3)
PLACES = [cirq.GridQubit(5, col) for col in (2, 3, 4)]


def prepared(state, folder, settings=5, **options):
    """Each setting's scale and circuit, without its measurement."""
    options = {"noise_scales": (1, 3), "seed": 1} | options
    circuits = sacs.prepare(state, ENSEMBLE, settings, out=folder, **options)
    counts = {key: {"000": 1} for key in circuits.keys}
    return sacs.ingest(folder, counts, order="cirq"), circuits.circuits


def entanglers(circuit):
    return [op for op in circuit.all_operations() if len(op.qubits) == 2 and cirq.has_unitary(op)]


def infidelities(shadow, circuits, state, faulty=lambda op: op):
    """How far each circuit is from the state followed by the setting's tail, as probabilities."""
    errors = []
    for setting, circuit in zip(shadow.settings, circuits, strict=True):
        order = circuit[-1].operations[0].qubits
        run = cirq.Circuit(faulty(op) for op in circuit[:-1].all_operations())
        amplitudes = run.final_state_vector(qubit_order=order)
        exact = (state + ENSEMBLE.tail(setting)).state_vector()
        errors.append(np.abs(np.abs(amplitudes) ** 2 - np.abs(exact) ** 2).max())
    return np.array(errors)


def with_coherent_errors(properties):
    def faulty(op):
        error = properties.fsim_errors.get(cirq.OpIdentifier(cirq.ISwapPowGate, *op.qubits))
        return [op, error.on(*op.qubits)] if len(op.qubits) == 2 else op

    return faulty


@pytest.mark.parametrize(
    "backend",
    [
        None,
        "cirq:willow",
        sacs.get_backend(cirq.Simulator(), gateset="sqrt_iswap"),
        sacs.get_backend("cirq:qsim", gateset=cirq.CZTargetGateset()),
    ],
)
def test_folds_reach_the_device_and_keep_the_state(backend, tmp_path):
    shadow, circuits = prepared(to_cirq(CHAIN), tmp_path, backend=backend)
    counts = np.array([len(entanglers(circuit)) for circuit in circuits])
    assert np.array_equal(counts, counts[0] * shadow.noise_scale)
    assert infidelities(shadow, circuits, CHAIN).max() < 1e-6


@pytest.mark.parametrize("z_phase_errors", [False, True])
def test_compensation_undoes_the_coherent_errors_of_each_assignment(z_phase_errors, tmp_path):
    calibration = cirq_google.engine.load_median_device_calibration("rainbow")
    properties = cirq_google.noise_properties_from_calibration(calibration, gate_times_ns="legacy")
    if z_phase_errors:
        properties = cirq_google.engine.load_device_noise_properties("rainbow")
    layouts = [PLACES, [cirq.GridQubit(6, col) for col in (3, 2, 1)]]
    backend = sacs.get_backend("cirq:rainbow", assignments=layouts, z_phase_errors=z_phase_errors)
    faulty = with_coherent_errors(properties)
    shadow, circuits = prepared(CHAIN, tmp_path / "on", backend=backend)
    assert len(set(zip(shadow.noise_scale, shadow.assignment, strict=True))) == 4
    assert infidelities(shadow, circuits, CHAIN, faulty).max() < 1e-6
    shadow, circuits = prepared(CHAIN, tmp_path / "off", backend=backend, compensate=False)
    assert infidelities(shadow, circuits, CHAIN).max() < 1e-6
    assert infidelities(shadow, circuits, CHAIN, faulty).min() > 1e-3


def test_a_resumed_measurement_remembers_that_compensation_was_declined(tmp_path):
    job = {"snapshots": 2000, "mitigation": "auto", "noise_scales": (1, 3), "seed": 1}
    job |= {"backend": "cirq:rainbow", "out": tmp_path / "run"}
    first = sacs.measure(CHAIN, "Z0", compensate=False, **job)
    resumed = sacs.measure(CHAIN, "Z0", **job)
    assert first.shadow.provenance.noise.compensation is None
    assert resumed.shadow == first.shadow


def test_the_users_angles_are_the_ones_compensated_also_without_scales(tmp_path):
    angles = {((5, 2), (5, 3)): (0.05, 0.3), (PLACES[2], PLACES[1]): cirq.FSimGate(0.05, 0.3)}
    backend = sacs.get_backend("cirq:rainbow", layout=PLACES)
    options = {"backend": backend, "noise_scales": None}
    shadow, circuits = prepared(CHAIN, tmp_path / "all", compensate=angles, **options)

    def faulty(op):
        return [op, cirq.FSimGate(0.05, 0.3).on(*op.qubits)] if len(op.qubits) == 2 else op

    assert infidelities(shadow, circuits, CHAIN, faulty).max() < 1e-6
    angles.popitem()
    with pytest.raises(sacs.SacsError, match=r"No angles .* q\(5, 3\) and q\(5, 4\)"):
        prepared(CHAIN, tmp_path / "some", compensate=angles, **options)
    with pytest.raises(sacs.SacsError, match="Correct the entry"):
        prepared(CHAIN, tmp_path / "bad", compensate={(PLACES[0], PLACES[1]): 0.1}, **options)


HOPS = [sacs.Gate("givens", (0.7,)).on(q, q + 1) for q in (0, 1) * 4]
HOPPING = sacs.Circuit(3, [sacs.Gate("x").on(0), sacs.Gate("x").on(2), *HOPS])


def test_what_compensation_leaves_in_hopping_gates_does_not_depend_on_the_seed():
    """In one form, that is a coherent error of its own for each seed, and no error bar has it."""
    backend, ensemble = (
        sacs.get_backend("cirq:rainbow", layout=PLACES),
        sacs.derandomize("Z0 Z1 Z2", settings=1),
    )
    job = {"shots": 100, "compensate": True, "backend": backend}
    shadows = [sacs.collect(HOPPING, ensemble, 400, seed=seed, **job) for seed in range(6)]
    results = sacs.stack(sacs.estimate(each, ["Z0", "Z1", "Z2"]) for each in shadows)
    deviations = (results.value - results.value.mean(axis=0)) / results.stderr
    # The mean of 15 squares of normal numbers exceeds 2.5 once in a thousand times.
    assert (deviations**2).sum() / 15 < 2.5


def test_only_inexact_blocks_get_forms_and_a_folder_keeps_its_own(tmp_path, monkeypatch):
    def forms(state, settings=2, assignments=None, **options):
        backend = sacs.get_backend("cirq:rainbow", assignments=assignments or [PLACES])
        job = {"compensate": True, "backend": backend, "seed": 1, **options}
        return sacs.collect(state, ENSEMBLE, settings, **job).provenance.noise.forms

    assert (forms(CHAIN), forms(HOPPING, out=tmp_path / "new")) == (1, 32)
    assert sacs.load(tmp_path / "new").provenance.noise.forms == 32
    assert forms(HOPPING, assignments=[PLACES, PLACES[::-1]]) == 16
    with monkeypatch.context() as patch:
        patch.setattr("sacs_core.collection.scales._FORMS", 1)
        forms(HOPPING, out=tmp_path / "old")
    assert "forms" not in (tmp_path / "old" / "sacs-run.json").read_text()
    assert forms(HOPPING, 4, out=tmp_path / "old") == 1


def test_a_device_without_published_angles_is_warned_of(tmp_path):
    device = cirq_google.engine.create_device_from_processor_id("rainbow")
    with finds("unknown_gate_angles", "publishes no angles"):
        prepared(CHAIN, tmp_path, backend=sacs.get_backend("cirq:qsim", device=device))


def test_twirled_variants_differ_and_a_fold_triples_every_kind_of_gate(tmp_path):
    shadow, circuits = prepared(CHAIN, tmp_path, backend="cirq:willow")
    assert shadow.provenance.noise.twirled
    assert circuits[0][:5] != circuits[2][:5]
    tails = [ENSEMBLE.tail(setting) for setting in shadow.settings]
    sizes = [
        len(c) - 1 - bool(sacs.lower_to_sqrt_iswap(t).depth)
        for c, t in zip(circuits, tails, strict=True)
    ]
    assert np.abs(sizes - sizes[0] * shadow.noise_scale).max() <= 3


@pytest.mark.parametrize("twirl", [False, True])
def test_waits_are_repeated_too(twirl, tmp_path):
    wait = cirq.Moment(cirq.wait(qubit, nanos=500) for qubit in LINE)
    circuit = cirq.Circuit(cirq.H(LINE[0]), cirq.CZ(*LINE[:2]), wait, cirq.CZ(*LINE[1:]))
    shadow, circuits = prepared(circuit, tmp_path, twirl=twirl)
    assert [each.moments.count(wait) for each in circuits] == shadow.noise_scale.tolist()


def test_a_sampler_gets_the_scales_in_turn_within_one_batch():
    class Recording(cirq.Simulator):
        def run_batch(self, programs, **options):
            batches.append([len(entanglers(program)) for program in programs])
            return super().run_batch(programs, **options)

    batches = []
    circuit = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2]))
    shadow = sacs.collect(circuit, ENSEMBLE, 20, noise_scales=(1, 3), backend=Recording())
    assert batches == [shadow.noise_scale.tolist()]


@pytest.mark.parametrize("backend", ["cirq:qsim", "builtin"])
@pytest.mark.parametrize("operation", [cirq.reset(LINE[0]), cirq.depolarize(0.1).on(LINE[0])])
def test_what_cannot_be_inverted_is_refused(operation, backend):
    circuit = cirq.Circuit(cirq.H.on_each(LINE), operation, cirq.X(LINE[0]))
    with pytest.raises(sacs.SacsError, match=r"cannot be inverted|only unitary gates"):
        sacs.collect(circuit, ENSEMBLE, 4, noise_scales=(1, 3), backend=backend)


def test_a_gate_whose_inverse_the_device_lacks_is_refused():
    circuit = cirq.Circuit(cirq_google.SYC(*LINE[:2]))
    backend = sacs.get_backend("cirq:qsim", gateset=cirq_google.SycamoreTargetGateset())
    with pytest.raises(sacs.SacsError, match="not one gate of this device"):
        sacs.collect(circuit, ENSEMBLE, 4, noise_scales=(1, 3), backend=backend)


@pytest.mark.parametrize("backend", [None, "cirq:willow"])
def test_a_transpiler_keeps_the_folds_of_an_openqasm_file(backend, tmp_path):
    circuit = cirq.Circuit(cirq.H(LINE[0]), cirq.CZ(*LINE[:2]), cirq.H(LINE[1]))
    made = sacs.prepare(circuit, ENSEMBLE, 2, noise_scales=(1, 3), backend=backend, out=tmp_path)
    loaded = [qiskit.QuantumCircuit.from_qasm_file(path) for path in made.write_qasm()]
    compiled = qiskit.transpile(loaded, basis_gates=["cz", "u"], optimization_level=3)
    assert [each.count_ops()["cz"] for each in compiled] == [1, 3]


def test_an_engines_sampler_is_compensated_by_its_own_calibration(tmp_path):
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "rainbow", simulator_class=cirq.Simulator
    )
    backend = sacs.get_backend(engine.get_sampler("rainbow"), layout=PLACES)
    state = sacs.Circuit(3, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 1)])
    shadow = sacs.collect(state, ENSEMBLE, 3, noise_scales=(1, 3), backend=backend, out=tmp_path)
    assert shadow.provenance.noise.compensation == "calibration"
    programs = engine.get_processor("rainbow").list_programs()
    sent = programs[0].get_circuits() if BATCHES else [each.get_circuit() for each in programs]
    assert [len(entanglers(each)) for each in sent] == [2, 6, 2]


class Crosstalk(cirq.NoiseModel):
    def noisy_operation(self, operation):
        if operation.qubits != tuple(LINE[:2]):
            return operation
        return [operation, cirq.ZZ(*LINE[1:]) ** (0.3 / np.pi)]


@pytest.mark.parametrize("gate", [cirq.ZZ**0.2, cirq.CZ**0.3, cirq.SQRT_ISWAP])
def test_the_twirl_of_other_gates_turns_crosstalk_into_a_decay(gate):
    circuit = cirq.Circuit(cirq.H(LINE[2]), cirq.CZ(*LINE[1:]), gate.on(*LINE[:2]))
    backend = sacs.get_backend("cirq:qsim", noise_model=Crosstalk())
    options = {"noise_scales": (1, 3), "compensate": False, "backend": backend, "seed": 1}
    shadow = sacs.collect(circuit, sacs.derandomize(["X2"], settings=1), 60, shots=200, **options)
    result = sacs.estimate(by_scale(shadow)[3], "X2", estimator="hits")
    # Without a twirl it is cos(0.9), or 0.62.
    assert abs(result.value - np.cos(0.3) ** 3) < 4 * result.stderr < 0.2


@pytest.mark.parametrize(("noise", "is_twirled"), [(cirq.depolarize(0.1), 0), (cirq.rx(0.1), 1)])
def test_other_gates_are_not_twirled_under_noise_with_no_coherent_part(noise, is_twirled, tmp_path):
    shadow, _ = prepared(CHAIN, tmp_path, backend=sacs.get_backend("cirq:qsim", noise_model=noise))
    assert shadow.provenance.noise.twirled == is_twirled


def test_a_gate_on_three_qubits_is_said_to_keep_its_coherent_errors(tmp_path):
    backend = sacs.get_backend("cirq:qsim", noise_model=Crosstalk())
    with finds("no_coherent_remedy"):
        prepared(cirq.Circuit(cirq.CCZ(*LINE)), tmp_path, backend=backend)

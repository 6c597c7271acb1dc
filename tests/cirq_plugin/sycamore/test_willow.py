"""The backend "cirq:willow", against Cirq's own device and noise model."""

import cirq
import cirq_google
import numpy as np
import pytest

import sacs_cirq
import sacs_core as sacs
from sacs_core.plugin import Job, as_state
from support.cirq_truth import lopsided, probabilities
from support.noisy import assert_follows, exact_probabilities

DEVICE = cirq_google.engine.create_device_from_processor_id("willow_pink")
PROPERTIES = cirq_google.engine.load_device_noise_properties("willow_pink")
MODEL = cirq_google.NoiseModelFromGoogleNoiseProperties(PROPERTIES)
LINE = a, b, c = cirq.LineQubit.range(3)
TRIANGLE = lopsided(LINE) + cirq.ISWAP(a, c) ** 0.3


def start(circuit, ensemble, shots=1, **options):
    backend = sacs.get_backend("cirq:willow", **options)
    runner = backend.prepare(as_state(circuit, ensemble.n_qubits), ensemble)
    settings = ensemble.sample(2, np.random.default_rng(3))
    turns = np.arange(2, dtype=np.uint16) % len(runner.assignments)
    return runner, Job(ensemble, settings, shots, turns, np.random.SeedSequence(1))


def noisy_probabilities(whole):
    *moments, (readout,) = MODEL.noisy_moments(whole, sorted(whole.all_qubits()))
    return probabilities(cirq.Circuit(moments), readout.qubits)


@pytest.mark.parametrize(
    ("circuit", "ensemble"),
    [
        (lopsided(LINE), sacs.SymmetrizedPauliEnsemble(3)),
        (lopsided(LINE) + cirq.wait(a, nanos=900), sacs.CliffordEnsemble(3)),
        (TRIANGLE, sacs.MatchgateEnsemble(3, ancillas=1)),
    ],
)
def test_the_right_circuit_runs_with_exactly_cirqs_noise(circuit, ensemble):
    runner, job = start(circuit, ensemble, assignments="all")
    fast = exact_probabilities(runner.model().simulator, runner.noisy_tails(job), job.assignment)
    qubits = cirq.LineQubit.range(ensemble.n_measured)
    for whole, setting, ours in zip(runner.circuits(job, "ab"), job.settings, fast, strict=True):
        DEVICE.validate_circuit(whole)
        for operation in whole.all_operations():
            is_rated = any(operation in known for known in PROPERTIES.gate_pauli_errors)
            assert is_rated or isinstance(operation.gate, cirq.WaitGate | cirq.MeasurementGate)
        ideal = circuit + sacs_cirq.to_cirq(ensemble.tail(setting), qubits=qubits)
        noiseless = probabilities(whole[:-1], whole[-1].operations[0].qubits)
        np.testing.assert_allclose(noiseless, probabilities(ideal, qubits), atol=1e-9)
        np.testing.assert_allclose(ours, noisy_probabilities(whole), atol=1e-10, rtol=0)


@pytest.mark.parametrize(("engine", "shots"), [("fast", 100_000), ("qsim", 1000)])
def test_both_engines_sample_that_noise(engine, shots):
    runner, job = start(lopsided(LINE), sacs.PauliEnsemble(3), shots, engine=engine)
    truth = np.array([noisy_probabilities(whole) for whole in runner.circuits(job, "ab")])
    assert_follows(runner.run(job), truth)


def test_a_pair_goes_where_the_errors_are_least():
    def error(pair):
        rates = PROPERTIES.gate_pauli_errors
        return rates[cirq.OpIdentifier(cirq.CZPowGate, *pair)] + sum(
            np.mean(PROPERTIES.readout_errors[q]) + rates[cirq.OpIdentifier(cirq.PhasedXZGate, q)]
            for q in pair
        )

    runner, _ = start(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)), sacs.PauliEnsemble(2))
    assert set(runner.layouts[0]) == min(DEVICE.metadata.qubit_pairs, key=error)


def test_a_native_circuit_keeps_gates_that_would_cancel():
    circuit, ensemble = cirq.Circuit(cirq.CZ(a, b), cirq.CZ(a, b)), sacs.PauliEnsemble(2)
    counts = sacs_cirq.gate_counts(circuit, ensemble, settings=1, backend="cirq:willow")
    assert counts.total.two_qubit == [2]


def test_gate_counts_are_those_of_the_routed_cz_circuits(tmp_path):
    options = {"backend": "cirq:willow", "seed": 1}
    ensemble = sacs.SymmetrizedPauliEnsemble(3)
    counts = sacs_cirq.gate_counts(TRIANGLE, sacs.collect(TRIANGLE, ensemble, 5, **options))
    circuits = sacs.prepare(TRIANGLE, ensemble, 5, out=tmp_path, **options).circuits
    sent = [sum(op.gate == cirq.CZ for op in each.all_operations()) for each in circuits]
    assert counts.total.two_qubit.tolist() == sent
    with pytest.raises(sacs.SacsError, match="gate_counts takes"):
        sacs_cirq.gate_counts(TRIANGLE, ensemble, backend="cirq:qsim")


def test_the_chip_shows_the_cz_errors():
    (tiles,) = sacs_cirq.plot_chip("cirq:willow", panel="two_qubit").collections
    rates = PROPERTIES.gate_pauli_errors
    errors = [rates[cirq.OpIdentifier(cirq.CZPowGate, *p)] for p in DEVICE.metadata.qubit_pairs]
    np.testing.assert_allclose(sorted(tiles.get_array()), 100 * np.sort(errors))


def test_willow_has_no_z_phase_errors():
    with pytest.raises(sacs.SacsError, match="Leave out z_phase_errors"):
        sacs.get_backend("cirq:willow", z_phase_errors=True)

"""`prepare`, a run that SACS has no part in, and `ingest`."""

import json
import re
import subprocess
import sys

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs

ENSEMBLE = sacs.SymmetrizedPauliEnsemble(3)
SETTINGS = 60
# Every snapshot that measures one of these gives this very value.
STABILIZERS = {"Z0": -1, "X1 Y2": 1, "Y1 X2": 1, "Z1 Z2": 1}


def qiskit_state():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.h(1)
    circuit.cx(1, 2)
    circuit.s(2)
    return circuit


def cirq_state():
    a, b, c = cirq.LineQubit.range(3)
    return cirq.Circuit(cirq.X(a), cirq.H(b), cirq.CNOT(b, c), cirq.S(c))


def check(shadow, expected=STABILIZERS):
    """Undo each setting by hand, and compare every snapshot that measured a stabilizer."""
    codes = np.repeat(shadow.settings, shadow.shots, axis=0)
    outcomes = np.take_along_axis(shadow.bits, codes >> 3, axis=1) ^ (codes & 1)
    for label, value in expected.items():
        qubits = [int(word[1]) for word in label.split()]
        bases = ["XYZ".index(word[0]) for word in label.split()]
        hits = ((codes[:, qubits] >> 1 & 3) == bases).all(axis=1)
        assert set((-1) ** outcomes[hits][:, qubits].sum(axis=1, dtype=int)) == {value}
    assert len(shadow) == SETTINGS


def prepare(state, out, **options):
    return sacs.prepare(state, ENSEMBLE, SETTINGS, out=out, shots=3, seed=1, **options)


def run_aer(circuits):
    return AerSimulator(seed_simulator=1).run(circuits, shots=3).result()


def test_qiskit_results_of_every_kind_in_any_order(tmp_path):
    circuits = prepare(qiskit_state(), tmp_path).circuits[::-1]
    results = [
        SamplerV2(seed=1).run(circuits[:20], shots=2).result(),
        run_aer(circuits[20:40]),
        *StatevectorSampler(seed=np.random.default_rng(1)).run(circuits[40:], shots=5).result(),
    ]
    with pytest.raises(sacs.SacsError, match="1 of 60 circuits have no result: setting 0"):
        sacs.ingest(tmp_path, results[:-1])
    check(shadow := sacs.ingest(tmp_path, results))
    assert shadow.shots.tolist() == [5] * 20 + [3] * 20 + [2] * 20
    assert shadow.provenance.backend == {"name": "external"}


def test_cirq_results(tmp_path):
    prepared = prepare(cirq_state(), tmp_path)
    results = cirq.Simulator(seed=1).run_batch(prepared.circuits[::-1], repetitions=prepared.shots)
    check(shadow := sacs.ingest(tmp_path, results))
    assert shadow.provenance.qubit_labels == ("q(0)", "q(1)", "q(2)")


def test_qasm_from_cirq_runs_in_qiskit_and_is_ingested_in_another_process(tmp_path):
    paths = prepare(cirq_state(), tmp_path / "run").write_qasm()
    circuits = [sacs.read_circuit(path, plugin="qiskit").decompose() for path in paths]
    counts = dict(zip((path.stem for path in paths), run_aer(circuits).get_counts(), strict=True))
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    script = "import sacs_core; sacs_core.ingest('run', 'counts.json', order='qiskit')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    check(sacs.load(tmp_path / "run"))


def test_qasm_from_qiskit_runs_in_cirq(tmp_path):
    paths = prepare(qiskit_state(), tmp_path).write_qasm()
    # Cirq's reader knows no barriers, and makes a key for each bit of a register.
    circuits = [circuit_from_qasm(re.sub("barrier.*", "", path.read_text())) for path in paths]
    check(sacs.ingest(tmp_path, cirq.Simulator(seed=1).run_batch(circuits, repetitions=2)))


def test_circuits_for_a_device_meet_its_instruction_set(tmp_path):
    device = FakeManilaV2()
    circuits = prepare(qiskit_state(), tmp_path, backend=device).circuits
    for circuit in circuits:
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            assert step.name == "barrier" or device.target.instruction_supported(step.name, qubits)
    check(sacs.ingest(tmp_path, run_aer(circuits)))


def test_circuits_for_sycamore(tmp_path):
    circuits = prepare(cirq_state(), tmp_path, backend="cirq:rainbow").circuits
    check(sacs.ingest(tmp_path, cirq.Simulator(seed=1).run_batch(circuits, repetitions=2)))


def test_a_calibration_runs_anywhere_too(tmp_path):
    state = prepare(qiskit_state(), tmp_path / "state")
    zeros = sacs.prepare_calibration(ENSEMBLE, SETTINGS, out=tmp_path / "zeros", shots=3, seed=1)
    with pytest.raises(sacs.SacsError, match="another experiment"):
        sacs.ingest(state.folder, run_aer(zeros.circuits))
    calibration = sacs.Calibration(sacs.ingest(zeros.folder, run_aer(zeros.circuits)))
    check(calibration.shadow, {"Z0": 1, "Z1": 1, "Z2": 1})
    shadow = sacs.ingest(state.folder, run_aer(state.circuits))
    result = sacs.estimate(shadow, sacs.PauliSum("Z0"), mitigation=calibration, estimator="hits")
    assert result.value == pytest.approx(-1)


def test_results_that_are_not_from_the_prepared_circuits(tmp_path):
    key, qubits = prepare(cirq_state(), tmp_path).keys[0], cirq.LineQubit.range(3)
    for measurement, message in [
        (cirq.measure(*qubits[:2], key=key), "3 qubits"),
        (cirq.measure(*qubits, key="m"), "exactly one from prepare"),
        (cirq.measure(qubits[1], key=f"{key}_1"), "lacks some of its bits"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            sacs.ingest(tmp_path, cirq.Simulator().run(cirq.Circuit(measurement)))

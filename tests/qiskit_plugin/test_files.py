import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import sacs_core as sacs
from sacs_qiskit import ShadowEstimator, from_qiskit
from sacs_qiskit._hooks import sacs_read_results
from support.qiskit_queue import assert_isa, line_device
from support.qiskit_truth import check_backend_samples, tangled, vector_of

BODY = """
gate twist(t) p, q { ry(t) p; cx p, q; }  // dérivé à la main

twist(-0.5) b[0], a[1];
barrier a, b;
sx a[0];
"""
QASM = {
    2: 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg a[2]; qreg b[1]; creg c[2];'
    f"{BODY}measure a -> c;\n",
    3: 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[2] a; qubit[1] b; bit[2] c;'
    f"{BODY}c = measure a;\n",
}
SAVED = {
    "clean": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "minus": lambda text: text.replace("-0.5", "\N{MINUS SIGN}0.5").replace(" a", "\t a").encode(),
    "title": lambda text: ("/* one\ntwo */\n" + text.replace("OPENQASM", "OpenQASM")).encode(),
}


def read(folder, data, name="prep.qasm"):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return sacs.read_circuit(folder / name, plugin="qiskit")


def assert_prepares(circuit, truth):
    assert abs(np.vdot(from_qiskit(circuit).state_vector(), vector_of(truth))) == pytest.approx(1)


@pytest.mark.parametrize("version", QASM)
@pytest.mark.parametrize("saved", SAVED)
def test_qasm_as_people_save_it(tmp_path, version, saved):
    truth = QuantumCircuit(3)
    truth.ry(-0.5, 2)
    truth.cx(2, 1)
    truth.sx(0)
    assert_prepares(read(tmp_path, SAVED[saved](QASM[version])), truth)


def test_a_files_own_definition_wins_over_qiskits(tmp_path):
    text = 'OPENQASM 2.0; include "qelib1.inc"; gate sx p { h p; } qreg q[1]; sx q[0];'
    truth = QuantumCircuit(1)
    truth.h(0)
    assert_prepares(read(tmp_path, text), truth)


@pytest.mark.parametrize("version", QASM)
@pytest.mark.parametrize(
    "fault", ["sy a[0];", "sx a[0] a[1];", "sx a[0]?;", "sx z[0];", "sx a[7];"]
)
def test_an_error_names_the_file_and_the_line(tmp_path, capsys, version, fault):
    with pytest.raises(sacs.SacsError, match=r"prep.qasm, line 8: this is not valid OpenQASM"):
        read(tmp_path, QASM[version].replace("sx a[0];", fault))
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [(QASM[2][:-4], "line 9.*cut off"), ("\n", "empty"), ("OPENQASM 3;\n", "no qubits")],
)
def test_a_cut_off_file_is_reported(tmp_path, text, message):
    with pytest.raises(sacs.SacsError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("writer", [qasm2, qasm3])
def test_what_qiskit_writes(tmp_path, writer):
    circuit = tangled()
    circuit.rzz(0.3, 0, 2)
    circuit.iswap(1, 2)
    assert_prepares(read(tmp_path, writer.dumps(circuit)), circuit)


@pytest.mark.parametrize("qasm", [qasm2, qasm3])
@pytest.mark.parametrize("qubits", [[2], [2, 0]])
@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_matrix_that_went_through_qasm_runs_on_aer(tmp_path, qasm, qubits, is_noisy):
    """It comes back as a custom gate with the name "unitary"."""
    truth, model = tangled(), NoiseModel()
    truth.unitary(random_unitary(2 ** len(qubits), seed=1), qubits)
    if is_noisy:
        model.add_all_qubit_quantum_error(depolarizing_error(1e-12, 1), "sx")
        model.add_all_qubit_quantum_error(depolarizing_error(1e-12, 2), "cz")
    circuit, ensemble = read(tmp_path, qasm.dumps(truth)), sacs.PauliEnsemble(3)
    check_backend_samples("qiskit:aer", circuit, ensemble, vector_of(truth), noise_model=model)


def as_qpy(*circuits):
    stream = io.BytesIO()
    qpy.dump(list(circuits), stream)
    return stream.getvalue()


def test_qpy_keeps_the_layout(tmp_path):
    placed = transpile(tangled(), line_device(), initial_layout=[4, 2, 3], seed_transpiler=1)
    assert_prepares(read(tmp_path, as_qpy(placed), "prep.QPY"), tangled())


def test_routed_qasm_on_physical_qubits_is_never_taken_for_logical_ones(tmp_path):
    placed = transpile(tangled(), line_device(3), initial_layout=[2, 0, 1], seed_transpiler=1)
    circuit = read(tmp_path, qasm3.dumps(placed))
    ours = from_qiskit(circuit, qubits=placed.layout.final_index_layout())
    assert abs(np.vdot(ours.state_vector(), vector_of(tangled()))) == pytest.approx(1)


def test_physical_qubits_keep_their_numbers(tmp_path):
    circuit = read(tmp_path, 'OPENQASM 3; include "stdgates.inc"; x $1; ry(0.5) $2; cx $2, $3;')
    terms, truth = ["Z0", "Z1", "X2 X3"], [1, -1, np.sin(0.5)]
    for each in (circuit, read(tmp_path, as_qpy(circuit), "prep.qpy")):
        with pytest.warns(sacs.SacsWarning, match=r"index 0 in an observable means \$0"):
            np.testing.assert_allclose(sacs.exact_values(each, terms), truth)
    np.testing.assert_allclose(sacs.exact_values(circuit, terms, qubits=range(4)), truth)

    shadow = sacs.collect(circuit, sacs.PauliEnsemble(4), 2, backend=line_device(), seed=1)
    assert shadow.provenance.assignments == (("0", "1", "2", "3"),)
    pub = (circuit, [sacs.PauliSum("Z0 + 3 Z1"), "IIZI"])
    result = ShadowEstimator("builtin", seed=1).run([pub], precision=0.1).result()
    np.testing.assert_allclose(result[0].data.evs, [-2, -1])


def test_bad_qpy(tmp_path):
    for data in (as_qpy(tangled())[:-40], b"not a circuit", b""):
        with pytest.raises(sacs.SacsError, match="prep.qpy: it is not a QPY file"):
            read(tmp_path, data, "prep.qpy")
    with pytest.raises(sacs.SacsError, match="holds 2 circuits"):
        read(tmp_path, as_qpy(tangled(), tangled()), "prep.qpy")


def test_every_kind_of_result_gives_registers_with_bit_0_first():
    circuit = qasm2.loads(
        'OPENQASM 2.0; include "qelib1.inc"; qreg a[2]; qreg b[9]; creg u[2]; creg v[9];'
        "x a[0]; x b[1]; x b[8]; measure a -> u; measure b -> v;"
    )
    sampled = StatevectorSampler().run([circuit, circuit], shots=3).result()
    legacy = [AerSimulator().run(circuit, shots=3, memory=on).result() for on in (True, False)]
    for results in (sampled, list(sampled), legacy, [sampled[0], legacy[1]]):
        first, second = sacs_read_results(results)
        for registers in (first, second):
            assert registers["u"].astype(int).tolist() == [[1, 0]] * 3
            assert registers["v"].astype(int).tolist() == [[0, 1, 0, 0, 0, 0, 0, 0, 1]] * 3
    assert sacs_read_results([{"01": 3}]) is None
    with pytest.raises(sacs.SacsError, match="dict is not a Qiskit result"):
        sacs_read_results([sampled, {"01": 3}])


@pytest.mark.parametrize("on_device", [False, True])
def test_prepared_circuits_go_out_as_qasm_and_come_back_as_a_shadow(tmp_path, on_device):
    circuit = QuantumCircuit(2)
    circuit.initialize([0, 0.6, 0.8j, 0])
    device, ensemble = line_device(3) if on_device else None, sacs.MatchgateEnsemble(2)
    prepared = sacs.prepare(circuit, ensemble, 80, shots=100, out=tmp_path, backend=device, seed=1)
    circuits = [sacs.read_circuit(path, plugin="qiskit") for path in prepared.write_qasm()]
    if on_device:
        assert_isa(circuits[0], device.target)
    results = AerSimulator(seed_simulator=1).run(circuits, shots=100).result()
    result = sacs.estimate(sacs.ingest(tmp_path, results), ["X0 Y1", "Z0"], estimator="hits")
    assert np.all(np.abs(result.value - [0.96, 0.28]) < 4.5 * result.stderr)

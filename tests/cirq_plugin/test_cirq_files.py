import cirq
import cirq_google
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Operator

import sacs_core as sacs
from sacs_cirq import from_cirq
from support.cirq_truth import lopsided, p_value

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM2 = f"""// A title; with a semicolon
{HEADER}qreg r[2];
qreg a[2];
creg c[2];
gate turn(theta, phi) x, y {{ ry(theta/2) x; barrier x, y; cx x, y; rz(-cos(phi)) y; }}
gate twice(theta, phi) y, x {{ turn(phi, 2*theta) x, y; u3(theta, -phi, 0.2) y; }}
h r;
twice(0.3, -1.2) r[1], a[1];
barrier r, a[0];
rx(pi/-2*3) r[0];  // a[0] idles
ry(12.5e-1 - 2^-1*3) a[1];
measure r -> c;
"""
QASM3 = """OPENQASM 3;
include "stdgates.inc";
/* A comment
   on two lines */
qubit[2] r;
qubit lone;
bit[2] c;
gate turn(θ) x, y { ry(θ) x; cx x, y; gphase(0.3); }
h r[1];
turn(π/3) r[1], lone;
barrier;
cp(-0.4) lone, r[0];
U(0.1, 0.2, 0.3) r[0];
c = measure r;
"""


@pytest.fixture
def read(tmp_path):
    def read(contents, name="prep.qasm"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return sacs.read_circuit(path, plugin="cirq")

    return read


def assert_same_as_qiskit(circuit, theirs):
    expected = Operator(theirs.remove_final_measurements(inplace=False).reverse_bits()).data
    cirq.testing.assert_allclose_up_to_global_phase(
        from_cirq(circuit).unitary(), expected, atol=1e-7
    )


def qiskit_reads(text):
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def test_qasm_means_what_it_does_in_qiskit(read):
    assert_same_as_qiskit(read(QASM2), qiskit_reads(QASM2))
    assert_same_as_qiskit(read(QASM3), qasm3.loads(QASM3))
    assert read(QASM3.removeprefix("OPENQASM 3;")) == read(QASM3)


@pytest.mark.parametrize(
    "gate", [g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name != "delay"], ids=lambda g: g.name
)
def test_every_standard_gate(read, gate):
    angles = ",".join(["-1", "7.1", "-2.2", "0.6"][: gate.num_params]).replace(
        "-1", "1", gate.name == "u0"
    )
    qubits = ",".join(f"q[{index}]" for index in reversed(range(gate.num_qubits)))
    text = (
        f"{HEADER}qreg q[{gate.num_qubits}];\n{gate.name}{f'({angles})' * bool(angles)} {qubits};"
    )
    assert_same_as_qiskit(read(text), qiskit_reads(text))


@pytest.mark.parametrize("writer", [qasm2, qasm3], ids=["2", "3"])
def test_what_qiskit_exports(read, writer):
    circuit = QuantumCircuit(3)
    circuit.r(0.3, -0.9, 0)
    circuit.rzx(0.7, 0, 2)
    circuit.append(XXPlusYYGate(-0.4, 1.3), [2, 1])
    circuit.ecr(1, 0)
    circuit.measure_all()
    assert_same_as_qiskit(read(writer.dumps(circuit)), circuit)


def test_version_2_may_use_the_keywords_of_version_3(read):
    text = f"""{HEADER}qreg qubit[2]; creg bit[2];
gate turn(angle, float) input {{ u3(angle, float, 1/2) input; }}
gate link() a, b {{ cx a, b; }}
turn(0.3, 1) qubit[1]; link() qubit[1], qubit[0]; measure qubit -> bit;
"""
    assert_same_as_qiskit(read(text), qiskit_reads(text))


@pytest.mark.parametrize("plugin", ["cirq", "qiskit"])
def test_version_3_refuses_a_quotient_that_the_readers_disagree_on(tmp_path, plugin):
    path = tmp_path / "prep.qasm"
    path.write_text(f"{QASM3}rx(-(1 + 2)/4*pi) lone;\n")
    with pytest.raises(sacs.SacsError, match="line 15: .* Write -3.0/4"):
        sacs.read_circuit(path, plugin=plugin)


def test_version_3_takes_other_quotients(read):
    text = f"{QASM3}rx(6/3 + 1.0/2 + pi*3/4) lone;"
    assert_same_as_qiskit(read(text), qasm3.loads(text))


def test_qubits_are_numbered_as_declared(read):
    circuit = read(f"{HEADER}qreg q[11];\nqreg a[2];\nx q[10];\ny q[2];\nz a[0];")
    assert sorted(circuit.all_qubits()) == cirq.LineQubit.range(13)
    gates = {op.qubits[0].x: op.gate for op in circuit.all_operations() if op.gate != cirq.I}
    assert gates == {10: cirq.X, 2: cirq.Y, 11: cirq.Z}


def test_a_barrier_separates_moments(read):
    a, b = cirq.LineQubit.range(2)
    circuit = read(f"{HEADER}qreg q[2];\nx q[0];\nbarrier q;\nx q[1];")
    assert circuit == cirq.Circuit.from_moments(cirq.X(a), cirq.X(b))


def test_a_condition_covers_a_whole_register(read):
    circuit = read(f"{HEADER}qreg m[1]; qreg q[2]; creg c[1]; x m; measure m -> c; if (c==1) x q;")
    assert abs(cirq.Simulator().simulate(circuit).final_state_vector[0b111]) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them(read, encoding):
    text = ("// caf\u00e9\n" + QASM2.replace("-1.2", "\u20131.2")).replace("\n", "\r\n")
    assert read(text.encode(encoding), "PREP.QASM") == read(QASM2)
    circuit = lopsided(cirq.GridQubit.rect(1, 3))
    assert read(cirq.to_json(circuit).encode(encoding), "prep.json") == circuit


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("hh q[0];\nx q;\n", 'Unknown gate "hh"'),
        ("h q[2];\nx q;\n", "Out of bounds"),
        ("cx q[0];\n\nx q;\n", "cx only takes 2"),
        ("rx(1/0) q[0];\nx q;\n", "division by zero"),
        ("rx(9^9^9^9) q[0];\nx q;\n", ""),
        ("rx(sqrt(-1)) q[0];\nx q;\n", "domain"),
        ("ctrl @ x q[0], q[1];\n", "Qiskit plugin"),
        ("qreg r[1000000000];\n", "at most 100,000"),
        ("cx q[0], q[", "cut off"),
    ],
)
def test_errors_name_the_file_and_line(read, statement, message):
    with pytest.raises(sacs.SacsError, match=f"prep.qasm, line 6: .*{message}"):
        read(f"{HEADER}/* two\nlines */ qreg q[2];\nbarrier;\n{statement}")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.qasm", "", "a.qasm.*OPENQASM"),
        ("a.qasm", HEADER, "a.qasm: it declares no qubits"),
        ("a.json", '{\n"cirq_type": "Circuit",\n"mom', "a.json, line 3: this is not JSON"),
        ("a.json", '{"cirq_type": "Nothing"}', "a.json: Cirq cannot read it"),
        ("a.json", cirq.to_json(cirq.Circuit(cirq.rx(float("nan"))(cirq.q(0)))), "not a finite"),
        ("a.json", "[1]", "holds a list, not a circuit"),
    ],
)
def test_files_with_no_circuit(read, name, text, message):
    with pytest.raises(sacs.SacsError, match=message):
        read(text, name)


def test_json_may_hold_googles_gates(read):
    circuit = cirq.Circuit(cirq_google.SYC(*cirq.GridQubit.rect(1, 2)))
    assert read(cirq.to_json(circuit), "a.json") == circuit


ORDER = [cirq.NamedQubit(name) for name in "cab"]


@pytest.fixture
def prepared(tmp_path):
    circuit, ensemble = lopsided(sorted(ORDER)), sacs.SymmetrizedPauliEnsemble(3)
    return sacs.prepare(
        circuit, ensemble, 4, shots=3000, out=tmp_path / "run", seed=1, qubits=ORDER
    )


def test_prepared_circuits_run_anywhere(prepared):
    results = cirq.Simulator(seed=1).run_batch(prepared.circuits, repetitions=prepared.shots)
    shadow = sacs.ingest(prepared.folder, [results[2:], results[1][0], results[0]])
    assert p_value(shadow, lopsided(sorted(ORDER)), ORDER) > 1e-4


def test_written_qasm_is_standard_and_in_index_order(prepared):
    paths = prepared.write_qasm()
    for path, circuit in zip(paths, prepared.circuits, strict=True):
        assert_same_as_qiskit(
            circuit[:-1].transform_qubits(lambda q: cirq.q(ORDER.index(q))), qasm2.load(path)
        )
    circuits = [sacs.read_circuit(path, plugin="cirq") for path in paths]
    results = cirq.Simulator(seed=1).run_batch(circuits, repetitions=prepared.shots)
    assert p_value(sacs.ingest(prepared.folder, results), lopsided(sorted(ORDER)), ORDER) > 1e-4


def test_noise_cannot_be_written_as_qasm(tmp_path):
    circuit = cirq.Circuit(cirq.amplitude_damp(0.1).on(cirq.q(0)))
    with pytest.raises(sacs.SacsError, match="OpenQASM cannot hold"):
        sacs.prepare(circuit, sacs.PauliEnsemble(1), 1, out=tmp_path).write_qasm()

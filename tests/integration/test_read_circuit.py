import struct

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy

import sacs_core as sacs

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
FEEDBACK = (
    f"{TWO}qreg q[2]; creg m[1]; h q[0]; cx q[0],q[1]; measure q[0] -> m[0]; if(m==1) x q[1];"
    "x q[1];"
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "c.qasm").write_text(text)
        return sacs.read_circuit(tmp_path / "c.qasm", **options)

    return read


def last_z(circuit, backend, **options):
    ensemble = sacs.PauliEnsemble(2)
    shadow = sacs.collect(circuit, ensemble, 12, shots=5, backend=backend, seed=1, **options)
    bits, recipes = sacs.formats.to_pennylane(shadow)
    return set(bits[recipes[:, 1] == 2, 1].tolist())


def test_the_reader_that_can_read_the_file_does(read):
    assert isinstance(read(f"{THREE}ry(sqrt(0.16)) q[0];"), cirq.Circuit)
    circuit = read(f"{THREE}x q[0];\nctrl @ ry(pi) q[0], q[1];")
    assert isinstance(circuit, QuantumCircuit)
    assert last_z(circuit, "builtin") == {1}


@pytest.mark.parametrize("backend", ["qiskit:aer", cirq.Simulator()], ids=["qiskit", "cirq"])
def test_a_file_with_feedback_runs_on_both_sdks(read, backend):
    assert last_z(read(FEEDBACK), backend) == {1}


def test_qubits_by_index_and_by_name(read):
    circuit = read(f"{TWO}qreg q[5]; x q[3];")
    assert last_z(circuit, "builtin", qubits=[4, 3]) == {1}
    assert last_z(circuit, "builtin", qubits=np.array([3, 4])) == {0}
    assert last_z(read(f"{TWO}qreg q[2]; x q[0];"), "builtin", qubits=[cirq.q(1), cirq.q(0)]) == {1}


def test_the_file_never_stands_in_once_it_or_the_circuit_has_changed(read):
    changed = read(FEEDBACK)
    changed.append(cirq.X(cirq.q(1)))
    outdated = read(FEEDBACK)
    with pytest.raises(sacs.SacsError, match="only unitary gates"):
        last_z(changed, "qiskit:aer")
    read(FEEDBACK + "x q[1];")
    with pytest.raises(sacs.SacsError, match="only unitary gates"):
        last_z(outdated, "qiskit:aer")


@pytest.mark.parametrize("plugin", ["cirq", "qiskit", None])
@pytest.mark.parametrize(
    "body",
    ["const float turn = 0.4;", "def f(qubit a) { x a; }", "ry(arccos(0.2)) q[0];", "int k = 2;"],
)
def test_valid_openqasm_that_a_reader_lacks_is_called_unsupported(read, plugin, body):
    with pytest.raises(sacs.SacsError, match="line 4: .*unsupported") as caught:
        read(f"{THREE}{body}\nx q[0];\n", plugin=plugin)
    assert "not valid" not in str(caught.value)


def test_cirq_json_is_bounded(tmp_path):
    circuit = cirq.FrozenCircuit(cirq.X(cirq.q(0)))
    for _ in range(3):
        circuit = cirq.FrozenCircuit(cirq.CircuitOperation(circuit, repetitions=1000))
    cirq.to_json(circuit, tmp_path / "c.json")
    with pytest.raises(sacs.SacsError, match="c.json: with its loops"):
        sacs.read_circuit(tmp_path / "c.json")


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_qpy_is_bounded(tmp_path, version):
    circuit, path = QuantumCircuit(77), tmp_path / "c.qpy"
    with circuit.for_loop(range(10**9)):
        circuit.x(0)
    with path.open("wb") as stream:
        qpy.dump(circuit, stream, version=version)
    with pytest.raises(sacs.SacsError, match="c.qpy: with its loops"):
        sacs.read_circuit(path)
    path.write_bytes(path.read_bytes().replace(struct.pack("!I", 77), struct.pack("!I", 10**6), 1))
    with pytest.raises(sacs.SacsError, match="at most 100,000 qubits"):
        sacs.read_circuit(path)

import subprocess
import sys

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import (
    Operator,
    SparsePauliOp,
    Statevector,
    random_clifford,
    random_unitary,
)
from qiskit.synthesis import LieTrotter
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import pauli_error

import sacs_core as sacs
from sacs_core.circuits.gates import _N_PARAMS
from sacs_core.plugin import as_state
from sacs_qiskit import from_qiskit, to_qiskit
from sacs_qiskit._state import QiskitState
from support.findings import finds
from support.qiskit_truth import check_backend_samples, tangled, vector_of

LINE = {"coupling_map": CouplingMap.from_line(6), "basis_gates": ["cz", "rz", "sx", "x"]}


def assert_same_state(first, second):
    assert abs(np.vdot(first, second)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", [*_N_PARAMS, "unitary"])
def test_every_gate_keeps_its_matrix_both_ways(name):
    if name == "unitary":
        gate = sacs.Gate.from_matrix(random_unitary(4, seed=1).data)
    else:
        gate = sacs.Gate(name, (0.3, 0.8, -0.45)[: _N_PARAMS[name]])
    ours = sacs.Circuit(3, [gate.on(*(2, 0)[: gate.n_qubits])])
    theirs = to_qiskit(ours)
    assert Operator(theirs).reverse_qargs().equiv(ours.unitary())
    assert Operator(from_qiskit(theirs).unitary()).equiv(ours.unitary())


def awkward_circuit():
    """Two registers, an idle qubit, and instructions that no simulator has by name."""
    circuit = QuantumCircuit(QuantumRegister(3, "b"), QuantumRegister(2, "a"))
    circuit.initialize([0.6, 0, 0.48j, 0.64], [2, 0])
    circuit.ry(0.7, 1)
    circuit.ccx(0, 1, 4)
    circuit.barrier()
    circuit.delay(10, 3)
    circuit.cx(4, 1, ctrl_state=0)
    circuit.append(random_clifford(2, seed=3), [4, 0])
    circuit.unitary(random_unitary(8, seed=2), [1, 4, 2])
    circuit.append(library.PauliEvolutionGate(SparsePauliOp("XYZ"), 0.3), [0, 2, 4])
    circuit.append(library.SGate().control(1, annotated=True), [2, 1])
    impostor = QuantumCircuit(1, name="h")
    impostor.rx(0.4, 0)
    circuit.append(impostor.to_gate(), [1])
    return circuit


def test_an_awkward_circuit_gives_one_state_in_the_ir_and_on_aer():
    circuit = awkward_circuit()
    vector = vector_of(circuit)
    circuit.measure_all()
    before = circuit.copy()
    assert_same_state(from_qiskit(circuit).state_vector(), vector)
    check_backend_samples("qiskit:aer", circuit, sacs.PauliEnsemble(5), vector, shots=1000)
    assert circuit == before


@pytest.mark.parametrize(
    "name", ["barrier", "delay", "global_phase", "measure", "reset", "save_half", "set_up"]
)
def test_a_subcircuit_may_have_the_name_of_an_instruction(name):
    circuit, truth = tangled(), tangled()
    inner, outer = tangled(2), QuantumCircuit(2)
    inner.name, inner.global_phase = name, 0.3
    outer.append(inner.to_gate(), [1, 0])
    circuit.append(outer.to_gate(), [0, 1])
    circuit.append(inner.to_gate(), [2, 0])
    vector = vector_of(truth.compose(inner, [1, 0]).compose(inner, [2, 0]))
    state = as_state(circuit)
    ours = state.to_circuit().state_vector() * np.exp(1j * state._global_phase())
    np.testing.assert_allclose(ours, vector, atol=1e-12)
    check_backend_samples("qiskit:aer", circuit, sacs.PauliEnsemble(3), vector)


def test_final_measurements_do_not_reorder_the_qubits():
    circuit = tangled()
    circuit.add_register(ClassicalRegister(3))
    circuit.measure([0, 1], [2, 0])
    circuit.barrier()
    circuit.measure(2, 1)
    assert from_qiskit(circuit) == from_qiskit(tangled())


def test_qubits_gives_another_order():
    circuit = tangled()
    reordered = from_qiskit(circuit, qubits=[circuit.qubits[2], 0, 1]).state_vector()
    assert_same_state(reordered, vector_of(circuit).reshape(2, 2, 2).transpose(2, 0, 1).ravel())
    for qubits, message in [([0, 0, 1], "twice"), ([0, 1, 3], "not in"), ([0, 1], "not measured")]:
        with pytest.raises(sacs.SacsError, match=message):
            from_qiskit(circuit, qubits=qubits)


def test_a_transpiled_circuit_comes_back_on_its_logical_qubits():
    circuit = tangled(4)
    circuit.swap(0, 3)
    routed = transpile(circuit, **LINE, initial_layout=[4, 2, 3, 1], seed_transpiler=1)
    assert_same_state(from_qiskit(routed).state_vector(), vector_of(circuit))


def test_a_circuit_transpiled_with_its_measurements_is_doubted():
    circuit = QuantumCircuit(1)
    circuit.sx(0)
    circuit.s(0)
    measured = transpile(circuit.measure_all(inplace=False), **LINE)
    with finds("transpiled_with_measurements", "before transpiling"):
        as_state(measured)


def test_unbound_parameters_are_named():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("tilt"), 0)
    with pytest.raises(sacs.SacsError, match="unbound parameters: tilt.*assign_parameters"):
        sacs.collect(circuit, sacs.PauliEnsemble(1), 10)


@pytest.mark.parametrize("name", ["measure", "reset", "if_else", "quantum_channel"])
def test_the_ir_refuses_what_is_not_a_gate(name):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    if name == "if_else":
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.x(1)
    elif name == "quantum_channel":
        circuit.append(pauli_error([("X", 0.5), ("I", 0.5)]), [0])
    else:
        circuit.measure(0, 0) if name == "measure" else circuit.reset(0)
        circuit.h(0)
    with pytest.raises(sacs.SacsError, match=f"'{name}'.*qiskit:aer"):
        from_qiskit(circuit)


@pytest.mark.parametrize("cover", ["subcircuit", "box", "identity", "save"])
def test_nothing_hides_a_final_measurement(cover):
    circuit = tangled()
    circuit.add_register(ClassicalRegister(3))
    readout = QuantumCircuit(3, 3)
    readout.measure([0, 1, 2], [2, 0, 1])
    if cover == "subcircuit":
        circuit.append(readout, circuit.qubits, circuit.clbits)
    elif cover == "box":
        circuit.box(readout, circuit.qubits, circuit.clbits)
    else:
        circuit.compose(readout, inplace=True)
        circuit.id(0) if cover == "identity" else circuit.save_statevector()
    vector = vector_of(tangled())
    assert_same_state(from_qiskit(circuit).state_vector(), vector)
    check_backend_samples("qiskit:aer", circuit, sacs.PauliEnsemble(3), vector)


def test_boxes_and_counted_loops_are_spelled_out():
    circuit, plain = tangled(), tangled()
    with circuit.for_loop([1, 3]) as step:
        with circuit.box():
            circuit.cx(2, 0)
        circuit.rx(step, 2)
    for step in (1, 3):
        plain.cx(2, 0)
        plain.rx(step, 2)
    assert_same_state(from_qiskit(circuit).state_vector(), vector_of(plain))


def test_an_evolution_that_becomes_one_trotter_step_is_doubted():
    def evolved(terms, **options):
        circuit = tangled()
        circuit.append(library.PauliEvolutionGate(SparsePauliOp(terms), **options), [0, 2])
        return from_qiskit(circuit)

    with finds("one_trotter_step", "one Trotter step"):
        evolved(["XY", "IZ"])
    evolved(["XY", "ZZ"])
    evolved(["XY", "IZ"], synthesis=LieTrotter(reps=5))


def test_a_statevector_keeps_its_qubits():
    ensemble = sacs.PauliEnsemble(3)
    check_backend_samples("builtin", Statevector(tangled()), ensemble, vector_of(tangled()))


def test_wrong_types_are_refused():
    with pytest.raises(sacs.SacsError, match="takes a QuantumCircuit"):
        from_qiskit(sacs.Circuit(1))
    with pytest.raises(sacs.SacsError, match="takes a sacs_core.Circuit"):
        to_qiskit(QuantumCircuit(1))


FINGERPRINTED = """
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit_aer.noise import pauli_error
from sacs_core.plugin import as_state

def fingerprint(angle=0.3, rate=0.25, value=1, qubit=1):
    inner = QuantumCircuit(2)
    inner.rzx(angle, 0, 1)
    circuit = QuantumCircuit(2, 1)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.append(pauli_error([("X", rate), ("I", 1 - rate)]), [0])
    circuit.measure(0, 0)
    flag = circuit.add_var("flag", expr.lift(circuit.clbits[0]))
    with circuit.if_test((0, value)), circuit.if_test(flag):
        circuit.x(qubit)
    return as_state(circuit).fingerprint()
"""


def test_a_fingerprint_is_the_same_in_another_process_and_sees_every_change():
    scope = {}
    exec(FINGERPRINTED, scope)
    fingerprint = scope["fingerprint"]
    changed = {
        fingerprint(**{k: v})
        for k, v in {"angle": 0.31, "rate": 0.2, "value": 0, "qubit": 0}.items()
    }
    assert len(changed | {fingerprint()}) == 5
    command = [sys.executable, "-c", FINGERPRINTED + "print(fingerprint())"]
    assert subprocess.check_output(command, text=True).strip() == fingerprint()


def test_finding_the_plugin_does_not_import_qiskit():
    code = "import sys, sacs_qiskit._hooks as h; h.sacs_backends(); print('qiskit' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", ["initialize", "state_preparation", "unitary"])
def test_a_folder_tells_subcircuits_apart_that_have_the_name_of_qiskits_own(
    name, tmp_path, monkeypatch
):
    def collect(angle, folder, settings=10):
        inner, circuit = QuantumCircuit(1, name=name), QuantumCircuit(1)
        inner.ry(angle, 0)
        circuit.append(inner.to_gate(), [0])
        return sacs.collect(circuit, sacs.PauliEnsemble(1), settings, seed=1, out=tmp_path / folder)

    collect(0.1, "new")
    with pytest.raises(sacs.SacsError, match="another experiment"):
        collect(3, "new")

    with monkeypatch.context() as patch:
        patch.setattr(QiskitState, "fingerprint", QiskitState._earlier_fingerprint)
        begun = collect(0.1, "old")
    with finds("unrecorded_subcircuit"):
        assert collect(0.1, "old", settings=20)[:10] == begun

import subprocess
import sys

import cirq
import numpy as np
import pytest
import sympy

import sacs_core as sacs
from sacs_cirq import from_cirq, to_cirq
from sacs_core.circuits.gates import _N_PARAMS
from sacs_core.plugin import as_state
from support.cirq_truth import lopsided
from support.findings import finds

LINE = a, b, c = cirq.LineQubit.range(3)
GATES = [sacs.Gate(name, (0.3, -1.1, 0.8)[:count]) for name, count in _N_PARAMS.items()]
GATES += [sacs.Gate.from_matrix(cirq.testing.random_unitary(d, random_state=d)) for d in (2, 4)]


def same_up_to_phase(first, second):
    return cirq.allclose_up_to_global_phase(first, second, atol=1e-7)


@pytest.mark.parametrize("gate", GATES, ids=str)
def test_every_gate_keeps_its_matrix(gate):
    circuit = sacs.Circuit(3, [gate.on(*(2, 0)[: gate.n_qubits])])
    np.testing.assert_allclose(to_cirq(circuit).unitary(LINE), circuit.unitary(), atol=1e-12)
    back = from_cirq(to_cirq(circuit), qubits=LINE)
    assert same_up_to_phase(back.unitary(), circuit.unitary())
    native = to_cirq(circuit, gateset="sqrt_iswap")
    assert same_up_to_phase(native.unitary(LINE), circuit.unitary())
    for operation in native.all_operations():
        assert isinstance(operation.gate, cirq.PhasedXZGate) or operation.gate == cirq.ISWAP**0.5


class OnlyAMatrix(cirq.Gate):
    def _num_qubits_(self):
        return 3

    def _unitary_(self):
        return cirq.testing.random_unitary(8, random_state=5)


@pytest.mark.parametrize(
    "operation",
    [
        cirq.CCX(c, a, b) ** 0.3,
        cirq.CSWAP(b, c, a),
        OnlyAMatrix().on(b, a, c),
        cirq.MatrixGate(cirq.unitary(OnlyAMatrix())).on(c, a, b),
        cirq.MatrixGate(cirq.unitary(cirq.ry(0.3)).astype(np.complex64)).on(b),
        cirq.ry(0.3)(a).controlled_by(c, b, control_values=[0, 1]),
        cirq.qft(c, a, b),
        cirq.PauliStringPhasor(cirq.X(a) * cirq.Y(b) * cirq.Z(c), exponent_neg=0.3),
        -cirq.X(a) * cirq.Y(c),
        cirq.global_phase_operation(1j),
        cirq.global_phase_operation(1j).controlled_by(b),
        cirq.wait(a, nanos=5),
        cirq.Y(b).with_tags("mine") ** 0.4,
        cirq.CircuitOperation(lopsided([c, a, b]).freeze(), repetitions=-2).with_tags("mine"),
        cirq.rx(sympy.pi / 3)(a),
    ],
    ids=lambda operation: type(operation.gate).__name__,
)
def test_any_unitary_operation_converts(operation):
    circuit = lopsided(LINE) + operation
    expected = cirq.resolve_parameters(circuit, {"unused": 0}).unitary()
    assert same_up_to_phase(from_cirq(circuit).unitary(), expected)


DIAGONAL = cirq.ThreeQubitDiagonalGate([0.1, 0.5, 0.9, 2, 3, 0.3, 0.2, 1])
ON_TRUE = cirq.ry(0.8)(a).controlled_by(b, control_values=[True])


@pytest.mark.parametrize(
    "operation",
    [
        ON_TRUE,
        cirq.H(c).controlled_by(b, control_values=[False]).with_tags("mine"),
        cirq.ControlledGate(cirq.Y, control_values=cirq.SumOfProducts([[True, False]]))(c, a, b),
        cirq.UniformSuperpositionGate(5, 3)(c, a, b),
        DIAGONAL(a, c, b),
        DIAGONAL(c, a, b).controlled_by(cirq.LineQubit(3), control_values=[0]),
        cirq.CircuitOperation(cirq.FrozenCircuit(ON_TRUE, DIAGONAL(b, a, c)), repetitions=2),
    ],
    ids=["True", "False", "sum", "decomposed", "diagonal", "controlled diagonal", "subcircuit"],
)
def test_operations_whose_matrix_or_decomposition_cirq_gets_wrong(operation):
    circuit = lopsided(LINE) + operation
    expected = circuit.final_state_vector(dtype=complex)
    assert same_up_to_phase(from_cirq(circuit).state_vector(), expected)
    backend = sacs.get_backend("cirq:qsim", gateset=cirq.CZTargetGateset())
    runner = backend.prepare(as_state(circuit), sacs.PauliEnsemble(len(circuit.all_qubits())))
    assert same_up_to_phase(runner.preparation.final_state_vector(dtype=complex), expected)


def test_moments_are_kept_both_ways():
    circuit = cirq.Circuit.from_moments(cirq.H(a), cirq.X(b), cirq.CZ(a, b))
    assert to_cirq(from_cirq(circuit)) == circuit


@pytest.mark.parametrize(
    "qubits",
    [
        cirq.LineQubit.range(8, 11),
        [cirq.GridQubit(2, 9), cirq.GridQubit(2, 10), cirq.GridQubit(10, 1)],
        [cirq.NamedQubit(name) for name in ("q2", "q10", "r")],
    ],
)
def test_qubits_are_sorted_unless_ordered(qubits):
    circuit = lopsided(qubits)
    assert as_state(circuit).qubit_labels == tuple(map(str, qubits))
    for order in (None, qubits[::-1]):
        expected = circuit.final_state_vector(qubit_order=order or qubits, dtype=complex)
        assert same_up_to_phase(from_cirq(circuit, qubits=order).state_vector(), expected)


def test_gaps_in_a_line_idle():
    circuit = cirq.Circuit(cirq.X(a), cirq.X(c))
    assert abs(as_state(circuit, 3).to_vector()[0b101]) == 1
    assert as_state(circuit, 2).qubits == (a, c)
    assert as_state(cirq.Circuit(), 2).qubits == (a, b)


MEASURED = {
    "together": cirq.Circuit(cirq.H(a), cirq.measure(a, b)),
    "early": cirq.Circuit(cirq.measure(b), cirq.H(a), cirq.measure(a, invert_mask=(True,))),
    "twice": cirq.Circuit(cirq.H(a), cirq.measure(a, b, key="x"), cirq.measure(a, key="y")),
    "pauli": cirq.Circuit(cirq.H(a), cirq.measure_single_paulistring(cirq.X(a) * cirq.Y(b))),
    "nested": cirq.Circuit(
        cirq.CircuitOperation(
            cirq.FrozenCircuit(
                cirq.H(a), cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(a, b)))
            )
        )
    ),
}


@pytest.mark.parametrize("circuit", MEASURED.values(), ids=MEASURED)
def test_final_measurements_are_dropped(circuit):
    before = circuit.copy()
    state = as_state(circuit)
    assert (state.circuit, state.qubits) == (cirq.Circuit(cirq.H(a)), (a, b))
    assert circuit == before


def test_noise_after_a_final_measurement_does_not_make_it_a_middle_one():
    noise, bare = cirq.depolarize(0.1), cirq.Circuit(cirq.H(a), cirq.CZ(a, b))
    noisy = (bare + cirq.measure(a, b)).with_noise(noise)
    assert as_state(noisy).circuit == bare.with_noise(noise)


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.depolarize(0.1)(a)], "noise channel.*Cirq backend"),
        ([cirq.X(a).with_probability(0.5)], "noise channel"),
        ([cirq.CircuitOperation(cirq.FrozenCircuit(cirq.bit_flip(0.1)(a)))], "noise channel"),
        ([cirq.H(a), cirq.reset(a)], "a reset"),
        ([cirq.measure(a), cirq.H(a)], "mid-circuit measurement"),
        ([cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")], "mid-circuit"),
        ([cirq.X(a) ** sympy.Symbol("t")], "unbound parameters: t"),
        ([cirq.IdentityGate(qid_shape=(3,)).on(cirq.LineQid(0, 3))], "3 levels"),
        ([], "no qubits"),
    ],
)
def test_what_is_not_unitary_is_refused(operations, message):
    with pytest.raises(sacs.SacsError, match=message):
        from_cirq(cirq.Circuit(operations))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_state(cirq.Circuit(cirq.X(cirq.q(1, 1))), 2), "idle ones too, in qubits="),
        (lambda: as_state(cirq.Circuit(cirq.X(cirq.q(5))), 2), "idle ones too, in qubits="),
        (lambda: from_cirq(lopsided(LINE), qubits=[a, b]), r"also acts on q\(2\)"),
        (lambda: from_cirq(lopsided(LINE), qubits=[a, b, c, a]), "twice"),
        (lambda: from_cirq(lopsided(LINE), qubits={a, b, c}), "in order"),
        (lambda: from_cirq(lopsided(LINE), qubits=[0, 1, 2]), "such as"),
        (lambda: from_cirq(sacs.Circuit(1)), "Expected a cirq.Circuit"),
        (lambda: to_cirq(cirq.Circuit()), "Expected a sacs_core.Circuit"),
        (lambda: to_cirq(sacs.Circuit(1), gateset="cz"), "Unknown gateset"),
        (lambda: to_cirq(sacs.Circuit(1), qubits=LINE), "has 3"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sacs.SacsError, match=message):
        call()


def test_fingerprints_tell_circuits_apart():
    base = lopsided(LINE)
    circuits = [
        base,
        base + cirq.Moment(),
        lopsided([a, c, b]),
        lopsided(cirq.LineQubit.range(1, 4)),
    ]
    extras = [cirq.rx(0.1), cirq.rx(0.2), cirq.bit_flip(0.1), cirq.bit_flip(0.2)]
    circuits += [base + gate(a) for gate in extras]
    circuits += [base + cirq.wait(a, nanos=time) for time in (1, 2)]
    assert len({as_state(circuit).fingerprint() for circuit in circuits}) == len(circuits)
    assert as_state(base + cirq.measure(*LINE)).fingerprint() == as_state(base).fingerprint()


IMPORTS_NO_SDK = """
import sys
from sacs_core.backends.registry import registry
assert {"cirq:qsim", "cirq:rainbow", "cirq:weber"} <= set(registry().backends())
assert registry().ask("sacs_read_results", results=[{}]) is None
assert "cirq" not in sys.modules
"""
PRINTS_FINGERPRINTS = """
import cirq
from sacs_core import get_backend
from sacs_core.plugin import as_state
class Mine(cirq.Gate):
    _num_qubits_ = lambda self: 1
    _unitary_ = lambda self: cirq.unitary(cirq.T)
class Noise(cirq.NoiseModel):
    def __init__(self):
        self.gate = Mine()
    noisy_operation = lambda self, operation: operation
circuit = cirq.Circuit(Mine().on_each(set(cirq.NamedQubit.range(5, prefix="n"))))
print(as_state(circuit).fingerprint(), get_backend("cirq:qsim", noise_model=Noise()).describe())
"""


def test_cirq_is_imported_late_and_fingerprints_hold_across_processes(capsys):
    command = [sys.executable, "-c", IMPORTS_NO_SDK + PRINTS_FINGERPRINTS]
    exec(PRINTS_FINGERPRINTS, {"__name__": "__main__"})
    assert subprocess.check_output(command, text=True) == capsys.readouterr().out


@pytest.mark.parametrize("backend", ["builtin", "cirq:rainbow"])
def test_a_circuit_may_start_with_resets(backend):
    circuit = cirq.Circuit(cirq.X(a), cirq.ISWAP(a, b) ** 0.3)
    plain, reset = (
        sacs.collect(each, sacs.PauliEnsemble(2), 50, backend=backend, seed=1)
        for each in (circuit, cirq.Circuit(cirq.reset_each(a, b)) + circuit)
    )
    assert np.array_equal(plain.bits, reset.bits)


@pytest.mark.parametrize(
    "operation",
    [
        cirq.PhasedXZGate(x_exponent=np.nan, z_exponent=0, axis_phase_exponent=0).on(a),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.FSimGate(0.1, np.nan).on(a, b))),
    ],
    ids=["native", "nested"],
)
def test_an_angle_that_is_not_a_number_is_refused(operation):
    with pytest.raises(sacs.SacsError, match="not finite"):
        sacs.collect(cirq.Circuit(operation), sacs.PauliEnsemble(2), 1, backend="cirq:rainbow")


def test_measure_warns_where_an_index_is_not_the_line_qubit_of_that_number():
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.H(a), cirq.X(c))
    with finds("qubit_order", r"index 1 in an observable means q\(2\)"):
        assert sacs.measure(circuit, "Z1", snapshots=100).value == -1
    assert sacs.measure(circuit, "Z1", snapshots=100, qubits=[a, b, c]).value == 1
    assert sacs.measure(circuit, cirq.Z(c), snapshots=100).value == -1

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from sacs_core import Circuit, Gate, SacsError, lower_to_sqrt_iswap
from sacs_core.compiler.kak import interaction, kak
from support.two_qubit import awkward_coordinates, distance_up_to_phase, dressed


def lowered(n_qubits, *operations):
    """Lower a circuit, and check the gate set and the unitary on the way."""
    circuit = Circuit(n_qubits, operations)
    result = lower_to_sqrt_iswap(circuit)
    assert {operation.gate.name for operation in result.operations} <= {"phxz", "sqrt_iswap"}
    assert distance_up_to_phase(result.unitary(), circuit.unitary()) < 2e-11
    return result


def lower_gate(gate):
    return lower_to_sqrt_iswap(Circuit(gate.n_qubits, [gate.on(*range(gate.n_qubits))]))


def cost(matrix):
    return lowered(2, Gate.from_matrix(matrix).on(0, 1)).count(2)


def only_z_rotations(circuit):
    return all(op.gate.params[0] == 0 for op in circuit.operations if op.gate.name == "phxz")


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (Gate("rxx", (np.pi,)), 0),
        (Gate("cphase", (0,)), 0),
        (Gate("hop", (np.pi,)), 0),
        (Gate("sqrt_iswap"), 1),
        (Gate("givens", (np.pi / 4,)), 1),
        (Gate("cx"), 2),
        (Gate("cz"), 2),
        (Gate("rxx", (np.pi / 2,)), 2),
        (Gate("cphase", (-0.8,)), 2),
        (Gate("cphase", (1e-9,)), 2),
        (Gate("swap"), 3),
    ],
    ids=str,
)
@pytest.mark.parametrize("qubits", [(0, 1), (2, 0)])
def test_named_gates_take_the_fewest(gate, expected, qubits):
    assert lowered(3, gate.on(*qubits)).count(2) == expected


def test_random_gates_take_as_many_as_cirq_needs():
    cirq = pytest.importorskip("cirq")
    for unitary in unitary_group.rvs(4, size=60, random_state=0):
        theirs = cirq.two_qubit_matrix_to_sqrt_iswap_operations(*cirq.LineQubit.range(2), unitary)
        assert cost(unitary) == sum(len(operation.qubits) == 2 for operation in theirs)


def test_degenerate_and_nearly_degenerate_gates_are_exact():
    rng = np.random.default_rng(1)
    for coordinates in awkward_coordinates(rng):
        assert cost(interaction(coordinates)) <= 3
        assert cost(dressed(coordinates, rng)) <= 3


def test_one_qubit_gates_around_a_sqrt_iswap_cost_no_more():
    rng = np.random.default_rng(2)
    assert cost(dressed((0, 0, 0), rng)) == 0
    assert cost(dressed((np.pi / 8, 0, -np.pi / 8), rng)) == 1


def test_matchgates_take_two():
    order = np.ix_([0, 2, 3, 1], [0, 2, 3, 1])
    for even, odd in unitary_group.rvs(2, size=40, random_state=3).reshape(20, 2, 2, 2):
        odd = odd * np.sqrt(np.linalg.det(even) / np.linalg.det(odd))
        assert cost(block_diag(even, odd)[order]) == 2


@pytest.mark.parametrize(("name", "count"), [("sqrt_iswap", 1), ("iswap", 2)])
def test_iswap_needs_no_one_qubit_gates(name, count):
    assert lower_gate(Gate(name)) == Circuit(2, [Gate("sqrt_iswap").on(0, 1)] * count)


@pytest.mark.parametrize("name", ["hop", "givens"])
@pytest.mark.parametrize("angle", [0.2, -1.1, 2.9, 1e-9, np.pi / 2, np.pi / 2 - 1e-9, np.pi - 1e-7])
def test_hopping_takes_two_with_z_rotations_only(name, angle):
    circuit = lowered(2, Gate(name, (angle,)).on(0, 1))
    assert circuit.count(2) == 2
    assert only_z_rotations(circuit)


def test_fused_hopping_keeps_to_z_rotations():
    givens, hop = Gate("givens", (0.3,)), Gate("hop", (0.5,))
    circuit = lowered(2, givens.on(0, 1), Gate("t").on(1), hop.on(1, 0))
    assert circuit.count(2) == 2
    assert only_z_rotations(circuit)


def test_gates_on_one_pair_are_fused_across_gates_elsewhere():
    cx = Gate("cx")
    assert lowered(4, cx.on(0, 1), cx.on(2, 3), cx.on(1, 0), cx.on(0, 1)).count(2) == 3 + 2


def test_nested_inverses_cancel():
    half = [Gate("h").on(0), Gate("cx").on(0, 1), Gate("cz").on(1, 2), Gate("swap").on(2, 3)]
    assert lowered(4, *half, *reversed(half)).depth == 0


@pytest.mark.parametrize("angle", [0, 1e-13, 1e-9, 1, np.pi - 1e-9, np.pi])
def test_one_qubit_gates_merge(angle):
    gates = [Gate("t"), Gate("ry", (angle,)), Gate("rz", (0.3,))]
    assert lowered(1, *(gate.on(0) for gate in gates)).depth == 1


def test_gates_come_as_early_as_they_can():
    late = Circuit(3, [Gate("iswap").on(0, 1)]) + Circuit(3, [Gate("h").on(2)])
    assert [len(moment) for moment in lower_to_sqrt_iswap(late).moments] == [2, 1]


@pytest.mark.parametrize("seed", range(10))
def test_random_circuits(seed):
    rng = np.random.default_rng(seed)
    gates = [Gate(name) for name in ("h", "t", "y", "cx", "cz", "swap", "iswap", "sqrt_iswap")]
    gates += [Gate(name, (rng.normal(),)) for name in ("rx", "ryy", "hop", "givens", "cphase")]
    gates += [Gate.from_matrix(unitary_group.rvs(4, random_state=rng))]
    picks = [gates[index] for index in rng.integers(len(gates), size=40)]
    circuit = lowered(3, *(gate.on(*rng.permutation(3)[: gate.n_qubits]) for gate in picks))
    for qubit in range(3):
        widths = "".join(str(len(op.qubits)) for op in circuit.operations if qubit in op.qubits)
        assert "11" not in widths


def test_a_gate_rounded_to_nine_digits_is_lowered():
    matrix = unitary_group.rvs(4, random_state=4).round(9)
    assert distance_up_to_phase(lower_gate(Gate.from_matrix(matrix)).unitary(), matrix) < 1e-8


def test_identities_vanish_and_a_phase_is_one_gate():
    assert lower_gate(Gate("rz", (2 * np.pi,))) == Circuit(1)
    assert lower_gate(Gate("s")) == Circuit(1, [Gate("phxz", (0, 0.5, 0)).on(0)])


def test_only_circuits_are_lowered():
    with pytest.raises(SacsError, match="not a list"):
        lower_to_sqrt_iswap([Gate("h").on(0)])


def test_rounding_does_not_choose_among_equal_decompositions():
    """The forms of a three-gate block differ in what they make of a stray controlled phase."""
    forms = set()
    for shift in np.random.default_rng(0).normal(0, 1e-15, (12, 3)):
        gate = Gate.from_matrix(interaction(np.array([0.3, 0.2, -0.2]) + shift))
        middle = lower_to_sqrt_iswap(Circuit(2, [gate.on(0, 1)])).moments[3:6]
        forms.add(round(kak(Circuit.from_moments(2, middle).unitary()).coordinates[0], 6))
    assert len(forms) == 1

import cirq
import ffsim
import numpy as np
import openfermion as of
import pytest

from sacs_core import FermionSum, MajoranaSum, MatrixObservable, PauliSum, SacsError
from sacs_core.operators.foreign import convert_known
from sacs_core.operators.qubits import qubit_index


def convert(observable, labels=(), n_qubits=4):
    return convert_known(observable, labels=labels, n_qubits=n_qubits)


def test_plain_values():
    kinds = [type(convert(value)) for value in ("Z0", "g0 g1", "[0^ 1]", "[X0]", 2.5)]
    assert kinds == [PauliSum, MajoranaSum, FermionSum, PauliSum, PauliSum]
    assert convert([1, 2]) is None
    assert convert(cirq.X(cirq.q(0))) is None


def test_a_class_without_a_module_is_no_operator():
    gate = type("Singleton", (), {"__module__": None})()  # As Qiskit makes XGate().
    assert convert(gate) is None
    with pytest.raises(SacsError, match="not Singleton"):
        PauliSum(gate)


@pytest.mark.parametrize(
    "operator",
    [
        of.QubitOperator("X0 Y3", 0.5 - 2j) + of.QubitOperator("Z1", -1e-3) + of.QubitOperator(""),
        of.FermionOperator("0 3^ 1 0^", 1 + 2j) + of.FermionOperator("2^", -1j),
        of.MajoranaOperator((0, 3), 2j)
        + of.MajoranaOperator((5,), -1.5)
        + of.MajoranaOperator((1, 2, 7), 0.3)
        + of.MajoranaOperator((0, 1, 4, 6), 1 - 1j)
        + of.MajoranaOperator((), 4),
    ],
)
def test_openfermion_operators_and_their_text(operator):
    on_qubits = operator if isinstance(operator, of.QubitOperator) else of.jordan_wigner(operator)
    expected = of.get_sparse_operator(on_qubits, 4).toarray()
    for ours in (convert(operator), convert(str(operator)), PauliSum(operator)):
        np.testing.assert_allclose(ours.to_matrix(4), expected, atol=1e-12)


def test_interaction_operator_without_any_symmetry():
    rng = np.random.default_rng(1)
    one, two = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ([4] * 2, [4] * 4))
    operator = of.InteractionOperator(0.3, one, two)
    expected = of.get_sparse_operator(of.get_fermion_operator(operator)).toarray()
    np.testing.assert_allclose(convert(operator).to_matrix(), expected, atol=1e-12)
    assert convert(of.InteractionRDM(one, two)) is None


def test_an_interaction_operator_keeps_the_pairing_that_was_added_to_it():
    parts = of.random_interaction_operator(4, seed=1), of.random_quadratic_hamiltonian(4, seed=2)
    expected = sum(of.get_sparse_operator(each).toarray() for each in parts)
    np.testing.assert_allclose(convert(parts[0] + parts[1]).to_matrix(), expected, atol=1e-12)


def test_ffsim_operators_on_a_complex_state():
    norb, nelec = 3, (2, 1)
    state = ffsim.random.random_state_vector(ffsim.dim(norb, nelec), seed=2)
    qubits = ffsim.qiskit.ffsim_vec_to_qiskit_vec(state, norb, nelec).reshape([2] * 6).T.ravel()
    partial = {(ffsim.cre_b(1), ffsim.cre_a(0), ffsim.des_b(0), ffsim.des_a(1)): 1 + 2j}
    for operator in (
        ffsim.random.random_molecular_hamiltonian(norb, seed=3),
        ffsim.fermion_operator(ffsim.random.random_molecular_hamiltonian(norb, seed=4)),
        ffsim.FermionOperator(partial),
    ):
        expected = np.vdot(state, ffsim.linear_operator(operator, norb, nelec) @ state)
        matrix = convert(operator, n_qubits=6).to_matrix(6)
        assert np.vdot(qubits, matrix @ qubits) == pytest.approx(expected, abs=1e-10)


def test_ffsim_operators_must_fit_the_system():
    number = ffsim.FermionOperator({(ffsim.cre_b(2), ffsim.des_b(2)): 1})
    for n_qubits in (4, 7):
        with pytest.raises(SacsError, match="two halves"):
            convert(number, n_qubits=n_qubits)
    with pytest.raises(SacsError, match="needs 4 qubits"):
        convert(ffsim.random.random_molecular_hamiltonian(2, seed=0), n_qubits=6)


def test_a_matrix_on_named_qubits():
    qubits = [cirq.GridQubit(5, 1), cirq.LineQubit(0), cirq.NamedQubit("a")]
    labels = [str(qubit) for qubit in qubits]
    matrix = np.kron(cirq.unitary(cirq.Y), cirq.unitary(cirq.Z))
    assert convert(MatrixObservable(matrix, ["a", qubits[1]]), labels) == PauliSum("Y2 Z1")
    assert [qubit_index(qubit, labels) for qubit in (*qubits, np.int64(0))] == [0, 1, 2, 0]
    assert qubit_index(cirq.LineQubit(3), []) == 3


@pytest.mark.parametrize(
    ("qubit", "labels", "message"),
    [
        ("q(0)", ["a", "b"], "are a, b"),
        ("a", [], "no names"),
        ("a", ["a", "a"], "Several"),
        (-1, [], "at least 0"),
        (True, [], "whole number"),
    ],
)
def test_unknown_qubits(qubit, labels, message):
    with pytest.raises(SacsError, match=message):
        qubit_index(qubit, labels)

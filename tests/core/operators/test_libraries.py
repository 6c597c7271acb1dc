"""Each library's operators, against that library's own matrices."""

import subprocess
import sys

import ffsim
import numpy as np
import openfermion as of
import pennylane as qml
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit_nature.second_q import hamiltonians, mappers
from qiskit_nature.second_q import operators as nature

from sacs_core import FermionSum, PauliSum, SacsError
from sacs_core.operators.foreign import convert_known
from support.findings import finds


def convert(operator, n_qubits=3, labels=()):
    return convert_known(operator, labels=labels, n_qubits=n_qubits)


def assert_matrix(operator, expected):
    n = len(expected).bit_length() - 1
    np.testing.assert_allclose(convert(operator, n).to_matrix(n), expected, atol=1e-11)


def random(*shape):
    return np.random.default_rng(sum(shape)).normal(size=(*shape, 2)) @ [1, 1j]


M = random(3, 3)
HERMITIAN, REAL = M + M.conj().T, (M + M.T).real


@pytest.mark.parametrize(
    "operator",
    [
        of.QuadraticHamiltonian(HERMITIAN, M - M.T, constant=0.3, chemical_potential=0.7),
        of.DiagonalCoulombHamiltonian(HERMITIAN.copy(), REAL.copy(), constant=-0.2),
        of.PolynomialTensor({(): 2j, (0, 1): M, (1, 1, 0): random(3, 3, 3)}),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_openfermion_tensors(operator):
    assert_matrix(operator, of.get_sparse_operator(of.get_fermion_operator(operator)).toarray())


def test_openfermion_qubit_hamiltonians():
    ising = of.IsingOperator("Z0 Z2", 0.5j) + of.IsingOperator("Z0", -2)
    assert convert(ising) == PauliSum("0.5j Z0 Z2 - 2 Z0")
    pairs = of.DOCIHamiltonian(0.5, np.arange(3.0), REAL, REAL**2)
    assert_matrix(pairs, of.get_sparse_operator(pairs.qubit_operator).toarray())
    with pytest.raises(SacsError, match="needs 3 qubits"):
        convert(pairs, 6)


def test_energies_in_joules_are_not_cut_off():
    for kind in (of.QuadraticHamiltonian, lambda one: of.DiagonalCoulombHamiltonian(one, 0 * one)):
        assert convert(kind(1e-20 * REAL)).isclose(1e-20 * convert(kind(REAL.copy())))


MOLECULE = ffsim.random.random_molecular_hamiltonian(3, seed=1, dtype=float)


@pytest.mark.parametrize(
    "operator",
    [
        ffsim.random.random_diagonal_coulomb_hamiltonian(3, seed=2),
        ffsim.random.random_double_factorized_hamiltonian(3, rank=2, seed=3),
        ffsim.random.random_double_factorized_hamiltonian(3, rank=2, z_representation=True, seed=4),
        ffsim.SingleFactorizedHamiltonian.from_molecular_hamiltonian(MOLECULE),
        ffsim.random.random_molecular_hamiltonian_unrestricted(3, seed=5),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_ffsim_hamiltonians(operator):
    electrons = (2, 1)
    basis = np.eye(ffsim.dim(3, electrons), dtype=complex)
    vectors = [ffsim.qiskit.ffsim_vec_to_qiskit_vec(each, 3, electrons) for each in basis]
    sector = np.array([vector.reshape([2] * 6).T.ravel() for vector in vectors])
    linear = ffsim.linear_operator(operator, 3, electrons)
    found = sector.conj() @ convert(operator, 6).to_matrix(6) @ sector.T
    np.testing.assert_allclose(found.T, [linear @ each for each in basis], atol=1e-10)
    with pytest.raises(SacsError, match="needs 6 qubits, but 8"):
        convert(operator, 8)


def test_ffsim_spinless_hamiltonian():
    operator = ffsim.random.random_molecular_hamiltonian_spinless(4, seed=6)
    state = ffsim.random.random_state_vector(ffsim.dim(4, 2), seed=7)
    qubits = ffsim.qiskit.ffsim_vec_to_qiskit_vec(state, 4, 2).reshape([2] * 4).T.ravel()
    expected = np.vdot(state, ffsim.linear_operator(operator, 4, 2) @ state)
    assert np.vdot(qubits, convert(operator, 4).to_matrix(4) @ qubits) == pytest.approx(expected)
    with pytest.raises(SacsError, match="needs 4 qubits, but 8"):
        convert(operator, 8)


PAIR = random(4, 4) + random(4, 4).conj().T
WORD = qml.pauli.PauliWord({2: "Y", 0: "X"})


@pytest.mark.parametrize(
    "operator",
    [
        qml.Y(1),
        qml.Identity(),
        qml.X(2) @ qml.Y(0) @ qml.Z(2),
        qml.Hamiltonian(qml.numpy.array([0.5, -2.0]), [qml.X(2) @ qml.Y(0), qml.Z(1)]),
        qml.Hamiltonian([0.5, -2j], [qml.Hadamard(2), qml.Hermitian(PAIR, [1, 0])]),
        (1 + 2j) * qml.Hermitian(PAIR, [2, 0]) @ qml.Hadamard(0) + qml.Y(1),
        qml.Projector([1, 0], [2, 0]),
        qml.Projector(np.array([0.6, 0.8j, 0, 0]), [2, 1]),
        qml.SparseHamiltonian(qml.Hermitian(PAIR, [0, 1]).sparse_matrix(), [2, 0]),
        qml.adjoint(qml.S(0) + 1j * qml.Y(2)) ** 2,
        WORD,
        (0.5 - 1j) * WORD + qml.pauli.PauliWord({1: "Z"}) + 2,
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_pennylane_operators(operator):
    assert_matrix(operator, qml.matrix(operator, wire_order=range(3)))


def test_pennylane_wires_and_measurements():
    assert convert(qml.expval(qml.X("b") @ qml.Z(2)), labels=["b", "a", "c"]) == PauliSum("X0 Z2")
    assert len(convert(qml.Projector([1] * 12, range(12)), 12).terms) == 2**12
    assert convert(qml.var(qml.X(0))) is None


LADDERS = st.lists(st.tuples(st.sampled_from("+-"), st.integers(0, 2)), min_size=1, max_size=5)


def by_mapper(mapper, operator):
    return mapper.map(operator).to_operator().reverse_qargs().data


@settings(max_examples=25, derandomize=True, deadline=None)
@given(LADDERS)
def test_any_product_of_ladders(ladders):
    word = qml.FermiWord({(place, mode): sign for place, (sign, mode) in enumerate(ladders)})
    for operator in (word, (1 + 2j) * word + 0.5 * qml.FermiC(2) * qml.FermiA(0)):
        assert_matrix(operator, qml.jordan_wigner(operator, ps=True).to_mat(wire_order=range(3)))
    label = " ".join(f"{sign}_{mode}" for sign, mode in ladders)
    operator = nature.FermionicOp({label: 1 + 2j, "": 0.5}, num_spin_orbitals=3)
    expected = by_mapper(mappers.JordanWignerMapper(), operator)
    assert_matrix(operator, expected)
    assert_matrix(nature.MajoranaOp.from_fermionic_op(operator, simplify=False), expected)
    assert FermionSum(operator).isclose((1 + 2j) * FermionSum(word) + 0.5)


def test_qiskit_nature_spins():
    operator = nature.SpinOp({"X_0 Y_2": 1j, "Y_1 X_1 Z_0^3": 2, "Z_2^2": 3, "": 4}, num_spins=3)
    assert_matrix(operator, operator.to_matrix())
    simple = nature.SpinOp({"X_0 Y_2": 1j, "Z_1": 2}, num_spins=3)
    assert_matrix(simple, by_mapper(mappers.LogarithmicMapper(), simple))


def test_qiskit_nature_hamiltonians():
    energy = hamiltonians.ElectronicEnergy.from_raw_integrals(
        MOLECULE.one_body_tensor, MOLECULE.two_body_tensor
    )
    for model in (energy, hamiltonians.QuadraticHamiltonian(HERMITIAN, M - M.T, 0.5)):
        assert_matrix(model, by_mapper(mappers.JordanWignerMapper(), model.second_q_op()))
    energy.nuclear_repulsion_energy = 0.75
    with finds("constant_not_applied", match="nuclear_repulsion_energy, 0.75"):
        assert convert(energy).isclose(convert(MOLECULE, 6) - MOLECULE.constant)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (of.BosonOperator("0^ 0"), "BosonOperator acts on bosons"),
        (of.QubitOperator("X0", sympy.Symbol("t")), "must be a number"),
        (qml.BoseWord({(0, 0): "+"}), "BoseWord acts on bosons"),
        (qml.X("aux"), "'aux'.*map_wires"),
        (qml.X(-1), "at least 0"),
        (qml.BitFlip(0.1, 0), "BitFlip has no matrix"),
        (qml.s_prod(np.array([1.0, 2.0]), qml.X(0)), "not one number"),
        (qml.Projector([0] * 60, range(60)), "60 wires"),
        (qml.QFT(range(30)), "30 wires"),
        (nature.SpinOp({"X_0": 1}, spin=1), "spins of 1"),
        (nature.BosonicOp({"+_0 -_0": 1}), "BosonicOp.*mappers"),
        (nature.VibrationalOp({"+_0_0 -_0_0": 1}), "VibrationalOp.*mappers"),
        (nature.PolynomialTensor({"+-": M}), "only coefficients"),
        (nature.FermionicOp({"+_0 -_0": Parameter("t")}), "not one number"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_has_no_meaning_on_qubits_is_named(operator, message):
    with pytest.raises(SacsError, match=message):
        convert(operator)


def test_no_library_is_imported():
    code = (
        "import sys, sacs_core; sacs_core.PauliSum({'Z0': 1}); "
        "assert not {'ffsim', 'openfermion', 'pennylane', 'qiskit_nature'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

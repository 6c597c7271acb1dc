import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

import sacs_core as sacs
from sacs_core.backends.registry import as_operator
from support.qiskit_truth import tangled

ONE, LEFT = np.diag([0, 1]), np.array([[1, 1j], [-1j, 1]]) / 2


@pytest.mark.parametrize(
    "operator",
    [SparsePauliOp(["XYI", "IZY", "XYI", "III"], [0.5, 2j, 1e-12, -1]), Pauli("-iYIZ")],
    ids=["sum", "pauli"],
)
def test_operators_keep_their_matrix(operator):
    matrix = operator.to_matrix().reshape((2,) * 6).transpose(2, 1, 0, 5, 4, 3).reshape(8, 8)
    np.testing.assert_allclose(as_operator(operator).to_matrix(3), matrix, atol=1e-14)


def test_projectors_are_multiplied_out_within_reason():
    converted = as_operator(SparseObservable.from_list([("1l", 3.0)]))
    np.testing.assert_allclose(converted.to_matrix(2), 3 * np.kron(LEFT, ONE), atol=1e-14)
    with pytest.raises(sacs.SacsError, match="Project on fewer"):
        as_operator(SparseObservable("0" * 40))


def test_one_operator_gives_one_number_and_its_width_must_match():
    shadow = sacs.collect(tangled(), sacs.PauliEnsemble(3), 500, seed=1)
    theirs = sacs.estimate(shadow, SparsePauliOp(["XIZ", "IYI"], [1, 2]))
    assert theirs.value == pytest.approx(sacs.estimate(shadow, "Z0 X2 + 2 Y1").value)
    for operator in (SparsePauliOp("ZZ"), Pauli("IIZZ"), SparseObservable("Z")):
        with pytest.raises(sacs.SacsError, match="qubits, and the shadow has 3"):
            sacs.estimate(shadow, operator)


def test_unbound_and_infinite_coefficients_are_refused():
    with pytest.raises(sacs.SacsError, match="unbound"):
        as_operator(SparsePauliOp("Z", np.array([Parameter("a")])))
    with pytest.raises(sacs.SacsError, match="finite"):
        as_operator(SparsePauliOp("Z", [np.nan]))


def test_a_phase_left_on_the_strings_counts():
    operator = SparsePauliOp(PauliList(["-XY", "iZI"]), [1, 2], ignore_pauli_phase=True)
    expected = operator.to_matrix().reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
    np.testing.assert_allclose(as_operator(operator).to_matrix(), expected)


def test_matrices_and_single_terms():
    operator = SparsePauliOp(["XIY", "IZZ"], [1 + 2j, -0.5])
    assert as_operator(operator.to_operator()).isclose(as_operator(operator))
    assert as_operator(SparseObservable(operator)[0]) == sacs.PauliSum("(1+2j) Y0 X2")

"""Qiskit's objects handed to the core, which has the opposite bit order."""

import pytest
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit_aer.quantum_info import AerStatevector

import sacs_core as sacs


def test_arrays_in_the_opposite_order_are_refused():
    with pytest.raises(sacs.SacsError, match="reverse_qargs"):
        sacs.StateVector(Statevector.from_label("01"))
    with pytest.raises(sacs.SacsError, match="reverse_qargs"):
        sacs.MatrixObservable(Operator.from_label("IZ"), [0, 1])
    matrix = Operator.from_label("IZ").reverse_qargs().data
    assert sacs.PauliSum.from_matrix(matrix, [0, 1]) == sacs.PauliSum("Z0")


def test_a_class_derived_from_qiskits_is_in_its_order_too():
    with pytest.raises(sacs.SacsError, match="reverse_qargs"):
        sacs.StateVector(AerStatevector.from_label("01"))


def test_a_gate_is_refused_by_its_name():
    shadow = sacs.collect(sacs.StateVector([1, 0]), sacs.PauliEnsemble(1), 10, seed=1)
    with pytest.raises(sacs.SacsError, match=r"qiskit's \w*XGate is not an observable"):
        sacs.estimate(shadow, XGate())
    with pytest.raises(sacs.SacsError, match=r"is a Qiskit \w*XGate"):
        sacs.MatrixObservable(XGate(), [0])


@pytest.mark.parametrize("observables", [SparsePauliOp("IIZ"), {"z": SparsePauliOp("IIZ")}])
def test_a_plan_takes_the_width_that_the_operator_states(observables):
    assert sacs.plan(observables, precision=0.1).ensemble == sacs.PauliEnsemble(3)

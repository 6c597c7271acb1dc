"""Qiskit Nature's operators. Mode or spin p is qubit p, as its Jordan-Wigner mapper has it."""

from collections.abc import Sequence
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.libraries.common import is_a, not_on_qubits, sum_of_products
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.pauli import PauliSum

_BY_A_MAPPER = "with one of Qiskit Nature's mappers"


def convert(operator: Any, labels: Sequence[str], n_qubits: int | None) -> OperatorSum | None:
    if is_a(operator, "Hamiltonian"):
        _report_constants(operator)
        operator = operator.second_q_op()
    if is_a(operator, "FermionicOp"):
        ladders = (
            ([(mode, int(sign == "+")) for sign, mode in term], value)
            for term, value in operator.terms()
        )
        return sum_of_products(FermionSum, ladders)
    if is_a(operator, "MajoranaOp"):
        gammas = (([index for _, index in term], value) for term, value in operator.terms())
        return sum_of_products(MajoranaSum, gammas)
    if is_a(operator, "SpinOp"):
        return _from_spins(operator)
    if is_a(operator, "BosonicOp", "VibrationalOp", "MixedOp"):
        raise not_on_qubits(operator, "modes that are not all fermionic", _BY_A_MAPPER)
    if is_a(operator, "PolynomialTensor"):
        raise SacsError(
            f"A {type(operator).__name__} holds only coefficients. Make an operator of them, such "
            "as FermionicOp.from_polynomial_tensor(tensor)."
        )
    return None


def _from_spins(operator: Any) -> PauliSum:
    """Its X, Y and Z are the components of a spin, and so half the Pauli matrices."""
    if operator.spin != 0.5:
        raise not_on_qubits(operator, f"spins of {operator.spin}", _BY_A_MAPPER)
    strings = (
        ([(site, letter) for letter, site in term], value * 0.5 ** len(term))
        for term, value in operator.terms()
    )
    return sum_of_products(PauliSum, strings)


def _report_constants(hamiltonian: Any) -> None:
    """An ElectronicEnergy keeps the nuclei's repulsion beside its operator."""
    constants = getattr(hamiltonian, "constants", {})
    if total := sum(constants.values()):
        report(
            "constant_not_applied",
            "doubt",
            f"Qiskit Nature keeps {' and '.join(constants)}, {total} in all, beside the operator "
            f"of this {type(hamiltonian).__name__}, so that was not added.",
            f"Give FermionSum(hamiltonian.second_q_op()) + {total} for the total energy, or "
            "hamiltonian.second_q_op() for the rest alone.",
        )

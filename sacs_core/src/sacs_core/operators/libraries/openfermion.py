"""OpenFermion's operators. Their indices are kept, so spins stay interleaved."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.jordan_wigner_tables import hermitian_phases
from sacs_core.operators.libraries.common import check_width, is_a, not_on_qubits, sum_of_products
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.table import TermTable
from sacs_core.operators.tensors import from_mode_tensors

# An InteractionOperator starts with these tensors, and gains those of whatever is added to it.
_INTERACTION_KEYS = {(), (1, 0), (1, 1, 0, 0)}


def convert(operator: Any, labels: Sequence[str], n_qubits: int | None) -> OperatorSum | None:
    """Tensors are read directly, since `get_fermion_operator` drops whatever is below 1e-8."""
    if is_a(operator, "QubitOperator", "IsingOperator"):
        return PauliSum(operator.terms)
    if is_a(operator, "FermionOperator"):
        return FermionSum(operator.terms)
    if is_a(operator, "MajoranaOperator"):
        # OpenFermion's terms are plain products, not the Hermitian ones.
        letters, values = store_of(MajoranaSum(operator.terms)).table
        return MajoranaSum._of_distinct(TermTable(letters, values / hermitian_phases(letters)))
    if (
        is_a(operator, "InteractionOperator")
        and operator.n_body_tensors.keys() == _INTERACTION_KEYS
    ):
        one, two = operator.one_body_tensor, operator.two_body_tensor
        return from_mode_tensors(one, two, operator.constant)
    if is_a(operator, "DiagonalCoulombHamiltonian"):
        return _from_diagonal_coulomb(operator)
    if is_a(operator, "DOCIHamiltonian"):  # It has a qubit for each pair of electrons.
        check_width(operator, operator.n_qubits, n_qubits)
        return PauliSum(operator.qubit_operator.terms)
    if is_a(operator, "PolynomialTensor") and not is_a(operator, "InteractionRDM"):
        return sum_of_products(FermionSum, ((term, operator[term]) for term in operator))
    if is_a(operator, "BosonOperator", "QuadOperator"):
        raise not_on_qubits(operator, "bosons", "and give the QubitOperator")
    return None


def _from_diagonal_coulomb(operator: Any) -> FermionSum:
    """constant + sum T[p,q] p^ q + sum V[p,q] n_p n_q."""
    products: list[tuple[Sequence, Any]] = [((), operator.constant)]
    for p, q in np.argwhere(operator.one_body).tolist():
        products.append((((p, 1), (q, 0)), operator.one_body[p, q]))
    for p, q in np.argwhere(operator.two_body).tolist():
        products.append((((p, 1), (p, 0), (q, 1), (q, 0)), operator.two_body[p, q]))
    return sum_of_products(FermionSum, products)

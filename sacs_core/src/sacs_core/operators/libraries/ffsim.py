"""ffsim's operators. Spin up is on the first half of the qubits, and spin down on the second."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.operators.chemistry import from_spatial_integrals
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.libraries.common import check_width, is_a


def convert(operator: Any, labels: Sequence[str], n_qubits: int | None) -> FermionSum | None:
    if is_a(operator, "FermionOperator"):
        if n_qubits is None:
            raise SacsError(
                "An ffsim FermionOperator does not state its size. Give it to a function that "
                "knows the state, or give plan() or derandomize() n_qubits=."
            )
        return _from_terms(operator, n_qubits)
    if not (hasattr(operator, "_fermion_operator_") and hasattr(operator, "norb")):
        return None
    n_spins = 1 if is_a(operator, "MolecularHamiltonianSpinless") else 2
    n_modes = n_spins * operator.norb
    check_width(operator, n_modes, n_qubits)
    if is_a(operator, "DoubleFactorizedHamiltonian"):
        operator = operator.to_molecular_hamiltonian()
    if is_a(operator, "MolecularHamiltonian"):  # Its arrays are far quicker to read than its terms.
        one, two = operator.one_body_tensor, operator.two_body_tensor
        return from_spatial_integrals(one, two, operator.constant)
    return _from_terms(operator._fermion_operator_(), n_modes)


def _from_terms(operator: Any, n_qubits: int) -> FermionSum:
    """Without spin-down factors the modes may also be spinless."""
    items = list(operator.items())
    factors = set(chain.from_iterable(term for term, _ in items))
    n_orbitals = n_qubits // 2
    if any(down for _, down, _ in factors):
        highest = max(orbital for _, _, orbital in factors)
        if n_qubits % 2 or highest >= n_orbitals or min(p for _, _, p in factors) < 0:
            raise SacsError(
                f"This ffsim operator has both spins and orbitals up to {highest}, which do not "
                f"fit the two halves of {n_qubits} measured qubits. Write it as a FermionSum."
            )
    ours = {factor: (factor[2] + factor[1] * n_orbitals, int(factor[0])) for factor in factors}
    return FermionSum({tuple(map(ours.__getitem__, term)): value for term, value in items})

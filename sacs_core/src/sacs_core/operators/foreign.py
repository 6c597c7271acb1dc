"""Observables in the forms that need no plugin.

OpenFermion's and ffsim's types are recognised by name, so that neither is ever imported.
"""

from collections.abc import Sequence
from itertools import chain
from numbers import Number
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.operators import notation
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.chemistry import from_spatial_integrals
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.jordan_wigner_tables import hermitian_phases
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.matrix import MatrixObservable
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices
from sacs_core.operators.rounding import coefficient
from sacs_core.operators.table import TermTable
from sacs_core.operators.tensors import from_mode_tensors


def convert_known(
    observable: Any, *, labels: Sequence[str], n_qubits: int | None
) -> OperatorSum | None:
    """`observable` as one of our sums, or None if its type is not known to the core.

    `labels` and `n_qubits` describe the measured system, without ancillas.
    """
    if isinstance(observable, OperatorSum):
        return observable
    if isinstance(observable, Number):
        return PauliSum({(): coefficient(observable)})
    if isinstance(observable, str):
        return from_text(observable)
    if isinstance(observable, MatrixObservable):
        return PauliSum.from_matrix(observable.matrix, qubit_indices(observable.qubits, labels))
    if _is(observable, "ffsim", "FermionOperator"):
        if n_qubits is None:
            raise SacsError("An ffsim FermionOperator does not state its size. Give n_qubits=.")
        return _from_ffsim(observable, n_qubits)
    is_molecule = _is(observable, "ffsim", "MolecularHamiltonian")
    if is_molecule and n_qubits not in (None, 2 * observable.norb):
        raise SacsError(
            f"This MolecularHamiltonian has {observable.norb} orbitals, so it needs "
            f"{2 * observable.norb} qubits, but {n_qubits} were measured. Use the Hamiltonian of "
            "the circuit's active space."
        )
    return from_library(observable)


def from_library(operator: Any) -> OperatorSum | None:
    """The OpenFermion and ffsim operators whose meaning does not depend on the measured system."""
    if _is(operator, "openfermion", "QubitOperator"):
        return PauliSum(operator.terms)
    if _is(operator, "openfermion", "FermionOperator"):
        return FermionSum(operator.terms)
    if _is(operator, "openfermion", "MajoranaOperator"):
        # OpenFermion's terms are plain products, not the Hermitian ones.
        letters, values = store_of(MajoranaSum(operator.terms)).table
        return MajoranaSum._of_distinct(TermTable(letters, values / hermitian_phases(letters)))
    if _is(operator, "openfermion", "InteractionOperator"):
        build = from_mode_tensors
    elif _is(operator, "ffsim", "MolecularHamiltonian"):
        build = from_spatial_integrals
    else:
        return None
    return build(operator.one_body_tensor, operator.two_body_tensor, operator.constant)


def from_text(text: str) -> OperatorSum:
    """The sum of the kind whose notation `text` uses."""
    found, products = notation.parse(text)
    kind = FermionSum if found == "fermion" else MajoranaSum if found == "Majorana" else PauliSum
    return kind._sum(kind._expand(products))


def _from_ffsim(operator: Any, n_qubits: int) -> FermionSum:
    """Spin up first, then down. Without spin-down factors the modes may also be spinless."""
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


def _is(value: object, package: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == package
        for kind in type(value).__mro__
    )

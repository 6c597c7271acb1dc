"""Observables in the forms that need no plugin."""

from collections.abc import Sequence
from numbers import Number
from typing import Any

from sacs_core.operators import notation
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.matrix import MatrixObservable
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices


def convert_known(observable: Any, *, labels: Sequence[str], n_qubits: int) -> OperatorSum | None:
    """`observable` as one of our sums, or None if its type is not known to the core."""
    if isinstance(observable, OperatorSum):
        return observable
    if isinstance(observable, Number):
        return PauliSum({(): observable})
    if isinstance(observable, str):
        return from_text(observable)
    if isinstance(observable, MatrixObservable):
        return PauliSum.from_matrix(observable.matrix, qubit_indices(observable.qubits, labels))
    return None


def from_text(text: str) -> OperatorSum:
    """The sum of the kind whose notation `text` uses."""
    found, products = notation.parse(text)
    kind = FermionSum if found == "fermion" else MajoranaSum if found == "Majorana" else PauliSum
    return kind._sum(kind._expand(products))

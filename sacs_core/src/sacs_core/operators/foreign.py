"""Observables in the forms that need no plugin."""

from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

from sacs_core.operators import notation
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.libraries import ffsim, openfermion, pennylane, qiskit_nature
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.matrix import MatrixObservable
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices
from sacs_core.operators.rounding import coefficient
from sacs_core.origins import packages_of

_CONVERTERS: dict[str, Callable[[Any, Sequence[str], int | None], OperatorSum | None]] = {
    "openfermion": openfermion.convert,
    "ffsim": ffsim.convert,
    "pennylane": pennylane.convert,
    "qiskit_nature": qiskit_nature.convert,
}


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
    return from_library(observable, labels, n_qubits)


def from_library(
    operator: Any, labels: Sequence[str] = (), n_qubits: int | None = None
) -> OperatorSum | None:
    """An operator of one of the libraries in `libraries/`, or of a class derived from theirs."""
    library = library_of(operator)
    return None if library is None else _CONVERTERS[library](operator, labels, n_qubits)


def library_of(value: object) -> str | None:
    """Which of the libraries in `libraries/` has the class of `value`, or a base of it."""
    return next((name for name in packages_of(value) if name in _CONVERTERS), None)


def from_text(text: str) -> OperatorSum:
    """The sum of the kind whose notation `text` uses."""
    found, products = notation.parse(text)
    kind = FermionSum if found == "fermion" else MajoranaSum if found == "Majorana" else PauliSum
    return kind._sum(kind._expand(products))

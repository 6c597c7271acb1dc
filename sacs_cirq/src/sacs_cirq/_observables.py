"""Cirq's observables as sums."""

from collections.abc import Sequence
from functools import cache
from itertools import starmap

import cirq

from sacs_core import PauliSum, SacsError
from sacs_core.plugin import qubit_index

_LETTERS = {cirq.X: "X", cirq.Y: "Y", cirq.Z: "Z"}


def pauli_strings(observable: object) -> list[cirq.PauliString] | None:
    """The terms of a Cirq observable, or None if it is not one."""
    if isinstance(observable, cirq.PauliSum):
        return list(observable)
    if isinstance(observable, cirq.MutablePauliString):
        return [observable.frozen()]
    if isinstance(observable, cirq.PauliString):
        return [observable]
    if isinstance(observable, cirq.BaseDensePauliString | cirq.Pauli):
        raise SacsError(f"{observable} has no qubits. Place it with .on(...).")
    if not isinstance(observable, cirq.Operation):
        return None
    try:
        return [cirq.PauliString(observable.untagged)]
    except TypeError:
        raise SacsError(
            f"{observable} is not a product of Paulis. Write it as a cirq.PauliSum, or give its "
            "matrix as a MatrixObservable."
        ) from None


def convert_observable(observable: object, labels: Sequence[str]) -> PauliSum | None:
    """`observable` on the qubits with these `labels`, or None if it is not Cirq's."""
    if (strings := pauli_strings(observable)) is None:
        return None

    @cache
    def factor(qubit: cirq.Qid, pauli: cirq.Pauli) -> tuple[int, str]:
        return qubit_index(qubit, labels), _LETTERS[pauli]

    terms: dict[tuple[tuple[int, str], ...], complex] = {}
    for string in strings:
        if not isinstance(string.coefficient, complex) and cirq.is_parameterized(string):
            raise SacsError(
                f"The term {string} has a symbolic coefficient. Bind it with "
                "cirq.resolve_parameters."
            )
        term = tuple(starmap(factor, string.items()))
        terms[term] = terms.get(term, 0) + complex(string.coefficient)
    return PauliSum(terms)

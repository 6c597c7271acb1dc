"""Cirq's observables as sums."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations, starmap
from typing import Any

import cirq

from sacs_core import PauliSum, SacsError
from sacs_core.plugin import qubit_index

_LETTERS = {cirq.X: "X", cirq.Y: "Y", cirq.Z: "Z"}
_MOST_TERMS = 2**16
"""Of a projector, which doubles them with each qubit. Cirq makes 2^16 strings in a few seconds."""


def pauli_strings(observable: object) -> list[cirq.PauliString] | None:
    """The terms of a Cirq observable that names its qubits, or None if it is not one."""
    if isinstance(observable, cirq.PauliSum):
        return list(observable)
    if isinstance(observable, cirq.MutablePauliString):
        return [observable.frozen()]
    if isinstance(observable, cirq.PauliString):
        return [observable]
    if isinstance(observable, cirq.ProjectorString):
        return _of_projectors([observable])
    if isinstance(observable, cirq.ProjectorSum):
        return _of_projectors(list(observable))
    if isinstance(observable, cirq.LinearCombinationOfOperations):
        return [string * weight for op, weight in observable.items() for string in _expanded(op)]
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


def convert_observable(
    observable: object, labels: Sequence[str], n_qubits: int | None
) -> PauliSum | None:
    """`observable` on the qubits with these `labels`, or None if it is not Cirq's."""
    if (strings := pauli_strings(observable)) is not None:
        return _of_strings(strings, labels)
    if not isinstance(observable, cirq.LinearDict):
        return None
    terms: dict[tuple, complex] = {}
    for key, weight in observable.items():
        for term, value in _of_key(key, labels, n_qubits).terms.items():
            terms[term] = terms.get(term, 0) + _coefficient(weight, key) * value
    return PauliSum(terms)


def _of_strings(strings: list[cirq.PauliString], labels: Sequence[str]) -> PauliSum:
    @cache
    def factor(qubit: cirq.Qid, pauli: cirq.Pauli) -> tuple[int, str]:
        return qubit_index(qubit, labels), _LETTERS[pauli]

    terms: dict[tuple[tuple[int, str], ...], complex] = {}
    for string in strings:
        term = tuple(starmap(factor, string.items()))
        terms[term] = terms.get(term, 0) + _coefficient(string.coefficient, string)
    return PauliSum(terms)


def _coefficient(value: Any, term: object) -> complex:
    if not isinstance(value, complex) and cirq.is_parameterized(value):
        raise SacsError(
            f"The term {term} has a symbolic coefficient. Bind it with cirq.resolve_parameters."
        )
    return complex(value)


def _of_key(key: object, labels: Sequence[str], n_qubits: int | None) -> PauliSum:
    """A key of a `LinearDict`. Gates and dense labels name no qubits, so they must span all."""
    if isinstance(key, cirq.Gate):
        expansion = cirq.LinearDict(_pauli_expansion(key))
        return convert_observable(expansion, labels, n_qubits) or PauliSum()
    if isinstance(key, str) and key and set(key) <= set("IXYZ"):
        if n_qubits not in (None, len(key)):
            raise SacsError(
                f"The term {key} of this LinearDict names no qubits, and does not span all "
                f"{n_qubits} measured ones. Write it as a cirq.PauliSum."
            )
        return PauliSum.from_label(key, order="cirq")
    if isinstance(key, frozenset):  # As a cirq.PauliSum keeps its terms.
        key = cirq.PauliString(dict(key))
    strings = pauli_strings(key)
    return PauliSum({key: 1}) if strings is None else _of_strings(strings, labels)


def _pauli_expansion(part: cirq.Gate | cirq.Operation) -> Mapping[str, complex]:
    expansion = cirq.pauli_expansion(part, default=None, atol=1e-15)
    if expansion is None:
        raise SacsError(f"{part} has no matrix on qubits. Bind its symbols, or leave it out.")
    return expansion


def _expanded(operation: cirq.Operation) -> list[cirq.PauliString]:
    """Any operation that has a matrix, as Pauli strings."""
    if isinstance(operation, cirq.PauliString):
        return [operation]
    return [
        cirq.PauliString(dict(zip(operation.qubits, label, strict=True)), coefficient=weight)
        for label, weight in _pauli_expansion(operation).items()
    ]


def _of_projectors(projectors: list[cirq.ProjectorString]) -> list[cirq.PauliString]:
    """|0><0| is (1 + Z) / 2, and |1><1| is (1 - Z) / 2."""
    n_terms = sum(2 ** len(each.projector_dict) for each in projectors)
    if n_terms > _MOST_TERMS:
        raise SacsError(
            f"The projectors in this observable make {n_terms:,} Pauli terms, and the limit is "
            f"{_MOST_TERMS:,}. Project on fewer qubits."
        )
    strings = []
    for projector in projectors:
        bits = projector.projector_dict
        if any(qubit.dimension != 2 or bit not in (0, 1) for qubit, bit in bits.items()):
            raise SacsError(f"SACS measures qubits, so project on 0 or 1, unlike {bits}.")
        weight = projector.coefficient / 2 ** len(bits)
        for size in range(len(bits) + 1):
            for subset in combinations(bits, size):
                sign = (-1) ** sum(int(bits[qubit]) for qubit in subset)
                letters = dict.fromkeys(subset, cirq.Z)
                strings.append(cirq.PauliString(qubit_pauli_map=letters, coefficient=sign * weight))
    return strings

"""Sets of qubits as users name them, and the Pauli strings on them."""

from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np

from sacs_core.ensembles.pauli.strings import PauliStringEnsemble
from sacs_core.ensembles.terms import BLANK, as_array, as_tuples, stack, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices
from sacs_core.shadow.shadow import Shadow

PAULI_ENTRIES = np.array([[1, 0, 0, 1], [0, 1, -1j, 0], [0, 1, 1j, 0], [1, 0, 0, -1]]) / 2
"""Row 2 i + j holds the entry [i, j] of I / 2, X / 2, Y / 2 and Z / 2."""


def subsystems_of(shadow: Shadow, qubits: Any) -> tuple[list[list[int]], bool]:
    """The indices in one subsystem or in each of a list, and whether it was a list."""
    given, many = as_subsystems(qubits)
    return [_subsystem(shadow, each) for each in given], many


def as_subsystems(qubits: Any) -> tuple[list[Sequence[Any]], bool]:
    """The same, with each qubit still as the user wrote it."""
    given = list(qubits) if np.iterable(qubits) else [qubits]
    many = bool(given) and all(isinstance(q, list | tuple | range | np.ndarray) for q in given)
    return given if many else [given], many


def names_among(qubits: Sequence[Any]) -> list[str]:
    """The names of those `qubits` that are given as an SDK's, and not by index."""
    return [str(qubit) for qubit in qubits if not isinstance(qubit, Number)]


def _subsystem(shadow: Shadow, qubits: Sequence[Any]) -> list[int]:
    """The indices of some distinct qubits of the shadow."""
    indices = list(qubit_indices(qubits, shadow.provenance.qubit_labels))
    n_qubits = shadow.ensemble.n_qubits
    if not indices or max(indices) >= n_qubits:
        raise SacsError(f"Choose one or more qubits from 0 to {n_qubits - 1}, not {indices}.")
    return indices


def labels_of(name: str, subsystems: Sequence[Sequence[int]]) -> tuple[str, ...]:
    return tuple(f"{name} of qubits {', '.join(map(str, each))}" for each in subsystems)


def pauli_strings(shadow: Shadow, qubits: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The ensemble's term for each string of I, X, Y, Z on `qubits`, in order, and its sign."""
    digits = np.indices([4] * len(qubits), np.int32).reshape(len(qubits), -1).T
    # The identity sorts last, and then becomes the padding.
    last = 3 * max(qubits) + 3
    letters = np.sort(np.where(digits > 0, 3 * np.array(qubits, np.int32) + digits - 1, last))
    letters[letters == last] = BLANK
    if type(shadow.ensemble).expand is PauliStringEnsemble.expand:
        return letters, np.ones(len(letters))
    strings = (tuple((x // 3, "XYZ"[x % 3]) for x in row) for row in as_tuples(letters))
    expansions = (shadow.ensemble.expand(PauliSum({string: 1})) for string in strings)
    terms, signs = zip(*(expansion.popitem() for expansion in expansions), strict=True)
    return as_array(terms), np.real(signs)


def strings_of(
    shadow: Shadow, subsystems: Sequence[Sequence[int]]
) -> tuple[Observables, list[np.ndarray], list[np.ndarray]]:
    """The distinct strings of all `subsystems`, without the identity.

    With them come, for each subsystem, the place of each of its own strings, and its sign.
    """
    strings, signs = zip(*(pauli_strings(shadow, each) for each in subsystems), strict=True)
    distinct, index = unique_rows(stack([each[1:] for each in strings]))
    places = np.split(index, np.cumsum([len(each) - 1 for each in strings[:-1]]))
    return Observables.from_terms(distinct), places, [each[1:] for each in signs]

"""Sets of qubits as users name them, and the Pauli strings on them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices
from sacs_core.shadow.shadow import Shadow


def subsystems_of(shadow: Shadow, qubits: Any) -> tuple[list[list[int]], bool]:
    """The indices in one subsystem or in each of a list, and whether it was a list."""
    given = list(qubits) if np.iterable(qubits) else [qubits]
    many = bool(given) and all(isinstance(q, list | tuple | range | np.ndarray) for q in given)
    return [_subsystem(shadow, each) for each in (given if many else [given])], many


def _subsystem(shadow: Shadow, qubits: Sequence[Any]) -> list[int]:
    """The indices of some distinct qubits of the shadow."""
    indices = list(qubit_indices(qubits, shadow.provenance.qubit_labels))
    n_qubits = shadow.ensemble.n_qubits
    if not indices or max(indices) >= n_qubits:
        raise SacsError(f"Choose one or more qubits from 0 to {n_qubits - 1}, not {indices}.")
    return indices


def pauli_strings(shadow: Shadow, qubits: Sequence[int]) -> tuple[list[tuple], list[float]]:
    """The ensemble's term for each string of I, X, Y, Z on `qubits`, in order, and its sign."""
    terms, signs = [], []
    for axes in itertools.product("IXYZ", repeat=len(qubits)):
        string = tuple(sorted((q, a) for q, a in zip(qubits, axes, strict=True) if a != "I"))
        term, sign = shadow.ensemble.expand(PauliSum({string: 1})).popitem()
        terms.append(term)
        signs.append(sign.real)
    return terms, signs

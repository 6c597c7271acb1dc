"""Observables of SACS and of other libraries, in the pubs of Qiskit's Estimator."""

from collections.abc import Sequence
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from sacs_core import SacsError
from sacs_core.plugin import as_operator, comes_from
from sacs_qiskit._state import logical_qubits


def with_qiskit_observables(pub: Any) -> Any:
    """The `pub`, with each observable in a form that Qiskit reads rightly.

    Text and plain dicts keep the meaning that they have for every Estimator. Qiskit would take any
    other mapping for such a dict too, and read a Cirq one backwards.
    """
    if not (isinstance(pub, list | tuple) and len(pub) > 1 and isinstance(pub[0], QuantumCircuit)):
        return pub
    circuit, observables, *others = pub
    logical = logical_qubits(circuit)
    return (circuit, _converted(observables, logical, circuit.num_qubits), *others)


def _converted(observables: Any, logical: Sequence[int], width: int) -> Any:
    """Others' operators count the `logical` qubits, and Qiskit's all `width` of the circuit."""
    is_array = isinstance(observables, np.ndarray) and observables.ndim > 0
    if is_array or isinstance(observables, list | tuple):
        return [_converted(each, logical, width) for each in observables]
    is_qiskits = comes_from(observables, "qiskit") and not comes_from(observables, "qiskit_nature")
    if is_qiskits or isinstance(observables, str | Number):
        return observables
    if (operator := as_operator(observables, n_qubits=len(logical))) is None:
        return observables
    name = type(observables).__name__
    if operator.n_qubits > len(logical):
        raise SacsError(
            f"This {name} acts on index {operator.n_qubits - 1}, but the circuit has "
            f"{len(logical)} logical qubits. Indices start at 0."
        )
    if not operator.is_hermitian():
        raise SacsError(f"This {name} is not Hermitian, as an Estimator needs. Use sacs.measure.")
    terms = [
        ("".join(letter for _, letter in term), [logical[qubit] for qubit, _ in term], value.real)
        for term, value in operator.to_pauli().terms.items()
    ]
    return SparsePauliOp.from_sparse_list(terms, width)

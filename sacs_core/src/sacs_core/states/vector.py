"""A state given by its amplitudes."""

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.states.solvable import SolvableState
from sacs_core.states.state import digest


class StateVector(SolvableState):
    """A pure state of n qubits, from its amplitudes.

    Args:
        amplitudes: 2^n numbers of norm 1. Qubit 0 is the most significant bit of their index, as in
            Cirq. Qiskit's `Statevector` has the opposite order, and needs no wrapper.

    >>> StateVector([0, 1, 0, 0]).expectation(["Z0", "Z1"])
    array([ 1., -1.])
    """

    def __init__(self, amplitudes: ArrayLike) -> None:
        vector = finite_array("A state vector", amplitudes).astype(complex)
        if vector.ndim != 1 or vector.size < 2 or vector.size & (vector.size - 1):
            raise SacsError(
                f"A state vector has 2^n amplitudes in one dimension, not shape {vector.shape}."
            )
        norm = np.linalg.norm(vector)
        if not abs(norm - 1) < 1e-5:
            raise SacsError(f"The amplitudes have norm {norm:.6g}. Divide them by it.")
        self.amplitudes = vector / norm
        self.n_qubits = vector.size.bit_length() - 1

    def fingerprint(self) -> str:
        return digest("vector", self.amplitudes)

    def to_vector(self) -> np.ndarray:
        return self.amplitudes

    def _mean(self, operator: OperatorSum) -> complex:
        mean = complex(
            np.vdot(self.amplitudes, operator.to_sparse(self.n_qubits) @ self.amplitudes)
        )
        return mean.real if operator.is_hermitian() else mean

    def __repr__(self) -> str:
        return f"<StateVector: {self.n_qubits} qubits>"

"""An immutable sequence of moments on numbered qubits."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sacs_core.checks import fits_in_memory, state_vector_fits, whole_number
from sacs_core.circuits.diagram import draw
from sacs_core.circuits.gates import Operation
from sacs_core.errors import SacsError

Moment = tuple[Operation, ...]


class Circuit:
    """Gates on qubits 0 to `n_qubits` - 1, which start in |0>.

    Each operation goes into the earliest moment it can. ``a + b`` runs `b` after all of `a`.

    Args:
        n_qubits: The number of qubits.
        operations: The gates in time order, each as from `Gate.on`.

    >>> print(Circuit(2, [Gate("h").on(0), Gate("cx").on(0, 1)]))
    0: ─h─●──
          │
    1: ───cx─
    """

    fenced = False
    """Whether a compiler must keep the moments apart, so that it cannot cancel a folded gate."""

    def __init__(self, n_qubits: int, operations: Iterable[Operation] = ()) -> None:
        self.n_qubits = whole_number("n_qubits", n_qubits, minimum=1)
        moments: list[list[Operation]] = []
        free_from = [0] * self.n_qubits
        for operation in operations:
            self._check(operation)
            index = max(free_from[qubit] for qubit in operation.qubits)
            if index == len(moments):
                moments.append([])
            moments[index].append(operation)
            for qubit in operation.qubits:
                free_from[qubit] = index + 1
        self.moments: tuple[Moment, ...] = tuple(map(_in_qubit_order, moments))

    @classmethod
    def from_moments(
        cls, n_qubits: int, moments: Iterable[Iterable[Operation]], *, fenced: bool = False
    ) -> Circuit:
        """Build a circuit with exactly these moments, less any empty ones.

        Args:
            n_qubits: The number of qubits.
            moments: The layers in time order. The operations of one must act on separate qubits.
            fenced: Whether a compiler must keep the moments apart.

        Returns:
            The circuit.
        """
        circuit = cls(n_qubits)
        circuit.fenced = fenced
        kept = [moment for moment in map(tuple, moments) if moment]
        for moment in kept:
            for operation in moment:
                circuit._check(operation)
            qubits = [qubit for operation in moment for qubit in operation.qubits]
            if len(set(qubits)) < len(qubits):
                raise SacsError(f"A moment uses a qubit twice: {', '.join(map(str, moment))}.")
        circuit.moments = tuple(map(_in_qubit_order, kept))
        return circuit

    def _check(self, operation: Operation) -> None:
        if not isinstance(operation, Operation):
            raise SacsError(f'Expected an operation such as Gate("h").on(0), not {operation!r}.')
        if max(operation.qubits) >= self.n_qubits:
            raise SacsError(
                f"'{operation}' is out of range: the qubits are 0 to {self.n_qubits - 1}."
            )

    @property
    def operations(self) -> tuple[Operation, ...]:
        """All the operations, moment by moment."""
        return tuple(operation for moment in self.moments for operation in moment)

    @property
    def depth(self) -> int:
        """The number of moments."""
        return len(self.moments)

    def count(self, n_qubits: int) -> int:
        """Count the gates of one width.

        Args:
            n_qubits: 1 or 2.

        Returns:
            How many gates act on that many qubits.
        """
        return sum(len(operation.qubits) == n_qubits for operation in self.operations)

    def state_vector(self) -> np.ndarray:
        """Simulate the circuit from |0...0>.

        Returns:
            The 2^n amplitudes. Qubit 0 is the most significant bit of the index.
        """
        state_vector_fits(
            self.n_qubits,
            "Use a SlaterDeterminant, GaussianState or MatrixProductState, or the backend "
            '"qiskit:aer" with its stabilizer or matrix_product_state method.',
        )
        return self._apply(np.eye(2**self.n_qubits, 1, dtype=complex)).ravel()

    def unitary(self) -> np.ndarray:
        """Multiply the gates out.

        Returns:
            The 2^n x 2^n matrix. Qubit 0 is the most significant bit of each index.
        """
        fits_in_memory(
            f"The unitary of {self.n_qubits} qubits", 48 << 2 * self.n_qubits, "Use state_vector()."
        )
        return self._apply(np.eye(2**self.n_qubits, dtype=complex))

    def _apply(self, columns: np.ndarray) -> np.ndarray:
        tensor = columns.reshape((2,) * self.n_qubits + (-1,))
        for operation in self.operations:
            width = len(operation.qubits)
            gate = operation.gate.matrix.reshape((2,) * 2 * width)
            tensor = np.tensordot(gate, tensor, (range(width, 2 * width), operation.qubits))
            tensor = np.moveaxis(tensor, range(width), operation.qubits)
        return tensor.reshape(columns.shape)

    def __add__(self, other: Circuit) -> Circuit:
        if not isinstance(other, Circuit):
            return NotImplemented
        n_qubits = max(self.n_qubits, other.n_qubits)
        fenced = self.fenced or other.fenced
        return Circuit.from_moments(n_qubits, self.moments + other.moments, fenced=fenced)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Circuit):
            return NotImplemented
        return (self.n_qubits, self.moments) == (other.n_qubits, other.moments)

    def __hash__(self) -> int:
        return hash((self.n_qubits, self.moments))

    def __repr__(self) -> str:
        return (
            f"<Circuit: {self.n_qubits} qubits, {len(self.operations)} gates, depth {self.depth}>"
        )

    def __str__(self) -> str:
        return draw(self.n_qubits, self.moments)


def _in_qubit_order(moment: Iterable[Operation]) -> Moment:
    return tuple(sorted(moment, key=lambda operation: min(operation.qubits)))

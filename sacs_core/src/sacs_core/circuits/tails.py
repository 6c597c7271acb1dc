"""The measurement circuits of many settings, as one array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Operation


@dataclass(frozen=True, eq=False)
class Tails:
    """Many circuits that share a skeleton, so that a backend compiles each gate only once.

    The skeleton is a sequence of slots in time order. A slot lists the operations that may stand
    there, all on the same qubits. Circuit `i` has ``slots[j][choices[i, j] - 1]`` in slot `j`, or
    no gate where that choice is 0.

    Args:
        n_qubits: The width of every circuit.
        slots: For each slot, the operations that may stand there.
        choices: Unsigned integers of shape (circuits, slots).
    """

    n_qubits: int
    slots: tuple[tuple[Operation, ...], ...]
    choices: np.ndarray

    @classmethod
    def from_circuits(cls, circuits: Sequence[Circuit]) -> Tails:
        """Find a skeleton for any circuits, with a slot for each moment and set of qubits.

        Args:
            circuits: One or more circuits of one width.

        Returns:
            The same circuits, in order.
        """
        options: dict[tuple[int, tuple[int, ...]], dict[Operation, int]] = {}
        picks = []
        for row, circuit in enumerate(circuits):
            for time, moment in enumerate(circuit.moments):
                for operation in moment:
                    slot = options.setdefault((time, operation.qubits), {})
                    choice = slot.setdefault(operation, len(slot) + 1)
                    picks.append((row, (time, operation.qubits), choice))
        columns = {key: column for column, key in enumerate(sorted(options))}
        most = max(map(len, options.values()), default=0)
        choices = np.zeros((len(circuits), len(columns)), np.min_scalar_type(most))
        for row, key, choice in picks:
            choices[row, columns[key]] = choice
        return cls(circuits[0].n_qubits, tuple(tuple(options[key]) for key in columns), choices)

    def __len__(self) -> int:
        return len(self.choices)

    def circuit(self, index: int) -> Circuit:
        """Write out the circuit of one setting.

        Args:
            index: Its row in `choices`.

        Returns:
            The circuit.
        """
        row = self.choices[index]
        return Circuit(self.n_qubits, (self.slots[j][row[j] - 1] for j in np.flatnonzero(row)))

"""Many circuits of gates and channels, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.simulators.noisy.channels import Channel

NONE = -1
"""In a row of `NoisyCircuits`: no second qubit, no unitary or no channel."""


class NoisyGate(NamedTuple):
    """A unitary and then its noise. Either may be left out.

    Args:
        qubits: One qubit, or two distinct ones.
        unitary: 2 x 2 or 4 x 4. The first qubit is its most significant bit.
        noise: A channel on the same qubits.
    """

    qubits: tuple[int, ...]
    unitary: np.ndarray | None = None
    noise: Channel | None = None


class NoisyCircuits(NamedTuple):
    """Many circuits of gates and channels, in one table. `of` builds it from lists of gates.

    Args:
        starts: Circuit `i` is the rows ``starts[i]`` to ``starts[i + 1]``, in time order on each
            qubit.
        rows: int32 of shape (gates, 4): two qubits, an index into `unitaries`, and one into
            `channels`. All but the first may be -1, for none.
        unitaries: Of shape (count, 2, 2), or (count, 4, 4) with one-qubit gates in the top left
            corner.
        channels: The distinct channels.
    """

    starts: np.ndarray
    rows: np.ndarray
    unitaries: np.ndarray
    channels: Sequence[Channel]

    @classmethod
    def of(cls, circuits: Iterable[Iterable[NoisyGate]]) -> NoisyCircuits:
        """Put circuits into one table.

        Args:
            circuits: For each circuit, its gates in time order.

        Returns:
            The table.
        """
        starts, rows = [0], []
        unitaries: list[np.ndarray] = []
        channels: dict[Channel, int] = {}
        for gates in circuits:
            for qubits, unitary, noise in map(checked, gates):
                channel = NONE if noise is None else channels.setdefault(noise, len(channels))
                index = NONE if unitary is None else len(unitaries)
                rows.append((*(*qubits, NONE)[:2], index, channel))
                if unitary is not None:
                    unitaries.append(unitary[None])
            starts.append(len(rows))
        table = np.array(rows, np.int32).reshape(-1, 4)
        return cls(np.array(starts), table, stacked(unitaries), list(channels))

    @property
    def mean_length(self) -> float:
        """The mean number of rows in a circuit."""
        return len(self.rows) / (len(self.starts) - 1)

    def gates(self, index: int) -> list[NoisyGate]:
        """Write out one circuit.

        Args:
            index: Its number.

        Returns:
            Its gates in time order.
        """
        gates = []
        rows = self.rows[self.starts[index] : self.starts[index + 1]]
        for first, second, unitary, channel in rows.tolist():
            qubits = (first,) if second == NONE else (first, second)
            size = 2 ** len(qubits)
            matrix = None if unitary == NONE else self.unitaries[unitary, :size, :size]
            noise = None if channel == NONE else self.channels[channel]
            gates.append(NoisyGate(qubits, matrix, noise))
        return gates

    def joined(self, choices: np.ndarray) -> NoisyCircuits:
        """Build many circuits from these, as their pieces, with no Python loop.

        Args:
            choices: Integers of shape (circuits, pieces). A row lists one circuit's pieces in
                order.

        Returns:
            A circuit for each row.
        """
        pieces = choices.ravel()
        lengths = np.diff(self.starts)[pieces]
        places = np.append(0, lengths.cumsum())
        # Within a piece, old and new row numbers differ by a constant.
        sources = np.repeat(self.starts[pieces] - places[:-1], lengths) + np.arange(places[-1])
        starts = places[np.arange(len(choices) + 1) * choices.shape[1]]
        return self._replace(starts=starts, rows=self.rows.take(sources, axis=0))


def checked(gate: NoisyGate) -> NoisyGate:
    """`gate`, if its matrices fit its qubits. The kernels trust their indices and shapes."""
    qubits, unitary, noise = gate
    shape = (2 ** len(qubits),) * 2
    if (
        len(qubits) not in (1, 2)
        or len(set(qubits)) < len(qubits)
        or min(qubits) < 0
        or (unitary is not None and unitary.shape != shape)
        or (noise is not None and noise.kraus.shape[1:] != shape)
    ):
        raise SacsError(
            f"The noisy gate on {qubits} does not fit its qubits. Give one qubit with 2 x 2 "
            "matrices, or two distinct ones with 4 x 4."
        )
    return gate


def stacked(stacks: Sequence[np.ndarray]) -> np.ndarray:
    """Stacks of 2 x 2 and 4 x 4 matrices as one, the smaller in the corner of the larger."""
    size = max((stack.shape[1] for stack in stacks), default=2)
    whole, start = np.zeros((sum(map(len, stacks)), size, size), complex), 0
    for stack in stacks:
        whole[start : start + len(stack), : stack.shape[1], : stack.shape[1]] = stack
        start += len(stack)
    return whole

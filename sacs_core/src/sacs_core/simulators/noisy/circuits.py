"""Many circuits of gates and channels, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.simulators.noisy.channels import Channel

NONE = -1
"""In a row of `NoisyCircuits`: no second qubit, no unitary or no channel."""


class NoisyGate(NamedTuple):
    """A `unitary` and then its `noise`, on one or two `qubits`. Either may be left out."""

    qubits: tuple[int, ...]
    unitary: np.ndarray | None = None
    """The first qubit is its most significant bit. With `circuits`, there may be one for each."""
    noise: Channel | None = None
    circuits: np.ndarray | None = None
    """Which of several circuits have this gate, each named at most once. None means all."""


class NoisyCircuits(NamedTuple):
    """Circuit `i` is the rows ``starts[i]`` to ``starts[i + 1]``, in time order on each qubit."""

    starts: np.ndarray
    rows: np.ndarray
    """int32 of shape (gates, 4): two qubits, an index into `unitaries`, and one into `channels`.
    All but the first may be -1, for none."""
    unitaries: np.ndarray
    """Of shape (count, 2, 2), or (count, 4, 4) with one-qubit gates in the top left corner."""
    channels: Sequence[Channel]

    @classmethod
    def of(cls, gates: Iterable[NoisyGate], count: int = 1) -> NoisyCircuits:
        """`count` circuits, from one list of all their `gates` in time order."""
        gates = [gate for gate in gates if gate.unitary is not None or gate.noise is not None]
        lengths = np.zeros(count + 1, np.int64)
        for gate in gates:
            lengths[1:][slice(None) if gate.circuits is None else gate.circuits] += 1
        starts = lengths.cumsum()
        rows, free = np.empty((starts[-1], 4), np.int32), starts[:-1].copy()
        stacks, n_unitaries = [], 0
        channels: dict[Channel, int] = {}
        for qubits, unitary, noise, circuits in gates:
            chosen = slice(None) if circuits is None else circuits
            channel = NONE if noise is None else channels.setdefault(noise, len(channels))
            places = free[chosen]
            rows[places] = *(*qubits, NONE)[:2], NONE if unitary is None else n_unitaries, channel
            if unitary is not None:
                stacks.append(unitary.reshape(-1, *unitary.shape[-2:]))
                if unitary.ndim == 3:
                    rows[places, 2] += np.arange(len(unitary), dtype=np.int32)
                n_unitaries += len(stacks[-1])
            free[chosen] += 1
        return cls(starts, rows, stacked(stacks), list(channels))


def stacked(stacks: Sequence[np.ndarray]) -> np.ndarray:
    """Stacks of 2 x 2 and 4 x 4 matrices as one, the smaller in the corner of the larger."""
    size = max((stack.shape[1] for stack in stacks), default=2)
    whole, start = np.zeros((sum(map(len, stacks)), size, size), complex), 0
    for stack in stacks:
        whole[start : start + len(stack), : stack.shape[1], : stack.shape[1]] = stack
        start += len(stack)
    return whole

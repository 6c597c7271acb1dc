"""Exact quantum trajectories: each channel applies one Kraus operator, with its Born probability.

A uniform number picks the operator. If it lies below the channel's floor, the first operator wins
in any state, so the state is not looked at. Operators therefore pile up in small matrices, and
reach the state vector only when a qubit changes partner or a number lands above a floor.
"""

from typing import NamedTuple

import numpy as np

from sacs_cirq._sycamore.channels import ChannelTable
from sacs_cirq._sycamore.kernel import kernel
from sacs_cirq._sycamore.schedule import NO_QUBIT

NO_GATE = -1


class Start(NamedTuple):
    """How the trajectories of each assignment begin: a random one of `vectors`, then `steps`."""

    vectors: np.ndarray
    cumulative_weights: np.ndarray
    steps: np.ndarray


class Steps(NamedTuple):
    """Tail `i` is the rows ``starts[i]`` to ``starts[i + 1]``."""

    starts: np.ndarray
    rows: np.ndarray
    """A channel, and the index in `matrices` of a one-qubit gate before it, or `NO_GATE`."""
    matrices: np.ndarray


class _Trajectory(NamedTuple):
    """The state is `vector`, then a block on each pair of `mates`, then `singles` on each qubit."""

    vector: np.ndarray
    mates: np.ndarray
    blocks: np.ndarray
    """Indexed by the pair's first qubit."""
    singles: np.ndarray


@kernel
def sample(
    table: ChannelTable,
    start: Start,
    steps: Steps,
    misreading: np.ndarray,
    assignment: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Fill `bits`, of shape (tails, shots, qubits), with a fresh trajectory for each shot."""
    n_tails, shots, n_qubits = bits.shape
    state = _Trajectory(
        np.empty(1 << n_qubits, np.complex128),
        np.full(n_qubits, NO_QUBIT),
        np.empty((n_qubits, 4, 4), np.complex128),
        np.empty((n_qubits, 2, 2), np.complex128),
    )
    for qubit in range(n_qubits):
        _clear(state.singles, qubit)
    for tail in range(n_tails):
        layout = assignment[tail]
        rows = steps.rows[steps.starts[tail] : steps.starts[tail + 1]]
        weights = start.cumulative_weights[layout]
        for shot in range(shots):
            part = np.searchsorted(weights, rng.random() * weights[-1])
            for index in range(len(state.vector)):
                state.vector[index] = start.vectors[layout, part, index]
            _evolve(state, table, start.steps[layout], steps.matrices, rng)
            _evolve(state, table, rows, steps.matrices, rng)
            _settle(state)
            outcome = _measure(state.vector, rng.random())
            for qubit in range(n_qubits):
                bit = outcome >> (n_qubits - 1 - qubit) & 1
                bits[tail, shot, qubit] = bit ^ (rng.random() < misreading[layout, qubit, bit])


@kernel
def _evolve(
    state: _Trajectory,
    table: ChannelTable,
    rows: np.ndarray,
    matrices: np.ndarray,
    rng: np.random.Generator,
) -> None:
    vector, mates, blocks, singles = state
    starts, operators, qubits, floors = table
    for step in range(len(rows)):
        channel, gate = rows[step, 0], rows[step, 1]
        first, second = qubits[channel, 0], qubits[channel, 1]
        if gate != NO_GATE:
            _hold(singles, first, matrices, gate)
        chosen, draw = starts[channel], rng.random()
        if draw >= floors[channel]:
            _settle(state)
            chosen += _choose(state, first, second, operators[chosen : starts[channel + 1]], draw)
        if second == NO_QUBIT:
            _hold(singles, first, operators, chosen)
            continue
        if mates[first] != second:
            for qubit in (first, second):
                mate = mates[qubit]
                if mate != NO_QUBIT:
                    _apply_block(vector, blocks, min(qubit, mate), max(qubit, mate))
                    mates[mate] = NO_QUBIT
            mates[first], mates[second] = second, first
            _clear(blocks, first)
        _absorb_singles(blocks, singles, first, second)
        for column in range(4):
            old = _column(blocks, first, column)
            for row in range(4):
                blocks[first, row, column] = _dot(_row(operators, chosen, row), old)


@kernel
def _settle(state: _Trajectory) -> None:
    """Bring the vector up to date."""
    vector, mates, blocks, singles = state
    for qubit in range(len(mates)):
        if mates[qubit] == NO_QUBIT:
            _apply_single(vector, singles, qubit)
            _clear(singles, qubit)
        elif mates[qubit] > qubit:
            _absorb_singles(blocks, singles, qubit, mates[qubit])
            _apply_block(vector, blocks, qubit, mates[qubit])
    mates[:] = NO_QUBIT


@kernel
def _choose(state: _Trajectory, first: int, second: int, kraus: np.ndarray, draw: float) -> int:
    """The operator in whose share of [0, 1) `draw` lies. Also rescales the state to fit it."""
    vector, last = state.vector, len(state.mates) - 1
    high = 1 << (last - first)
    low, size = (high, 2) if second == NO_QUBIT else (1 << (last - second), 4)
    offsets = 0, low, high, high | low
    reduced = np.zeros((size, size), np.complex128)
    for index in range(len(vector)):
        if not index & (high | low):
            for i in range(size):
                for j in range(size):
                    reduced[i, j] += vector[index + offsets[i]] * np.conj(
                        vector[index + offsets[j]]
                    )
    left = draw * np.trace(reduced).real
    chosen, chosen_weight = 0, 1.0
    for k in range(len(kraus)):
        weight = 0.0
        for row in range(size):
            for i in range(size):
                for j in range(size):
                    weight += (kraus[k, row, i] * reduced[i, j] * np.conj(kraus[k, row, j])).real
        if weight > 0:
            chosen, chosen_weight = k, weight
            left -= weight
            if left < 0:
                break
    state.singles[first, 0, 0] = state.singles[first, 1, 1] = 1 / np.sqrt(chosen_weight)
    return chosen


@kernel
def _measure(vector: np.ndarray, draw: float) -> int:
    total = 0.0
    for amplitude in vector:
        total += amplitude.real**2 + amplitude.imag**2
    left = draw * total
    for index, amplitude in enumerate(vector):
        left -= amplitude.real**2 + amplitude.imag**2
        if left < 0:
            return index
    return len(vector) - 1


@kernel
def _clear(matrices: np.ndarray, index: int) -> None:
    for row in range(matrices.shape[1]):
        for column in range(matrices.shape[2]):
            matrices[index, row, column] = row == column


@kernel
def _hold(singles: np.ndarray, qubit: int, matrices: np.ndarray, index: int) -> None:
    a, b, c, d = _corner(matrices, index)
    e, f, g, h = _corner(singles, qubit)
    singles[qubit, 0, 0], singles[qubit, 0, 1] = a * e + b * g, a * f + b * h
    singles[qubit, 1, 0], singles[qubit, 1, 1] = c * e + d * g, c * f + d * h


@kernel
def _absorb_singles(blocks: np.ndarray, singles: np.ndarray, first: int, second: int) -> None:
    a, b, c, d = _corner(singles, first)
    e, f, g, h = _corner(singles, second)
    for column in range(4):
        w, x, y, z = _column(blocks, first, column)
        w, x, y, z = a * w + b * y, a * x + b * z, c * w + d * y, c * x + d * z
        blocks[first, 0, column], blocks[first, 1, column] = e * w + f * x, g * w + h * x
        blocks[first, 2, column], blocks[first, 3, column] = e * y + f * z, g * y + h * z
    _clear(singles, first)
    _clear(singles, second)


@kernel
def _apply_single(vector: np.ndarray, singles: np.ndarray, qubit: int) -> None:
    a, b, c, d = _corner(singles, qubit)
    bit = np.uint64(len(vector) >> (qubit + 1))
    for rest in range(len(vector) // 2):
        i = _spread(np.uint64(rest), bit)
        x, y = vector[i], vector[i + bit]
        vector[i], vector[i + bit] = a * x + b * y, c * x + d * y


@kernel
def _apply_block(vector: np.ndarray, blocks: np.ndarray, first: int, second: int) -> None:
    a, b = _row(blocks, first, 0), _row(blocks, first, 1)
    c, d = _row(blocks, first, 2), _row(blocks, first, 3)
    high, low = np.uint64(len(vector) >> (first + 1)), np.uint64(len(vector) >> (second + 1))
    for rest in range(len(vector) // 4):
        i = _spread(_spread(np.uint64(rest), low), high)
        old = vector[i], vector[i + low], vector[i + high], vector[i + high + low]
        vector[i], vector[i + low] = _dot(a, old), _dot(b, old)
        vector[i + high], vector[i + high + low] = _dot(c, old), _dot(d, old)


Four = tuple[complex, complex, complex, complex]


@kernel
def _spread(index: np.uint64, bit: np.uint64) -> np.uint64:
    """`index` with a 0 inserted at `bit`. Unsigned indices spare the check for negative ones."""
    return index + (index & ~(bit - np.uint64(1)))


@kernel
def _corner(m: np.ndarray, index: int) -> Four:
    return m[index, 0, 0], m[index, 0, 1], m[index, 1, 0], m[index, 1, 1]


@kernel
def _row(m: np.ndarray, index: int, row: int) -> Four:
    return m[index, row, 0], m[index, row, 1], m[index, row, 2], m[index, row, 3]


@kernel
def _column(m: np.ndarray, index: int, column: int) -> Four:
    return m[index, 0, column], m[index, 1, column], m[index, 2, column], m[index, 3, column]


@kernel
def _dot(a: Four, b: Four) -> complex:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]

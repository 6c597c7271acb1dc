"""Exact quantum trajectories: each channel applies one Kraus operator, with its Born probability.

A uniform number, the draw, picks the operator. Mostly the channel's bounds show that it picks the
same one in any state, so the state is not looked at. Operators therefore pile up in small matrices,
and reach the state vector only when a qubit changes partner or a draw leaves the choice open.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sacs_core.kernel import kernel
from sacs_core.simulators.amplitudes import (
    apply_one,
    apply_two,
    multiply_2,
    multiply_4,
    with_zero_at,
)
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits, stacked


class Program(NamedTuple):
    """`NoisyCircuits` whose channel `c` is the operators ``firsts[c]`` to ``firsts[c + 1]``."""

    starts: np.ndarray
    rows: np.ndarray
    unitaries: np.ndarray
    firsts: np.ndarray
    operators: np.ndarray
    """Each divided by the root of its gain, so that the state's norm stays near 1."""
    gains: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(cls, circuits: NoisyCircuits) -> Program:
        starts, rows, unitaries, channels = circuits
        gains = np.concatenate([[], *(channel.gains for channel in channels)])
        return cls(
            starts,
            rows,
            unitaries,
            np.cumsum([0, *(len(channel.kraus) for channel in channels)]),
            stacked([channel.kraus for channel in channels]) / np.sqrt(gains)[:, None, None],
            gains,
            np.vstack([np.empty((0, 2)), *(channel.bounds for channel in channels)]).copy("C"),
        )


class Trajectory(NamedTuple):
    """The state is `vector`, then a block on each pair of `mates`, then `singles` on each qubit."""

    vector: np.ndarray
    mates: np.ndarray
    blocks: np.ndarray
    """Indexed by the pair's lower qubit."""
    singles: np.ndarray

    @classmethod
    def of(cls, n_qubits: int) -> Trajectory:
        """One in the state |0...0>."""
        return cls(
            np.eye(1, 2**n_qubits, dtype=complex)[0],
            np.full(n_qubits, NONE),
            np.empty((n_qubits, 4, 4), complex),
            np.tile(np.eye(2, dtype=complex), (n_qubits, 1, 1)),
        )


@kernel
def evolve(state: Trajectory, program: Program, circuit: int, draws: np.ndarray) -> None:
    """Run one circuit of `program`, with a draw for each of its rows. `settle` completes it."""
    vector, mates, blocks, singles = state
    starts, rows, unitaries, firsts, operators, _, bounds = program
    for row in range(starts[circuit], starts[circuit + 1]):
        first, second = int(rows[row, 0]), int(rows[row, 1])
        unitary, channel = rows[row, 2], rows[row, 3]
        if second == NONE and unitary != NONE:
            _hold_one(singles, first, unitaries, unitary)
        elif unitary != NONE:
            _hold_two(vector, mates, blocks, singles, first, second, unitaries, unitary)
        if channel == NONE:
            continue
        chosen, draw = firsts[channel], draws[row - starts[circuit]]
        if draw >= bounds[chosen, 0]:
            chosen = _choose(state, program, row, draw)
        if second == NONE:
            _hold_one(singles, first, operators, chosen)
        else:
            _hold_two(vector, mates, blocks, singles, first, second, operators, chosen)


@kernel
def settle(state: Trajectory) -> None:
    """Bring the vector up to date."""
    vector, mates, blocks, singles = state
    for qubit in range(len(mates)):
        if mates[qubit] == NONE and not _is_clear(singles, qubit):
            apply_one(vector, singles, qubit, qubit)
            _clear(singles, qubit, 2)
        elif mates[qubit] > qubit:
            _absorb_singles(blocks, singles, qubit, mates[qubit])
            apply_two(vector, blocks, qubit, qubit, mates[qubit])
    mates.fill(NONE)


@kernel
def _hold_one(singles: np.ndarray, qubit: int, matrices: np.ndarray, which: int) -> None:
    """Multiply a matrix into the single of `qubit`."""
    multiply_2(singles, (4 * qubit, 4 * qubit + 2), matrices, which)


@kernel
def _hold_two(
    vector: np.ndarray,
    mates: np.ndarray,
    blocks: np.ndarray,
    singles: np.ndarray,
    first: int,
    second: int,
    matrices: np.ndarray,
    which: int,
) -> None:
    """Multiply a matrix into the block of two qubits, once their blocks with others are applied."""
    lower, upper = min(first, second), max(first, second)
    if mates[first] != second:
        for qubit in (first, second):
            mate = mates[qubit]
            if mate != NONE:
                apply_two(vector, blocks, min(qubit, mate), min(qubit, mate), max(qubit, mate))
                mates[mate] = NONE
        mates[first], mates[second] = second, first
        _clear(blocks, lower, 4)
    _absorb_singles(blocks, singles, lower, upper)
    top, shift = 16 * lower, 4 * (first > second)
    multiply_4(blocks, (top, top + 4 + shift, top + 8 - shift, top + 12), matrices, which)


@kernel
def _absorb_singles(blocks: np.ndarray, singles: np.ndarray, lower: int, upper: int) -> None:
    top = 16 * lower
    multiply_4(blocks, (top, top + 8), singles, lower)
    multiply_4(blocks, (top + 4, top + 12), singles, lower)
    multiply_4(blocks, (top, top + 4), singles, upper)
    multiply_4(blocks, (top + 8, top + 12), singles, upper)
    _clear(singles, lower, 2)
    _clear(singles, upper, 2)


@kernel
def _clear(matrices: np.ndarray, which: int, size: int) -> None:
    for row in range(size):
        for column in range(size):
            matrices[which, row, column] = row == column


@kernel
def _is_clear(singles: np.ndarray, qubit: int) -> bool:
    is_diagonal = singles[qubit, 0, 1] == 0 and singles[qubit, 1, 0] == 0
    return is_diagonal and singles[qubit, 0, 0] == 1 and singles[qubit, 1, 1] == 1


@kernel
def _choose(state: Trajectory, program: Program, row: int, draw: float) -> int:
    """The operator in whose share of [0, 1) `draw` lies. The share of K is Tr(K rho K^).

    If the bounds leave it open, this settles the state, finds rho, the reduced state of the row's
    qubits, and rescales the state to fit the operator.
    """
    first, second, channel = program.rows[row, 0], program.rows[row, 1], program.rows[row, 3]
    chosen, end = program.firsts[channel], program.firsts[channel + 1]
    while chosen + 1 < end and draw >= program.bounds[chosen, 0]:
        chosen += 1
    if chosen == program.firsts[channel] or draw >= program.bounds[chosen - 1, 1]:
        return chosen
    settle(state)
    reduced = _reduced(state.vector, first, second)
    left, operators = 0.0, program.operators
    for i in range(len(reduced)):
        left += draw * reduced[i, i].real
    norm = 1.0
    for k in range(program.firsts[channel], end):
        weight = 0.0
        for out, i, j in np.ndindex(len(reduced), len(reduced), len(reduced)):
            weight += (operators[k, out, i] * reduced[i, j] * np.conj(operators[k, out, j])).real
        if weight > 0:
            chosen, norm = k, weight
            left -= weight * program.gains[k]
            if left < 0:
                break
    state.singles[first, 0, 0] = state.singles[first, 1, 1] = 1 / np.sqrt(norm)
    return chosen


@kernel
def _reduced(vector: np.ndarray, first: int, second: int) -> np.ndarray:
    """The density matrix of one or two qubits, not normalised."""
    a = len(vector) >> (first + 1)
    b, size = (a, 2) if second == NONE else (len(vector) >> (second + 1), 4)
    offsets, reduced = (0, b, a, a + b), np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(i + 1):
            total, row, column = 0j, offsets[i], offsets[j]
            for rest in range(len(vector) // size):
                index = with_zero_at(rest, min(a, b))
                if size == 4:
                    index = with_zero_at(index, max(a, b))
                # Unsigned indices spare the check for negative ones.
                total += vector[np.uint64(index + row)] * np.conj(vector[np.uint64(index + column)])
            reduced[i, j], reduced[j, i] = total, np.conj(total)
    return reduced

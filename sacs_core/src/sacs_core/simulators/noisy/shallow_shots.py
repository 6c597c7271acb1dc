"""The kernels of the shallow engine.

A shot has a *stage* for each qubit. Stage s runs what is left of the light cone of ``order[s]``,
and measures that qubit. While a qubit is in the register, it has a *place* in the state vector.
"""

from __future__ import annotations

import numpy as np

from sacs_core.kernel import kernel
from sacs_core.simulators.amplitudes import with_zero_at
from sacs_core.simulators.noisy.circuits import NONE
from sacs_core.simulators.noisy.trajectories import Program, Trajectory, evolve, settle


@kernel
def sample(
    heads: Program,
    tails: Program,
    order: np.ndarray,
    widest: int,
    misreading: np.ndarray,
    preparations: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> int:
    """Fill `bits`, of shape (tails, shots, qubits), with one trajectory for each shot.

    Returns the last register. If that is more than `widest`, the bits are unfinished.
    """
    n_tails, shots, n_qubits = bits.shape
    staged_head, staged_tail = _room_for(heads, n_qubits), _room_for(tails, n_qubits)
    draws = np.empty(max(len(staged_head.rows), len(staged_tail.rows)))
    last_stages, places = np.argsort(order), np.empty(n_qubits, np.int64)
    state, register = _zeros(1), 1
    kept_head, kept_needs = NONE, last_stages
    for tail in range(n_tails):
        head, needs = preparations[tail], last_stages.copy()
        tail_stages = _stages(tails, tail, needs)
        # Tails with gates on the same pairs need the preparation in the same order.
        if head != kept_head or (needs != kept_needs).any():
            kept_head, kept_needs = head, needs.copy()
            head_stages = _stages(heads, head, needs)
            register = _assign_places(needs, order, places)
            if register > widest:
                break
            _arrange(heads, head, head_stages, places, staged_head)
            state = _zeros(register)
        _arrange(tails, tail, tail_stages, places, staged_tail)
        for shot in range(shots):
            for stage, qubit in enumerate(order):
                _run(state, staged_head, stage, rng, draws)
                _run(state, staged_tail, stage, rng, draws)
                settle(state)
                bit = _measure_and_reset(state.vector, places[qubit], rng.random())
                bits[tail, shot, qubit] = bit ^ (rng.random() < misreading[head, qubit, bit])
    return register


@kernel
def _zeros(n_qubits: int) -> Trajectory:
    vector, singles = (
        np.zeros(1 << n_qubits, np.complex128),
        np.zeros((n_qubits, 2, 2), np.complex128),
    )
    vector[0] = 1
    for qubit in range(n_qubits):
        singles[qubit, 0, 0] = singles[qubit, 1, 1] = 1
    blocks = np.empty((n_qubits, 4, 4), np.complex128)
    return Trajectory(vector, np.full(n_qubits, NONE), blocks, singles)


@kernel
def _room_for(program: Program, n_stages: int) -> Program:
    """A program with the same matrices, and room for any of its circuits as one for each stage."""
    starts, _, unitaries, firsts, operators, gains, bounds = program
    longest = 0
    for circuit in range(len(starts) - 1):
        longest = max(longest, starts[circuit + 1] - starts[circuit])
    rows, stages = np.empty((longest, 4), np.int32), np.zeros(n_stages + 1, np.int64)
    return Program(stages, rows, unitaries, firsts, operators, gains, bounds)


@kernel
def _stages(program: Program, circuit: int, needs: np.ndarray) -> np.ndarray:
    """For each row of a circuit, the first stage whose light cone holds it.

    ``needs[q]`` is the first stage that needs qubit q. It comes in as it is after the circuit, and
    is left as it is before.
    """
    start = program.starts[circuit]
    stages = np.empty(program.starts[circuit + 1] - start, np.int64)
    for row in range(len(stages) - 1, -1, -1):
        first, second = program.rows[start + row, 0], program.rows[start + row, 1]
        if second != NONE:
            needs[first] = needs[second] = min(needs[first], needs[second])
        stages[row] = needs[first]
    return stages


@kernel
def _assign_places(needs: np.ndarray, order: np.ndarray, places: np.ndarray) -> int:
    """Give each qubit the lowest place that is free when it is first needed. Count the places."""
    is_taken, register, measured = np.zeros(len(order), np.bool_), 0, 0
    for qubit in np.argsort(needs * len(needs) + np.arange(len(needs))):
        while measured < needs[qubit]:
            is_taken[places[order[measured]]] = False
            measured += 1
        place = 0
        while is_taken[place]:
            place += 1
        places[qubit], is_taken[place] = place, True
        register = max(register, place + 1)
    return register


@kernel
def _arrange(
    program: Program, circuit: int, stages: np.ndarray, places: np.ndarray, staged: Program
) -> None:
    """Sort a circuit's rows into `staged`, which has a circuit for each stage, on the places."""
    starts, rows = staged.starts, staged.rows
    starts.fill(0)
    for stage in stages:
        starts[stage + 1] += 1
    for stage in range(1, len(starts)):
        starts[stage] += starts[stage - 1]
    ends = starts.copy()
    for index, stage in enumerate(stages):
        old, new = program.starts[circuit] + index, ends[stage]
        second = program.rows[old, 1]
        rows[new, 0] = places[program.rows[old, 0]]
        rows[new, 1] = NONE if second == NONE else places[second]
        rows[new, 2], rows[new, 3] = program.rows[old, 2], program.rows[old, 3]
        ends[stage] += 1


@kernel
def _run(
    state: Trajectory, staged: Program, stage: int, rng: np.random.Generator, draws: np.ndarray
) -> None:
    start = staged.starts[stage]
    for row in range(start, staged.starts[stage + 1]):
        if staged.rows[row, 3] != NONE:
            draws[row - start] = rng.random()
    evolve(state, staged, stage, draws)


@kernel
def _measure_and_reset(vector: np.ndarray, place: int, draw: float) -> int:
    """Measure the qubit at `place`, leave |0> there, and normalise the state."""
    step = len(vector) >> (place + 1)
    zero, one = 0.0, 0.0
    for rest in range(len(vector) // 2):
        index = with_zero_at(rest, step)
        low, high = vector[np.uint64(index)], vector[np.uint64(index + step)]
        zero += low.real**2 + low.imag**2
        one += high.real**2 + high.imag**2
    bit = int(draw * (zero + one) >= zero and one > 0)
    scale = 1 / np.sqrt(one if bit else zero)
    for rest in range(len(vector) // 2):
        index = with_zero_at(rest, step)
        vector[np.uint64(index)] = vector[np.uint64(index + bit * step)] * scale
        vector[np.uint64(index + step)] = 0
    return bit

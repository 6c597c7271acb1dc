"""Whole trajectories: a start in the prepared state, the tail, a measurement and its readout."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sacs_core.kernel import kernel
from sacs_core.simulators.amplitudes import accumulate, pick
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits
from sacs_core.simulators.noisy.density import density_matrix, pure_parts
from sacs_core.simulators.noisy.trajectories import Program, Trajectory, evolve, settle


class Start(NamedTuple):
    """How the trajectories of each preparation begin.

    A mixed start is a random one of its `vectors`. A pure one runs its circuit in `program`, and
    its only vector is the end of a quiet run: one in which every channel takes its first operator.
    """

    vectors: np.ndarray
    """Of shape (preparations, vectors, amplitudes)."""
    cumulative_weights: np.ndarray
    program: Program

    @classmethod
    def mixed(cls, n_qubits: int, preparations: NoisyCircuits) -> Start:
        each = map(preparations.gates, range(len(preparations.starts) - 1))
        parts = [pure_parts(density_matrix(n_qubits, gates)) for gates in each]
        vectors = np.zeros((len(parts), max(map(len, parts)), 2**n_qubits), complex)
        for padded, part in zip(vectors, parts, strict=True):
            padded[: len(part)] = part
        weights = np.cumsum([(np.abs(padded) ** 2).sum(axis=1) for padded in vectors], axis=1)
        return cls(vectors, weights, Program.of(NoisyCircuits.of([[]] * len(parts))))

    @classmethod
    def pure(cls, n_qubits: int, preparations: NoisyCircuits) -> Start:
        program = Program.of(preparations)
        lengths = np.diff(program.starts)
        vectors = np.empty((len(lengths), 1, 2**n_qubits), complex)
        for index, length in enumerate(lengths):
            state = Trajectory.of(n_qubits)
            evolve(state, program, index, np.full(length, -1.0))
            settle(state)
            vectors[index] = state.vector
        return cls(vectors, np.ones((len(lengths), 1)), program)


@kernel
def sample(
    state: Trajectory,
    start: Start,
    tails: Program,
    misreading: np.ndarray,
    preparations: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Fill `bits`, of shape (tails, shots, qubits), with one trajectory for each shot.

    A shot's *head* is its preparation, ``preparations[tail]``. All its random numbers are drawn
    first, which shows whether it is quiet (see `Start`). Quiet runs from one vector all end alike,
    so the latest one's cumulative probabilities are kept, and most shots only pick from them. Last,
    a bit is misread with the chance ``misreading[head, qubit, bit]``.
    """
    n_tails, shots, n_qubits = bits.shape
    vector, (vectors, weights, heads) = state.vector, start
    head_draws, tail_draws = np.empty(len(heads.rows)), np.empty(len(tails.rows))
    quiet_end, loud_end = np.empty(len(vector)), np.empty(len(vector))
    for tail in range(n_tails):
        head, kept = preparations[tail], NONE
        for shot in range(shots):
            part = pick(weights[head], rng.random())
            head_is_quiet = _draw(heads, head, rng, head_draws)
            is_quiet = _draw(tails, tail, rng, tail_draws) and head_is_quiet
            end = quiet_end if is_quiet else loud_end
            if not (is_quiet and part == kept):
                for index in range(len(vector)):
                    vector[index] = vectors[head, part, index] if head_is_quiet else index == 0
                if not head_is_quiet:
                    evolve(state, heads, head, head_draws)
                evolve(state, tails, tail, tail_draws)
                settle(state)
                accumulate(vector, end)
                kept = part if is_quiet else kept
            outcome = pick(end, rng.random())
            for qubit in range(n_qubits):
                bit = outcome >> (n_qubits - 1 - qubit) & 1
                bits[tail, shot, qubit] = bit ^ (rng.random() < misreading[head, qubit, bit])


@kernel
def _draw(program: Program, circuit: int, rng: np.random.Generator, draws: np.ndarray) -> bool:
    """Draw a number for each channel of a circuit. True if the run is quiet in any state."""
    starts, rows, _, firsts, _, _, bounds = program
    is_quiet = True
    for row in range(starts[circuit], starts[circuit + 1]):
        if rows[row, 3] != NONE:
            draw = draws[row - starts[circuit]] = rng.random()
            is_quiet &= draw < bounds[firsts[rows[row, 3]], 0]
    return is_quiet

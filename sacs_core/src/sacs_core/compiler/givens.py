"""Orbital rotations before a measurement, as networks of Givens rotations on a line.

The layout is the rectangle of Clements et al. (arXiv:1603.08788): n (n - 1) / 2 gates in n layers,
in the same places for every rotation of n modes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.circuits.gates import Gate, Operation
from sacs_core.compiler.matrices import ROUNDING
from sacs_core.compiler.sorting import Slots


class Network(NamedTuple):
    """Step `k` of rotation `i` has two gates, and the steps are in time order.

    First comes ``rz(phases[i, k])`` on mode ``lefts[k]``, then ``givens(angles[i, k])`` on that
    mode and the next. Real rotations have no phases.
    """

    lefts: np.ndarray
    angles: np.ndarray
    phases: np.ndarray


def givens_network(unitaries: np.ndarray) -> Network:
    """Gates that take a_p^ to sum_q W[q, p] a_q^, for each W of `unitaries`, shape (count, n, n).

    They leave out a last phase on each mode, which a measurement of the occupations cannot see.
    """
    work, n = unitaries.copy(), unitaries.shape[1]
    # Mixing columns and rows empties the lower triangle: rows' mixers @ W @ columns' = diagonal.
    early, late = [], []
    for diagonal in range(n - 1):
        for step in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, left = n - 1 - step, diagonal - step
                mixer = _mixer(work[:, row, left + 1], work[:, row, left])
                work[:, :, left : left + 2] @= mixer
                early.append((left, _adjoint(mixer)))
            else:
                left = n - 2 - diagonal + step
                mixer = _mixer(work[:, left, step], work[:, left + 1, step])
                work[:, left : left + 2] = mixer @ work[:, left : left + 2]
                late.append((left, _adjoint(mixer)))
    middle = np.einsum("kii->ki", work)
    steps = early
    for left, gate in reversed(late):
        # Moving the diagonal past a gate, to the end of the circuit, changes the gate's phases.
        pair = middle[:, left : left + 2]
        steps.append((left, pair.conj()[:, :, None] * gate * pair[:, None]))
    return _angles_and_phases(steps, len(unitaries), n)


def givens_slots(line: Sequence[int], unitaries: np.ndarray) -> tuple[Slots, np.ndarray]:
    """The slots and choices of `Tails` for the `givens_network` of `unitaries`, along `line`."""
    lefts, angles, phases = givens_network(unitaries)
    columns = []
    for step, left in enumerate(lefts):
        if np.iscomplexobj(unitaries):
            columns.append(_slot("rz", phases[:, step], line[left : left + 1]))
        columns.append(_slot("givens", angles[:, step], line[left : left + 2]))
    choices = np.array([choice for _, choice in columns], np.uint32)
    return tuple(slot for slot, _ in columns), choices.reshape(-1, len(unitaries)).T


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _mixer(kept: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """The unitaries [[c, s*], [-s, c]] with real c >= 0 and s / c = removed / kept."""
    removed = np.where(np.abs(removed) < ROUNDING, 0, removed)
    angle = np.arctan2(np.abs(removed), np.abs(kept))
    cos = np.cos(angle)
    sin = np.sin(angle) * np.sign(removed) * np.where(kept == 0, 1, np.sign(kept)).conj()
    return np.stack([cos, sin.conj(), -sin, cos], axis=1).reshape(-1, 2, 2)


def _angles_and_phases(steps: list[tuple[int, np.ndarray]], count: int, n: int) -> Network:
    """Write each mixer [[c, s*], [-s, c]] as a phase gate and a real rotation.

    That leaves a phase on the left mode after the rotation. It is `owed`, of shape (count, n), and
    goes into the next step on that mode. What is owed at the end cannot be measured.
    """
    angles, phases = np.zeros((2, count, len(steps)))
    owed = np.zeros((count, n))
    for step, (left, gate) in enumerate(steps):
        sin = -gate[:, 1, 0]
        turn = np.angle(sin) + owed[:, left] - owed[:, left + 1]
        # Half a turn is a sign, which the angle can carry.
        half_turns = np.round(turn / np.pi)
        angles[:, step] = np.arctan2(np.abs(sin), gate[:, 0, 0].real) * (-1) ** half_turns
        phases[:, step] = (turn - np.pi * half_turns) * (sin != 0)
        owed[:, left] -= phases[:, step]
    return Network(np.array([left for left, _ in steps], np.int64), angles, phases)


def _slot(
    name: str, angles: np.ndarray, qubits: Sequence[int]
) -> tuple[tuple[Operation, ...], np.ndarray]:
    """A gate for each distinct angle but 0, and each row's choice among them."""
    used = np.abs(angles) > ROUNDING
    # A slot that no row uses still needs a gate, so that all jobs have the same skeleton.
    distinct = np.unique(angles[used]) if used.any() else np.ones(1)
    options = tuple(Gate(name, (angle,)).on(*qubits) for angle in distinct.tolist())
    return options, (np.searchsorted(distinct, angles) + 1) * used

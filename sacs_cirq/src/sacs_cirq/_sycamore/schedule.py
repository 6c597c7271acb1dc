"""Many tails in native gates at once. Both engines, the export and the gate counts read this.

The native gates are PhXZ, Cirq's `PhasedXZGate`, and the processor's *entangler*: its two-qubit
gate. An *option* is an operation that may stand in a slot of the `Tails`, and its *parts* are the
native gates that it is lowered to.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import cirq
import numpy as np

from sacs_cirq._gates import cirq_gate
from sacs_cirq._sycamore.preparation import Moments, NativeGate
from sacs_core import Circuit, Gate, lower_to_sqrt_iswap
from sacs_core.plugin import Tails, kernel, lower_to_cz

NO_QUBIT = -1
_NEGLIGIBLE = 1e-9


class Schedule(NamedTuple):
    """Tail `i` has the gates ``starts[i]`` to ``starts[i + 1]``, in time order on each qubit."""

    starts: np.ndarray
    depths: np.ndarray
    gates: np.ndarray
    """A row per gate: its moment and two qubits. A PhXZ has `NO_QUBIT` as its second."""
    matrices: np.ndarray
    """The unitary of each gate that is a PhXZ."""

    def moments(self, tail: int, entangler: cirq.Gate) -> Moments:
        moments: list[list[NativeGate]] = [[] for _ in range(self.depths[tail])]
        for index in range(self.starts[tail], self.starts[tail + 1]):
            time, first, second = self.gates[index].tolist()
            if second == NO_QUBIT:
                (phxz,) = _lowered(Gate.from_matrix(self.matrices[index]), entangler).operations
                moments[time].append((cirq_gate(phxz.gate), (first,)))
            else:
                moments[time].append((entangler, (first, second)))
        return tuple(map(tuple, moments))


def schedule(tails: Tails, entangler: cirq.Gate) -> Schedule:
    """The `tails` in native gates, with one-qubit gates merged and every gate as early as can be.

    A Z rotation directly before measurement is dropped.
    """
    first_options = np.cumsum([0, *map(len, tails.slots)])[:-1]
    part_starts, entangling, qubits, matrices = [0], [], [], []
    for option in (option for slot in tails.slots for option in slot):
        block = _lowered(option.gate, entangler)
        for part in block.operations:
            qubits.append([*(option.qubits[q] for q in part.qubits), NO_QUBIT][:2])
            matrices.append(part.gate.matrix[:2, :2])
        part_starts.append(len(qubits))
        entangling.append(block.count(2))
    options = np.where(tails.choices, first_options + tails.choices.astype(np.int64) - 1, -1)
    # An entangler brings at most two PhXZ, and one more may end each qubit.
    most = 3 * np.array([*entangling, 0])[options].sum() + tails.n_qubits * len(tails)
    result = Schedule(
        np.zeros(len(tails) + 1, np.int64),
        np.zeros(len(tails), np.int64),
        np.empty((most, 3), np.int32),
        np.empty((most, 2, 2), complex),
    )
    _fill(
        result,
        tails.n_qubits,
        options,
        np.array(part_starts),
        np.array(qubits, np.int64).reshape(-1, 2),
        np.array(matrices, complex).reshape(-1, 2, 2),
    )
    count = result.starts[-1]
    return result._replace(gates=result.gates[:count], matrices=result.matrices[:count])


@lru_cache(maxsize=4096)
def _lowered(gate: Gate, entangler: cirq.Gate) -> Circuit:
    lower = lower_to_cz if entangler == cirq.CZ else lower_to_sqrt_iswap
    return lower(Circuit(gate.n_qubits, [gate.on(*range(gate.n_qubits))]))


@kernel
def _fill(
    result: Schedule,
    n_qubits: int,
    options: np.ndarray,
    part_starts: np.ndarray,
    qubits: np.ndarray,
    matrices: np.ndarray,
) -> None:
    """Write the gates of every tail into `result`.

    Each qubit's one-qubit gates are multiplied up in `held`. They are released as one PhXZ when an
    entangler or the end of the tail comes, unless their product does nothing.

    Args:
        result: Arrays with room for all gates.
        n_qubits: The width of the tails.
        options: Shape (tails, slots): the index of the option in each slot, or -1 for none.
        part_starts: Option i has the parts ``part_starts[i]`` to ``part_starts[i + 1]``.
        qubits: Shape (parts, 2). A one-qubit part has `NO_QUBIT` as its second.
        matrices: Shape (parts, 2, 2): the unitary of each one-qubit part.
    """
    starts, depths, gates, merged = result
    identity = 1 + 0j, 0j, 0j, 1 + 0j
    held = [identity] * n_qubits
    free_from = np.zeros(n_qubits, np.int64)

    def release(qubit: int, count: int, keep_phase: bool) -> int:
        a, b, c, d = held[qubit]
        held[qubit] = identity
        phase = a - d if keep_phase else 0j
        if b.real**2 + b.imag**2 + phase.real**2 + phase.imag**2 < _NEGLIGIBLE**2:
            return count
        gates[count, 0], gates[count, 1], gates[count, 2] = free_from[qubit], qubit, NO_QUBIT
        merged[count, 0, 0], merged[count, 0, 1] = a, b
        merged[count, 1, 0], merged[count, 1, 1] = c, d
        free_from[qubit] += 1
        return count + 1

    count = 0
    for tail in range(len(options)):
        free_from[:] = 0
        for option in options[tail]:
            if option < 0:
                continue
            for part in range(part_starts[option], part_starts[option + 1]):
                first, second = qubits[part, 0], qubits[part, 1]
                if second == NO_QUBIT:
                    a, b, c, d = held[first]
                    e, f = matrices[part, 0, 0], matrices[part, 0, 1]
                    g, h = matrices[part, 1, 0], matrices[part, 1, 1]
                    held[first] = e * a + f * c, e * b + f * d, g * a + h * c, g * b + h * d
                    continue
                count = release(second, release(first, count, True), True)
                time = max(free_from[first], free_from[second])
                gates[count, 0], gates[count, 1], gates[count, 2] = time, first, second
                free_from[first] = free_from[second] = time + 1
                count += 1
        for qubit in range(n_qubits):
            count = release(qubit, count, False)
        starts[tail + 1], depths[tail] = count, free_from.max()

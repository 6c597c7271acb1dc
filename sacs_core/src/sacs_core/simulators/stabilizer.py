"""Sampling a Clifford circuit after Clifford tails, in O(n^3) a setting.

The randomness comes from the job's seed alone. stim's samplers would need a Python call for each
setting, and give other bits on a processor with another vector width.
"""

from collections.abc import Sequence

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Operation
from sacs_core.ensembles.clifford.algebra import (
    X,
    Z,
    conjugate,
    exchange,
    gate_action,
    letter_at,
    multiply,
    pack,
)
from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.simulators.vector import VectorRunner
from sacs_core.states.state import CircuitState


def is_clifford(circuit: Circuit) -> bool:
    return all(gate_action(operation.gate) is not None for operation in circuit.operations)


class StabilizerRunner(Runner):
    """Keeps the prepared state as its n stabilizers, in the unpacked form of `clifford.algebra`."""

    threaded = True

    def __init__(self, circuit: Circuit, n_measured: int) -> None:
        self.circuit = circuit
        self.letters = Z * np.eye(n_measured, dtype=np.uint8)
        self.signs = np.zeros(n_measured, np.uint8)
        for operation in circuit.operations:
            action, qubits = gate_action(operation.gate), operation.qubits
            assert action is not None
            conjugate(self.letters, self.signs, n_measured, action, qubits[0], qubits[-1])

    def job_size(self, shots: int) -> int:
        return max(1, min(2**12, 2**24 // self.letters.size, 2**20 // shots))

    def run(self, job: Job) -> np.ndarray:
        gates = _gate_table(job.tails.slots)
        if gates is None:
            # A user's ensemble may have Clifford tails for only some of its settings.
            return VectorRunner(CircuitState(self.circuit), len(self.signs)).run(job)
        bits = np.random.default_rng(job.seed).random((len(job), job.shots, len(self.signs))) < 0.5
        _sample(self.letters, self.signs, *gates, job.tails.choices, bits)
        return bits


def _gate_table(slots: Sequence[Sequence[Operation]]) -> tuple[np.ndarray, np.ndarray] | None:
    """Each slot's actions, and its first and last qubit. None unless all gates are Cliffords."""
    actions = np.zeros((len(slots), max(map(len, slots), default=0), 16), np.uint8)
    qubits = np.empty((len(slots), 2), np.int64)
    for slot, options in enumerate(slots):
        qubits[slot] = options[0].qubits
        for choice, operation in enumerate(options):
            if (action := gate_action(operation.gate)) is None:
                return None
            actions[slot, choice] = action
    return actions, qubits


@kernel
def _sample(
    start_letters: np.ndarray,
    start_signs: np.ndarray,
    actions: np.ndarray,
    qubits: np.ndarray,
    choices: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Correct uniform `bits`, of shape (settings, shots, qubits), to outcomes of the state.

    The outcomes are uniform among those that obey every stabilizer that is a product of Z. After
    the tail, eliminating the X parts leaves just those stabilizers. In echelon form each then fixes
    one bit, its pivot, as a parity of later ones.
    """
    n_qubits = len(start_signs)
    pivots = np.empty(n_qubits, np.int64)
    for row in range(len(bits)):
        letters, signs = start_letters.copy(), start_signs.copy()
        for slot, choice in enumerate(choices[row]):
            if choice:
                action = actions[slot, choice - 1]
                conjugate(letters, signs, n_qubits, action, qubits[slot, 0], qubits[slot, 1])
        stabilizers = pack(letters, signs)
        first_diagonal = _eliminate(stabilizers, 0, X, pivots)
        _eliminate(stabilizers, first_diagonal, Z, pivots)
        for shot in range(bits.shape[1]):
            for i in range(n_qubits - 1, first_diagonal - 1, -1):
                parity = np.int64(stabilizers[i, -1])
                for qubit in range(pivots[i] + 1, n_qubits):
                    parity ^= letter_at(stabilizers, i, qubit) >> 1 & bits[row, shot, qubit]
                bits[row, shot, pivots[i]] = parity


@kernel
def _eliminate(stabilizers: np.ndarray, rank: int, part: int, pivots: np.ndarray) -> int:
    """Bring the X or Z `part` of the rows from `rank` on to echelon form. Return the new rank."""
    for qubit in range(len(stabilizers)):
        pivot = -1
        for i in range(rank, len(stabilizers)):
            if letter_at(stabilizers, i, qubit) & part:
                if pivot < 0:
                    pivot = i
                else:
                    multiply(stabilizers, i, stabilizers, pivot)
        if pivot >= 0:
            exchange(stabilizers, pivot, rank)
            pivots[rank] = qubit
            rank += 1
    return rank

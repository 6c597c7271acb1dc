"""Sampling a state vector after each tail."""

import numpy as np

from sacs_core.checks import state_vector_fits
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.base import PauliFrames
from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.states.state import State

# EIGENBRAS[basis, bit] is the conjugated eigenvector of X, Y or Z with eigenvalue (-1)^bit.
EIGENBRAS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5


class VectorRunner(Runner):
    def __init__(self, state: State, n_measured: int) -> None:
        state_vector_fits(
            n_measured,
            "Use a SlaterDeterminant or GaussianState with a matchgate ensemble, a "
            'MatrixProductState with a Pauli ensemble, or the backend "qiskit:aer" with its '
            "stabilizer or matrix_product_state method.",
        )
        self.vector = np.zeros(2**n_measured, complex)
        self.vector[:: 2 ** (n_measured - state.n_qubits)] = state.to_vector()
        # Each thread works on a copy.
        self.threaded = n_measured <= 22

    def job_size(self, shots: int) -> int:
        return max(1, min(2**14, 2**24 // len(self.vector), 2**20 // shots))

    def run(self, job: Job) -> np.ndarray:
        rng, n_qubits = np.random.default_rng(job.seed), job.ensemble.n_measured
        frames = job.ensemble.pauli_frames(job.settings)
        # Collapsing costs two passes over the vector for each shot; a tail, one for each gate.
        if frames is not None and job.shots <= n_qubits:
            draws = rng.random((len(job), job.shots, n_qubits))
            return as_read_out(_collapse(self.vector, frames.bases, draws), frames)
        draws = rng.random((len(job), job.shots))
        outcomes = _run_tails(self.vector, *_gate_table(job.tails), job.tails.choices, draws)
        return (outcomes[..., None] >> np.arange(n_qubits - 1, -1, -1) & 1).astype(bool)


def as_read_out(outcomes: np.ndarray, frames: PauliFrames) -> np.ndarray:
    """The bits that a device reads, from each qubit's outcome in its basis."""
    bits = np.empty(outcomes.shape, bool)
    flipped = outcomes != frames.flips[:, None]
    np.put_along_axis(bits, frames.destinations[:, None], flipped, axis=2)
    return bits


def _gate_table(tails: Tails) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's matrices, and the index bits of its qubits (0 for a missing second qubit)."""
    most = max(map(len, tails.slots), default=0)
    matrices = np.zeros((len(tails.slots), most, 4, 4), complex)
    masks = np.zeros((len(tails.slots), 2), np.int64)
    for slot, options in enumerate(tails.slots):
        for position, qubit in enumerate(options[0].qubits):
            masks[slot, position] = 1 << (tails.n_qubits - 1 - qubit)
        for choice, operation in enumerate(options):
            size = len(operation.gate.matrix)
            matrices[slot, choice, :size, :size] = operation.gate.matrix
    return matrices, masks


@kernel
def _collapse(vector: np.ndarray, bases: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Measure one qubit at a time. Each halves the vector, which is left unnormalised."""
    outcomes = np.empty(draws.shape, np.bool_)
    work = np.empty(len(vector) // 2, vector.dtype)
    for row in range(len(draws)):
        for shot in range(draws.shape[1]):
            source, half = vector, len(vector)
            for qubit in range(draws.shape[2]):
                half //= 2
                bras = EIGENBRAS[bases[row, qubit]]
                plus = minus = 0.0
                for i in range(half):
                    up = bras[0, 0] * source[i] + bras[0, 1] * source[half + i]
                    down = bras[1, 0] * source[i] + bras[1, 1] * source[half + i]
                    plus += up.real**2 + up.imag**2
                    minus += down.real**2 + down.imag**2
                bit = int(draws[row, shot, qubit] * (plus + minus) >= plus)
                outcomes[row, shot, qubit] = bit
                for i in range(half):
                    work[i] = bras[bit, 0] * source[i] + bras[bit, 1] * source[half + i]
                source = work
    return outcomes


@kernel
def _run_tails(
    vector: np.ndarray,
    matrices: np.ndarray,
    masks: np.ndarray,
    choices: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    outcomes = np.empty(draws.shape, np.int64)
    work = np.empty_like(vector)
    for row in range(len(draws)):
        work[:] = vector
        for slot, choice in enumerate(choices[row]):
            if choice and masks[slot, 1]:
                _apply_two(work, matrices[slot, choice - 1], masks[slot, 0], masks[slot, 1])
            elif choice:
                _apply_one(work, matrices[slot, choice - 1], masks[slot, 0])
        cumulative = np.cumsum(work.real**2 + work.imag**2)
        outcomes[row] = np.searchsorted(cumulative[:-1], draws[row] * cumulative[-1], side="right")
    return outcomes


@kernel
def _with_zero_at(index: int, mask: int) -> int:
    return index + (index & -mask)


@kernel
def _apply_one(vector: np.ndarray, matrix: np.ndarray, mask: int) -> None:
    m00, m01, m10, m11 = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    for index in range(len(vector) // 2):
        i = _with_zero_at(index, mask)
        zero, one = vector[i], vector[i + mask]
        vector[i], vector[i + mask] = m00 * zero + m01 * one, m10 * zero + m11 * one


@kernel
def _apply_two(vector: np.ndarray, m: np.ndarray, first: int, second: int) -> None:
    for index in range(len(vector) // 4):
        i = _with_zero_at(_with_zero_at(index, min(first, second)), max(first, second))
        a, b, c, d = vector[i], vector[i + second], vector[i + first], vector[i + first + second]
        vector[i] = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3] * d
        vector[i + second] = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3] * d
        vector[i + first] = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3] * d
        vector[i + first + second] = m[3, 0] * a + m[3, 1] * b + m[3, 2] * c + m[3, 3] * d

"""Sampling a state vector, by measuring it directly or by simulating each tail."""

import numpy as np

from sacs_core.checks import state_vector_fits
from sacs_core.circuits.tails import Tails
from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.simulators.amplitudes import accumulate, apply_one, apply_two, pick
from sacs_core.simulators.commuting import majorana_strings, measure_pairs
from sacs_core.simulators.local import local_bases
from sacs_core.states.state import State


class VectorRunner(Runner):
    """The runner for any ensemble, on the 2^n amplitudes of the state."""

    def __init__(self, state: State, n_measured: int) -> None:
        state_vector_fits(
            n_measured,
            "Use a SlaterDeterminant or GaussianState with a matchgate ensemble, a "
            'MatrixProductState with a Pauli ensemble, or the backend "qiskit:aer" with its '
            "stabilizer or matrix_product_state method.",
        )
        self.vector = np.ascontiguousarray(state.to_vector(), complex)
        self.n_qubits, self.n_measured = state.n_qubits, n_measured
        # Each thread works on a copy.
        self.threaded = n_measured <= 22

    def job_size(self, shots: int) -> int:
        return max(1, min(2**14, 2**24 >> self.n_measured, 2**20 // shots))

    def run(self, job: Job) -> np.ndarray:
        rng, width = np.random.default_rng(job.seed), self.n_measured
        # Measuring directly costs two passes over the vector for each shot; a tail, one per gate.
        is_direct = job.shots <= width
        if is_direct and (bases := local_bases(job.ensemble, job.settings)):
            draws = rng.random((len(job), job.shots, width))
            return bases.as_read_out(_collapse(self.vector, bases.bras, bases.frames.bases, draws))
        draws = rng.random((len(job), job.shots))
        if is_direct and (frames := job.ensemble.majorana_frames(job.settings)):
            majoranas = majorana_strings(self.n_qubits, width)
            return measure_pairs(self.vector, majoranas, *frames, draws)
        outcomes = _run_tails(self.vector, width, *_gate_table(job.tails), job.tails.choices, draws)
        return (outcomes[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(bool)


def _gate_table(tails: Tails) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's matrices, and its first and last qubit."""
    most = max(map(len, tails.slots), default=0)
    matrices = np.zeros((len(tails.slots), most, 4, 4), complex)
    qubits = np.zeros((len(tails.slots), 2), np.int64)
    for slot, options in enumerate(tails.slots):
        qubits[slot] = options[0].qubits[0], options[0].qubits[-1]
        for choice, operation in enumerate(options):
            size = len(operation.gate.matrix)
            matrices[slot, choice, :size, :size] = operation.gate.matrix
    return matrices, qubits


@kernel
def _collapse(
    vector: np.ndarray, eigenbras: np.ndarray, bases: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """Measure one qubit at a time. Each halves the vector, which is left unnormalised.

    The qubits beyond the vector's own are ancillas in |0>.
    """
    outcomes = np.empty(draws.shape, np.bool_)
    work = np.empty(len(vector) // 2, vector.dtype)
    for row in range(len(draws)):
        for shot in range(draws.shape[1]):
            source, half = vector, len(vector)
            for qubit in range(draws.shape[2]):
                half //= 2
                bras = eigenbras[bases[row, qubit]]
                plus, minus = (0.0, 0.0) if half else (abs(bras[0, 0]) ** 2, abs(bras[1, 0]) ** 2)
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
    width: int,
    matrices: np.ndarray,
    qubits: np.ndarray,
    choices: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    """The index of each outcome on `width` qubits, of which the last are ancillas in |0>."""
    outcomes = np.empty(draws.shape, np.int64)
    work, cumulative = np.empty(1 << width, vector.dtype), np.empty(1 << width)
    stride = len(work) // len(vector)
    for row in range(len(draws)):
        for index in range(len(work)):
            work[index] = 0
        for index in range(len(vector)):
            work[stride * index] = vector[index]
        for slot in range(len(qubits)):
            first, last, choice = qubits[slot, 0], qubits[slot, 1], int(choices[row, slot])
            if choice and first != last:
                apply_two(work, matrices[slot], choice - 1, first, last)
            elif choice:
                apply_one(work, matrices[slot], choice - 1, first)
        accumulate(work, cumulative)
        for shot in range(draws.shape[1]):
            outcomes[row, shot] = pick(cumulative, draws[row, shot])
    return outcomes

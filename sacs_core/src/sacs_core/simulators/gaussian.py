"""Sampling a Gaussian state after a signed permutation, in O(n^3) a snapshot.

The state is its covariance matrix, C[a, b] = <-i gamma_a gamma_b> for a != b, of shape (2n, 2n). So
C[2q, 2q + 1] is the mean of Z on qubit q. A tail only permutes the indices and flips signs.
"""

from collections.abc import Sequence

import numpy as np

from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.simulators.basis_state import is_basis_state, sample_basis_state

# This many snapshots advance together, so that every update is a vector operation.
_LANES = 32


class GaussianRunner(Runner):
    """The runner for ensembles with `majorana_frames`. It adds the ancillas, as empty modes."""

    threaded = True

    def __init__(self, covariance: np.ndarray, n_measured: int) -> None:
        self.covariance = np.kron(np.eye(n_measured), [[0.0, 1.0], [-1.0, 0.0]])
        self.covariance[: len(covariance), : len(covariance)] = covariance

    def job_size(self, shots: int) -> int:
        return max(1, min(2**15, 2**34 // len(self.covariance) ** 3) // shots)

    def run(self, job: Job) -> np.ndarray:
        frames = job.ensemble.majorana_frames(job.settings)
        assert frames is not None
        shape = (len(job), job.shots, job.ensemble.n_measured)
        draws = np.random.default_rng(job.seed).random((len(job) * job.shots, shape[2]))
        if is_basis_state(self.covariance):
            bits = sample_basis_state(self.covariance, frames.sources, job.shots, draws)
        elif self._falls_apart(job.ensemble.lines, frames.sources):
            bits = np.empty(draws.shape, bool)
            for modes in map(sorted, job.ensemble.lines):
                sources, own = frames.sources.take(_majoranas(modes), 1), draws.take(modes, 1)
                bits[:, modes] = sample_pairs(self.covariance, sources, job.shots, own)
        else:
            bits = sample_pairs(self.covariance, frames.sources, job.shots, draws)
        return bits.reshape(shape) ^ (frames.flips[:, None, 0::2] != frames.flips[:, None, 1::2])

    def _falls_apart(self, lines: Sequence[Sequence[int]], sources: np.ndarray) -> bool:
        """Whether neither the state nor the settings tie the `lines`, such as two spins, together.

        Sampling two halves apart takes a quarter of the work.
        """
        if len(lines) < 2 or sum(map(len, lines)) < len(self.covariance) // 2:
            return False
        line_of = np.empty(len(self.covariance), np.int16)
        for index, modes in enumerate(lines):
            line_of[_majoranas(modes)] = index
        across = self.covariance[line_of[:, None] != line_of]
        return bool(np.abs(across).max(initial=0) < 1e-14 and (line_of[sources] == line_of).all())


def _majoranas(modes: Sequence[int]) -> list[int]:
    return [2 * mode + side for mode in modes for side in range(2)]


@kernel
def sample_pairs(
    covariance: np.ndarray, sources: np.ndarray, shots: int, draws: np.ndarray
) -> np.ndarray:
    """Measure the pairs of Majoranas one at a time, from the last.

    The pair (a, b) gives s = +-1 with the chance (1 + s C[a, b]) / 2. By Wick's theorem, the rest
    is then again Gaussian, with::

        C[i, j] += (C[b, i] C[a, j] - C[a, i] C[b, j]) / (C[a, b] + s)

    Only the lower triangle of the permuted matrix is kept, row by row, in `lower`.

    Args:
        covariance: C, of shape (2n, 2n).
        sources: Shape (settings, 2 * qubits). Qubit q measures the Majoranas at 2q and 2q + 1.
        shots: The snapshots of each setting.
        draws: Uniform in [0, 1), of shape (settings * shots, qubits).

    Returns:
        Bits of the shape of `draws`, True for s = -1. The settings' sign flips are not applied.
    """
    size = sources.shape[1]
    bits = np.empty(draws.shape, np.bool_)
    lower = np.empty((size * (size - 1) // 2, _LANES))
    order = np.empty((size, _LANES), np.uint32)
    gain = np.zeros(_LANES)
    first_row, second_row = np.empty((size, _LANES)), np.empty((size, _LANES))
    for start in range(0, len(draws), _LANES):
        for lane in range(_LANES):
            row = min(start + lane, len(draws) - 1) // shots
            for i in range(size):
                order[i, lane] = sources[row, i]
        entry = 0
        for i in range(size):
            for j in range(i):
                for lane in range(_LANES):
                    lower[entry, lane] = covariance[order[i, lane], order[j, lane]]
                entry += 1

        for a in range(size - 2, -1, -2):
            row_a, row_b = a * (a - 1) // 2, a * (a + 1) // 2
            for lane in range(min(_LANES, len(draws) - start)):
                mean = -lower[row_b + a, lane]
                is_one = 2 * draws[start + lane, a // 2] >= 1 + mean
                bits[start + lane, a // 2] = is_one
                gain[lane] = 1 / (mean + 1 - 2 * is_one)
            for i in range(a):
                for lane in range(_LANES):
                    first_row[i, lane] = lower[row_a + i, lane] * gain[lane]
                    second_row[i, lane] = lower[row_b + i, lane]
            _condition(lower, first_row, second_row, a)
    return bits


@kernel
def _condition(lower: np.ndarray, first: np.ndarray, second: np.ndarray, size: int) -> None:
    """The update of `sample_pairs`, from its row a (already divided) and its row b."""
    entry = 0
    for i in range(size):
        for j in range(i):
            for lane in range(_LANES):
                lower[entry, lane] += (
                    second[i, lane] * first[j, lane] - first[i, lane] * second[j, lane]
                )
            entry += 1

"""Sampling occupations in a few orbital bases, with one rotation of the state for each basis."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from sacs_core.checks import state_vector_fits
from sacs_core.compiler.givens import givens_network
from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.simulators.gaussian import sample_pairs
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.state import CircuitState, State


class OrbitalRunner(Runner):
    """A runner for ensembles with `orbital_frames`."""

    draws_per_shot: int

    @abstractmethod
    def occupations(
        self, rotations: np.ndarray, draws: Iterable[np.ndarray]
    ) -> Iterator[np.ndarray]:
        """For each rotation the bits of its columns: a row for each row of its uniform `draws`."""

    def job_size(self, shots: int) -> int:
        return max(1, min(2**16, 2**22 // (shots * self.draws_per_shot)))

    def run(self, job: Job) -> np.ndarray:
        frames = job.ensemble.orbital_frames(job.settings)
        assert frames is not None
        draws = np.random.default_rng(job.seed).random((len(job), job.shots, self.draws_per_shot))
        occupied = np.zeros((len(job), job.shots, job.ensemble.n_measured), bool)
        bases, n = np.unique(frames.bases), frames.rotations.shape[1]
        own = (draws[frames.bases == basis].reshape(-1, self.draws_per_shot) for basis in bases)
        for basis, bits in zip(bases, self.occupations(frames.rotations[bases], own), strict=True):
            occupied[frames.bases == basis, :, :n] = bits.reshape(-1, job.shots, n)
        orbital_at = np.argsort(frames.destinations, axis=1)[:, None]
        return np.take_along_axis(occupied != frames.flips[:, None], orbital_at, axis=2)


def orbital_runner(state: State) -> OrbitalRunner:
    """The quickest runner for `state`. Only Gaussian states take polynomial time."""
    if isinstance(state, GaussianState):
        return _GaussianRunner(state.covariance)
    if isinstance(state, CircuitState) and not state.circuit.moments:
        return _GaussianRunner(np.kron(np.eye(state.n_qubits), [[0.0, 1.0], [-1.0, 0.0]]))
    state_vector_fits(state.n_qubits, "Use a SlaterDeterminant or a GaussianState.")
    return _VectorRunner(state.to_vector())


class _GaussianRunner(OrbitalRunner):
    threaded = True

    def __init__(self, covariance: np.ndarray) -> None:
        self.covariance, self.draws_per_shot = covariance, len(covariance) // 2

    def occupations(
        self, rotations: np.ndarray, draws: Iterable[np.ndarray]
    ) -> Iterator[np.ndarray]:
        in_order = np.arange(len(self.covariance))[None]
        for rotation, own in zip(rotations, draws, strict=True):
            turn = np.kron(rotation.real.T, np.eye(2)) + np.kron(rotation.imag.T, [[0, 1], [-1, 0]])
            yield sample_pairs(turn @ self.covariance @ turn.T, in_order, len(own), own)


class _VectorRunner(OrbitalRunner):
    draws_per_shot = 1

    def __init__(self, vector: np.ndarray) -> None:
        self.vector = vector.astype(complex)
        # Each thread works on a copy.
        self.threaded = len(vector) <= 2**22

    def occupations(
        self, rotations: np.ndarray, draws: Iterable[np.ndarray]
    ) -> Iterator[np.ndarray]:
        network, shifts = givens_network(rotations.conj().mT), np.arange(rotations.shape[1])[::-1]
        for angles, phases, own in zip(network.angles, network.phases, draws, strict=True):
            vector = self.vector.copy()
            _rotate(vector, shifts[network.lefts + 1], angles, phases)
            cumulative = np.cumsum(vector.real**2 + vector.imag**2)
            outcomes = np.searchsorted(cumulative[:-1], own * cumulative[-1], side="right")
            yield (outcomes >> shifts & 1).astype(bool)


@kernel
def _rotate(vector: np.ndarray, shifts: np.ndarray, angles: np.ndarray, phases: np.ndarray) -> None:
    """Apply a `Network`. A step's right mode is bit `shift` of the index, and its left the next."""
    for shift, angle, phase in zip(shifts, angles, phases):  # noqa: B905
        if angle == 0 and phase == 0:
            continue
        cos, sin, turn, right = np.cos(angle), np.sin(angle), np.exp(1j * phase), 1 << shift
        for start in range(0, len(vector), 4 * right):
            for i in range(start, start + right):
                on_right, on_left = vector[i + right], turn * vector[i + 2 * right]
                vector[i + right] = cos * on_right - sin * on_left
                vector[i + 2 * right] = sin * on_right + cos * on_left
                vector[i + 3 * right] *= turn

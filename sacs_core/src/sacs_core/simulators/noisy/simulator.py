"""The fast engine: a noisy preparation once, and then a trajectory for each shot of each tail."""

import threading
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory
from sacs_core.kernel import kernel
from sacs_core.simulators.amplitudes import accumulate, pick
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits, NoisyGate
from sacs_core.simulators.noisy.density import density_matrix, pure_parts
from sacs_core.simulators.noisy.trajectories import Program, Trajectory, evolve, settle

_MANY_SHOTS = 128


class _Start(NamedTuple):
    """How the trajectories of each preparation begin.

    A narrow one is a random one of its `vectors`. A wide one is its circuit in `program`, and its
    only vector is the state after a quiet run: one in which every channel takes its first operator.
    """

    vectors: np.ndarray
    """Of shape (preparations, vectors, amplitudes)."""
    cumulative_weights: np.ndarray
    program: Program


class NoisySimulator:
    """Samples circuits of one- and two-qubit gates and channels, with no approximation.

    Threads may share it. Qubits start in |0>, and all are measured at the end.

    Args:
        n_qubits: The width of the circuits.
        preparations: The gates of each circuit that tails may follow.
        misreading: The chances that a 0 and a 1 are read as the other, of shape (qubits, 2) or
            (preparations, qubits, 2).
        widest_density: Up to this many qubits, a preparation is simulated only once, as a density
            matrix. Beyond, every trajectory runs it, which needs no setting up. By default the
            limit is 8, or 10 with many shots.

    Example:
        >>> import numpy as np
        >>> from sacs_core.plugin import Channel, NoisyCircuits, NoisyGate, NoisySimulator
        >>> flip, decay = np.array([[0, 1], [1, 0]]), Channel([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
        >>> simulator = NoisySimulator(2, [[NoisyGate((0,), flip), NoisyGate((1,), flip)]])
        >>> tails = NoisyCircuits.of([[NoisyGate((1,), noise=decay)]])
        >>> simulator.sample(tails, 1, np.random.default_rng(0)).tolist()
        [[[True, False]]]
    """

    def __init__(
        self,
        n_qubits: int,
        preparations: Sequence[Iterable[NoisyGate]],
        misreading: ArrayLike = 0.0,
        *,
        widest_density: int | None = None,
    ) -> None:
        fits_in_memory(
            f"A noisy simulation of {n_qubits} qubits",
            16 * (len(preparations) + 3) << n_qubits,
            "Use fewer qubits.",
        )
        self.n_qubits = n_qubits
        self.preparations = [list(gates) for gates in preparations]
        self.misreading = np.full((len(preparations), n_qubits, 2), misreading, float)
        self._is_noisy = any(gate.noise for gates in self.preparations for gate in gates)
        self._widest_density = widest_density
        self._starts: dict[bool, _Start] = {}
        self._lock = threading.Lock()

    def job_size(self, shots: int) -> int:
        """A number of tails for one call of `sample` that takes at most seconds."""
        return max(1, min(2048, (2**22 >> self.n_qubits) // shots))

    def sample(
        self,
        tails: NoisyCircuits,
        shots: int,
        rng: np.random.Generator,
        preparation: ArrayLike = 0,
    ) -> np.ndarray:
        """Measure after each of the `tails`. The bits of one do not depend on those that follow.

        Args:
            tails: The circuits that follow the preparation.
            shots: How often to run each.
            rng: The source of all randomness.
            preparation: The index of the preparation, for all tails or for each.

        Returns:
            Bits of shape (tails, shots, qubits).
        """
        bits = np.empty((len(tails.starts) - 1, shots, self.n_qubits), bool)
        indices, state = np.full(len(bits), preparation, np.int64), Trajectory.of(self.n_qubits)
        _sample(state, self._start(shots), Program.of(tails), self.misreading, indices, rng, bits)
        return bits

    def _start(self, shots: int) -> _Start:
        """Built on first use, so that exporting circuits or handing jobs to workers is free."""
        if (widest := self._widest_density) is None:
            widest = 10 if shots >= _MANY_SHOTS else 8
        is_mixed = self._is_noisy and self.n_qubits <= widest
        with self._lock:
            if is_mixed not in self._starts:
                self._starts[is_mixed] = self._mixed() if is_mixed else self._pure()
            return self._starts[is_mixed]

    def _mixed(self) -> _Start:
        parts = [pure_parts(density_matrix(self.n_qubits, gates)) for gates in self.preparations]
        vectors = np.zeros((len(parts), max(map(len, parts)), 2**self.n_qubits), complex)
        for padded, part in zip(vectors, parts, strict=True):
            padded[: len(part)] = part
        weights = np.cumsum([(np.abs(padded) ** 2).sum(axis=1) for padded in vectors], axis=1)
        return _Start(vectors, weights, Program.of(NoisyCircuits.of([[]] * len(parts))))

    def _pure(self) -> _Start:
        count, program = len(self.preparations), Program.of(NoisyCircuits.of(self.preparations))
        vectors = np.empty((count, 1, 2**self.n_qubits), complex)
        for index, length in enumerate(np.diff(program.starts)):
            state = Trajectory.of(self.n_qubits)
            evolve(state, program, index, np.full(length, -1.0))
            settle(state)
            vectors[index] = state.vector
        return _Start(vectors, np.ones((count, 1)), program)


@kernel
def _sample(
    state: Trajectory,
    start: _Start,
    tails: Program,
    misreading: np.ndarray,
    preparations: np.ndarray,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Fill `bits`. All quiet runs from one vector end alike, so the latest one's end is kept."""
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

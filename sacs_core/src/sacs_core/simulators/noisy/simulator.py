"""The fast engine: a noisy preparation once, and then a trajectory for each shot of each tail."""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits
from sacs_core.simulators.noisy.engine import NoisyEngine, Preparations

if TYPE_CHECKING:  # Plugins import this module at start-up, and numba is slow to import.
    from sacs_core.simulators.noisy.shots import Start

_WIDEST_DENSITY, _MANY_SHOTS = 8, 128
# Measured by benchmarks/wide.py: handling a row, and applying one to an amplitude.
_ROW_SECONDS, _AMPLITUDE_SECONDS = 2e-8, 5e-10


class NoisySimulator(NoisyEngine):
    """The engine "fast": any gates and channels, exactly, on a state vector of all the qubits.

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

    name = "fast"

    def __init__(
        self,
        n_qubits: int,
        preparations: Preparations,
        misreading: ArrayLike = 0.0,
        *,
        widest_density: int | None = None,
    ) -> None:
        super().__init__(n_qubits, preparations, misreading)
        fits_in_memory(
            f"A noisy simulation of {n_qubits} qubits",
            16 * (len(self.misreading) + 3) << n_qubits,
            'Use fewer qubits or layers, or Clifford gates with engine="clifford".',
        )
        self._widest_density = widest_density

    def variants(
        self, pieces: NoisyCircuits, *, are_brief: bool = False
    ) -> Callable[[np.ndarray], NoisyEngine]:
        model = copy.copy(self)
        if are_brief:
            model._widest_density = 0
        return NoisyEngine.variants(model, pieces)

    def job_size(self, shots: int) -> int:
        return max(1, min(8192, (2**22 >> self.n_qubits) // shots))

    def seconds_per_shot(self) -> float:
        if self.n_qubits <= _WIDEST_DENSITY:  # The preparation is simulated only once.
            return trajectory_seconds(self.n_qubits, self.n_qubits)
        return trajectory_seconds(self.n_qubits, self.n_qubits, self.heads)

    def _load(self, preparations: NoisyCircuits) -> None:
        super()._load(preparations)
        self._starts: dict[bool, Start] = {}
        self._lock = threading.Lock()

    def _fill(
        self, bits: np.ndarray, tails: NoisyCircuits, heads: np.ndarray, rng: np.random.Generator
    ) -> None:
        from sacs_core.simulators.noisy.shots import Program, Trajectory, sample

        state, start = Trajectory.of(self.n_qubits), self._start(bits.shape[1])
        sample(state, start, Program.of(tails), self.misreading, heads, rng, bits)

    def _start(self, shots: int) -> Start:
        """Built on first use, so that exporting circuits or handing jobs to workers is free."""
        from sacs_core.simulators.noisy.shots import Start

        if (widest := self._widest_density) is None:
            widest = 10 if shots >= _MANY_SHOTS else _WIDEST_DENSITY
        is_noisy = bool((self.heads.rows[:, 3] != NONE).any())
        is_mixed = is_noisy and self.n_qubits <= widest
        with self._lock:
            if is_mixed not in self._starts:
                build = Start.mixed if is_mixed else Start.pure
                self._starts[is_mixed] = build(self.n_qubits, self.heads)
            return self._starts[is_mixed]


def trajectory_seconds(n_qubits: int, width: int, *parts: NoisyCircuits) -> float:
    """The time for one circuit of each of `parts`, on a state vector of `width` qubits.

    The vector is passed over for about every other two-qubit row, and twice for each qubit.
    """
    rows = sum(part.mean_length for part in parts)
    pairs = sum((part.rows[:, 1] != NONE).sum() / (len(part.starts) - 1) for part in parts)
    passes = pairs / 2 + 2 * n_qubits
    return float(rows * _ROW_SECONDS + passes * _AMPLITUDE_SECONDS * 2.0 ** min(width, 1000))

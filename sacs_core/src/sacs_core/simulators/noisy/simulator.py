"""The fast engine: a noisy preparation once, and then a trajectory for each shot of each tail."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.simulators.noisy.circuits import NoisyCircuits, NoisyGate

if TYPE_CHECKING:  # Plugins import this module at start-up, and numba is slow to import.
    from sacs_core.simulators.noisy.shots import Start

_MANY_SHOTS = 128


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
        self._check(q for gates in self.preparations for gate in gates for q in gate.qubits)
        self.misreading = np.full((len(preparations), n_qubits, 2), misreading, float)
        self._is_noisy = any(gate.noise for gates in self.preparations for gate in gates)
        self._widest_density = widest_density
        self._starts: dict[bool, Start] = {}
        self._lock = threading.Lock()

    def job_size(self, shots: int) -> int:
        """Say how many tails one call of `sample` should take, so that it lasts at most seconds.

        Args:
            shots: The shots of each tail.

        Returns:
            The number of tails, for `Runner.job_size`.
        """
        return max(1, min(8192, (2**22 >> self.n_qubits) // shots))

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
        from sacs_core.simulators.noisy.shots import Program, Trajectory, sample

        bits = np.empty((len(tails.starts) - 1, shots, self.n_qubits), bool)
        indices, state = np.full(len(bits), preparation, np.int64), Trajectory.of(self.n_qubits)
        self._check([tails.rows[:, 0].max(initial=0), tails.rows[:, 1].max(initial=0)])
        if not np.isin(indices, range(len(self.preparations))).all():
            raise SacsError(f"preparation must be an index from 0 to {len(self.preparations) - 1}.")
        sample(state, self._start(shots), Program.of(tails), self.misreading, indices, rng, bits)
        return bits

    def _check(self, qubits: Iterable[int]) -> None:
        if (last := max(qubits, default=0)) >= self.n_qubits:
            raise SacsError(
                f"A gate acts on qubit {last}. The qubits are 0 to {self.n_qubits - 1}."
            )

    def _start(self, shots: int) -> Start:
        """Built on first use, so that exporting circuits or handing jobs to workers is free."""
        from sacs_core.simulators.noisy.shots import Start

        if (widest := self._widest_density) is None:
            widest = 10 if shots >= _MANY_SHOTS else 8
        is_mixed = self._is_noisy and self.n_qubits <= widest
        with self._lock:
            if is_mixed not in self._starts:
                build = Start.mixed if is_mixed else Start.pure
                self._starts[is_mixed] = build(self.n_qubits, self.preparations)
            return self._starts[is_mixed]

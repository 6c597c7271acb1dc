"""The engine "shallow": trajectories in light-cone order, which reuse measured qubits.

A qubit's *light cone* is the gates that can affect its bit, and the qubits that they act on. The
engine runs the cone of one qubit, measures it, and gives its place in the state vector to the next
qubit that is needed (arXiv:2210.08039). Gates and channels on separate qubits commute, so this
changes nothing but the cost. The *register* is the qubits that are in the vector at one time: for
d layers on a line it is about d + 1, however long the line.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits
from sacs_core.simulators.noisy.engine import NoisyEngine, Preparations, most_tails
from sacs_core.simulators.noisy.simulator import trajectory_seconds

WIDEST_REGISTER = 24
"""Its vector takes 256 MiB, and a shot takes seconds."""
_STARTS = 8
"""How many of the qubits with the smallest cones are tried as the first to measure."""


class ShallowSimulator(NoisyEngine):
    """Any gates and channels, exactly, in a time that is linear in the width.

    `examples` are some tails, for which the order of the measurements is chosen.
    """

    name = "shallow"

    def __init__(
        self,
        n_qubits: int,
        preparations: Preparations,
        misreading: ArrayLike,
        examples: NoisyCircuits,
    ) -> None:
        super().__init__(n_qubits, preparations, misreading)
        self._examples = examples
        cones = _widened(_widened(np.eye(n_qubits, dtype=bool), self.heads), examples)
        firsts = np.argsort(cones.sum(axis=1), kind="stable")[:_STARTS]
        orders = [_greedy_order(cones, first) for first in firsts.tolist()]
        self.register, self._order = min(orders, key=lambda found: found[0])

    def job_size(self, shots: int) -> int:
        return max(1, min(most_tails(self._examples), (2**20 >> max(5, self.register)) // shots))

    def seconds_per_shot(self) -> float:
        return trajectory_seconds(self.n_qubits, self.register, self.heads, self._examples)

    def _fill(
        self, bits: np.ndarray, tails: NoisyCircuits, heads: np.ndarray, rng: np.random.Generator
    ) -> None:
        from sacs_core.simulators.noisy.shallow_shots import Program, sample

        programs = Program.of(self.heads), Program.of(tails)
        register = sample(
            *programs, self._order, WIDEST_REGISTER, self.misreading, heads, rng, bits
        )
        check_register(register)


def check_register(register: int) -> None:
    if register > WIDEST_REGISTER:
        raise SacsError(
            f"The circuit is too deep for the shallow engine: with its tails, its light cones need "
            f"{register} qubits at once, and the limit is {WIDEST_REGISTER}. Use fewer layers of "
            "two-qubit gates, an ensemble without a swap network, or Clifford gates with "
            'engine="clifford".'
        )


def _widened(cones: np.ndarray, circuits: NoisyCircuits) -> np.ndarray:
    """The light cones after any of `circuits`. ``cones[q, p]`` says that q's holds the qubit p."""
    union = cones.copy()
    for rows in np.split(circuits.rows, circuits.starts[1:-1]):
        own = list(cones)
        for first, second in rows[rows[:, 1] != NONE, :2].tolist():
            own[first] = own[second] = own[first] | own[second]
        union |= np.array(own)
    return union


def _greedy_order(cones: np.ndarray, first: int) -> tuple[int, np.ndarray]:
    """The register, and an order in which each qubit's cone brings in the fewest new qubits."""
    n_qubits = len(cones)
    is_loaded = np.zeros(n_qubits, bool)
    unloaded = cones.sum(axis=1, dtype=float)  # For each cone, its qubits that are not yet loaded.
    order, register, qubit = np.empty(n_qubits, np.int64), 0, first
    for measured in range(n_qubits):
        order[measured] = qubit
        new = cones[qubit] & ~is_loaded
        is_loaded |= new
        register = max(register, int(is_loaded.sum()) - measured)
        unloaded -= cones[:, new].sum(axis=1)
        unloaded[qubit] = np.inf
        qubit = int(unloaded.argmin())
    return register, order

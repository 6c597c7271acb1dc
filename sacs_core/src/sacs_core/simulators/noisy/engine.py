"""What all noisy engines share: noisy preparations in, and then bits for any noisy tails."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError
from sacs_core.simulators.noisy.circuits import NoisyCircuits, NoisyGate

Preparations = NoisyCircuits | Sequence[Iterable[NoisyGate]]

_MOST_ROWS = 2**23
"""The rows of one job's tails then take 128 MiB."""


class NoisyEngine(ABC):
    """Samples circuits of one- and two-qubit gates and channels. `EngineChoice` makes one.

    Threads may share it. Qubits start in |0>, and all are measured at the end.

    Args:
        n_qubits: The width of the circuits.
        preparations: The circuits that tails may follow, as a table or as lists of gates.
        misreading: The chances that a 0 and a 1 are read as the other, of shape (qubits, 2) or
            (preparations, qubits, 2).
    """

    name: ClassVar[str]
    """Its value of the option ``engine=``."""

    def __init__(
        self, n_qubits: int, preparations: Preparations, misreading: ArrayLike = 0.0
    ) -> None:
        self.n_qubits = n_qubits
        if not isinstance(preparations, NoisyCircuits):
            preparations = NoisyCircuits.of(preparations)
        self._check(preparations)
        self._load(preparations)
        self.misreading = np.full((len(self.heads.starts) - 1, n_qubits, 2), misreading, float)

    @property
    def preparations(self) -> list[list[NoisyGate]]:
        """The gates of each preparation."""
        return [self.heads.gates(index) for index in range(len(self.misreading))]

    def variants(
        self, pieces: NoisyCircuits, *, are_brief: bool = False
    ) -> Callable[[np.ndarray], NoisyEngine]:
        """Get ready for folded or twirled variants of the preparations, made of the same pieces.

        A variant must prepare the same ideal state, with gates on the same pairs of qubits.

        Args:
            pieces: Short circuits, such as one for each step of a `Skeleton`.
            are_brief: Whether a variant serves too few shots to repay much setting up.

        Returns:
            A function that gives the engine of one variant. It takes the `choices` of
            `NoisyCircuits.joined`, with a row for each preparation.
        """
        self._check(pieces)
        return partial(self._variant, pieces)

    @abstractmethod
    def job_size(self, shots: int) -> int:
        """Say how many tails one call of `sample` should take, so that it lasts at most seconds.

        Args:
            shots: The shots of each tail.

        Returns:
            The number of tails, for `Runner.job_size`.
        """

    @abstractmethod
    def seconds_per_shot(self) -> float:
        """Forecast the cost of sampling, to within a factor of a few.

        Returns:
            The seconds that one core of a laptop takes for a shot.
        """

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
        indices = np.full(len(bits), preparation, np.int64)
        self._check(tails)
        if ((indices < 0) | (indices >= len(self.misreading))).any():
            raise SacsError(f"preparation must be an index from 0 to {len(self.misreading) - 1}.")
        self._fill(bits, tails, indices, rng)
        return bits

    @abstractmethod
    def _fill(
        self, bits: np.ndarray, tails: NoisyCircuits, heads: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Write the `bits` of `sample`. Tail i follows the preparation ``heads[i]``."""

    def _variant(self, pieces: NoisyCircuits, choices: np.ndarray) -> Self:
        if len(choices) != len(self.misreading):
            raise SacsError(f"Give a row for each of the {len(self.misreading)} preparations.")
        engine = copy.copy(self)
        engine._load(pieces.joined(choices))
        return engine

    def _load(self, preparations: NoisyCircuits) -> None:
        """Take these preparations. A subclass also drops what it had cached of the old ones."""
        self.heads = preparations

    def _check(self, circuits: NoisyCircuits) -> None:
        last = max(circuits.rows[:, 0].max(initial=0), circuits.rows[:, 1].max(initial=0))
        if last >= self.n_qubits:
            raise SacsError(
                f"A gate acts on qubit {last}. The qubits are 0 to {self.n_qubits - 1}."
            )


def most_tails(examples: NoisyCircuits) -> int:
    """How many tails like these fit in one job. A power of two, so that few gates change it."""
    return min(4096, max(1, _MOST_ROWS >> round(examples.mean_length).bit_length()))

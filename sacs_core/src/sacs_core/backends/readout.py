"""The paper's three readout channels, each applied to every qubit just before measurement."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError


class Readout(ABC):
    """A channel with one rate `p`, or one for each measured qubit (the ancillas come last)."""

    kind: ClassVar[str]

    def __init__(self, p: ArrayLike) -> None:
        try:
            self.p = np.array(p, dtype=float)
            valid = self.p.ndim <= 1 and bool(((self.p >= 0) & (self.p <= 1)).all())
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise SacsError(
                f"{type(self).__name__} needs a probability from 0 to 1, or one for each qubit, "
                f"not {p!r}. Write 5% as 0.05."
            )

    @abstractmethod
    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        """The chances that a 0 reads as 1, and that a 1 reads as 0."""

    def check_width(self, n_measured: int) -> None:
        if self.p.ndim and len(self.p) != n_measured:
            raise SacsError(
                f"{type(self).__name__} has {len(self.p)} rates, but {n_measured} qubits are "
                "measured. Give one rate, or one for each qubit and then each ancilla."
            )

    def apply(self, bits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Noisy copies of `bits`, whose last axis is the qubits."""
        from_zero, from_one = self.flip_probabilities()
        draws = rng.random(bits.shape)
        return (bits & (draws >= from_one)) | (~bits & (draws < from_zero))

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "p": self.p.tolist()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.p.tolist()})"


class BitFlip(Readout):
    """rho -> (1 - p) rho + p X rho X."""

    kind = "bit_flip"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.p, self.p


class Depolarizing(Readout):
    """rho -> (1 - p) rho + p I / 2, which flips a bit with probability p / 2."""

    kind = "depolarizing"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.p / 2, self.p / 2


class AmplitudeDamping(Readout):
    """A 1 decays to 0 with probability p."""

    kind = "amplitude_damping"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self.p), self.p

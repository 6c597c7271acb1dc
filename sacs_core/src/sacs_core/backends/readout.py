"""The paper's three readout channels, each applied to every qubit just before measurement.

The backend "builtin" also takes them as gate noise.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.errors import SacsError


class Readout(ABC):
    """A channel that flips each measured bit independently.

    Args:
        p: One rate, or one for each measured qubit. The ancillas come last.
    """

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
        """Give the channel's effect on a bit.

        Returns:
            The chance that a 0 reads as 1, and that a 1 reads as 0. Each has the shape of `p`.
        """

    def check_width(self, n_measured: int) -> None:
        """Refuse a list of rates whose length is not the number of measured qubits.

        Args:
            n_measured: That number, ancillas included.
        """
        if self.p.ndim and len(self.p) != n_measured:
            raise SacsError(
                f"{type(self).__name__} has {len(self.p)} rates, but {n_measured} qubits are "
                "measured. Give one rate, or one for each qubit and then each ancilla."
            )

    def apply(self, bits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Misread some bits.

        Args:
            bits: The true bits, with the qubits on the last axis.
            rng: The source of randomness.

        Returns:
            A noisy copy, of the same shape.
        """
        from_zero, from_one = self.flip_probabilities()
        draws = rng.random(bits.shape)
        return (bits & (draws >= from_one)) | (~bits & (draws < from_zero))

    def describe(self) -> dict[str, Any]:
        """Describe the channel for a shadow's provenance.

        Returns:
            Its "kind" and its rates "p", as JSON values.
        """
        return {"kind": self.kind, "p": self.p.tolist()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.p.tolist()})"


class BitFlip(Readout):
    """Noise that flips 0 and 1 alike: rho -> (1 - p) rho + p X rho X.

    Args:
        p: The chance of a flip: one for all, or one for each measured qubit, the ancillas last.

    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip([0.02, 0.05]))
    """

    kind = "bit_flip"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.p, self.p


class Depolarizing(Readout):
    """Noise that replaces a qubit by a random bit: rho -> (1 - p) rho + p I / 2.

    Args:
        p: Twice the chance of a flip: one for all, or one for each measured qubit, the ancillas
            last.
    """

    kind = "depolarizing"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.p / 2, self.p / 2


class AmplitudeDamping(Readout):
    """Noise in which a 1 may decay to 0, and a 0 stays as it is.

    Args:
        p: The chance of a decay: one for all, or one for each measured qubit, the ancillas last.
    """

    kind = "amplitude_damping"

    def flip_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(self.p), self.p


def simulated_noise(backend: Mapping[str, Any]) -> str:
    """The channels of SACS in a `Backend.describe`, as in "simulated readout bit_flip 0.05"."""
    # A plugin's option of that name may be anything.
    on_gates = backend.get("gate_noise", ()) if backend.get("name") == "builtin" else ()
    parts = [f"gate noise {_in_words(channel)}" for channel in on_gates]
    if isinstance(backend.get("readout"), Mapping):
        parts.append(f"readout {_in_words(backend['readout'])}")
    return f"simulated {' and '.join(parts)}" if parts else ""


def _in_words(channel: Mapping[str, Any]) -> str:
    lowest, highest = np.min(channel["p"]), np.max(channel["p"])
    if lowest == highest:
        return f"{channel['kind']} {lowest:g}"
    return f"{channel['kind']} {lowest:g} to {highest:g}"

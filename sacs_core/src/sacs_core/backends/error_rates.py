"""How noisy a backend is, roughly: for choosing a measurement, and never for an estimate."""

from __future__ import annotations

from statistics import median, quantiles
from typing import NamedTuple

from sacs_core.backends.layout import Chip
from sacs_core.backends.readout import Readout

_USUAL_ASSIGNMENTS = 4


class ErrorRates(NamedTuple):
    """The defaults are those of a typical superconducting device.

    Attributes:
        readout: The chance that a bit is misread.
        readout_spread: The standard deviation of that chance among the qubits.
        gate: The chance that a two-qubit gate makes an error.
    """

    readout: float = 0.02
    readout_spread: float = 0.01
    gate: float = 0.01

    @classmethod
    def ideal(cls) -> ErrorRates:
        """The rates of a simulator without noise.

        Returns:
            Zeros.
        """
        return cls(0.0, 0.0, 0.0)

    @classmethod
    def of(cls, chip: Chip) -> ErrorRates:
        """The rates of a chip's usual parts. A layout avoids its worst, so they are ignored.

        Args:
            chip: The errors of each qubit and coupler.

        Returns:
            Their medians, and the spread that the qubits' quartiles give.
        """
        # Twice over, so that one qubit has quartiles too.
        low, usual, high = quantiles(2 * list(chip.qubit_errors.values()))
        return cls(usual, (high - low) / 1.35, median(list(chip.coupler_errors.values()) or [0]))

    def averaged(self, assignments: object) -> ErrorRates:
        """These rates when the settings take turns on several layouts, which evens them out.

        Args:
            assignments: The backend's option: a list of layouts, the name of some, or None.

        Returns:
            The rates with a smaller `readout_spread`.
        """
        if assignments is None:
            return self
        turns = len(assignments) if isinstance(assignments, list | tuple) else _USUAL_ASSIGNMENTS
        return self._replace(readout_spread=self.readout_spread / max(1, turns) ** 0.5)

    def with_readout(self, readout: Readout | None) -> ErrorRates:
        """These rates with a further channel on top.

        Args:
            readout: The channel, or None.

        Returns:
            The rates of both together.
        """
        if readout is None:
            return self
        from_zero, from_one = readout.flip_probabilities()
        flips = (from_zero + from_one) / 2
        spread = (self.readout_spread**2 + float((flips - flips.flat[0]).var())) ** 0.5
        return self._replace(readout=self.readout + float(flips.mean()), readout_spread=spread)

"""How noisy a backend is, roughly: for choosing a measurement, and never for an estimate."""

from __future__ import annotations

from statistics import median, quantiles
from typing import NamedTuple

from sacs_core.backends.layout import Chip
from sacs_core.backends.readout import Readout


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
        """Describe a simulator without noise.

        Returns:
            Rates that are all 0.
        """
        return cls(0.0, 0.0, 0.0)

    @classmethod
    def of(cls, chip: Chip) -> ErrorRates:
        """Describe a chip by its usual parts. A layout avoids its worst, so they are ignored.

        Args:
            chip: The error rates of its qubits and couplers.

        Returns:
            The medians, with the spread of the readout from its quartiles.
        """
        # Twice over, so that one qubit has quartiles too.
        low, usual, high = quantiles(2 * list(chip.qubit_errors.values()))
        return cls(usual, (high - low) / 1.35, median(list(chip.coupler_errors.values()) or [0]))

    def with_readout(self, readout: Readout | None) -> ErrorRates:
        """Add a simulated readout channel.

        Args:
            readout: The channel, or None for none.

        Returns:
            These rates, with its mean and its spread on top.
        """
        if readout is None:
            return self
        from_zero, from_one = readout.flip_probabilities()
        flips = (from_zero + from_one) / 2
        spread = (self.readout_spread**2 + float((flips - flips.flat[0]).var())) ** 0.5
        return self._replace(readout=self.readout + float(flips.mean()), readout_spread=spread)

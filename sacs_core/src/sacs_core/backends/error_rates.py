"""How noisy a backend is, roughly: for choosing a measurement, and never for an estimate."""

from __future__ import annotations

from collections.abc import Collection
from statistics import fmean, median, quantiles
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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
    def of_qubits(cls, flips: ArrayLike, gate: float) -> ErrorRates:
        """The rates of the very qubits that are measured. A bad one among them counts in full.

        Args:
            flips: The chance that each of them is misread.
            gate: The chance that a two-qubit gate makes an error.

        Returns:
            The mean and the standard deviation of `flips`, and `gate`.
        """
        chances = np.asarray(flips, float)
        # Less the first, so that equal chances have a spread of exactly 0.
        return cls(float(chances.mean()), float((chances - chances.flat[0]).std()), gate)

    @classmethod
    def of(cls, chip: Chip, qubits: Collection[Any] = ()) -> ErrorRates:
        """The rates of a chip's usual parts. A layout avoids its worst, so they are ignored.

        Args:
            chip: The errors of each qubit and coupler.
            qubits: The qubits that are measured, if SACS is not free to choose them.

        Returns:
            Their medians, and the spread that the qubits' quartiles give. With `qubits` that the
            chip has, the means of those and of the working couplers between them.
        """
        if qubits and all(qubit in chip.qubit_errors for qubit in qubits):
            couplers = chip.coupler_errors.items()
            gates = [error for pair, error in couplers if error < 1 and {*pair} <= {*qubits}]
            flips = [min(0.5, chip.qubit_errors[qubit]) for qubit in qubits]
            return cls.of_qubits(flips, fmean(gates) if gates else cls.of(chip).gate)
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
        further = self.of_qubits((from_zero + from_one) / 2, 0.0)
        spread = (self.readout_spread**2 + further.readout_spread**2) ** 0.5
        return self._replace(readout=self.readout + further.readout, readout_spread=spread)

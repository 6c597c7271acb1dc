"""How to split snapshots into settings and shots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from sacs_core.planning.needs import Budget
from sacs_core.planning.scheme import Scheme

# On hardware, loading a circuit costs far more than a shot.
_HARDWARE_SETTINGS, _FEWEST_HARDWARE_SHOTS = 256, 32
# A simulator takes about as long for one shot of a setting as for many. With this many settings,
# the scatter among a planned basis's random flips and layouts costs no accuracy.
_SIMULATED_SETTINGS = 4096
_MOST_SHOTS = 1024
_MOST_SHOTS_OF_NOISY_TAILS = 128
"""Fewer, because each setting takes a term to other qubits, whose noise differs."""
_UNSTATED_CIRCUIT_COST = 100
"""In shots. Cirq's and Qiskit's own simulators have a few hundred."""
PILOT_SHARE = 0.25
"""The part of the forecast that a first round takes. Forecasts can be that much too high."""


class Size(NamedTuple):
    settings: int
    shots: int

    @property
    def snapshots(self) -> int:
        return self.settings * self.shots


@dataclass(frozen=True)
class Sizer:
    """Sizes for the rounds of one scheme.

    Attributes:
        share: The least part of a round's settings that must give an estimate by itself.
        is_noisy: Whether the qubits differ in their noise, or the gates have any.
        circuit_cost: As the backend states it.
    """

    scheme: Scheme
    budget: Budget
    share: float
    is_hardware: bool
    is_noisy: bool
    circuit_cost: float | None = 0

    @property
    def least(self) -> int:
        """The fewest settings of a round. One more for each scale allows for their taking turns."""
        return math.ceil((self.scheme.least_settings + (self.share < 1)) / self.share)

    @property
    def enough(self) -> int:
        return max(self.least, math.ceil(self.scheme.enough_settings / self.share))

    def forecast(self) -> float:
        """The snapshots that the precision should take."""
        assert self.budget.precision is not None
        return float(self.scheme.variances.max()) / self.share / self.budget.precision**2

    def spending(self, snapshots: int, room: float) -> Size:
        """A size with at most `room` settings, and all the `snapshots` if they divide well."""
        if shots := self.budget.shots:
            return Size(int(min(room, -(-snapshots // shots))), shots)
        fewest = max(1, math.ceil(snapshots / room))
        shots = max(fewest, self._usual_shots(snapshots))
        # Fewer shots are better than more, which would leave too few settings.
        nearby = [*range(shots, max(fewest - 1, shots // 4), -1), *range(shots, 2 * shots)]
        wanted = max(self.least, min(self.enough, snapshots // shots))
        exact = (each for each in nearby if not snapshots % each and snapshots // each >= wanted)
        shots = next(exact, min(shots, max(1, snapshots // self.least)))
        return Size(int(min(room, snapshots // shots)), shots)

    def first_shots(self, snapshots: float, room: float) -> int:
        """The shots of a run that may need so many `snapshots`.

        They are a power of two, so that runs with similar needs can share a device's jobs.
        """
        if self.budget.shots:
            return self.budget.shots
        shots = max(self._usual_shots(snapshots), _FEWEST_HARDWARE_SHOTS * self.is_hardware)
        # A limit on the settings must leave room for a forecast that is too low.
        return 2 ** max(int(math.log2(shots)), math.ceil(math.log2(max(1, 3 * snapshots / room))))

    def _usual_shots(self, snapshots: float) -> int:
        scheme = self.scheme
        shots = self._shots_on_hardware(snapshots)
        if not self.is_hardware:
            # More shots than a circuit costs would save less than half the time.
            cost = _UNSTATED_CIRCUIT_COST if self.circuit_cost is None else self.circuit_cost
            shots = min(shots, cost)
            has_orbital_bases = scheme.ensemble.particles is not None
            if has_orbital_bases or not (scheme.ensemble.is_random or scheme.is_named):
                wanted = _HARDWARE_SETTINGS if scheme.learns else _SIMULATED_SETTINGS
                shots = max(shots, snapshots / max(wanted, self.enough))
            elif scheme.is_named or self.budget.snapshots:  # Only new settings are worth as much.
                return 1
        most = _MOST_SHOTS_OF_NOISY_TAILS if scheme.tail_gates and self.is_noisy else _MOST_SHOTS
        return int(max(1, min(shots, most)))

    def _shots_on_hardware(self, snapshots: float) -> float:
        fewest = min(_FEWEST_HARDWARE_SHOTS, snapshots / self.enough)
        return max(fewest, snapshots / max(_HARDWARE_SETTINGS, self.enough))

"""At which noise scale each setting of a run is measured, and in which twirled variant."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

VARIANT_RATE = 6
"""A run of N snapshots has about ``VARIANT_RATE * N ** (1 / 3)`` twirled variants at each scale."""


@dataclass(frozen=True)
class NoisePlan:
    """How a run treats the noise of its preparation.

    Attributes:
        scales: The factors by which the noise is multiplied, in ascending order.
        cycle: Setting i of a run has the scale ``scales[cycle[i % len(cycle)]]``.
        twirled: Whether the preparation is Pauli-twirled.
        compensation: What the gates were compiled against: "calibration" for the device's own, a
            digest of the user's angles, or None.
        twirls_all: Whether the twirl takes more than the Clifford gates.
        forms: In how many random forms the compensated circuit is written for each assignment. Runs
            that differ only in this measure the same thing, as those of two seeds do.
    """

    scales: tuple[float, ...] = (1,)
    cycle: tuple[int, ...] = (0,)
    twirled: bool = False
    compensation: str | None = None
    twirls_all: bool = False
    forms: int = field(default=1, compare=False)

    def levels(self, settings: np.ndarray) -> np.ndarray:
        """The index into `scales` of the settings with these numbers."""
        return np.array(self.cycle, np.uint16)[settings % len(self.cycle)]

    def count(self, level: int, stop: int) -> int:
        """How many of a run's first `stop` settings have the scale ``scales[level]``."""
        cycles, rest = divmod(stop, len(self.cycle))
        return cycles * self.cycle.count(level) + self.cycle[:rest].count(level)

    def __repr__(self) -> str:
        twirled = ", twirled" * self.twirled + " beyond Clifford gates" * self.twirls_all
        compensated = f", compensated ({self.compensation})" if self.compensation else ""
        return f"{self.scales}{twirled}{compensated}"


def variant_numbers(settings: np.ndarray, shots: int) -> np.ndarray:
    """The twirled variant of the settings with these numbers, in a run of `shots` for each.

    Setting i has variant ``min(i, floor(VARIANT_RATE * (shots * i) ** (1 / 3)))``. Each variant
    costs a compilation, and a simulator a new state, so later ones serve more settings. The rule
    does not depend on the length of the run, which can therefore be extended.
    """
    cubes = VARIANT_RATE**3 * shots * settings.astype(np.int64)
    roots = np.rint(np.cbrt(cubes)).astype(np.int64)
    return np.minimum(settings, roots - (roots**3 > cubes))

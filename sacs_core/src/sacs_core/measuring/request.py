"""What a measurement is asked to do, and where its data goes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sacs_core.collection.scales import NoiseOptions, shares
from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.needs import Budget
from sacs_core.planning.scheme import Scheme
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State


class Verdict(NamedTuple):
    """What the data so far gives."""

    result: Any
    growth: float = 1.0
    """How many times as much data the precision asks for. At 1 or less it is met."""
    reached: str = ""
    """The error so far, for a message."""
    is_sure: bool = True
    """False if the error bars say little yet, so that `growth` is only a cautious step."""


class Calibrating(NamedTuple):
    """How to calibrate beside a run. What is left out is chosen to suit the run."""

    ratio: float | None = None
    """Random settings, for each of the run's."""
    shots: int | None = None
    folder: str | None = None
    """That of a calibration which several measurements share, with its own `seed`."""
    seed: int | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to measure, and how to tell when it is done.

    Attributes:
        name: The folder of its data, within that of the batch.
        schemes: The candidates, the best first. It takes the first that the backend can run.
        judge: Estimates from the data so far.
        calibrated_on: Where the fidelities were learned, if that was done beforehand.
    """

    name: str
    state: State
    schemes: Sequence[Scheme]
    budget: Budget
    judge: Callable[[Shadow, Calibration | None], Verdict]
    seed: int | None = None
    noise: NoiseOptions | None = None
    calibrating: Calibrating | None = None
    calibrated_on: Provenance | None = None


def child_seed(seed: int | None, *key: int) -> int | None:
    """The seed of an independent stream, or None for None."""
    if seed is None:
        return None
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 1


def least_share(noise: NoiseOptions | None) -> float:
    """The part of the settings that the rarest noise scale gets, less a margin for rounding."""
    return 0.9 * float(shares(noise.scales).min()) if noise and len(noise.scales) > 1 else 1.0


def run_name(name: str, index: int, *, is_orbital: bool) -> str:
    """The folder of a measurement's run. A lone run has that of the measurement itself."""
    return f"{name}/round-{index + 1}" if index or is_orbital else name

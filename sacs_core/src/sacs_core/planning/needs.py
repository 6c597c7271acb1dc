"""What a measurement is chosen for: what is wanted, and what may be spent on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sacs_core.backends.error_rates import ErrorRates
from sacs_core.checks import real_number, whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector
from sacs_core.states.state import State


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Either a `precision`, which is the largest standard error, or a number of `snapshots`."""

    precision: float | None = None
    snapshots: int | None = None
    max_settings: int | None = None
    shots: int | None = None
    """The shots of each setting, if the user has fixed them."""

    def __post_init__(self) -> None:
        if (self.precision is None) == (self.snapshots is None):
            raise SacsError(
                "Give either precision=, the largest standard error, or snapshots=, the total "
                "number of shots."
            )
        if self.precision is not None:
            real_number("precision", self.precision, above=1e-12)
        for name, minimum in (("snapshots", 2), ("max_settings", 2), ("shots", 1)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(name, value, minimum=minimum))

    @property
    def most_settings(self) -> float:
        affordable = -(-self.snapshots // (self.shots or 1)) if self.snapshots else np.inf
        return min(affordable, self.max_settings or np.inf)

    def overall(self, variances: np.ndarray) -> float:
        """One figure for many observables: a precision is set by the worst, and a sum by all."""
        return float(variances.max() if self.precision else variances.mean())


@dataclass(frozen=True, kw_only=True)
class Needs:
    """All that the choice of an ensemble depends on. The state itself is no part of it."""

    operators: Sequence[Operator]
    n_qubits: int
    budget: Budget
    labels: Sequence[str] = ()
    symmetry: KnownValues | None = None
    """What the shadow itself must show the fidelities by."""
    sector: Sector | None = None
    is_calibrated: bool = False
    """Whether other data gives the fidelities."""
    tails: Ensemble | None = None
    """The random ensemble whose tails must be used, because a calibration exists for them."""
    guess: State | None = None
    rates: ErrorRates = field(default_factory=ErrorRates.ideal)
    n_measured: int | None = None
    """The number of qubits and ancillas, if the backend's readout channel fixes it."""
    random_only: bool = False
    needs_parities: bool = False
    share: float = 1.0
    """The least part of the settings that must give an estimate by itself, as a noise scale's."""

    @property
    def is_adjusted(self) -> bool:
        return self.is_calibrated or self.symmetry is not None

    @property
    def room(self) -> float:
        """The most settings that each estimate can have."""
        return float(np.floor(self.share * self.budget.most_settings))

    def allows(self, ensemble: Ensemble) -> bool:
        return self.n_measured in (None, ensemble.n_measured)

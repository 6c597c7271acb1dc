"""What a measurement is chosen for: what is wanted, and what may be spent on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.backends.registry import as_state
from sacs_core.checks import real_number, whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector
from sacs_core.quantities.options import Options
from sacs_core.states.state import State

_CALIBRATED_SHARE = 2 / 3
"""The least that a calibration leaves of the settings."""


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What may be spent on one state: either a `precision` or a number of `snapshots`.

    Attributes:
        precision: The largest standard error.
        snapshots: The total of all shots.
        max_settings: The most settings.
        shots: The shots of each setting, if the user has fixed them.
    """

    precision: float | None = None
    snapshots: int | None = None
    max_settings: int | None = None
    shots: int | None = None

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
        """The most settings that the snapshots and `max_settings` allow. It may be infinite."""
        affordable = -(-self.snapshots // (self.shots or 1)) if self.snapshots else np.inf
        return min(affordable, self.max_settings or np.inf)

    def overall(self, variances: np.ndarray) -> float:
        """Reduce many observables' variances to the one figure that the budget cares about.

        Args:
            variances: One for each observable.

        Returns:
            The largest if there is a `precision`, since all must reach it, and otherwise their
            mean.
        """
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
    postselect: str | None = None
    share: float = 1.0
    """The least part of the settings that must give an estimate by itself, as a noise scale's."""

    @property
    def is_adjusted(self) -> bool:
        return self.is_calibrated or self.symmetry is not None

    @property
    def room(self) -> float:
        """The most settings that each estimate can have."""
        return float(np.floor(self.share * self.budget.most_settings))

    def with_exact_fidelities(self) -> Needs:
        """These needs without the fidelities' own errors, which are slow to forecast."""
        return replace(self, symmetry=None, is_calibrated=self.is_adjusted)

    def allows(self, ensemble: Ensemble) -> bool:
        return self.n_measured in (None, ensemble.n_measured)


def needs_for(
    operators: Sequence[Operator],
    n_qubits: int,
    labels: Sequence[str],
    budget: Budget,
    options: Options,
    backend: Backend,
    *,
    share: float = 1.0,
    calibrates: bool = False,
    tails: Ensemble | None = None,
    guess: State | None = None,
) -> Needs:
    """The needs of `operators`, to be estimated with these `options`."""
    if guess is not None and guess.n_qubits != n_qubits:
        raise SacsError(f"The guess has {guess.n_qubits} qubits, but the state has {n_qubits}.")
    readout = backend.readout
    return Needs(
        operators=list(operators),
        n_qubits=n_qubits,
        budget=budget,
        labels=tuple(labels),
        symmetry=options.recipe.symmetry,
        sector=options.sector,
        is_calibrated=calibrates or tails is not None,
        tails=tails,
        guess=guess,
        rates=backend.error_rates().with_readout(readout),
        n_measured=len(readout.p) if readout and readout.p.ndim else None,
        random_only=options.estimator in ("mean", "median_of_means"),
        postselect=options.recipe.postselect,
        share=share * (_CALIBRATED_SHARE if calibrates else 1),
    )


def as_guess(guess: object, n_qubits: int, qubits: Sequence[Any] | None) -> State | None:
    """The `guess` as a state. `qubits` orders it only if it is an SDK's circuit."""
    if guess is None:
        return None
    return as_state(guess, n_qubits, None if isinstance(guess, State | Circuit) else qubits)

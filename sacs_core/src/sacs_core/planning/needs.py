"""What a measurement is chosen for: what is wanted, and what may be spent on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.backends.registry import as_state
from sacs_core.checks import real_number, whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.collection.scales import NoiseOptions, shares
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import noise_class
from sacs_core.ensembles.counting import Irrep
from sacs_core.errors import SacsError, suggest
from sacs_core.estimators.observables import Operator
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.laws import Laws
from sacs_core.mitigation.recipe import KEYWORDS, Recipe
from sacs_core.mitigation.sectors import Sector, sector_of
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.lesson import Lesson
from sacs_core.planning.orbitals.matrices import Matrices
from sacs_core.quantities.options import STATISTICS, Options, check_shadow
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State

MOST_CALIBRATION = 1 / 3
"""The largest share of the settings that a calibration takes."""
_FINEST_PRECISION = 1e-12


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What may be spent on one state: either a `precision` or a number of `snapshots`.

    Attributes:
        precision: The largest standard error. Or one for each observable, in a list or by name.
        snapshots: The total of all shots.
        max_settings: The most settings.
        shots: The shots of each setting, if the user has fixed them.
    """

    precision: Any = None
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
            for each in _listed(self.precision):
                real_number("precision", each, above=_FINEST_PRECISION)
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
        return float(variances.mean() if self.snapshots else variances.max())


def _listed(precision: Any) -> list[Any]:
    if isinstance(precision, Mapping):
        return list(precision.values())
    return list(precision) if np.ndim(precision) == 1 else [precision]


def precision_of_each(precision: Any, names: Sequence[str]) -> np.ndarray:
    """One number for each of the observables' `names`, from a number, a list or a dict."""
    if isinstance(precision, Mapping):
        for name in precision.keys() - names:
            raise SacsError(
                f"precision names {name!r}, which is no observable. {suggest(name, names)}"
            )
        for name in set(names) - precision.keys():
            raise SacsError(f"precision has no entry for {name!r}. Give one for each observable.")
        return np.array([precision[name] for name in names], float)
    if np.ndim(precision) and len(precision) != len(names):
        raise SacsError(
            f"There are {len(names):,} observables and {len(precision):,} precisions. Give one "
            "for each, or one number for all."
        )
    return np.full(len(names), precision, float)


def on_one_scale(
    operators: Sequence[Operator], precisions: np.ndarray
) -> tuple[list[Operator], float]:
    """The `operators`, each shrunk to need the finest of the `precisions`, and that one."""
    finest = float(precisions.min())
    scaled = [
        operator * (finest / own)
        if own > finest and isinstance(operator, OperatorSum)
        else operator
        for operator, own in zip(operators, precisions.tolist(), strict=True)
    ]
    return scaled, finest


def noise_of(recipe: Recipe) -> NoiseOptions | None:
    """How `recipe` treats the preparation, as collection takes it. It raises for bad options."""
    return NoiseOptions.checked(recipe.noise_scales, recipe.twirl, recipe.compensate)


def measuring_options(keywords: Mapping[str, Any]) -> Options:
    """The checked options of `measure` and its kin: a whole recipe, and how to estimate."""
    statistics = [name for name in STATISTICS if name != "seed"]
    for name in keywords.keys() - {*KEYWORDS, *statistics}:
        raise SacsError(f"Unknown option {name!r}. {suggest(name, [*KEYWORDS, *statistics])}")
    recipe = Recipe.of(**{name: keywords[name] for name in keywords.keys() & KEYWORDS})
    noise = noise_of(recipe)
    scales = noise.scales if noise and recipe.noise_scales is not None else None
    needed = (1, 3, 5) if recipe.extrapolation == "quadratic" else (1, 3)
    is_left_open = recipe.is_open and scales is None
    if recipe.extrapolation != "auto" and len(scales or ()) < len(needed) and not is_left_open:
        raise SacsError(
            f'extrapolation="{recipe.extrapolation}" needs {len(needed)} noise scales. Give '
            f"noise_scales={needed}, or do not name an extrapolation."
        )
    calibration = None if recipe.calibrates else recipe.calibration
    recipe = replace(recipe, noise_scales=scales, calibration=calibration)
    return Options(recipe, **{name: keywords[name] for name in keywords.keys() & statistics})


def least_share(recipe: Recipe) -> float:
    """The part of the settings that the rarest noise scale gets, less a margin for rounding."""
    return 0.9 * float(shares(tuple(recipe.noise_scales)).min()) if recipe.noise_scales else 1.0


@dataclass(frozen=True, kw_only=True)
class Needs:
    """All that the choice of a measurement depends on.

    Attributes:
        budget: Its precision is one number, for all the `operators`.
        labels: The names of the state's qubits.
        guess: A state like the one to be measured.
        lesson: What earlier measurements of such a state have learned.
        matrices: The density matrices, if those are wanted. The `operators` are then a sample.
        gates: The two-qubit gates of the preparation on this backend, as far as they are known.
        remedies: What the backend can do about their coherent errors: see `Foldable.remedies`.
        n_measured: The number of qubits and ancillas, if the backend's readout channel fixes it.
        widest: The most that the backend has.
        random_only: Whether the settings must be random, for the estimator or the quantities.
        has_exact_fidelities: Whether to forecast without the fidelities' own errors, to be quick.
    """

    operators: Sequence[Operator]
    n_qubits: int
    budget: Budget
    recipe: Recipe = field(default_factory=Recipe)
    labels: Sequence[str] = ()
    guess: State | None = None
    lesson: Lesson | None = None
    matrices: Matrices | None = None
    rates: ErrorRates = field(default_factory=ErrorRates.ideal)
    gates: float = 0
    remedies: frozenset[str] = frozenset()
    n_measured: int | None = None
    widest: float = math.inf
    random_only: bool = False
    has_exact_fidelities: bool = False

    @property
    def symmetry(self) -> KnownValues | None:
        """What the shadow itself must show fidelities by."""
        return None if self.has_exact_fidelities else self.recipe.symmetry

    @property
    def adjusting_sector(self) -> Sector | None:
        """That symmetry, if it is a particle number or a magnetisation."""
        return sector_of(self.symmetry)

    @property
    def sector(self) -> Sector | None:
        """The state's particle number or magnetisation, whether or not it adjusts."""
        return self.recipe._charge

    @property
    def is_calibrated(self) -> bool:
        """Whether other data gives fidelities."""
        return self.recipe._is_calibrated

    @property
    def is_adjusted(self) -> bool:
        return self.recipe._adjusts

    @property
    def postselect(self) -> str | None:
        return self.recipe.postselect

    @property
    def tails(self) -> Ensemble | None:
        """The random ensemble whose tails must be used, because a calibration exists for them."""
        origin = self.recipe._calibrated_on()
        return None if origin is None else origin.ensemble.at_random()

    @property
    def share(self) -> float:
        """The least part of the settings that must give an estimate by itself."""
        return least_share(self.recipe) * (1 - MOST_CALIBRATION if self.recipe.calibrates else 1)

    @property
    def room(self) -> float:
        """The most settings that each estimate can have."""
        return float(np.floor(self.share * self.budget.most_settings))

    def gate_decay(self, bodies: Any) -> Any:
        """The k of the factor exp(-k) by which the preparation's gates shrink a term, roughly.

        An error spoils a term if it falls on one of its `bodies` qubits, and each gate acts on two.
        """
        missed = (1 - 2 / max(2, self.n_qubits)) ** bodies
        return self.gates * self.rates.gate * (1 - missed)

    @property
    def gate_loss(self) -> float:
        """The share by which the preparation's gates shrink a one-body term."""
        return -math.expm1(-self.gate_decay(1))

    def local_laws(self, ensemble: Ensemble, irreps: Sequence[Irrep]) -> Laws | None:
        """The laws that will map the noise of `ensemble`, or None if probes or nothing adjust."""
        if self.symmetry is None:
            return None
        return self.symmetry._local_laws(ensemble, self.labels, irreps, self.is_calibrated)

    def with_exact_fidelities(self) -> Needs:
        return replace(self, has_exact_fidelities=True)

    def allows(self, ensemble: Ensemble) -> bool:
        """Whether the backend has just the qubits, or enough of them, for `ensemble`."""
        is_too_wide = ensemble.n_measured > max(self.widest, self.n_qubits)
        return self.n_measured in (None, ensemble.n_measured) and not is_too_wide

    def check_allows(self, ensemble: Ensemble) -> None:
        """Refuse orbital bases whose `ensemble` does not fit the backend."""
        if not self.allows(ensemble):
            raise SacsError(
                f"They need {ensemble.n_measured} qubits with their ancillas, and the backend has "
                f"{self.n_measured or self.widest}."
            )

    def check_calibration_serves(self, ensemble: Ensemble) -> None:
        if self.tails is not None and noise_class(self.tails) != noise_class(ensemble):
            raise SacsError(
                f"These fidelities belong to {self.tails!r}, not to {ensemble!r}. Leave out "
                "ensemble=, or calibrate with it."
            )


def needs_for(
    operators: Sequence[Operator],
    n_qubits: int,
    labels: Sequence[str],
    budget: Budget,
    options: Options,
    backend: Backend,
    *,
    state: State | None = None,
    guess: State | Lesson | None = None,
) -> Needs:
    """The needs of `operators`, to be estimated with these `options`."""
    if guess is not None and guess.n_qubits != n_qubits:
        raise SacsError(f"The guess has {guess.n_qubits} qubits, but the state has {n_qubits}.")
    lesson = None
    if isinstance(guess, Lesson):
        lesson, guess = guess, guess.guess
    readout = backend.readout
    rates = backend.error_rates() if state is None else backend.error_rates_for(state)
    return Needs(
        operators=list(operators),
        n_qubits=n_qubits,
        budget=budget,
        recipe=options.recipe,
        labels=tuple(labels),
        guess=guess,
        lesson=lesson,
        rates=rates.with_readout(readout),
        n_measured=len(readout.p) if readout and readout.p.ndim else None,
        widest=backend.width() or math.inf,
        random_only=options.estimator in ("mean", "median_of_means"),
    )


def as_guess(guess: object, n_qubits: int, qubits: Sequence[Any] | None) -> State | Lesson | None:
    """The `guess` as a state, or what it has learned. `qubits` orders only an SDK's circuit."""
    learned = getattr(guess, "_lesson", guess)
    if guess is None or isinstance(learned, Lesson):
        return learned  # type: ignore[return-value]
    shadow = getattr(guess, "shadow", guess)
    if isinstance(shadow, Shadow):
        check_shadow(shadow)
        return Lesson((shadow,))
    if isinstance(guess, Estimate):
        raise SacsError(
            "This result holds no data of its own to start from. Give as the guess one result of "
            "measure(), or a shadow."
        )
    return as_state(guess, n_qubits, None if isinstance(guess, State | Circuit) else qubits)

"""How many snapshots a precision takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.backends.readout import BitFlip
from sacs_core.backends.registry import as_state, get_backend
from sacs_core.checks import real_number
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import hit_rates
from sacs_core.estimators.estimator import UNMEASURED_RISK
from sacs_core.estimators.observables import as_operators
from sacs_core.findings import report
from sacs_core.mitigation.fidelities import origin_of
from sacs_core.mitigation.known_values import KnownValues, check_symmetry
from sacs_core.mitigation.recipe import KEYWORDS, Recipe
from sacs_core.planning.arguments import labels_and_width, stated_width
from sacs_core.planning.choice import choose_ensemble
from sacs_core.planning.needs import (
    Budget,
    Needs,
    as_guess,
    measuring_options,
    needs_for,
    on_one_scale,
    precision_of_each,
)
from sacs_core.planning.outlook import Outlook, outlook
from sacs_core.planning.preparation import with_preparation
from sacs_core.planning.shadow_norms import observable_rows, worst_deviation
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.results.estimate import Estimate
from sacs_core.results.functions import linearised
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES
from sacs_core.statistics.guards import FEW_SETTINGS, error_bars, round_up

# Below this many settings an error bar is too rough for its normal interval to hold.
_FEWEST_SETTINGS = 100


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to pass to `collect`: the `ensemble`, `settings` and `shots`.

    Beside that random ensemble, `recipe`, `choice` and `forecast` say what `measure` would do.

    Args:
        ensemble: The random ensemble, with its ancillas.
        settings: How many settings reach the half-width `precision`.
        shots: The shots of each.
        bound: The snapshots, at one shot each, that suffice for any state. None for planned
            settings.
        precision: The half-width of the interval that was asked for.
        confidence: The chance that every estimate lands within it.
        from_pilot: Whether `settings` comes from a pilot shadow. If not, it is the `bound`.
    """

    ensemble: Ensemble
    settings: int
    shots: int
    bound: int | None
    precision: float
    confidence: float
    from_pilot: bool
    _needs: Needs | None = field(default=None, repr=False, compare=False)

    @cached_property
    def _outlook(self) -> Outlook | None:
        # Planning bases can take far longer than the bound, so it waits until it is asked for.
        return outlook(self._needs) if self._needs else None

    @property
    def choice(self) -> str | None:
        """How `measure` would measure, and why. None if an ensemble or a pilot was given."""
        return self._outlook.choice if self._outlook else None

    @property
    def recipe(self) -> Recipe | None:
        """What `measure` would do against the noise. None if an ensemble or a pilot was given."""
        return self._outlook.recipe if self._outlook else None

    @property
    def forecast(self) -> int | None:
        """About how many snapshots that `choice` takes, for the guess. It is not a bound."""
        return self._outlook.snapshots if self._outlook else None

    @property
    def ancillas(self) -> int:
        """The extra qubits in |0> that the ensemble gives each spin sector."""
        return self.ensemble.ancillas

    @property
    def snapshots(self) -> int:
        """The settings times their shots."""
        return self.settings * self.shots

    def __str__(self) -> str:
        source = "from the pilot" if self.from_pilot else "a bound; a pilot shadow gives far fewer"
        line = (
            f"{self.ensemble!r}: {self.settings:,} settings of {self.shots:,} "
            f"shot{'s' * (self.shots > 1)} for ±{self.precision:g} at {100 * self.confidence:g}% "
            f"confidence ({source})"
        )
        if self.choice is None:
            return line
        return (
            f"measure() needs about {self.forecast:,} snapshots, in {self.choice}\n"
            f"Recipe: {self.recipe}.\n"
            f"For collect(), {line}"
        )


def plan(
    observables: object,
    *,
    precision: float | Sequence[float] | Mapping[str, float],
    symmetry: KnownValues | None = None,
    n_qubits: int | None = None,
    ensemble: Ensemble | None = None,
    confidence: float = 0.95,
    fidelity: float = 1.0,
    pilot: Shadow | None = None,
    qubits: Sequence[Any] | None = None,
    backend: object = None,
    guess: object = None,
    state: object = None,
    **options: Any,
) -> Plan:
    """The ensemble, ancillas and snapshots that put all `observables` within `precision` at once.

    Args:
        observables: Anything that `estimate` takes.
        precision: The half-width of the interval, which is two or more standard errors. In
            `measure` it is one standard error. A list or a dict gives each observable its own.
        symmetry: The `mitigation` that `estimate` will get.
        n_qubits: The width of the state, if the observables do not reach its last qubit.
        qubits: The SDK's qubits in order, if the observables name them. A pilot has its own.
        ensemble: One to use as it is, in place of the choice.
        confidence: The chance that every estimate lands within `precision`.
        fidelity: The lowest noise fidelity to expect. It enters only the bound.
        pilot: A small shadow of the same experiment. Its error bars give a sharp figure, for its
            own ensemble and shots.
        backend: The one that `measure` would get. Without it, only readout has errors.
        guess: A state like the one to be measured, for a sharper `forecast`.
        state: The circuit that `measure` would get. "auto" weighs its gates and finds its symmetry.
        **options: With a pilot, those that `estimate` will get. Without one, the recipe that
            `measure` would get: `mitigation`, `sector`, `postselect` and `noise_scales`.

    Returns:
        The `recipe`, `choice` and `forecast` of `measure`, and a random ensemble with its count.

    >>> chain = sacs.models.HubbardChain(6)
    >>> half = sacs.ParticleNumber(up=3, down=3)
    >>> sacs.plan(chain.hamiltonian(), symmetry=half, precision=0.1).ancillas > 0
    True
    """
    Budget(precision=precision)  # It checks each number.
    real_number("confidence", confidence, above=0, below=1)
    real_number("fidelity", fidelity, above=0, at_most=1)
    check_symmetry(symmetry)
    if pilot is not None:
        check_shadow(pilot)
    if ensemble is not None:
        check_ensemble(ensemble)
    if pilot is None and (unused := sorted(options.keys() - set(KEYWORDS))):
        raise SacsError(f"{unused[0]}= is not an option of plan() without a pilot shadow.")
    if pilot is not None and ensemble not in (None, pilot.ensemble):
        raise SacsError(f"The pilot was collected with {pilot.ensemble!r}. Leave ensemble= out.")
    labels, n_qubits = labels_and_width(qubits, n_qubits)
    prepared = None if state is None else as_state(state, n_qubits, qubits)
    if prepared is not None:
        labels, n_qubits = prepared.qubit_labels or labels, prepared.n_qubits
    if pilot is not None:
        ensemble, labels = pilot.ensemble, pilot.provenance.qubit_labels or labels
    n_qubits = ensemble.n_qubits if ensemble else n_qubits or stated_width(observables)
    operators, names, _ = as_operators(observables, labels, n_qubits)
    operators, precision = on_one_scale(operators, precision_of_each(precision, names))
    miss = (1 - confidence) / len(operators)
    allowed, needs = precision / NormalDist().inv_cdf(1 - miss / 2), None
    recipe = Recipe.of(**{name: options[name] for name in options.keys() & KEYWORDS})
    adjusting = symmetry or _probed_symmetry(recipe)
    if ensemble is None:
        ensemble = choose_ensemble(operators, adjusting, n_qubits, labels, fidelity=fidelity)
        flips = BitFlip((1 - math.sqrt(fidelity)) / 2)
        device = BuiltinBackend(readout=flips) if backend is None else get_backend(backend)
        needs = needs_for(
            operators,
            ensemble.n_qubits,
            labels,
            Budget(precision=max(allowed, 2e-12)),
            measuring_options(_recipe_keywords(symmetry, options)),
            device,
            state=prepared,
            guess=as_guess(guess, ensemble.n_qubits, qubits),
        )
        if prepared is not None:
            needs = with_preparation(needs, prepared, device)

    rows = observable_rows(operators, ensemble, symmetry or recipe.sector)
    bound = None
    if ensemble.is_random:
        deviation = worst_deviation(rows, ensemble, adjusting, fidelity, labels)
        bound = math.ceil(2 * math.log(2 / miss) * (deviation / precision) ** 2)
        bound = max(bound, _FEWEST_SETTINGS)

    if pilot is not None:
        chosen = Options.of({"mitigation": symmetry, **options, "error_bars": "analytic"})
        result = estimate_sums(pilot, rows, chosen, names)
        settings = _scaled(result, calibration_variance(result, pilot), allowed)
        if ensemble.is_random and chosen.estimator not in ("mean", "median_of_means"):
            rates = hit_rates(ensemble, rows.terms, rows.pools) * result.share_kept
            settings = _allowing_for_rare_terms(settings, len(pilot), rates)
        shots = round(pilot.n_snapshots / len(pilot))
    elif bound is not None:
        settings, shots = bound, 1
    else:
        raise SacsError("Planned settings have no shadow norm. Give a pilot shadow.")
    return Plan(
        ensemble=ensemble,
        settings=settings,
        shots=shots,
        bound=bound,
        precision=precision,
        confidence=confidence,
        from_pilot=pilot is not None,
        _needs=needs,
    )


def _probed_symmetry(recipe: Recipe) -> KnownValues | None:
    """The symmetry of `recipe`, if the ensemble and the bound must allow for its probes."""
    if recipe.symmetry is None or recipe._is_calibrated or not recipe.symmetry._needs_probes:
        return None
    return recipe.symmetry


def _recipe_keywords(symmetry: KnownValues | None, options: dict[str, Any]) -> dict[str, Any]:
    """The `symmetry` is the mitigation, unless the `options` have one."""
    return {"sector" if "mitigation" in options else "mitigation": symmetry, **options}


def _scaled(pilot: Estimate, fixed_variance: np.ndarray, allowed_error: float) -> int:
    """The settings at which the pilot's worst error bar, with a margin for its own error, fits."""
    if (excess := fixed_variance.max() / allowed_error**2) >= 1:
        raise SacsError(
            "The calibration's own error is beyond this precision, and more settings do not shrink "
            f"it. Calibrate with about {2 * excess:,.0f} times as many settings."
        )
    doubt = 1 / math.sqrt(2 * (min(pilot.n_settings, BATCHES) - 1))
    # An adjusted error bar goes as up to 1 / F^2, and the pilot's F is itself uncertain.
    doubt += max((f.stderr / abs(f.value) for f in pilot.fidelities.values()), default=0)
    growth = (pilot.stderr**2 - fixed_variance) / (allowed_error**2 - fixed_variance)
    return max(_FEWEST_SETTINGS, math.ceil(pilot.n_settings * growth.max() * (1 + 2 * doubt) ** 2))


def calibration_variance(result: Estimate, pilot: Shadow) -> np.ndarray:
    """The part of the variance that comes from other data than the `pilot`."""
    origin = origin_of(result.fidelities)
    source = (origin.beneath or origin).provenance.spans
    own = by_scale(pilot).values() if pilot.provenance.noise else [pilot]
    if result.resamples is not None or any(source == part.provenance.spans for part in own):
        return np.zeros(np.size(result.value))
    part = linearised(result).scaled(
        lambda key: key.source is not None and key.source.spans == source
    )
    return error_bars(part).plain ** 2


def _allowing_for_rare_terms(settings: int, pilot_settings: int, rates: np.ndarray) -> int:
    """`settings`, or more if so few would leave terms unmeasured.

    An error bar falls as 1 / sqrt(settings) only once every term is sure to be measured. Before
    that it falls faster, so that scaling down from a pilot asks for too few, and up for too many.
    """
    if not len(rates):
        return settings
    sure = math.ceil(math.log(len(rates) / UNMEASURED_RISK) / min(0.5, rates.min()))
    if settings > pilot_settings and pilot_settings * rates.min() < FEW_SETTINGS:
        report(
            "small_pilot",
            "doubt",
            f"The pilot's {pilot_settings:,} settings measure some terms too rarely, so this "
            "count may be many times too large.",
            f"A pilot of {round_up(sure):,} gives a sharp one.",
        )
    return max(settings, min(pilot_settings, sure))

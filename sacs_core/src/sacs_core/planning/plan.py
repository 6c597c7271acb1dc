"""How many snapshots a precision takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from sacs_core.checks import real_number
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import as_operators
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.planning.arguments import check_symmetry, labels_and_width
from sacs_core.planning.choice import choose_ensemble
from sacs_core.planning.shadow_norms import observable_rows, worst_deviation
from sacs_core.quantities.analysis import Analysis
from sacs_core.quantities.columns import UNMEASURED_RISK, irreps_of
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.summary import summarise
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES

# Below this many settings an error bar is too rough for its normal interval to hold.
_FEWEST_SETTINGS = 100


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to pass to `collect`: the `ensemble`, `settings` and `shots`."""

    ensemble: Ensemble
    settings: int
    shots: int
    bound: int | None
    """The snapshots, at one shot each, that suffice for any state. None for planned settings."""
    precision: float
    confidence: float
    from_pilot: bool
    """Whether `settings` comes from a pilot shadow. If not, it is the `bound`."""

    @property
    def ancillas(self) -> int:
        return self.ensemble.ancillas

    @property
    def snapshots(self) -> int:
        return self.settings * self.shots

    def __str__(self) -> str:
        source = "from the pilot" if self.from_pilot else "a bound; a pilot shadow gives far fewer"
        return (
            f"{self.ensemble!r}: {self.settings:,} settings of {self.shots:,} "
            f"shot{'s' * (self.shots > 1)} for ±{self.precision:g} at {100 * self.confidence:g}% "
            f"confidence ({source})"
        )


def plan(
    observables: object,
    *,
    precision: float,
    symmetry: KnownValues | None = None,
    n_qubits: int | None = None,
    ensemble: Ensemble | None = None,
    confidence: float = 0.95,
    fidelity: float = 1.0,
    pilot: Shadow | None = None,
    qubits: Sequence[Any] | None = None,
    **options: Any,
) -> Plan:
    """The ensemble, ancillas and snapshots that put all `observables` within `precision` at once.

    Args:
        n_qubits: The width of the state, if the observables do not reach its last qubit.
        qubits: The SDK's qubits in order, if the observables name them. A pilot has its own.
        ensemble: One to use as it is, in place of the choice.
        confidence: The chance that every estimate lands within `precision`.
        fidelity: The lowest fidelity to expect. It enters only the bound.
        pilot: A small shadow of the same experiment. Its error bars give a sharp figure, for its
            own ensemble and shots. The other options are those that `estimate` will get.

    >>> chain = sacs.models.HubbardChain(6)
    >>> half = sacs.ParticleNumber(up=3, down=3)
    >>> sacs.plan(chain.hamiltonian(), symmetry=half, precision=0.1).ancillas > 0
    True
    """
    real_number("precision", precision, above=1e-12)
    real_number("confidence", confidence, above=0, below=1)
    real_number("fidelity", fidelity, above=0, at_most=1)
    check_symmetry(symmetry)
    if pilot is not None:
        check_shadow(pilot)
    if ensemble is not None:
        check_ensemble(ensemble)
    if pilot is None and options:
        raise SacsError(
            f"{next(iter(options))}= is not an option of plan() without a pilot shadow."
        )
    if pilot is not None and ensemble not in (None, pilot.ensemble):
        raise SacsError(f"The pilot was collected with {pilot.ensemble!r}. Leave ensemble= out.")
    labels, n_qubits = labels_and_width(qubits, n_qubits)
    if pilot is not None:
        ensemble, labels = pilot.ensemble, pilot.provenance.qubit_labels or labels
    if ensemble is None:
        ensemble = choose_ensemble(observables, symmetry, n_qubits, labels, fidelity=fidelity)

    operators, _, _ = as_operators(observables, labels, ensemble.n_qubits)
    rows = observable_rows(operators, ensemble, symmetry or options.get("sector"))
    miss = (1 - confidence) / len(operators)
    bound = None
    if ensemble.is_random:
        deviation = worst_deviation(rows, ensemble, symmetry, fidelity, labels)
        bound = math.ceil(2 * math.log(2 / miss) * (deviation / precision) ** 2)
        bound = max(bound, _FEWEST_SETTINGS)

    if pilot is not None:
        analysis = Analysis(pilot, rows, Options.of({"mitigation": symmetry, **options}))
        result = summarise(analysis)
        allowed = precision / NormalDist().inv_cdf(1 - miss / 2)
        settings = _scaled(result, analysis.foreign_variance, allowed)
        if result.estimator == "hits":
            # With fewer, "auto" would turn to "mean", which the pilot's error bars do not describe.
            rates = irreps_of(ensemble, rows.terms, rows.pools)[2] * result.share_kept
            settings = max(settings, min(len(pilot), _enough_for_hits(rates)))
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
    )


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


def _enough_for_hits(rates: np.ndarray) -> int:
    if not len(rates):
        return 0
    return math.ceil(math.log(len(rates) / UNMEASURED_RISK) / min(0.5, rates.min()))

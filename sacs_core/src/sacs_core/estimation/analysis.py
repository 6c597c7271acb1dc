"""The one path from a shadow to estimates: divide each irrep's part by its fidelity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.ensemble import Ensemble, Irrep
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.estimation import diagnosis
from sacs_core.estimation.batches import Batches
from sacs_core.estimation.columns import Columns, choose_estimator, irreps_of
from sacs_core.estimation.fidelities import (
    Calibration,
    Errors,
    Fidelities,
    Origin,
    origin_of,
    select,
)
from sacs_core.estimation.influence import Slopes, floor_variances, spread
from sacs_core.estimation.mitigation import KnownValues
from sacs_core.estimation.observables import Observables
from sacs_core.estimation.options import Options
from sacs_core.estimation.sectors import Sector
from sacs_core.shadow.shadow import Shadow

_DEFAULT_GROUPS = 10


class Values(NamedTuple):
    raw: np.ndarray
    adjusted: np.ndarray
    fidelities: np.ndarray


class Analysis:
    """The estimates of `observables`, with their analytic variances.

    `irreps` asks for fidelities when there are no observables. `variance` leaves out
    `foreign_variance`, which comes from fidelities learned on other data.
    """

    def __init__(
        self,
        shadow: Shadow,
        observables: Observables,
        options: Options,
        irreps: Sequence[Irrep] = (),
    ) -> None:
        check_shadow(shadow)
        self.shadow, self.options, ensemble = shadow, options, shadow.ensemble
        observables = measurable(ensemble, observables, options.sector)
        self.constants = observables.constants
        self.irreps, self.irrep_index, rates = irreps_of(
            ensemble, observables.terms, observables.pools
        )
        self.irreps += irreps

        self.symmetry, self.foreign = _resolve_mitigation(shadow, options, self.irreps)
        labels = shadow.provenance.qubit_labels
        probes = self.symmetry.probes(ensemble, self.irreps, labels) if self.symmetry else []
        parities, useful_share = diagnosis.check_parity(shadow, options.sector, options.postselect)

        n_useful = len(shadow) * useful_share
        for probe in probes:
            if isinstance(probe.operator, dict):
                rates = np.append(rates, irreps_of(ensemble, as_array(list(probe.operator)), ())[2])
        self.estimator = choose_estimator(ensemble, options.estimator, rates, n_useful)
        self.groups = _groups(options, len(shadow))
        self.columns = Columns.of(ensemble, observables, probes, self.estimator, n_useful)
        self.batches = Batches(
            shadow,
            self.columns.terms,
            self.columns.pools,
            parities=parities,
            groups=self.groups,
            executor=options.executor,
        )
        self._estimate_columns()
        self._estimate_observables()

    def denominators(self, hits: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
        """What the estimator divides each column's sum by: its hits, actual or expected."""
        return (
            hits if self.estimator == "hits" else np.multiply.outer(snapshots, self.columns.rates)
        )

    def _estimate_columns(self) -> None:
        totals, snapshots = self.batches.totals, self.batches.snapshots
        if np.count_nonzero(snapshots) < 2:
            raise SacsError(
                "Post-selection kept too few settings for an error bar. Check the particle "
                "number, or collect more."
            )
        unmeasured = totals.hits == 0
        if self.estimator == "hits":
            self._refuse_unmeasured(unmeasured)
            leverage = totals.squared_hits / totals.hits**2
        else:
            leverage = np.full(len(unmeasured), (snapshots @ snapshots) / snapshots.sum() ** 2)
        denominators = self.denominators(totals.hits, snapshots.sum())
        self.means = totals.sums / denominators
        self.unmeasured = unmeasured[self.columns.observed]
        self._blind = unmeasured | (leverage > 1 - 1e-12)
        self.floors = self._floors()
        # Residuals about a fitted mean run small. For equal batches this is Bessel's correction.
        self._per_sum = 1 / (denominators * np.sqrt(np.where(self._blind, 1, 1 - leverage)))

    def _floors(self) -> np.ndarray:
        """An error for each column whose outcomes have no scatter to give it one, and else 0."""
        totals, floors = self.batches.totals, np.zeros(len(self.means))
        if self.estimator == "hits":
            # The rule of three: h equal outcomes allow a mean 6 / h away, at two of these errors.
            unanimous = np.abs(totals.sums) == totals.hits
            return np.where(self._blind, 1, unanimous * 3 / (totals.hits + 2))
        floors[self.columns.observed] = self.unmeasured
        return floors

    def _refuse_unmeasured(self, unmeasured: np.ndarray) -> None:
        if (missing := unmeasured[self.columns.observed]).any():
            remedy = (
                'Collect more settings, or use estimator="mean".'
                if self.shadow.ensemble.is_random
                else "Plan the settings with this observable, and collect the whole plan."
            )
            raise SacsError(
                f'No setting measured {self.describe(missing)}, so "hits" has no estimate. {remedy}'
            )
        self._refuse_unlearned(abs(self.columns.probes) @ unmeasured > 0)

    def _refuse_unlearned(self, unlearned: np.ndarray) -> None:
        for irrep, probe in zip(self.irreps, self.columns.probe_of_irrep, strict=False):
            if unlearned[probe]:
                raise SacsError(
                    f"The fidelity of the {self.shadow.ensemble.describe_irrep(irrep)} terms "
                    f"cannot be learned from {len(self.shadow):,} settings of {self.symmetry!r}: "
                    "too few measured its terms, or they averaged to 0. Collect more settings."
                )

    def describe(self, which: np.ndarray) -> str:
        """The first few of the observables' columns that `which` marks."""
        names = self.labels(which, limit=3)
        more = f" and {which.sum() - 3:,} more terms" if which.sum() > 3 else ""
        return ", ".join(names) + more

    def labels(self, which: np.ndarray, limit: int | None = None) -> list[str]:
        columns, terms = self.columns.observed[which][:limit], self.columns.terms
        listed = self.shadow.ensemble.labels(terms[columns[columns < len(terms)]])
        pools = ["the observable's terms"] * (len(columns) - len(listed))
        return listed + pools

    def divisors(self, fidelities: np.ndarray) -> np.ndarray:
        """Each column's fidelity from each irrep's, along the last axis. 1 for a probe's own."""
        divisors = np.ones((*fidelities.shape[:-1], len(self.means)))
        divisors[..., self.columns.observed] = fidelities[..., self.irrep_index]
        return divisors

    def evaluate(self, means: np.ndarray, foreign_shift: np.ndarray | float = 0) -> Values:
        """The results for each row of column `means`."""
        if self.symmetry:
            fidelities = (self.columns.probes @ means.T).T[:, self.columns.probe_of_irrep]
        else:
            fidelities = np.ones((len(means), len(self.irreps)))
            if self.foreign is not None:
                fidelities *= select(self.foreign, self.irreps)[0] + foreign_shift
        if (np.abs(fidelities) < 1e-12).any():
            raise SacsError(
                "A fidelity came out as 0 in a part of the data, so its ratio is undefined. "
                "Collect more settings, or use fewer groups or analytic error bars."
            )
        raw = (self.columns.weights @ means.T).T + self.constants
        adjusted = (self.columns.weights @ (means / self.divisors(fidelities)).T).T + self.constants
        return Values(raw, adjusted, fidelities)

    def _estimate_observables(self) -> None:
        columns, means, probes = self.columns, self.means, self.columns.probes
        self._refuse_unlearned((abs(probes) @ ~self._blind == 0) | (np.abs(probes @ means) < 1e-12))
        self.values = Values(*(array[0] for array in self.evaluate(means[None])))
        divisors = self.divisors(self.values.fidelities)

        probe = np.full(len(means), probes.shape[0], np.uint32)
        if self.symmetry:
            probe[columns.observed] = columns.probe_of_irrep[self.irrep_index]
        by_hits, offset = self.estimator == "hits", means * self._per_sum
        slopes = Slopes(
            self._per_sum,
            offset * by_hits,
            offset * columns.rates * (not by_hits),
            1 / divisors,
            means / divisors**2,
            probe,
        )
        self.raw_variance, self.variance, deviations = spread(
            self.batches, slopes, columns.weights, probes
        )
        by_irrep = sparse.csr_array(
            (slopes.per_fidelity[columns.observed], (columns.observed, self.irrep_index)),
            shape=(len(means), len(self.irreps)),
        )
        sensitivity = columns.weights @ by_irrep
        by_probe = sparse.eye_array(probes.shape[0], format="csr")[columns.probe_of_irrep]
        raw_floor, floor, probe_floors = floor_variances(
            self.floors,
            divisors,
            columns.weights,
            probes,
            sensitivity @ by_probe if self.symmetry else None,
        )
        self.raw_variance += raw_floor
        self.variance += floor

        self.foreign_variance = np.zeros(len(self.variance))
        if self.foreign is None:
            shadow, postselect = self.shadow, self.options.postselect
            self.origin = Origin(shadow.ensemble, shadow.provenance, self.symmetry, postselect)
            own = columns.probe_of_irrep
            self.errors = Errors(deviations[:, own], np.sqrt(probe_floors[own]))
        else:
            self.origin, self.errors = origin_of(self.foreign), select(self.foreign, self.irreps)[1]
            self.foreign_variance += abs(sensitivity).power(2) @ self.errors.floors**2
            for batch in self.errors.deviations:
                self.foreign_variance += np.abs(sensitivity @ batch) ** 2
        learned = self.irreps if self.origin.symmetry else []
        self.fidelities = Fidelities(learned, self.values.fidelities, self.errors, self.origin)
        if self.symmetry:
            diagnosis.check_fidelities(self.shadow, self.symmetry, self.fidelities)


def check_shadow(shadow: object) -> None:
    if not isinstance(shadow, Shadow):
        raise SacsError(f"Expected a shadow from collect() or load(), not {type(shadow).__name__}.")
    if len(shadow) < 2:
        raise SacsError(
            f"The shadow has {'a single setting' if len(shadow) else 'no settings'}, and an error "
            "bar needs at least two. Collect more settings."
        )


def measurable(ensemble: Ensemble, observables: Observables, sector: Sector | None) -> Observables:
    """Without the terms that the ensemble cannot see, which a known sector makes zero."""
    visible = ensemble.can_measure(observables.terms)
    if sector is not None:
        sector.ones(ensemble)
    if visible.all():
        return observables
    if sector is None:
        (example,) = ensemble.labels(observables.terms[~visible][:1])
        raise SacsError(
            f"{ensemble!r} cannot measure {example}, which changes the particle number of one "
            "spin. Such terms are zero given ParticleNumber(up=..., down=...) as mitigation= or "
            "sector=. Otherwise collect with MatchgateEnsemble. If the observable is a "
            "Hamiltonian, check its spin order: the spin-up modes must come first."
        )
    return observables.keeping(visible)


def _resolve_mitigation(
    shadow: Shadow, options: Options, irreps: Sequence[Irrep]
) -> tuple[KnownValues | None, Fidelities | None]:
    """A symmetry of this shadow's state, or else fidelities from other data."""
    mitigation = options.mitigation
    if mitigation is None or isinstance(mitigation, KnownValues):
        return mitigation, None
    if isinstance(mitigation, Fidelities):
        origin = origin_of(mitigation)
    else:
        source = mitigation.shadow
        origin = Origin(source.ensemble, source.provenance, mitigation.symmetry, options.postselect)
    if origin.symmetry is None:
        raise SacsError("That result was not adjusted, so it has no fidelities to apply.")
    origin.check_applies_to(shadow, options.postselect)
    if origin.provenance == shadow.provenance:
        # The very same data: learning them afresh keeps their covariance with the estimates.
        return origin.symmetry, None
    if isinstance(mitigation, Calibration):
        estimator = "auto" if options.estimator in ("auto", "hits") else "mean"
        # A symmetry that does not state its sector is taken to be of a state in the shadow's.
        sector = None if isinstance(mitigation.symmetry, Sector) else options.sector
        own = replace(
            options,
            mitigation=mitigation.symmetry,
            sector=sector if options.postselect else None,
            estimator=estimator,
            groups=None,
        )
        nothing = Observables.from_terms(as_array([]))
        return None, Analysis(mitigation.shadow, nothing, own, irreps).fidelities
    diagnosis.check_distinct_from_zero(mitigation, irreps)
    return None, mitigation


def _groups(options: Options, n_settings: int) -> int:
    if options.estimator != "median_of_means":
        return 1
    if options.groups is not None and options.groups > n_settings:
        raise SacsError(
            f"Cannot split {n_settings:,} settings into {options.groups:,} groups. Use fewer."
        )
    return options.groups or min(_DEFAULT_GROUPS, n_settings)

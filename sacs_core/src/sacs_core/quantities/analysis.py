"""The one path from a shadow to estimates: divide each irrep's part by its fidelity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Irrep
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation import checks
from sacs_core.mitigation.fidelities import (
    Calibration,
    Errors,
    Fidelities,
    Origin,
    origin_of,
    select,
)
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import measurable
from sacs_core.quantities.columns import Columns, choose_estimator, irreps_of
from sacs_core.quantities.means import Means
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.sources import applicable_mitigation, calibration_options
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.influence import Slopes, floor_variances, spread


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

        self.symmetry, self.foreign = _symmetry_or_fidelities(shadow, options, self.irreps)
        labels = shadow.provenance.qubit_labels
        probes = self.symmetry.probes(ensemble, self.irreps, labels) if self.symmetry else []
        parities, useful_share = checks.check_parity(shadow, options.sector, options.postselect)

        n_useful = len(shadow) * useful_share
        for probe in probes:
            if isinstance(probe.operator, dict):
                rates = np.append(rates, irreps_of(ensemble, as_array(list(probe.operator)), ())[2])
        self.estimator = choose_estimator(ensemble, options.estimator, rates, n_useful)
        self.groups = options.count_groups(len(shadow))
        self.columns = Columns.of(ensemble, observables, probes, self.estimator, n_useful)
        self.batches = Batches(
            shadow,
            self.columns.terms,
            self.columns.pools,
            parities=parities,
            groups=self.groups,
            executor=options.executor,
        )
        self._refuse_missing_data()
        self.means = Means(self.columns, self.batches, self.estimator)
        self._estimate_observables()

    def _refuse_missing_data(self) -> None:
        if np.count_nonzero(self.batches.snapshots) < 2:
            raise SacsError(
                "Post-selection kept too few settings for an error bar. Check the particle "
                "number, or collect more."
            )
        if self.estimator != "hits":
            return
        unmeasured = self.batches.totals.hits == 0
        if (missing := unmeasured[self.columns.observed]).any():
            remedy = (
                'Collect more settings, or use estimator="mean".'
                if self.shadow.ensemble.is_random
                else "Plan the settings with this observable, and collect the whole plan."
            )
            terms = self.columns.describe(missing)
            raise SacsError(f'No setting measured {terms}, so "hits" has no estimate. {remedy}')
        self._refuse_unlearned(abs(self.columns.probes) @ unmeasured > 0)

    def _refuse_unlearned(self, unlearned: np.ndarray) -> None:
        for irrep, probe in zip(self.irreps, self.columns.probe_of_irrep, strict=False):
            if unlearned[probe]:
                raise SacsError(
                    f"The fidelity of the {self.shadow.ensemble.describe_irrep(irrep)} terms "
                    f"cannot be learned from {len(self.shadow):,} settings of {self.symmetry!r}: "
                    "too few measured its terms, or they averaged to 0. Collect more settings."
                )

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
        columns, means, probes = self.columns, self.means.values, self.columns.probes
        blind, per_sum = self.means.blind, self.means.per_sum
        self._refuse_unlearned((abs(probes) @ ~blind == 0) | (np.abs(probes @ means) < 1e-12))
        self.values = Values(*(array[0] for array in self.evaluate(means[None])))
        divisors = self.divisors(self.values.fidelities)

        probe = np.full(len(means), probes.shape[0], np.uint32)
        if self.symmetry:
            probe[columns.observed] = columns.probe_of_irrep[self.irrep_index]
        by_hits, offset = self.estimator == "hits", means * per_sum
        slopes = Slopes(
            per_sum,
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
            self.means.floors,
            divisors,
            columns.weights,
            probes,
            sensitivity @ by_probe if self.symmetry else None,
        )
        self.raw_variance += raw_floor
        self.variance += floor

        self._record_fidelities(deviations, probe_floors, sensitivity)

    def _record_fidelities(
        self, deviations: np.ndarray, probe_floors: np.ndarray, sensitivity: sparse.csr_array
    ) -> None:
        """Keep the fidelities with their errors, and carry those of foreign ones to the results."""
        self.foreign_variance = np.zeros(len(self.variance))
        if self.foreign is None:
            shadow, postselect = self.shadow, self.options.postselect
            self.origin = Origin(shadow.ensemble, shadow.provenance, self.symmetry, postselect)
            own = self.columns.probe_of_irrep
            self.errors = Errors(deviations[:, own], np.sqrt(probe_floors[own]))
        else:
            self.origin, self.errors = origin_of(self.foreign), select(self.foreign, self.irreps)[1]
            self.foreign_variance += abs(sensitivity).power(2) @ self.errors.floors**2
            for batch in self.errors.deviations:
                self.foreign_variance += np.abs(sensitivity @ batch) ** 2
        learned = self.irreps if self.origin.symmetry else []
        self.fidelities = Fidelities(learned, self.values.fidelities, self.errors, self.origin)
        if self.symmetry:
            checks.check_fidelities(self.shadow, self.symmetry, self.fidelities)


def _symmetry_or_fidelities(
    shadow: Shadow, options: Options, irreps: Sequence[Irrep]
) -> tuple[KnownValues | None, Fidelities | None]:
    """A symmetry of this shadow's state, or else fidelities from other data."""
    mitigation = applicable_mitigation(shadow, options)
    if isinstance(mitigation, Calibration):
        nothing = Observables.from_terms(as_array([]))
        own = calibration_options(mitigation, options)
        return None, Analysis(mitigation.shadow, nothing, own, irreps).fidelities
    if isinstance(mitigation, Fidelities):
        checks.check_distinct_from_zero(mitigation, irreps)
        return None, mitigation
    return mitigation, None

"""From a shadow to the linearised means of terms, and the fidelities to divide them by.

A *column* is one thing that is counted: a term, or a pool, which is the average of many terms. A
*probe* is an operator of known ideal value, from whose columns a fidelity is learned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import Columns, irreps_of
from sacs_core.estimators.estimator import Estimator, choose_estimator
from sacs_core.estimators.means import linearised_means
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.estimators.unseen import with_unseen_flips
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.checks import check_fidelities, check_shots
from sacs_core.mitigation.fidelities import (
    Fidelities,
    divide,
    learn,
    no_fidelities,
    origin_of,
    select,
)
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.origin import Origin, Shares
from sacs_core.mitigation.postselection import selection
from sacs_core.mitigation.sectors import Sector, planned_sector
from sacs_core.quantities.options import Mitigation, Options, check_shadow
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised
from sacs_core.statistics.repeats import with_repeats_merged


class Counted(NamedTuple):
    """The columns of one shadow: their counts, and their raw means."""

    shadow: Shadow
    estimator: Estimator
    columns: Columns
    batches: Batches
    means: Linearised


@dataclass(frozen=True, eq=False)
class Terms:
    """The raw means of the columns and their fidelities, from which every quantity is made."""

    counted: Counted
    fidelities: Fidelities
    """Those that the observables need. Empty if there is no mitigation."""
    irrep_of_column: np.ndarray
    """Each column's place in `fidelities`. It means nothing for one that only a probe needs."""
    is_calibrated: bool = False
    """Whether the fidelities come from other data."""

    def adjusted(self) -> Linearised:
        """Each column's mean, divided by its fidelity."""
        means = self.counted.means
        return divide(means, self.fidelities, self.irrep_of_column) if self.fidelities else means


def measure_terms(shadow: Shadow, observables: Observables, options: Options) -> Terms:
    """Count the terms of `observables` in `shadow`, and find their fidelities."""
    mitigation = _applicable_mitigation(shadow, options)
    irreps: list[Irrep] = []
    index = np.zeros(observables.weights.shape[1], int)
    if mitigation is not None:
        irreps, index = irreps_of(shadow.ensemble, observables)

    if isinstance(mitigation, Calibration):
        mitigation = _calibrated(mitigation, irreps, options)
    if isinstance(mitigation, Fidelities):
        fidelities = select(mitigation, irreps)
        counted = _count(shadow, observables, [], options)
        if shares := origin_of(fidelities).shares:
            shares.check_matches(Shares.of(shadow.provenance, counted.batches))
    else:
        counted, fidelities = _count_and_learn(shadow, observables, mitigation, irreps, options)

    irrep_of_column = np.zeros(len(counted.means), int)
    irrep_of_column[counted.columns.observed] = index
    return Terms(counted, fidelities, irrep_of_column, isinstance(mitigation, Fidelities))


def _applicable_mitigation(shadow: Shadow, options: Options) -> Mitigation:
    """The mitigation of `options`. Raises if it was learned under other noise than `shadow` has.

    Fidelities or a calibration from this very shadow are replaced by their symmetry, so that they
    are learned again in the same pass as the terms.
    """
    mitigation = options.mitigation
    if mitigation is None or isinstance(mitigation, KnownValues):
        return mitigation
    if isinstance(mitigation, Fidelities):
        origin = origin_of(mitigation)
    else:
        source = mitigation.shadow
        origin = Origin(source.ensemble, source.provenance, mitigation.symmetry, options.postselect)
    if origin.symmetry is None:
        raise SacsError("That result was not adjusted, so it has no fidelities to apply.")
    origin.check_applies_to(shadow, options.postselect)
    return origin.symmetry if origin.provenance == shadow.provenance else mitigation


def _calibrated(calibration: Calibration, irreps: Sequence[Irrep], options: Options) -> Fidelities:
    """The fidelities of `irreps` that `calibration` gives, for an estimate with these `options`."""
    check_shadow(calibration.shadow)
    is_sector = isinstance(calibration.symmetry, Sector)
    by_hits = "hits" if options.estimator == "hits" and is_sector else "auto"
    own_options = replace(
        options,
        mitigation=calibration.symmetry,
        # A symmetry that does not state its sector is taken to be of a state in the shadow's.
        sector=options.sector if options.postselect and not is_sector else None,
        estimator="mean" if options.estimator in ("mean", "median_of_means") else by_hits,
        groups=None,
    )
    nothing = Observables.from_terms(as_array([]))
    return _count_and_learn(calibration.shadow, nothing, calibration.symmetry, irreps, own_options)[
        1
    ]


def _count_and_learn(
    shadow: Shadow,
    observables: Observables,
    symmetry: KnownValues | None,
    irreps: Sequence[Irrep],
    options: Options,
) -> tuple[Counted, Fidelities]:
    """Count the observables' terms and the symmetry's probes in one pass."""
    ensemble, provenance = shadow.ensemble, shadow.provenance
    probes = symmetry.probes(ensemble, irreps, provenance.qubit_labels) if symmetry else []
    counted = _count(shadow, observables, probes, options)
    origin = Origin(ensemble, provenance, symmetry, options.postselect)
    if symmetry is None:
        return counted, no_fidelities(origin)
    _refuse_unlearned(counted, symmetry, irreps)
    shares = Shares.of(provenance, counted.batches)
    origin = replace(origin, credit=symmetry._credit(ensemble, probes), shares=shares)
    fidelities = learn(counted.means, counted.columns, irreps, origin)
    if not options._scale:  # Data that was spoiled by folding would suggest a wrong sector.
        check_fidelities(shadow, symmetry, fidelities)
    return counted, fidelities


def _count(
    shadow: Shadow, observables: Observables, probes: Sequence[Probe], options: Options
) -> Counted:
    if (sector := options.sector or planned_sector(shadow.ensemble)) is not None:
        check_shots(shadow, sector)
    is_adjusted = options.mitigation is not None
    keeps, useful_share = selection(shadow, sector, options.postselect, is_adjusted=is_adjusted)
    estimator = choose_estimator(shadow.ensemble, options.estimator)
    shadow = with_repeats_merged(shadow, options.estimator)
    columns = Columns.of(
        shadow.ensemble, observables, probes, estimator, len(shadow) * useful_share
    )
    batches = Batches(
        shadow,
        columns.terms,
        columns.pools,
        keeps=keeps,
        groups=options.count_groups(len(shadow)),
        executor=options.executor,
    )
    if np.count_nonzero(batches.snapshots) < 2:
        raise SacsError(
            "Post-selection kept too few settings for an error bar. Check the particle number, or "
            "collect more."
        )
    if estimator.needs_every_term and (missing := columns.describe(batches.totals.hits == 0)):
        remedy = (
            'Collect more settings, or use estimator="auto".'
            if shadow.ensemble.is_random
            else "Plan the settings with this observable, and collect the whole plan. A purity or "
            "a density matrix needs random settings: collect with a PauliEnsemble."
        )
        raise SacsError(f'No setting measured {missing}, so "hits" has no estimate. {remedy}')
    means = linearised_means(batches, estimator.exposure(columns.rates, batches.settings))
    if probes and not shadow.ensemble.is_random and shadow.ensemble.particles is None:
        means = with_unseen_flips(means, columns.probes, batches)
    return Counted(shadow, estimator, columns, batches, means)


def _refuse_unlearned(counted: Counted, symmetry: KnownValues, irreps: Sequence[Irrep]) -> None:
    """Raise if a fidelity came out as 0, or lacks a term that the estimator needs."""
    shadow, estimator, columns, batches, means = counted
    uses, is_unmeasured = abs(columns.probes), batches.totals.hits == 0
    is_unlearned = np.abs(columns.probes @ means.value) < 1e-12
    if estimator.needs_every_term:
        is_unlearned |= uses @ is_unmeasured > 0
    for irrep, probe in zip(irreps, columns.probe_of_irrep, strict=True):
        if is_unlearned[probe]:
            raise SacsError(
                f"The fidelity of the {shadow.ensemble.describe_irrep(irrep)} terms cannot be "
                f"learned from {len(shadow):,} settings of {symmetry!r}: too few measured its "
                "terms, or they averaged to 0. Collect more settings."
            )

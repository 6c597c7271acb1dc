"""Fidelities by the paper's method: from a shadow's own symmetry, or from a calibration's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.findings import report
from sacs_core.mitigation.checks import check_fidelities
from sacs_core.mitigation.fidelities import Fidelities, learn, origin_of, select
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.magnified import check_magnified
from sacs_core.mitigation.origin import Origin, Shares
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import sector_of
from sacs_core.quantities.counting import Counted, count
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.shadow.shadow import Shadow


def count_and_learn(
    shadow: Shadow,
    observables: Observables,
    options: Options,
    irreps: Sequence[Irrep],
    probes: Sequence[Probe],
) -> tuple[Counted, Fidelities]:
    """Count the observables' terms, and learn `irreps` from the symmetry's `probes` of them."""
    ensemble, provenance, symmetry = shadow.ensemble, shadow.provenance, options.recipe.symmetry
    assert symmetry is not None
    counted = count(shadow, observables, options, probes)
    _refuse_unlearned(counted, symmetry, irreps)
    origin = Origin(
        ensemble,
        provenance,
        symmetry,
        options.recipe.postselect,
        credit=symmetry._credit(ensemble, probes),
        assumptions=symmetry._assumed(ensemble, probes),
        shares=Shares.of(provenance, counted.batches),
    )
    fidelities = learn(counted.means, counted.columns, irreps, origin)
    if not options.is_folded:  # Data that was spoiled by folding would suggest a wrong sector.
        check_fidelities(shadow, symmetry, fidelities)
        sector = sector_of(symmetry)
        if sector is not None and not options.recipe.postselect:  # That drops the decayed shots.
            check_magnified(shadow, sector, fidelities)
    if symmetry._leaves_all_to_ancillas(ensemble, probes):
        report(
            "symmetry_unused",
            "note",
            f"Only the ancillas adjust, and not {symmetry!r}: its operators fix nothing among "
            "terms of these weights.",
            'In measure(), mitigation=["calibrate", symmetry] uses it, with no swap network.',
        )
    return counted, fidelities


def calibrated(irreps: Sequence[Irrep], options: Options) -> Fidelities:
    """The fidelities of `irreps` that the recipe takes from other data."""
    recipe = options.recipe
    if recipe.fidelities is not None:
        return select(recipe.fidelities, irreps)
    assert recipe.calibration is not None
    shadow, symmetry = recipe.calibration.shadow, recipe.calibration.symmetry
    check_shadow(shadow)
    # A symmetry that does not state its sector is taken to be of a state in the shadow's.
    sector = sector_of(symmetry) or (options.sector if recipe.postselect else None)
    estimator = "auto"
    if options.estimator in ("mean", "median_of_means") and shadow.ensemble.is_random:
        estimator = "mean"
    elif options.estimator == "hits" and sector_of(symmetry):
        estimator = "hits"
    own = Recipe(symmetry=symmetry, sector=sector, postselect=recipe.postselect)
    own_options = replace(options, recipe=own, estimator=estimator, groups=None)
    probes = symmetry.probes(shadow.ensemble, irreps, shadow.provenance.qubit_labels)
    nothing = Observables.from_terms(as_array([]))
    return count_and_learn(shadow, nothing, own_options, irreps, probes)[1]


def check_shares(calibration: Fidelities, counted: Counted) -> None:
    """Refuse a calibration that used the qubit assignments in other shares than the shadow."""
    if shares := origin_of(calibration).shares:
        shares.check_matches(Shares.of(counted.shadow.provenance, counted.batches))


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

"""Checking an estimate's mitigation against what else its shadow shows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Pool
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report
from sacs_core.mitigation.checks import z_product_irrep
from sacs_core.mitigation.fidelities import warn_of_weak
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Sector
from sacs_core.mitigation.selection_rules import check_selection_rules
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.options import Options
from sacs_core.quantities.terms import measure_terms
from sacs_core.results.rounding import with_error
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import error_bars, significant_errors

_MOST_TERMS = 5000


def vet_mitigation(terms: Terms, options: Options, *, are_entries: bool = False) -> None:
    """Report weak fidelities, a state outside its sector, and a stale calibration.

    If the counted observables `are_entries` of the result, a finding names those that it concerns.
    """
    # Above the lowest scale, noise was added on purpose. `scales.py` checks the top scale itself.
    if options.is_folded:
        return

    def entries_with(are_weak: np.ndarray) -> np.ndarray:
        return np.flatnonzero(abs(terms.counted.columns.weights) @ are_weak[terms.irrep_of_column])

    warn_of_weak(
        terms.fidelities,
        is_calibrated=terms.is_calibrated,
        entries_with=entries_with if are_entries else None,
    )
    shadow, sector = terms.counted.shadow, options.sector
    undoes_decay = terms.offsets is not None
    if sector is None or not check_selection_rules(shadow, sector, undoes_decay=undoes_decay):
        return
    # What a calibration cannot see may be left to extrapolation or a projection, or be in the
    # systematic error.
    allows_for_gates = options.is_extrapolated or options.recipe._gate_loss
    if terms.is_calibrated and not allows_for_gates and terms.projected is None:
        _check_calibration(shadow, sector, options)


def report_idle_sector(ensemble: Ensemble, recipe: Recipe) -> None:
    """Say so if the recipe's sector corrects nothing. "auto" gives its own reason for that."""
    is_used = recipe.sector in (None, recipe.symmetry) or recipe.postselect
    is_planned_for = ensemble.particles is not None or ensemble._groups
    if not (is_used or is_planned_for or recipe._gate_loss is not None):
        report(
            "symmetry_unused",
            "note",
            f"sector={recipe.sector!r} corrects no value by itself.",
            'Give it as a mitigation too, or add postselect="symmetry" or "verify".',
        )


def _check_calibration(shadow: Shadow, sector: Sector, options: Options) -> None:
    """Warn unless the calibration restores the values that `sector` fixes.

    Those are the averages of all Z, and of all Z Z. Each is adjusted term by term, so that the
    check is exact however uneven the readout error is.
    """
    options = replace(options, estimator="auto", groups=None)
    for qubits in (group[:k] for group in shadow.ensemble.sectors for k in (1, 2)):
        # Some ensembles have no such averages, and some data does not measure them all.
        with suppress(SacsError):
            if (ratio := _over_ideal_value(shadow.ensemble, sector, qubits)) is None:
                continue
            terms = measure_terms(shadow, ratio, options)
            found = terms.adjusted().weighted(terms.counted.columns.weights)
            bars = error_bars(found)
            value, stderr = float(found.value[0]), float(bars.stderr[0])
            if abs(value - 1) > significant_errors(4) * stderr + 1e-9 and not bars.is_doubtful[0]:
                report(
                    "stale_calibration",
                    "wrong",
                    "The calibration does not describe this shadow's noise: it restores the "
                    f"{len(qubits)}-body part of {sector!r} to {with_error(value, stderr)} times "
                    "its true value, and other values are off by a like factor. The device has "
                    "drifted, or the preparation adds noise.",
                    "Adjust by the symmetry as well: mitigation=[calibration, symmetry].",
                )
                return


def _over_ideal_value(
    ensemble: Ensemble, sector: Sector, qubits: tuple[int, ...]
) -> Observables | None:
    """The average of the products of Z like that on `qubits`, over its value in `sector`.

    So it is an observable whose ideal value is 1. None if its terms are too many, or cannot be
    listed.
    """
    ((pool, value),) = sector.probes(ensemble, [z_product_irrep(ensemble, qubits)])
    if not isinstance(pool, Pool) or pool.size > _MOST_TERMS or (terms := pool.terms()) is None:
        return None
    weights = np.full((1, pool.size), 1 / (pool.size * value))
    return Observables(terms, sparse.csr_array(weights), np.zeros(1))

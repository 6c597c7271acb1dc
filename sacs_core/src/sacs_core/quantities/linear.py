"""Quantities that are weighted sums of terms: expectation values and density matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.estimators.median import check_groups, linearised_median
from sacs_core.estimators.observables import Observables, Operator
from sacs_core.estimators.unseen import with_unseen_outcome
from sacs_core.mitigation.fidelities import values_of
from sacs_core.mitigation.postselection import is_by_constraints
from sacs_core.mitigation.sectors import measurable
from sacs_core.quantities.bounds import check_bounds
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.quantities.options import Options
from sacs_core.quantities.path import estimate_quantity, vetted_terms
from sacs_core.quantities.projection import projected_terms
from sacs_core.quantities.vetting import report_idle_sector
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow


def estimate_sums(
    shadow: Shadow,
    observables: Observables,
    options: Options,
    labels: tuple[str, ...] = (),
    operators: Sequence[Operator] = (),
) -> Estimate:
    """The estimates of `observables` in one flat array. This is the path of every such estimate.

    The `operators` that they came from, if known, allow a sharper check of the values.
    """
    asked, observables = observables, measurable(shadow.ensemble, observables, options.sector)
    # The sector has a use where it makes terms zero, and in a density matrix, which has no labels.
    may_idle = bool(labels) and observables is asked
    if not shadow.ensemble.is_random:
        observables = observables.without_rounding_errors()

    def draft_of(shadow: Shadow, options: Options) -> Draft:
        if is_by_constraints(shadow.ensemble, options.recipe.postselect):
            terms = projected_terms(shadow, observables, options)
        else:
            terms = vetted_terms(shadow, observables, options, are_entries=True)
        if operators and options.estimator == "auto":
            _refuse_wholly_unmeasured(terms, labels)
        return weighted_sums(terms, observables.constants, options)

    def check(result: Estimate) -> None:
        check_bounds(result, observables, operators)
        if may_idle:
            report_idle_sector(shadow.ensemble, options.recipe)

    return estimate_quantity(shadow, options, draft_of, labels, check)


def weighted_sums(terms: Terms, constants: np.ndarray, options: Options) -> Draft:
    """``constants + weights @ means`` for each observable, with raw and with adjusted means.

    The weights are those that `terms` were counted for, of shape (observables, columns).
    """
    shadow, _, columns, batches, means = terms.counted

    raw = adjusted = with_unseen_outcome(means, columns, constants, batches)
    by_column, parts = terms.adjusted(), None
    if terms.fidelities:
        divisors = values_of(terms.fidelities)[terms.irrep_of_column]
        adjusted = with_unseen_outcome(by_column, columns, constants, batches, divisors)
    elif terms.credit:
        adjusted = with_unseen_outcome(by_column, columns, constants, batches)
    if (groups := options.count_groups(len(shadow))) > 1:
        check_groups(columns.weights, columns.rates, batches.settings, groups)
        raw_groups, adjusted_groups = _sums_by_group(terms, groups)
        raw = linearised_median(raw_groups + constants, raw, batches.source)
        adjusted = linearised_median(adjusted_groups + constants, adjusted, batches.source)
        parts = Parts.whole(adjusted, constants)
    elif options.is_extrapolated or options.recipe._gate_loss is not None:
        parts = Parts.of_terms(terms, by_column, constants)
    missing = columns.describe(batches.totals.hits == 0) or "some terms of the symmetry"
    if_unmeasured = f"No setting measured {missing}"
    return Draft(raw, adjusted, account(terms), if_unmeasured, parts, unverified=terms.unverified)


def _sums_by_group(terms: Terms, groups: int) -> tuple[np.ndarray, np.ndarray]:
    """The raw and the adjusted sums in each group of settings, for the median of means.

    Both have shape (groups, observables), and lack the constants. Each group learns its own
    fidelities if they are the paper's ratios, and otherwise takes those of the whole data.
    """
    _, _, columns, batches, whole = terms.counted
    sums, snapshots = batches.by_group(groups)
    expected_hits = np.outer(snapshots, columns.rates)
    # A group that post-selection empties keeps the means of the whole data.
    means = np.divide(
        sums, expected_hits, np.tile(whole.value, (groups, 1)), where=expected_hits > 0
    )
    raw = means @ columns.weights.T
    if not terms.fidelities:
        return raw, raw
    fidelities = values_of(terms.fidelities)
    if len(columns.probe_of_irrep) == len(fidelities):
        fidelities = (means @ columns.probes.T)[:, columns.probe_of_irrep]
    if (np.abs(fidelities) < 1e-12).any():
        raise SacsError(
            "A fidelity came out as 0 in one of the groups, so its ratio is undefined. Collect "
            "more settings, or use fewer groups."
        )
    adjusted = means / fidelities[..., terms.irrep_of_column]
    if terms.offsets is not None:
        adjusted += terms.offsets.value
    return raw, adjusted @ columns.weights.T


def _refuse_wholly_unmeasured(terms: Terms, names: tuple[str, ...]) -> None:
    shadow, _, columns, batches, _ = terms.counted
    weights = abs(columns.weights)
    unseen = (weights.sum(axis=1) > 0) & (weights @ batches.totals.hits == 0)
    if unseen.any():
        raise SacsError(
            f"None of the {len(shadow):,} settings measured any term of {names[unseen.argmax()]}. "
            "Collect more: plan() says how many."
        )

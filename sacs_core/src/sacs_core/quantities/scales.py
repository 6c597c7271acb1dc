"""A quantity from a shadow with noise scales: adjusted at each, then extrapolated to no noise.

An *entry* is one value of the result. Its *parts* are the numbers, each within one irrep, that it
is a weighted sum of: see `Parts`. A *rate* is the k of a decay exp(-k s) with the scale s, and
selects a curve in `mitigation/extrapolation.py`. The *top* scale is the highest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.errors import SacsError
from sacs_core.mitigation.exponential import exponential
from sacs_core.mitigation.extrapolation import LOWEST_RATIO, Rule
from sacs_core.mitigation.fidelities import linearised_values, of_gates
from sacs_core.mitigation.rates import Series
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.seen_scale import Losses
from sacs_core.quantities import systematic
from sacs_core.quantities.draft import Draft, Parts
from sacs_core.quantities.fold_checks import check_folds
from sacs_core.quantities.options import Options
from sacs_core.quantities.scale_checks import check_overcorrection, check_top_scale
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import error_bars
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks

# An adjusted value levels off no faster than its fidelity falls, and perhaps not at all. The rule
# "symmetry" takes the middle.
_GUIDED_RATE = 0.5
# The step in the rate, for a derivative by finite differences.
_STEP = 1e-5
# A forecast that less of a term is left says only that nothing can be known.
_LEAST_KEPT = 0.1
_ROUNDING = 1e-9


def across_scales(
    shadow: Shadow, options: Options, draft_of: Callable[[Shadow, Options], Draft]
) -> Draft:
    """``draft_of(shadow, options)``, extrapolated if `shadow` has noise scales."""
    plan = shadow.provenance.noise
    parts = by_scale(shadow) if plan else {1.0: shadow}
    if plan is None or len(plan.scales) == 1:
        draft = draft_of(next(iter(parts.values())), options)
        if options.recipe.extrapolation != "auto":
            raise SacsError(
                "This shadow has no noise scales to extrapolate from. Collect with "
                "noise_scales=(1, 3), or do not name an extrapolation."
            )
        if options.recipe._gate_loss is None:
            return draft
        decay = -math.log(max(1 - options.recipe._gate_loss, _LEAST_KEPT))
        return draft._replace(shifts=systematic.without_scales(draft, options.recipe, decay))
    drafts: dict[float, Draft] = {}
    for scale in plan.scales:
        if len(parts.get(scale, ())) < 2:
            raise SacsError(
                f"Of the {len(shadow):,} settings, fewer than two have the noise scale {scale}, "
                "and an error bar needs two. Collect more settings."
            )
        own = replace(options, is_extrapolated=True, is_folded=bool(drafts))
        try:
            drafts[scale] = draft_of(parts[scale], own)
        except SacsError as error:
            if not own.is_folded:
                raise
            raise SacsError(f"At noise scale {scale}: {error}") from None
    return _extrapolated(drafts, options.recipe, shadow.provenance._gate_decay)


def _extrapolated(drafts: dict[float, Draft], recipe: Recipe, forecast: float | None) -> Draft:
    """One draft at no noise, from `drafts` by ascending scale. Its raw values are the lowest's.

    The `forecast` is the rate at which the gates should shrink a one-body term, if that is known.
    """
    first, *_, top = listed = list(drafts.values())
    snapshots = {scale: draft.account["n_snapshots"] for scale, draft in drafts.items()}
    rule = Rule.of(recipe.extrapolation, snapshots, is_polynomial=_suits_polynomial(recipe))
    series, losses = _series(rule, listed), _gate_losses(rule, first, top)
    check_top_scale(series, first.made_of(), first.fidelities, top.fidelities)
    if rule.name == "exponential":
        adjusted, shifts = _by_exponentials(rule, listed, series, losses)
    else:
        adjusted, shifts = _by_polynomial(rule, listed, series, losses)
    check_overcorrection(first, top, adjusted.value, shifts)
    left = check_folds(series, first, top, losses, forecast)
    if left:
        shifts = systematic.without_scales(first, recipe, left)
    # The symmetry's own value is exact by construction, and so the same at every scale.
    departures = np.abs([draft.adjusted.value - adjusted.value for draft in listed]).max(axis=0)
    shifts = np.where(departures > _ROUNDING * np.abs(adjusted.value), shifts, 0)
    missing = next((each for each in listed if each.account["unmeasured"]), top).if_unmeasured
    account = _joint_account([draft.account for draft in listed]) | {"extrapolation": rule.name}
    return Draft(first.raw, adjusted, account, missing, by_scale=drafts, shifts=shifts)


def _series(rule: Rule, drafts: Sequence[Draft]) -> Series:
    """The parts of the `drafts`, at every scale."""
    parts, numbers = drafts[0].made_of(), [draft.made_of().numbers for draft in drafts]
    variances = np.array([error_bars(each).stderr ** 2 for each in numbers]) + 1e-30
    bodies = np.broadcast_to(parts.bodies, len(parts.numbers))
    divided = _fidelity_rates(rule, drafts[0], drafts[-1])
    return Series(rule.scales, numbers, variances, parts.kind_of_each(), bodies, divided)


def _suits_polynomial(recipe: Recipe) -> bool:
    """Whether a symmetry adjusts alone. What it leaves can bend either way, by no known law."""
    return recipe.symmetry is not None and not recipe._is_calibrated


def _joint_account(accounts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The lowest scale's account, with the counts of all."""
    snapshots = sum(each["n_snapshots"] for each in accounts)
    return accounts[0] | {
        "unmeasured": tuple(dict.fromkeys(t for each in accounts for t in each["unmeasured"])),
        "n_settings": sum(each["n_settings"] for each in accounts),
        "n_snapshots": snapshots,
        "share_kept": sum(each["share_kept"] * each["n_snapshots"] for each in accounts)
        / snapshots,
    }


def _gate_losses(rule: Rule, first: Draft, top: Draft) -> Losses | None:
    """What a symmetry saw of the preparation's noise, if a calibration tells that from the rest."""
    low, high = (of_gates(draft.fidelities) for draft in (first, top))
    if low is None or high is None:
        return None
    return Losses.of(low, high, (rule.scales[0], rule.scales[-1]))


def _by_exponentials(
    rule: Rule, drafts: Sequence[Draft], series: Series, losses: Losses | None
) -> tuple[Linearised, np.ndarray]:
    """The entries by the rule "exponential", and their shifts."""
    parts = drafts[0].made_of()
    weights = parts.weights
    unfolded = losses.unfolded() if losses else Linearised(np.zeros(1))
    found = exponential(series, rule.degree, weights, unfolded)
    # An entry has floors that its parts lack. So take the polynomial through the entries, and
    # exchange its parts.
    adjusted = chain(
        weights @ found.numbers.value + parts.constants,
        (weights, found.numbers),
        (-weights, _polynomial(rule, series.numbers)),
        (diagonal(np.ones(weights.shape[0])), _polynomial(rule, [d.adjusted for d in drafts])),
    )
    for slopes in adjusted.slopes.values():
        slopes.eliminate_zeros()
    return adjusted, systematic.of_exponentials(rule, drafts[0], series, found, unfolded.value)


def _by_polynomial(
    rule: Rule, drafts: Sequence[Draft], series: Series, losses: Losses | None
) -> tuple[Linearised, np.ndarray]:
    """The entries by any other rule, and their shifts."""
    if rule.name != "symmetry":
        adjusted = _polynomial(rule, [draft.adjusted for draft in drafts])
    elif drafts[0].account["mitigation"]:
        adjusted = _guided(rule, series, drafts[0].made_of())
    else:
        raise SacsError(
            'extrapolation="symmetry" follows the fidelities, so it needs a mitigation. Give '
            'one, or use extrapolation="auto".'
        )
    unfolded = losses.unfolded().value if losses else np.zeros(1)
    return adjusted, systematic.of_polynomial(rule, drafts, series, adjusted.value, unfolded)


def _polynomial(rule: Rule, numbers: Sequence[Linearised]) -> Linearised:
    """The polynomial in the scale through the `numbers` of each scale, read at 0."""
    weights, size = rule.plain_weights(), len(numbers[0])
    terms = [(diagonal(np.full(size, w)), each) for w, each in zip(weights, numbers, strict=True)]
    return chain(weights @ [each.value for each in numbers], *terms)


def _fidelity_rates(rule: Rule, first: Draft, top: Draft) -> Linearised:
    """For each part, the rate at which its fidelity F falls with the scale.

    That is power * ln(F_first / F_top) / (s_top - s_first), with the ratio clipped as in
    `Rule.rates`. Parts with no irrep of their own get the mean rate of all fidelities, and without
    fidelities every rate is 0.
    """
    parts = first.made_of()
    low, high = (linearised_values(draft.fidelities) for draft in (first, top))
    if not (count := len(low)):
        return Linearised(np.zeros(len(parts.numbers)))
    ratios = high.value / low.value
    slopes = ((ratios > LOWEST_RATIO) & (ratios < 1)) / (rule.scales[-1] - rule.scales[0])
    rates = chain(
        rule.rates(ratios),
        (diagonal(slopes / low.value), low),
        (diagonal(-slopes / high.value), high),
    )
    if parts.irreps is None:
        mean = rates.weighted(sparse.csr_array(np.full((1, count), 1 / count)))
        return mean[np.zeros(len(parts.numbers), int)]
    return rates.weighted(picks(np.full(len(parts.irreps), parts.power), parts.irreps, count))


def _guided(rule: Rule, series: Series, parts: Parts) -> Linearised:
    """The rule "symmetry": extrapolate each part at `_GUIDED_RATE` times its fidelity's rate.

    The errors of the rates enter the result too.
    """
    values, rates = series.values, series.divided
    weights, moved = (rule.weights(_GUIDED_RATE * (rates.value + step)) for step in (0, _STEP))
    by_rate = ((moved - weights) * values).sum(axis=0) / _STEP
    terms = zip(map(diagonal, weights), series.numbers, strict=True)
    numbers = chain((weights * values).sum(axis=0), *terms, (diagonal(by_rate), rates))
    return numbers.weighted(parts.weights, parts.constants)

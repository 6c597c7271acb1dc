"""A quantity from a shadow with noise scales: adjusted at each, then extrapolated to no noise.

An *entry* is one value of the result. Its *parts* are the numbers, each within one irrep, that it
is a weighted sum of: see `Parts`. A *rate* is the k of a decay exp(-k s) with the scale s, and
selects a curve in `mitigation/extrapolation.py`. The *top* scale is the highest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.extrapolation import LOWEST_RATIO, Rule
from sacs_core.mitigation.fidelities import Fidelities, linearised_values, origin_of
from sacs_core.quantities.draft import Draft, Parts
from sacs_core.quantities.options import Options
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import FEWEST_ERRORS
from sacs_core.statistics.linearised import Linearised, chain, diagonal, picks

# An adjusted value levels off no faster than its fidelity falls, and perhaps not at all. The rule
# "symmetry" takes the middle.
_GUIDED_RATE = 0.5
# The systematic error is at least this share of what the polynomial's highest order corrected.
_LEAST_REMAINDER = 0.25
# The step in the rate, for a derivative by finite differences.
_STEP = 1e-5
# Advice aims at a fidelity so many errors from zero, which clears the guard with room to spare.
_ENOUGH_ERRORS = 1.5 * FEWEST_ERRORS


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
        loss = options.recipe._gate_loss
        if loss is None:
            return draft
        shifts = np.zeros((4, len(draft.raw)), draft.adjusted.value.dtype)
        shifts[0] = loss * draft.adjusted.value
        return draft._replace(shifts=shifts)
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
            raise SacsError(f"At noise scale {scale}: {error}") if drafts else error from None
    return _extrapolated(drafts, options)


def _extrapolated(drafts: dict[float, Draft], options: Options) -> Draft:
    """One draft at no noise, from `drafts` by ascending scale. Its raw values are the lowest's."""
    first, *_, top = listed = list(drafts.values())
    snapshots = {scale: draft.account["n_snapshots"] for scale, draft in drafts.items()}
    rule = Rule.of(options.recipe.extrapolation, snapshots)
    parts = [draft.parts or Parts.whole(draft.adjusted) for draft in listed]
    rates = _fidelity_rates(rule, first, top, parts[0])
    if rule.name == "symmetry":
        if not first.account["mitigation"]:
            raise SacsError(
                'extrapolation="symmetry" follows the fidelities, so it needs a mitigation. Give '
                'one, or use extrapolation="auto".'
            )
        adjusted = _guided(rule, parts, rates)
    else:
        weights, size = rule.weights(np.zeros(1))[:, 0], len(first.raw)
        terms = [
            (diagonal(np.full(size, w)), each.adjusted)
            for w, each in zip(weights, listed, strict=True)
        ]
        adjusted = chain(weights @ [each.adjusted.value for each in listed], *terms)
    _warn_of_faint_top(rule, first.account["fidelities"], top.account["fidelities"], parts)
    shifts = _other_readings(rule, listed, parts, rates.value, adjusted.value) - adjusted.value
    accounts = [draft.account for draft in listed]
    kept = sum(each["share_kept"] * each["n_snapshots"] for each in accounts)
    account = first.account | {
        "extrapolation": rule.name,
        "unmeasured": tuple(dict.fromkeys(t for each in accounts for t in each["unmeasured"])),
        "n_settings": sum(each["n_settings"] for each in accounts),
        "n_snapshots": sum(snapshots.values()),
        "share_kept": kept / sum(snapshots.values()),
    }
    missing = next((each for each in listed if each.account["unmeasured"]), top).if_unmeasured
    return Draft(first.raw, adjusted, account, missing, by_scale=drafts, shifts=shifts)


def _fidelity_rates(rule: Rule, first: Draft, top: Draft, parts: Parts) -> Linearised:
    """For each of the `parts`, the rate at which its fidelity F falls with the scale.

    That is power * ln(F_first / F_top) / (s_top - s_first), with the ratio clipped as in
    `Rule.rates`. Parts with no irrep of their own get the mean rate of all fidelities, and without
    fidelities every rate is 0.
    """
    low, high = (linearised_values(draft.account["fidelities"]) for draft in (first, top))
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


def _guided(rule: Rule, parts: Sequence[Parts], rates: Linearised) -> Linearised:
    """The rule "symmetry": extrapolate each part at `_GUIDED_RATE` times its rate, and sum them.

    `parts` has an item for each scale, and `rates` a number for each part. The errors of the rates
    enter the result too.
    """
    values = np.array([each.numbers.value for each in parts])
    weights, moved = (rule.weights(_GUIDED_RATE * (rates.value + step)) for step in (0, _STEP))
    by_rate = ((moved - weights) * values).sum(axis=0) / _STEP
    terms = [(diagonal(w), each.numbers) for w, each in zip(weights, parts, strict=True)]
    numbers = chain((weights * values).sum(axis=0), *terms, (diagonal(by_rate), rates))
    return numbers.weighted(parts[0].weights, parts[0].constants)


def _other_readings(
    rule: Rule,
    drafts: Sequence[Draft],
    parts: Sequence[Parts],
    rates: np.ndarray,
    value: np.ndarray,
) -> np.ndarray:
    """What other curves make of the same data, of shape (4, entries).

    The data cannot tell these from the rule's own `value`, so the farthest is the systematic error:

    - Each part levels off as fast as its fidelity falls.
    - The entry levels off as fast as its own parts fall, which needs no symmetry.
    - The polynomial in the scale of the highest degree that the data fixes, up to 2.
    - The next order is `_LEAST_REMAINDER` of the last one that the rule corrected.
    """
    entries = np.array([draft.adjusted.value for draft in drafts])
    numbers = np.array([each.numbers.value for each in parts])
    by_fidelity = parts[0].weights @ (rule.weights(rates) * numbers).sum(axis=0)
    by_decay = (rule.weights(rule.rates(_decay(parts))) * entries).sum(axis=0)
    zero, simpler = np.zeros(1), rule.simpler()
    plain = rule._replace(degree=min(2, len(drafts) - 1)).weights(zero)[:, 0] @ entries
    last_order = value - simpler.weights(zero)[:, 0] @ entries[: len(simpler.scales)]
    return np.array(
        [by_fidelity + parts[0].constants, by_decay, plain, value + _LEAST_REMAINDER * last_order]
    )


def _decay(parts: Sequence[Parts], sizes: sparse.csr_array | None = None) -> np.ndarray:
    """For each entry, the least-squares factor from its parts at the lowest scale to the top.

    With l and h for a part's values at those two scales, the factor is

        sum(size (Re(h conj(l)) + e)) / sum(size (|l|^2 + e))

    over the parts. Here e is a few times the variance that l and h can have. So parts that are no
    larger than their errors show no decay, and draw the factor towards 1.

    Args:
        parts: Those of each scale, in ascending order.
        sizes: How much each part counts, of shape (entries, parts). By default, its squared weight.
    """
    low, high = parts[0].numbers, parts[-1].numbers
    sizes = abs(parts[0].weights).power(2) if sizes is None else sizes
    noise = FEWEST_ERRORS * (low.widest() + high.widest()) + 1e-300
    overlap = (high.value * low.value.conj()).real
    return sizes @ (overlap + noise) / np.maximum(sizes @ (np.abs(low.value) ** 2 + noise), 1e-300)


def _warn_of_faint_top(
    rule: Rule, first: Fidelities, top: Fidelities, parts: Sequence[Parts]
) -> None:
    """Warn if too little signal is left at the top scale, and name scales that keep enough."""
    lowest, highest = rule.scales[[0, -1]]
    found = []  # The rate of decay, the words for it, and the low fidelity over the top one's error
    for irrep, (low, low_error) in first.items():
        high, error = top[irrep]
        is_lost = high <= FEWEST_ERRORS * error
        if low > FEWEST_ERRORS * low_error and (is_lost or high + error < LOWEST_RATIO * low):
            name = origin_of(first).ensemble.describe_irrep(irrep)
            if high > low / 2:  # The scale is fine, and only the data is scarce.
                report(
                    "weak_fidelity",
                    "doubt",
                    f"At the noise scale {highest:g}, the fidelity of the {name} terms, "
                    f"{high:.2g} ± {error:.1g}, cannot be told from zero well enough to divide by "
                    "it.",
                    f"Collect {math.ceil((_ENOUGH_ERRORS * error / high) ** 2)} times the "
                    "settings. Fewer shots of each may do.",
                )
                return
            said = (
                f"The fidelity of the {name} terms falls from {low:.2g} to {high:.2g} ± {error:.1g}"
            )
            # Where the top is lost in its error, the fidelity at the lowest scale bounds the rate.
            rate = -math.log(low) / lowest if is_lost else math.log(low / high) / (highest - lowest)
            found.append((rate, said, low / max(error, 1e-12)))
    # With no fidelities, or with one calibration for all scales, only the terms can show the decay.
    if not (first and origin_of(first).provenance.spans != origin_of(top).provenance.spans):
        (ratio,) = _decay(parts, sparse.csr_array(np.ones((1, len(parts[0].numbers)))))
        if ratio < LOWEST_RATIO:
            # So small a ratio is itself uncertain, so the advice allows for twice the rate.
            rate = -2 * math.log(max(ratio, 0.1)) / (highest - lowest)
            said = f"The measured terms fall to {max(ratio, 0):.0%} of their size"
            found.append((rate, said, math.inf))
    if not found:
        return
    rate, said, errors_from_zero = max(found)
    # The variance of a straight line's intercept is least if about a third of the signal is left.
    reach = min(1 / max(rate, 1e-9), (highest - 1) / 2)
    better = np.linspace(1, 1 + max(reach, 0.1), min(3, len(rule.scales))).round(2)
    left = errors_from_zero * math.exp(-max(rate, 0) * (better[-1] - lowest))
    times = math.ceil((_ENOUGH_ERRORS / left) ** 2)
    report(
        "faint_top_scale",
        "doubt",
        f"{said} between the noise scales {lowest:g} and {highest:g}. That is too low to "
        "extrapolate from, so the result and its systematic error are unreliable.",
        f"Collect {f'{times} times the settings, ' * (times > 1)}with "
        f"noise_scales=({', '.join(f'{scale:g}' for scale in better)}).",
        options={"noise_scales": better.tolist()},
    )

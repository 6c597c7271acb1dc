"""Whether the noise scales did their job, or the top one has too much noise to learn from."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from sacs_core.findings import report
from sacs_core.mitigation.extrapolation import LOWEST_RATIO
from sacs_core.mitigation.fidelities import Fidelities, origin_of
from sacs_core.mitigation.rates import Series
from sacs_core.quantities.draft import Draft, Parts
from sacs_core.statistics.guards import FEWEST_ERRORS, error_bars, significant_errors

# Advice aims at a fidelity so many errors from zero, which clears the guard with room to spare.
_ENOUGH_ERRORS = 1.5 * FEWEST_ERRORS


def decay(series: Series, sizes: sparse.csr_array) -> np.ndarray:
    """For each entry, the least-squares factor from its parts at the lowest scale to the top.

    With l and h for a part's values at those two scales, the factor is

        sum(size (Re(h conj(l)) + e)) / sum(size (|l|^2 + e))

    over the parts. Here e is a few times the variance of l and h. So parts that are no larger than
    their errors show no decay, and draw the factor towards 1.

    Args:
        series: The parts at each scale.
        sizes: How much each part counts, of shape (entries, parts).
    """
    low, high = series.numbers[0], series.numbers[-1]
    noise = FEWEST_ERRORS * (series.variances[0] + series.variances[-1])
    overlap = (high.value * low.value.conj()).real
    return sizes @ (overlap + noise) / np.maximum(sizes @ (np.abs(low.value) ** 2 + noise), 1e-300)


def are_learned_anew(first: Fidelities, top: Fidelities) -> bool:
    """Whether each scale has fidelities of its own, and not one calibration's or none."""
    return bool(first) and origin_of(first).provenance.spans != origin_of(top).provenance.spans


def check_top_scale(series: Series, parts: Parts, first: Fidelities, top: Fidelities) -> None:
    """Warn if too little signal is left at the top scale, and name scales that keep enough."""
    lowest, highest = series.scales[[0, -1]]
    found = []  # The rate of decay, the words for it, and the low fidelity over the top one's error
    faint = []  # The places of the irreps that it concerns
    for place, (irrep, (low, low_error)) in enumerate(first.items()):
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
            faint.append(place)
    # With no fidelities, or with one calibration for all scales, only the terms can show the decay.
    if len(series.kinds) and not are_learned_anew(first, top):
        (ratio,) = decay(series, sparse.csr_array(np.ones((1, len(series.kinds)))))
        if ratio < LOWEST_RATIO:
            # So small a ratio is itself uncertain, so the advice allows for thrice the rate.
            rate = -3 * math.log(max(ratio, 0.1)) / (highest - lowest)
            said = f"The measured terms fall to {max(ratio, 0):.0%} of their size"
            found.append((rate, said, math.inf))
    if not found:
        return
    entries = None
    if len(faint) == len(found) and parts.irreps is not None:
        entries = np.flatnonzero(abs(parts.weights) @ np.isin(parts.irreps, faint))
    rate, said, errors_from_zero = max(found)
    # The variance of a straight line's intercept is least if about a third of the signal is left.
    reach = min(1 / max(rate, 1e-9), (highest - 1) / 2)
    better = np.linspace(1, 1 + max(reach, 0.1), min(3, len(series.scales))).round(2)
    left = errors_from_zero * math.exp(-max(rate, 0) * (better[-1] - lowest))
    times = math.ceil((_ENOUGH_ERRORS / left) ** 2)
    report(
        "faint_top_scale",
        "doubt",
        f"{said} between the noise scales {lowest:g} and {highest:g}. That is too low to "
        "extrapolate from, so the values with such terms and their systematic errors are "
        "unreliable.",
        f"Collect {f'{times} times the settings, ' * (times > 1)}with "
        f"noise_scales=({', '.join(f'{scale:g}' for scale in better)}).",
        options={"noise_scales": better.tolist()},
        entries=entries,
    )


def check_overcorrection(first: Draft, top: Draft, value: np.ndarray, shifts: np.ndarray) -> None:
    """Warn if adjusting makes the entries depend on the noise far more than the raw ones do.

    The fidelities then fall for a cause that spares the terms. That matters if the extrapolated
    `value` is in doubt, by its `shifts`, for half of all that it corrects.
    """
    if not are_learned_anew(first.fidelities, top.fidelities):
        return
    drifts = np.abs(top.adjusted.value - first.adjusted.value)
    raw_drift = np.linalg.norm(top.raw.value - first.raw.value)
    doubt = np.linalg.norm(np.abs(shifts).max(axis=0))
    correction = np.linalg.norm(value - first.raw.value)
    if np.linalg.norm(drifts) <= 2 * raw_drift or 2 * doubt <= correction:
        return
    errors = np.hypot(error_bars(first.adjusted).stderr, error_bars(top.adjusted).stderr)
    is_clear = drifts > significant_errors(len(drifts)) * errors + 1e-9
    if np.linalg.norm(drifts[is_clear]) <= 2 * raw_drift:
        return
    report(
        "overcorrected",
        "doubt",
        f"Between the noise scales the adjusted values move by {np.linalg.norm(drifts):.2g}, and "
        f"the raw ones by only {raw_drift:.2g}. So the symmetry feels noise that the observables "
        "do not, such as decay, and the result may be further off than the raw one.",
        'Measure with mitigation="auto", or with "calibrate" in place of the symmetry.',
        options={"mitigation": "auto"},
    )

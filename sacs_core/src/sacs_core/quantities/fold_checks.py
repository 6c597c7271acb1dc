"""Whether folding added noise. A service that recompiles the circuits cancels the folds.

Data that is the same at every scale is also what noiseless gates give. So a doubt needs a second
witness that the gates are noisy: a symmetry on top of a calibration, or the backend's own rates.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from sacs_core.findings import report
from sacs_core.mitigation.fidelities import linearised_values
from sacs_core.mitigation.rates import Series
from sacs_core.mitigation.seen_scale import LEAST_FOLDED, Losses
from sacs_core.quantities.draft import Draft
from sacs_core.quantities.scale_checks import are_learned_anew
from sacs_core.statistics.guards import FEWEST_ERRORS, error_bars, significant_errors
from sacs_core.statistics.linearised import Linearised, chain, concatenate, product

# With no forecast, a circuit that is worth folding should shrink a term at least at this rate.
_LEAST_DECAY = 0.02
# So many errors tell a change from none. The forecast is too rough for a finer test.
_CLEAR = 3
_REMEDY = (
    "Have the service run the circuits as they are, without optimising across barriers. If it "
    "cannot, leave out noise_scales, which then only cost shots."
)


def check_folds(
    series: Series, first: Draft, top: Draft, losses: Losses | None, forecast: float | None
) -> float:
    """Report folds that added too little noise.

    Args:
        series: The parts at each scale.
        first: The draft of the lowest scale.
        top: That of the highest.
        losses: What a symmetry saw of the gates' noise, if anything.
        forecast: The rate at which the gates should shrink a one-body term, if it is known.

    Returns:
        The rate at which the gates probably still shrink a one-body term. 0 if folding worked.
    """
    if forecast == 0 or _drops_more_shots(first, top):
        return 0.0
    if losses is not None:
        return _check_losses(series, losses)
    low, high = _signals(series, first, top)
    if forecast is None:
        expected = _LEAST_DECAY
    else:
        expected = min(forecast * min(2, _bodies(series)), _most_decay(low, series))
    if not _are_alike(low, high, -math.expm1(-expected * series.span)):
        return 0.0
    same = (
        f"The data is the same at the noise scales {series.scales[0]:g} and {series.scales[-1]:g}"
    )
    if forecast is None:
        message = f"{same}. Either the gates are nearly noiseless, or the folds were cancelled."
        report("folds_without_effect", "note", message, _REMEDY)
        return 0.0
    report(
        "folds_cancelled",
        "doubt",
        f"{same}, though the gates should shrink a term by about {-math.expm1(-expected):.1%}. So "
        "the folds were probably cancelled, and the gates' bias is still in the result.",
        _REMEDY,
        options={"noise_scales": None},
    )
    return expected / min(2, _bodies(series))


def _drops_more_shots(first: Draft, top: Draft) -> bool:
    """Whether post-selection saw the noise grow. The shots that it keeps may then hardly change."""
    shares = np.array([draft.account["share_kept"] for draft in (first, top)])
    snapshots = np.array([draft.account["n_snapshots"] for draft in (first, top)])
    error = math.sqrt(np.sum(np.abs(shares * (1 - shares)) / snapshots))
    return bool(shares[0] - shares[1] > FEWEST_ERRORS * error)


def _bodies(series: Series) -> float:
    """On how many qubits or particles a typical part acts."""
    return max(1.0, float(series.bodies.sum()) / max(1, len(series.bodies)))


def _check_losses(series: Series, losses: Losses) -> float:
    """`check_folds`, where a symmetry measured the gates' noise at each scale."""
    (loss, loss_error), (fixed, fixed_error) = losses.lowest(), losses.fixed()
    is_clear = min(loss, fixed) > significant_errors(1) * max(loss_error, fixed_error) + 1e-9
    if not is_clear or loss - fixed > LEAST_FOLDED * loss:
        return 0.0
    report(
        "folds_cancelled",
        "doubt",
        f"Beyond the calibration the symmetry lacks {-math.expm1(-loss):.1%}, and only "
        f"{max(0, 1 - fixed / loss):.0%} of that grows with the noise scale. So the folds were "
        "cancelled, or the calibration is stale, and extrapolation removed little.",
        _REMEDY,
        options={"noise_scales": None},
    )
    return loss / _bodies(series)


def _signals(series: Series, first: Draft, top: Draft) -> tuple[Linearised, Linearised]:
    """All that noise shrinks, at the lowest and the top scale: the parts, and any fidelities.

    Verified parts may hardly change with the noise, so the strings behind them take their place.
    """
    if first.unverified is not None and top.unverified is not None:
        return first.unverified, top.unverified
    low, high = series.numbers[0], series.numbers[-1]
    if not are_learned_anew(first.fidelities, top.fidelities):
        return low, high
    return _with_fidelities(first), _with_fidelities(top)


def _with_fidelities(draft: Draft) -> Linearised:
    """The parts of `draft` as they were before adjustment, and then the fidelities."""
    parts, fidelities = draft.made_of(), linearised_values(draft.fidelities)
    numbers = parts.numbers
    if parts.irreps is not None:
        for _ in range(parts.power):
            numbers = product(numbers, fidelities[parts.irreps])
    return concatenate([numbers, fidelities])


def _most_decay(low: Linearised, series: Series) -> float:
    """The fastest rate that the largest signal allows, since its ideal value is at most 1."""
    largest = np.clip(np.abs(low.value).max(initial=0), 1e-9, 1)
    return -math.log(largest) / series.scales[0]


def _are_alike(low: Linearised, high: Linearised, expected: float) -> bool:
    """Whether the signals clearly change by far less than the `expected` share of their size.

    They must not shrink together, by the least-squares factor, nor each move in its own way.
    """
    means = (low.value + high.value) / 2
    changes = np.abs(low.value - high.value)
    shrinking = np.vdot(means, low.value - high.value).real
    # Most runs end here, before any pass over the data.
    if not expected or abs(shrinking) >= LEAST_FOLDED * expected * np.vdot(means, means).real:
        return False
    variances = error_bars(low).stderr ** 2 + error_bars(high).stderr ** 2 + 1e-30
    errors = np.sqrt(variances)
    moved = changes - significant_errors(len(means)) * errors
    is_clear = np.abs(means) > FEWEST_ERRORS * errors
    if not is_clear.any() or moved.max() > 0:
        return False
    weights = is_clear * means.conj() / variances
    row = sparse.csr_array([weights / (weights @ means).real])
    shrunk = chain(row @ (low.value - high.value), (row, low), (-row, high))
    share, error = abs(shrunk.value[0].real), error_bars(shrunk).stderr[0]
    margin = _CLEAR * error
    return bool(share < min(margin, expected - margin, LEAST_FOLDED * expected))

"""The systematic error: the bias that noise is likely to leave in a result.

It is kept as *shifts*, of shape (`READINGS`, entries): how far each of several other readings of
the same data would move each entry. The data cannot tell those from the result, so the farthest
is the systematic error. `scales.py` defines entries, parts and rates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sacs_core.mitigation.exponential import Extrapolated
from sacs_core.mitigation.extrapolation import Rule
from sacs_core.mitigation.fidelities import of_gates, origin_of, values_of
from sacs_core.mitigation.rates import Series, kind_means
from sacs_core.mitigation.recipe import Recipe
from sacs_core.quantities.draft import Draft, Parts
from sacs_core.quantities.scale_checks import decay

_COMMON_READINGS, _SIGN_PATTERNS = 6, 6
READINGS = _COMMON_READINGS + _SIGN_PATTERNS
"""Results are added reading by reading, so all have this many."""
# The next order is at least this share of what a polynomial's highest order corrected.
_LEAST_REMAINDER = 0.25
# If a quarter of the noise does not fold, there is none at the scale -1/3. Two errors cover it.
_UNSEEN_UNFOLDED = 0.25
# Errors differ by about half from one gate or qubit to the next. A term averages over a few, so
# its rate is off the mean by about this share, unless the data shows more.
_UNEVEN = 0.25
# Eight of the fifteen Pauli errors of a gate change a parity.
_LEFT_BY_POSTSELECTION = 7 / 15
# The gates spread a one-body term over its neighbours for much of the circuit.
_LEAST_BODIES = 1.5
_LEAST_FIDELITY = 1e-3


def of_polynomial(
    rule: Rule, drafts: Sequence[Draft], series: Series, value: np.ndarray, unfolded: np.ndarray
) -> np.ndarray:
    """The shifts of a `value` from a polynomial through the entries of the `drafts`.

    The other readings are:

    - Each part levels off as fast as its fidelity falls.
    - The entry levels off as fast as its own parts fall, which needs no symmetry.
    - The polynomial in the scale of the highest degree that the data fixes, up to 2.
    - The next order is `_LEAST_REMAINDER` of the last one that the rule corrected.
    - There is no noise at the scale -`unfolded`, as the symmetry saw, and not at 0.
    - The readout is uneven, where the symmetry takes it to be even.
    """
    parts, entries = drafts[0].made_of(), np.array([draft.adjusted.value for draft in drafts])
    by_fidelity = parts.weights @ (rule.weights(series.divided.value) * series.values).sum(axis=0)
    ratios = decay(series, abs(parts.weights).power(2))
    by_decay = (rule.weights(rule.rates(ratios)) * entries).sum(axis=0)
    highest = rule._replace(degree=min(2, len(entries) - 1)).plain_weights() @ entries
    simpler = rule.simpler()
    last_order = value - simpler.plain_weights() @ entries[: len(simpler.scales)]
    of_readout = _of_uneven_readout(drafts[0], series.divided.value * rule.scales[0])
    return _shifts(
        by_fidelity + parts.constants - value,
        by_decay - value,
        highest - value,
        _LEAST_REMAINDER * last_order,
        unfolded * (value - entries[0]) / rule.scales[0],
        of_readout,
        independent=[of_readout],
    )


def of_exponentials(
    rule: Rule, first: Draft, series: Series, found: Extrapolated, unfolded: np.ndarray
) -> np.ndarray:
    """The shifts of the entries that the extrapolated parts `found` add up to.

    A part x is a sum over paths whose rates scatter by some r. So it has the second order
    x (r s)^2 / 2 that no exponential shows, and more where its paths cancel. The readings are:

    - The first order that the rule leaves has the sign of each part, and some more of the noise
      does not fold. Both leave a part too small.
    - That order is twice as large, for the typical size of the part's kind, with a random sign.
    - The steps that were shrunk away count in full, where they are clear in the entry.
    - The noise that the symmetry saw not to fold is spread otherwise than the rest.
    - The readout is uneven, where the symmetry takes it to be even.
    """
    parts, value = first.made_of(), found.numbers.value
    scatter, order = _scatter_of_rates(series, found), rule.degree + 1
    shifted = rule._replace(scales=rule.scales + unfolded)
    moment = abs(shifted.plain_weights() @ shifted.scales**order) / math.factorial(order)
    left = np.minimum(moment * scatter**order, 1)
    of_order = _scattered(parts, value, 2 * left)
    of_unfolded = _scattered(parts, value, np.maximum(unfolded, 0) * scatter)
    of_readout = _of_uneven_readout(first, series.divided.value * rule.scales[0])
    return _shifts(
        parts.weights @ (left * value + _UNSEEN_UNFOLDED * found.steepness),
        of_order,
        found.missed,
        of_unfolded,
        of_readout,
        independent=[of_order, of_unfolded, of_readout],
    )


def _scatter_of_rates(series: Series, found: Extrapolated) -> np.ndarray:
    """For each part, by how much the rates of its paths may differ.

    They differ about as much as the rates of its kind's parts do, net of shot noise. That does not
    count for a part which followed its own rate. A kind of few parts cannot show its scatter.
    """
    (low, top), shared = series.values[[0, -1]], found.rates.shared.value
    growth = np.exp(shared * series.span)
    noise = series.variances[0] + growth**2 * series.variances[-1]
    excess = series.mean_of_kind(np.abs(low - growth * top) ** 2 - noise)
    seen = excess / series.mean_of_kind(np.abs(low) ** 2 + noise) / series.span**2

    counts = np.bincount(series.kinds)[series.kinds]
    expected = (_UNEVEN * (shared + series.divided.value)) ** 2 * (1 + 3 / counts)
    return np.sqrt(np.maximum((1 - found.rates.trust) * seen, expected))


def without_scales(draft: Draft, recipe: Recipe, gate_decay: float) -> np.ndarray:
    """The shifts of a result that is not extrapolated.

    The gates should shrink a one-body term at the rate `gate_decay`. The readings are:

    - All of that is left where no symmetry adjusts, and elsewhere the share `_UNEVEN`. Or, if that
      is more, what the symmetry did not see of it: a charge is blind to dephasing.
    - The share `_UNEVEN` is left with a random sign.
    - The readout is uneven, where the symmetry takes it to be even.
    """
    parts = draft.made_of()
    values = parts.numbers.value
    losses = gate_decay * np.maximum(parts.bodies, _LEAST_BODIES) * np.ones(len(values))
    if recipe.postselect:
        losses = _LEFT_BY_POSTSELECTION * losses
    is_adjusted = np.full(len(values), recipe.symmetry is not None)
    seen, unseen = of_gates(draft.fidelities), np.zeros(len(values))
    if seen is not None and parts.irreps is not None:
        is_adjusted = seen.value[parts.irreps] != 1
        if not recipe.postselect:
            unseen = np.minimum(gate_decay * parts.bodies - _losses(parts, seen.value), 1)
        losses = np.maximum(losses, _losses(parts, seen.value))
    losses = np.minimum(losses, -math.log(_LEAST_FIDELITY))
    unadjusted = np.expm1(losses)
    if parts.kinds is not None:  # They are terms, and none exceeds 1.
        unadjusted = np.clip(1 / np.maximum(np.abs(values), _LEAST_FIDELITY) - 1, 0, unadjusted)
    adjusted = np.maximum(_UNEVEN * losses, unseen)
    uneven = [_scattered(parts, values, _UNEVEN * losses), _of_uneven_readout(draft, losses)]
    left = parts.weights @ (values * np.where(is_adjusted, adjusted, unadjusted))
    return _shifts(left, *uneven, independent=uneven)


def _of_uneven_readout(draft: Draft, gate_losses: np.ndarray) -> np.ndarray:
    """What is left if a symmetry alone adjusts qubits that are read in place.

    Readout makes all of a fidelity's loss but the `gate_losses`. Assignments even it out.
    """
    parts, origin = draft.made_of(), origin_of(draft.fidelities)
    assumes_even = origin.assumptions and origin.ensemble.sector_assumptions and not origin.beneath
    if not assumes_even or parts.irreps is None:
        return np.zeros(parts.weights.shape[0])
    losses = np.maximum(_losses(parts, values_of(draft.fidelities)) - gate_losses, 0)
    turns = max(1, len(origin.provenance.assignments))
    return _scattered(parts, parts.numbers.value, _UNEVEN * losses / math.sqrt(turns))


def _losses(parts: Parts, fidelities: np.ndarray) -> np.ndarray:
    """Minus the logarithm of what each of the `parts` was divided by."""
    return -parts.power * np.log(np.maximum(fidelities[parts.irreps], _LEAST_FIDELITY))


def _scattered(parts: Parts, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """How far the entries move if each part errs by itself, by a share of its kind's `values`."""
    squares = shares**2 * kind_means(parts.kind_of_each(), np.abs(values) ** 2)
    signs = np.where((parts.weights @ values).real < 0, -1, 1)
    return signs * np.sqrt(abs(parts.weights).power(2) @ squares)


def _shifts(*readings: np.ndarray, independent: Sequence[np.ndarray]) -> np.ndarray:
    """All the shifts, from `readings` of which some are `independent` from entry to entry.

    Those must not cancel in a difference of entries, so the largest comes again with several
    patterns of signs. Two entries that are opposite in one of them then add in quadrature.
    """
    common = np.pad(np.array(readings), [(0, _COMMON_READINGS - len(readings)), (0, 0)])
    sizes = np.abs(independent).max(axis=0) / math.sqrt(2)
    return np.vstack([common, _sign_patterns(len(sizes)) * sizes])


def _sign_patterns(entries: int) -> np.ndarray:
    """Shape (`_SIGN_PATTERNS`, entries). Each block of columns has every choice of signs once.

    Their order is shuffled, so that a Fourier transform sees no period. It depends on the position
    alone, so one observable has the same signs at every step of a series.
    """
    block = 2**_SIGN_PATTERNS
    blocks = np.tile(np.arange(block), (math.ceil(entries / block), 1))
    choices = np.random.default_rng(0).permuted(blocks, axis=1).ravel()[:entries]
    return 1 - 2 * (choices >> np.arange(_SIGN_PATTERNS)[:, None] & 1)

"""The systematic error: the bias that gate noise is likely to leave in a result.

It is kept as *shifts*, of shape (`READINGS`, entries): how far each of several other readings of
the same data would move each entry. The data cannot tell those from the result, so the farthest
is the systematic error. `scales.py` defines entries, parts and rates.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sacs_core.mitigation.exponential import Extrapolated
from sacs_core.mitigation.extrapolation import Rule
from sacs_core.mitigation.fidelities import of_gates
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.seen_scale import Losses
from sacs_core.quantities.draft import Draft, Parts
from sacs_core.quantities.scale_checks import decay

READINGS = 5
"""Results are added reading by reading, so all have this many."""
# The next order is at least this share of what a polynomial's highest order corrected.
_LEAST_REMAINDER = 0.25
# If a quarter of the noise does not fold, there is none at the scale -1/3. Two errors reach that.
_UNSEEN_UNFOLDED = 0.2
_BEND = 0.5
_UNEVEN = 0.15
_LEFT_BY_SYMMETRY = 0.3


def of_polynomial(
    rule: Rule,
    entries: np.ndarray,
    parts: Sequence[Parts],
    rates: np.ndarray,
    value: np.ndarray,
    losses: Losses | None,
) -> np.ndarray:
    """The shifts of a `value` from a polynomial through `entries`, of shape (scales, entries).

    The other readings are:

    - Each part levels off as fast as its fidelity falls, which is at its one of the `rates`.
    - The entry levels off as fast as its own parts fall, which needs no symmetry.
    - The polynomial in the scale of the highest degree that the data fixes, up to 2.
    - The next order is `_LEAST_REMAINDER` of the last one that the rule corrected.
    - There is no noise where the symmetry's `losses` say, and not at the scale 0.
    """
    numbers = np.array([each.numbers.value for each in parts])
    by_fidelity = parts[0].weights @ (rule.weights(rates) * numbers).sum(axis=0)
    by_decay = (rule.weights(rule.rates(decay(parts))) * entries).sum(axis=0)
    highest = rule._replace(degree=min(2, len(entries) - 1)).plain_weights() @ entries
    simpler = rule.simpler()
    last_order = value - simpler.plain_weights() @ entries[: len(simpler.scales)]
    unfolded = losses.unfolded().value if losses else 0
    return _shifts(
        by_fidelity + parts[0].constants - value,
        by_decay - value,
        highest - value,
        _LEAST_REMAINDER * last_order,
        unfolded * (value - entries[0]) / rule.scales[0],
    )


def of_exponentials(
    rule: Rule, parts: Sequence[Parts], found: Extrapolated, losses: Losses | None
) -> np.ndarray:
    """The shifts of the entries that the extrapolated parts `found` add up to."""
    first, value = parts[0], found.numbers.value
    numbers = np.array([each.numbers.value for each in parts])
    unfolded = losses.unfolded().value if losses else 0
    polynomial = rule._replace(scales=rule.scales + unfolded).plain_weights() @ numbers
    corrections = value - first.numbers.value
    return _shifts(
        _BEND * first.weights @ (found.unshrunk - polynomial),
        found.missed,
        _UNSEEN_UNFOLDED * first.weights @ corrections / rule.scales[0],
        _UNEVEN * _scattered(first, corrections),
    )


def without_scales(draft: Draft, recipe: Recipe) -> np.ndarray:
    """The shifts of a result that is not extrapolated, from the recipe's forecast of the gates."""
    assert recipe._gate_loss is not None
    parts = draft.parts or Parts.whole(draft.adjusted)
    values = parts.numbers.value
    left = (1 - min(recipe._gate_loss, 0.9)) ** parts.bodies * np.ones(len(values))
    is_adjusted = np.full(len(values), recipe.symmetry is not None)
    seen = of_gates(draft.account["fidelities"])
    if seen is not None and parts.irreps is not None:
        factors = seen.value[parts.irreps] ** parts.power
        is_adjusted, left = factors != 1, np.minimum(left, factors)
    losses = -np.log(np.maximum(left, 1e-3))
    return _shifts(
        parts.weights @ (values * np.where(is_adjusted, _LEFT_BY_SYMMETRY * losses, 1 / left - 1)),
        _LEFT_BY_SYMMETRY * _scattered(parts, losses * values),
    )


def _scattered(parts: Parts, sizes: np.ndarray) -> np.ndarray:
    """How far the entries move if each part errs by itself, by the typical `sizes` of its kind."""
    kinds = parts.kind_of_each()
    squares = np.bincount(kinds, np.abs(sizes) ** 2) / np.maximum(1, np.bincount(kinds))
    signs = np.where((parts.weights @ parts.numbers.value).real < 0, -1, 1)
    return signs * np.sqrt(abs(parts.weights).power(2) @ squares[kinds])


def _shifts(*readings: np.ndarray) -> np.ndarray:
    return np.pad(np.array(readings), [(0, READINGS - len(readings)), (0, 0)])

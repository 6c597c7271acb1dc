"""A small first round that finds the error rates of a backend which states none, for "auto".

It is a measurement of its own, in the folder "pilot": some light terms of the observables, at two
noise scales, with a calibration. Its shots count towards the budget, and enter no result.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sacs_core.backends.error_rates import ErrorRates
from sacs_core.findings import withholding
from sacs_core.measuring.journal import Pilot
from sacs_core.measuring.measurement import Measurement
from sacs_core.measuring.request import Request, Results, Wanted
from sacs_core.mitigation.recipe import Recipe
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.planning.decision import Decision, decide
from sacs_core.planning.needs import Budget, Needs
from sacs_core.quantities.expectations import estimate
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow

_SHARE, _FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS = 0.04, 400, 8000
_MOST_SHARE = 0.1
"""A budget of which the smallest pilot would take more gets none, and typical rates are assumed."""
_SETTINGS = 80
_CALIBRATION_SHARE = 0.25
_SCALES = (1, 5)
_TERMS_PER_QUBIT, _MOST_BODIES = 2, 2
_MOST_OPERATORS = 8000
"""Only so many observables are searched for terms, which bounds the time for a long list."""
_SURPRISE = 2.5
"""A decay this many errors from the expected one is believed as it is."""


def pilot_budget(request: Request) -> Budget | None:
    """What a pilot for `request` may spend, or None if it cannot afford one."""
    budget, scheme = request.needs.budget, request.decisions[0].scheme
    total = budget.snapshots or scheme.variances.max() / budget.precision**2
    if _MOST_SHARE * total < _FEWEST_SNAPSHOTS or (budget.max_settings or math.inf) / 4 < _SETTINGS:
        return None
    snapshots = np.clip(_SHARE * total, _FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS)
    shots = int(snapshots) // _SETTINGS
    return Budget(snapshots=shots * _SETTINGS, shots=shots)


def pilot_needs(needs: Needs, budget: Budget) -> Needs:
    """Those of the pilot for a measurement with these `needs`."""
    asked = needs.recipe
    recipe = Recipe(calibrates=True)
    if needs.gates:
        recipe = replace(
            recipe, noise_scales=_SCALES, twirl=asked.twirl, compensate=asked.compensate
        )
    operators = _telling_terms(needs)
    return replace(
        needs, operators=operators, recipe=recipe, budget=budget, guess=None, random_only=False
    )


def pilot_decisions(needs: Needs) -> list[Decision]:
    """With scales, and without them for a backend that cannot fold."""
    best = decide(needs)[0]
    scheme = replace(best.scheme, calibration_share=_CALIBRATION_SHARE)
    return [Decision(best.recipe, scheme), Decision(Recipe(calibrates=True), scheme)]


def _nothing(shadow: Shadow, keywords: Mapping[str, Any]) -> Results:
    return {}


def pilot_wanted(needs: Needs) -> Wanted:
    return Wanted(operators=needs.operators, estimate=_nothing, rehearsals=[])


def _telling_terms(needs: Needs) -> list[PauliSum]:
    """Every Z, and the largest terms of the observables that are light and of one axis."""
    sizes: dict[tuple, float] = {}
    for operator in needs.operators[:_MOST_OPERATORS]:
        if isinstance(operator, OperatorSum):
            for string, weight in operator.to_pauli().terms.items():
                if 0 < len(string) <= _MOST_BODIES and len({axis for _, axis in string}) == 1:
                    sizes[string] = max(abs(weight), sizes.get(string, 0))
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)
    strings = [((qubit, "Z"),) for qubit in range(needs.n_qubits)]
    strings += largest[: _TERMS_PER_QUBIT * needs.n_qubits]
    return [PauliSum({string: 1}) for string in dict.fromkeys(strings)]


def what_it_found(pilot: Measurement) -> Pilot:
    """The rates that a finished `pilot` shows, and what it has spent."""
    needs, shadow = pilot.request.needs, pilot.shadow
    assert pilot.calibration is not None
    zeros = pilot.calibration.shadow
    with withholding():
        fidelities = estimate(zeros, [f"Z{qubit}" for qubit in range(needs.n_qubits)]).value
        flips = np.clip((1 - fidelities) / 2, 0, 0.5).round(12)
        typical = ErrorRates()
        # Until the data says otherwise, the gates are taken to be as good as the readout.
        gate = typical.gate * float(flips.mean()) / typical.readout
        if pilot.decision.recipe.noise_scales:
            gate = _gate_rate(needs, shadow, gate)
    rates = ErrorRates(float(flips.mean()), float(flips.std()), gate)
    return Pilot(rates, len(shadow) + len(zeros), shadow.n_snapshots + zeros.n_snapshots)


def _gate_rate(needs: Needs, shadow: Shadow, expected: float) -> float:
    """The error rate of a gate, from how far the terms fall between the scales.

    They fall by about the ratio r = sum(low * high) / sum(low^2), where the shot noise is taken out
    of low^2. The rate that r gives is averaged with the `expected` one, which is uncertain by its
    own size.
    """
    parts = by_scale(shadow)
    low, high = (estimate(parts[scale], needs.operators) for scale in _SCALES)
    norm = (low.value**2 - low.stderr**2).sum()
    if norm <= _SURPRISE * np.linalg.norm(low.value * low.stderr):  # All are lost in shot noise.
        return expected
    error = np.linalg.norm(low.value * np.hypot(low.stderr, high.stderr)) / norm
    ratio = max(low.value @ high.value / norm, error, 1e-3)
    bodies = np.array([len(next(iter(each.to_pauli().terms))) for each in needs.operators])  # type: ignore[union-attr]
    at_rate_one = replace(needs, rates=ErrorRates(gate=1.0)).gate_decay(bodies)
    per_rate = (_SCALES[1] - _SCALES[0]) * np.average(at_rate_one, weights=low.value**2)
    seen, doubt = -math.log(ratio) / per_rate, error / ratio / per_rate
    expected_fall = -math.expm1(-expected * per_rate)
    is_surprise = abs(1 - ratio - expected_fall) > _SURPRISE * error
    if not is_surprise:
        trust = expected**2 / max(expected**2 + doubt**2, 1e-300)
        seen = expected + trust * (seen - expected)
    return max(0.0, float(seen))

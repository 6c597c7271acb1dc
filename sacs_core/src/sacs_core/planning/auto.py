"""``mitigation="auto"``: the recipe, the scheme and the scales with the least forecast error.

A *correction* is a recipe without its noise scales. Each correction is planned once, which is the
slow part. Every choice of scales is then weighed for each of its schemes, by `total_error.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sacs_core.errors import SacsError
from sacs_core.findings import Finding, report, withholding
from sacs_core.mitigation.postselection import VERIFY
from sacs_core.mitigation.recipe import Recipe
from sacs_core.planning.decision import Decision
from sacs_core.planning.needs import Needs
from sacs_core.planning.selecting import selects_qubits, share_left
from sacs_core.planning.total_error import Exposure, Forecast

Decide = Callable[[Needs], Sequence[Decision]]
"""The ways to meet needs whose recipe is closed, the best first."""

# Less noise allows a higher scale, which has less variance. Beyond 5 there is little more to gain.
_SCALES, _SCALES_OF_PARABOLA = ((1, 3), (1, 5)), ((1, 3, 5),)
_SCALES_OF_DEEP_CIRCUITS = ((1, 2),)
"""Folding half the layers doubles the variance, so it is only for where the scale 3 is faint."""
_MOST_ADDED_DECAY = math.log(4)
"""Where the top scale leaves under a quarter of a term, no rule can tell how it got there."""
_MOST_SELECTED_ERRORS = 2
"""With more errors in a shot, they mostly hide each other from post-selection."""
_FLIPS_PER_BASIS = 4
"""Fewer settings leave asymmetric readout errors half undone, and extrapolating magnifies that."""
_SHOTS_OF_GAUGE = 500
"""A fifth of these shots gives a value of size 1 to a tenth."""


def choose(needs: Needs, decide: Decide) -> list[Decision]:
    """The ways to meet `needs`, the best first. An open recipe is closed in each."""
    if not needs.recipe.is_open:
        return [_with_own_loss(needs, decision) for decision in decide(needs)]
    exposure = Exposure.of(needs)
    forecasts: dict[Decision, Forecast] = {}
    refusals = []
    for correction in _corrections(needs, exposure.usual_decay):
        try:
            planned = decide(replace(needs, recipe=correction, gates=_roughly(needs.gates)))
        except SacsError as refusal:
            refusals.append(refusal)
            continue
        for decision in planned:
            for recipe in _with_scales(needs, decision, exposure):
                forecast = exposure.forecast(recipe, decision.scheme)
                scheme = replace(decision.scheme, calibration_share=forecast.calibration_share)
                forecasts[Decision(recipe, scheme, decision.notes)] = forecast
    if not forecasts:
        raise refusals[0] if refusals else _too_few_settings()
    ranked = sorted(forecasts, key=lambda decision: _cost(needs, forecasts[decision]))
    return [_finished(exposure, decision) for decision in _first_of_each_kind(ranked)]


def _corrections(needs: Needs, decay: float) -> Iterator[Recipe]:
    """Those worth planning, the simplest first. Whatever the caller has named is in each."""
    named = replace(needs.recipe, is_open=False)
    sector, charge = named.sector, named._charge
    has_gate_noise = bool(needs.gates and needs.rates.gate)
    yield named
    if not (needs.rates.readout or needs.rates.gate):
        return
    calibrated = named if named._is_calibrated else replace(named, calibrates=True)
    if calibrated is not named:
        yield calibrated
    if sector is None:
        return
    if named.symmetry is None and has_gate_noise and _can_read_gauge(needs, decay):
        yield replace(calibrated, symmetry=sector)
    is_of_fermions = charge is not None and charge._counts_fermions
    errors = needs.gates * needs.rates.gate + needs.n_qubits * needs.rates.readout
    may_select = has_gate_noise and named.postselect is None
    if may_select and not is_of_fermions and errors < _MOST_SELECTED_ERRORS:
        yield replace(named, postselect="symmetry")
        if charge is None and named.symmetry is None:
            yield replace(calibrated, postselect=VERIFY)
    # Fermions have bases of their own, with far less variance, that only the symmetry can adjust.
    if is_of_fermions and not named._is_calibrated:
        alone = replace(named, symmetry=named.symmetry or sector)
        if named.symmetry is None:
            yield alone
        if may_select:
            yield replace(alone, postselect="parity")


def _can_read_gauge(needs: Needs, decay: float) -> bool:
    """Whether the budget shows a symmetry's own value well enough to divide by it."""
    snapshots = needs.budget.snapshots or math.inf
    return snapshots * math.exp(-2 * decay) >= _SHOTS_OF_GAUGE


def _roughly(gates: float) -> float:
    """The nearest power of two, so that the states of a series share their planning."""
    return 2.0 ** round(math.log2(gates)) if gates else 0


def _with_scales(needs: Needs, decision: Decision, exposure: Exposure) -> Iterator[Recipe]:
    """The decision's recipe with each choice of scales that the budget and the noise allow."""
    recipe, scheme, decay = decision.recipe, decision.scheme, exposure.usual_decay
    is_rule_named = recipe.extrapolation != "auto"
    if recipe.noise_scales or not is_rule_named:
        yield recipe
    # Readout errors do not fold, so an extrapolation would hide the bias that they leave.
    is_readout_met = recipe._adjusts or _drops_misread_shots(needs, recipe)
    is_readout_left = needs.rates.readout and not is_readout_met
    if recipe.noise_scales or not (is_rule_named or (decay and not is_readout_left)):
        return
    per_basis = _FLIPS_PER_BASIS if needs.rates.readout and not is_rule_named else 2
    for scales in _choices_of_scales(exposure, recipe.extrapolation):
        scaled = replace(recipe, noise_scales=scales)
        if replace(needs, recipe=scaled).room >= per_basis * scheme.least_settings:
            yield scaled


def _choices_of_scales(exposure: Exposure, rule: str) -> Sequence[tuple[int, ...]]:
    if rule == "quadratic":
        return _SCALES_OF_PARABOLA
    for choices in (_SCALES, _SCALES_OF_DEEP_CIRCUITS):
        usable = [scales for scales in choices if _leaves_signal(exposure, scales[-1])]
        if usable:
            return usable
    return () if rule == "auto" else _SCALES_OF_DEEP_CIRCUITS


def _leaves_signal(exposure: Exposure, top: float) -> bool:
    """Whether enough is left at the scale `top`. One above 3 must also spare the heaviest term."""
    decay = exposure.usual_decay
    if top > 3:
        decay = exposure.needs.gate_decay(1) * exposure.bodies.max()
    return (top - 1) * decay <= _MOST_ADDED_DECAY


def _drops_misread_shots(needs: Needs, recipe: Recipe) -> bool:
    return recipe.postselect != VERIFY and selects_qubits(replace(needs, recipe=recipe))


def _too_few_settings() -> SacsError:
    return SacsError("There are too few settings to extrapolate. Allow more, or name no rule.")


def _cost(needs: Needs, forecast: Forecast) -> float:
    """The mean squared error at the budget. For a precision, that times the snapshots it takes."""
    budget = needs.budget
    if budget.snapshots:
        return forecast.variance / budget.snapshots + forecast.squared_bias
    return forecast.variance * (budget.precision**2 + forecast.squared_bias)


def _first_of_each_kind(ranked: Sequence[Decision]) -> list[Decision]:
    """Drop those that a backend would refuse for the same cause as a better one."""
    firsts: dict[tuple, Decision] = {}
    for decision in ranked:
        recipe = decision.recipe
        kind = (
            decision.scheme.name,
            decision.scheme.ensemble.n_measured,
            bool(recipe.noise_scales),
            recipe.calibrates,
        )
        firsts.setdefault(kind, decision)
    return list(firsts.values())


def _finished(exposure: Exposure, decision: Decision) -> Decision:
    """With the remedies for coherent errors, the forecast of the noise, and any notes."""
    needs, recipe = exposure.needs, decision.recipe
    if not recipe.noise_scales:  # With scales, the remedies apply anyway.
        if recipe.twirl is None and "twirl" in needs.remedies:
            recipe = replace(recipe, twirl=True)
        if recipe.compensate is None and "calibration" in needs.remedies:
            recipe = replace(recipe, compensate=True)
    notes = (*decision.notes, *_notes_of_unused_symmetry(exposure, decision))
    return _with_own_loss(needs, Decision(replace(recipe, _gate_loss=0.0), decision.scheme, notes))


def _with_own_loss(needs: Needs, decision: Decision) -> Decision:
    """A recipe that "auto" chose, perhaps for another circuit, with the forecast for this one."""
    recipe = decision.recipe
    if recipe._gate_loss is None:
        return decision
    kept = 1 - needs.gate_loss
    if not recipe._adjusts:
        readout = needs.rates.readout
        if _drops_misread_shots(needs, recipe):
            readout *= share_left(replace(needs, recipe=recipe))
        kept *= abs(1 - 2 * readout)
    return replace(decision, recipe=replace(recipe, _gate_loss=1 - kept))


def _notes_of_unused_symmetry(exposure: Exposure, decision: Decision) -> list[Finding]:
    recipe = decision.recipe
    is_used = recipe.symmetry is not None or recipe.postselect or decision.scheme.learns
    with withholding() as notes:
        if recipe.sector is not None and not is_used and exposure.usual_decay:
            report(
                "symmetry_unused",
                "note",
                f"{recipe.sector!r} adjusts nothing: at this budget it would add more error than "
                "it removes.",
                'To use it anyway, give mitigation=["auto", symmetry].',
            )
    return notes

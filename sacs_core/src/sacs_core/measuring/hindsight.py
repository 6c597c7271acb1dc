"""What `measure` can add to an estimate's findings, since it has the circuit and the backend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sacs_core.collection.run import Run
from sacs_core.findings import Finding
from sacs_core.measuring.request import Request, Results
from sacs_core.mitigation.recipe import Recipe
from sacs_core.planning.preparation import compiled_gates
from sacs_core.planning.total_error import Exposure

GATE_ASSUMPTION = "The gates of the preparation leave no bias."
_DOUBTS_OF_STATE = {"impossible_fidelity", "data_outside_sector"}
_AUTO = {"mitigation": "auto"}


def without_false_blame(
    findings: Sequence[Finding], request: Request, recipe: Recipe
) -> list[Finding]:
    """The `findings`, with those that doubt the state's symmetry reworded if it is proved."""
    is_doubted = any(each.code in _DOUBTS_OF_STATE for each in findings)
    if not (is_doubted and recipe.sector and recipe.sector._is_proved_in(request.state)):
        return list(findings)
    remedy, options = 'Use mitigation="auto", which allows for decay.', _AUTO
    if recipe._gate_loss is not None:
        remedy, options = "Use a shallower circuit, or better qubits.", {}
    cause = f"The ideal circuit does have {recipe.sector!r}, so the device's noise breaks it."
    return [
        Finding("noise_breaks_symmetry", "doubt", f"{each.message} {cause}", remedy, options)
        if each.code in _DOUBTS_OF_STATE
        else each
        for each in findings
    ]


def gate_bias(request: Request, recipe: Recipe, run: Run, results: Results) -> Finding | None:
    """A note, if the gates should bias `results` by more than their error bars, which omit that."""
    needs = request.needs
    has_systematic = recipe.noise_scales or recipe._gate_loss is not None
    if has_systematic or not needs.rates.gate or not results:
        return None
    needs = replace(needs, gates=compiled_gates(run), guess=None)
    if not needs.gates:
        return None
    exposure = Exposure.of(needs)
    biases = exposure.biases(exposure.left_of_gates(recipe))
    errors = np.concatenate([np.ravel(each.stderr) for each in results.values()])
    if np.mean(biases**2) <= np.mean(errors**2):
        return None
    return Finding(
        "gate_bias",
        "note",
        f"The error bars leave out the bias from the circuit's {needs.gates:,.0f} two-qubit gates, "
        f"which is probably larger: they shrink a one-qubit term by about {needs.gate_loss:.1%}.",
        'mitigation="auto" removes most of it, and gives the rest as a systematic error.',
        _AUTO,
    )

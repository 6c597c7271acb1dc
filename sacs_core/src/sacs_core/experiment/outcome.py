"""What the command line shows of one shadow."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.experiment.exact import Exact
from sacs_core.experiment.quantities import Quantity
from sacs_core.findings import withholding
from sacs_core.mitigation.postselection import is_by_constraints
from sacs_core.quantities.violation import Gauge, gauge
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State


@dataclass(frozen=True)
class Outcome:
    """The estimates from one shadow. It keeps no snapshots."""

    estimates: Mapping[str, Estimate]
    ensemble: str
    title: str
    """The ensemble in words."""
    backend: Mapping[str, Any]
    seed: int | None
    steps: int | None = None
    exact: Mapping[str, Any] = field(default_factory=dict)
    choice: str | None = None
    """How the ensemble was chosen, if the file left that and the settings open."""
    gauge: Gauge | None = None
    """How far the data breaks the symmetry, if it can tell."""


def outcome_of(shadow: Shadow, estimates: Mapping[str, Estimate]) -> Outcome:
    ensemble, backend = shadow.ensemble, shadow.provenance.backend
    found = _gauge(shadow, next(iter(estimates.values())))
    return Outcome(estimates, repr(ensemble), ensemble._title, backend, shadow.seed, gauge=found)


def _gauge(shadow: Shadow, like: Estimate) -> Gauge | None:
    """Nobody asked for it, so whatever would be refused or doubted is left out."""
    if like.recipe is None or like.recipe._charge is None:
        return None
    recipe = like.recipe
    if is_by_constraints(shadow.ensemble, recipe.postselect):  # That would hide what is gauged.
        recipe = replace(recipe, postselect=None)
    with withholding() as found, suppress(SacsError):
        violation = gauge(shadow, like.recipe._charge, {"mitigation": recipe})
        if all(finding.severity == "note" for finding in found):
            return violation
    return None


def exact_values(state: State, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
    """The ideal value of each quantity for which that is quick to find."""
    ideal = Exact(state)
    exact = {name: quantity.exact(ideal) for name, quantity in quantities.items()}
    return {name: value for name, value in exact.items() if value is not None}

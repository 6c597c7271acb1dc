"""What `measure` would do for a request, and about how many snapshots that would take."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.backends.readout import BitFlip
from sacs_core.collection.collect import collect
from sacs_core.errors import SacsError
from sacs_core.findings import withholding
from sacs_core.mitigation.recipe import Recipe
from sacs_core.planning.auto import choose
from sacs_core.planning.decision import decide
from sacs_core.planning.forecast import Tail
from sacs_core.planning.needs import Needs, least_share
from sacs_core.planning.ranking import can_sample, pauli_belief
from sacs_core.planning.scheme import Scheme
from sacs_core.planning.total_error import Exposure
from sacs_core.quantities.expectations import estimate
from sacs_core.statistics.guards import round_up

_TRIAL_SETTINGS, _TRIAL_SHOTS = 4096, 8


class Outlook(NamedTuple):
    choice: str
    snapshots: int
    recipe: Recipe


def outlook(needs: Needs) -> Outlook:
    """The best scheme's reason, and the snapshots of the budget or those for its precision."""
    decision, budget = choose(needs, decide)[0], needs.budget
    scheme, needs = decision.scheme, replace(needs, recipe=decision.recipe)
    if budget.precision is None:
        return Outlook(scheme.reason, budget.snapshots or 0, needs.recipe)
    variances = scheme.variances
    if needs.guess is not None and not scheme.learns and can_sample(needs.guess, scheme.ensemble):
        with suppress(SacsError), withholding():
            variances = _tried_on_guess(needs, scheme)
    share = 1 - scheme.calibration_share * needs.recipe.calibrates
    growth = Exposure.of(needs).variance_growth(needs.recipe)
    needed = max(
        scheme.enough_settings / least_share(needs.recipe),
        growth * float(variances.max()) / budget.precision**2,
    )
    return Outlook(scheme.reason, round_up(math.ceil(needed / share)), needs.recipe)


def _tried_on_guess(needs: Needs, scheme: Scheme) -> np.ndarray:
    """The variances per snapshot from a short simulation, which has the terms' covariances too."""
    ensemble = scheme.ensemble
    fidelity = Tail(scheme.tail_gates, ensemble.n_measured, needs.rates).fidelity
    shadow = collect(
        needs.guess,
        ensemble,
        max(_TRIAL_SETTINGS, scheme.enough_settings),
        shots=1 if ensemble.is_random else _TRIAL_SHOTS,
        backend=BuiltinBackend(readout=BitFlip((1 - fidelity) / 2)),
        seed=0,
    )
    if needs.is_calibrated:
        bodies = pauli_belief(needs)[0].terms.shape[1]
        result = estimate(shadow, needs.operators, sector=needs.sector)
        return result.stderr**2 * shadow.n_snapshots / fidelity ** (2 * bodies)
    result = estimate(shadow, needs.operators, mitigation=needs.symmetry, sector=needs.sector)
    return result.stderr**2 * shadow.n_snapshots

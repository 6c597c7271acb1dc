"""What a measurement is asked to do, and where its data goes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sacs_core.estimators.observables import Operator
from sacs_core.findings import Finding
from sacs_core.measuring.journal import Journal, Pilot
from sacs_core.planning.decision import Decision
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbitals.matrices import Matrices
from sacs_core.quantities.options import Options
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State

Results = Mapping[str, Estimate]
ONLY_RESULT = ""
"""The name of the result, where there is just one."""
Estimating = Callable[[Shadow, Mapping[str, Any]], Results]
"""From a shadow and the keywords of an estimating function, to results by name."""


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What is to be estimated from a measurement.

    Attributes:
        operators: What the settings must measure.
        estimate: Gives all the results.
        rehearsals: Give them part by part, so that each part's refusal is found before any shot.
        precisions: If a precision is the goal, the standard error that each operator may have.
        allowed_errors: The same for the entries of each result, once their shapes are known.
        needs_random_settings: Whether more is wanted than the means of the `operators`.
        matrices: The density matrices, if those are wanted. The `operators` are then a sample.
    """

    operators: Sequence[Operator]
    estimate: Estimating
    rehearsals: Sequence[Estimating]
    precisions: np.ndarray | None = None
    allowed_errors: Callable[[Results], Mapping[str, Any]] | None = None
    needs_random_settings: bool = False
    matrices: Matrices | None = None


class Calibrating(NamedTuple):
    """How to calibrate beside a run. What is left out is chosen to suit the run."""

    folder: str | None = None
    """That of a calibration which several measurements share."""
    seed: int | None = None
    """The seed of a shared one, if not that of the first measurement that uses it."""
    shots: int | None = None
    settings: int | None = None
    """A fixed size, which is then no part of the budget."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """A measurement that has been checked and planned.

    Attributes:
        name: The folder of its data, within that of the batch.
        options: Those of the estimates. Their recipe is the one that was asked for.
        decisions: The candidates, the best first. It takes the first that the backend can run.
        journal: What its folder has begun, if anything. There is then just one decision.
        series: Requests with the same name here are measured on the same qubits.
        findings: What was found while it was checked.
        awaits_pilot: Whether the decisions rest on typical rates, until a pilot finds others.
        pilot: The one that it has paid for. Its needs hold what is left of the budget.
    """

    name: str
    state: State
    wanted: Wanted
    needs: Needs
    options: Options
    decisions: Sequence[Decision] = ()
    journal: Journal | None = None
    seed: int | None = None
    series: str | None = None
    calibrating: Calibrating
    findings: tuple[Finding, ...] = ()
    awaits_pilot: bool = False
    pilot: Pilot | None = None


def child_seed(seed: int | None, *key: int) -> int | None:
    """The seed of an independent stream, or None for None."""
    if seed is None:
        return None
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 1

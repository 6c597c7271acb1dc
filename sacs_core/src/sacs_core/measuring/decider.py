"""From a request's needs to its decisions: chosen anew, replayed from its folder, or by a pilot."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.backends.error_rates import ErrorRates
from sacs_core.collection.batch import Batch
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import Finding, withholding
from sacs_core.measuring.journal import PILOT_FOLDER, Pilot, begun_in, stored_runs
from sacs_core.measuring.pilot import (
    pilot_budget,
    pilot_decisions,
    pilot_needs,
    pilot_wanted,
    what_it_found,
)
from sacs_core.measuring.rehearsal import rehearse
from sacs_core.measuring.replay import replayed
from sacs_core.measuring.request import Calibrating, Request, child_seed
from sacs_core.measuring.rounds import Rounds
from sacs_core.measuring.runs import calibration_folder
from sacs_core.planning.auto import choose
from sacs_core.planning.decision import Decision, decide
from sacs_core.planning.needs import Budget, Needs
from sacs_core.planning.ranking import can_sample
from sacs_core.quantities.options import Options

_KEPT_CHOICES = 24
_PILOT_STREAM = 1
_choosing = threading.Lock()


class Decider:
    """Decides for requests on one `backend`, with a `named` ensemble or none, kept in `out`."""

    def __init__(self, backend: Backend, named: Ensemble | None, out: Path | None) -> None:
        self._backend, self._named, self._out = backend, named, out
        self._choices: deque[tuple[Needs, list[Decision]]] = deque(maxlen=_KEPT_CHOICES)
        self._found_rates: ErrorRates | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_choices": deque(maxlen=_KEPT_CHOICES)}

    def decided(self, request: Request) -> Request:
        """`request` with its decisions. It raises if its results could not be estimated."""
        journal = None if self._out is None else begun_in(self._out / request.name)
        if journal is None:
            return self._chosen(request)
        assert self._out is not None
        if journal.pilot is not None:
            self._learn(journal.pilot, request)
            request = _less_pilot(request, journal.pilot)
        folder, needs = self._out / request.name, request.needs
        zeros = stored_runs(
            self._out / calibration_folder(request.name, request.calibrating.folder)
        )
        decision = replayed(journal, folder, needs, self._named, bool(zeros))
        return _rehearsed(replace(request, journal=journal), [decision])

    def _chosen(self, request: Request, found: ErrorRates | None = None) -> Request:
        needs, rates = request.needs, found or self._found_rates
        if rates is not None:
            needs = replace(needs, rates=rates)
        decisions = choose(needs, self._planned)
        if isinstance(self._backend, BuiltinBackend):
            decisions.sort(key=lambda each: not can_sample(request.state, each.scheme.ensemble))
        request = _rehearsed(replace(request, needs=needs), decisions)
        wants_rates = needs.recipe.is_open and rates is None and _states_no_rates(self._backend)
        if wants_rates and pilot_budget(request) is None:
            return _with_note(request, needs.rates, "No pilot fits the budget, so SACS assumes")
        return replace(request, awaits_pilot=wants_rates)

    def _planned(self, needs: Needs) -> list[Decision]:
        """A time series and an optimiser ask for the same plans again and again."""
        with _choosing:
            decisions = next((known for asked, known in self._choices if asked == needs), None)
            if decisions is None:
                decisions = decide(needs, self._named)
                self._choices.append((needs, decisions))
        return decisions

    def after_pilot(self, requests: Sequence[Request], batch: Batch) -> list[Request]:
        """`requests`, decided by the backend's real rates. The deepest circuit runs the pilot."""
        payer, pilot = None, None
        if self._found_rates is None:
            waiting = [request for request in requests if request.awaits_pilot]
            payer = max(waiting, key=lambda request: request.needs.gates)
            with withholding():  # What it finds of the backend, the real run finds again.
                (measurement,) = Rounds([self._pilot_of(payer)], batch, any_seed=True)
            pilot = what_it_found(measurement)
            self._learn(pilot, payer)
        rates = pilot.rates if pilot else self._found_rates
        assert rates is not None
        decided = []
        for request in requests:
            if pilot is not None and request is payer:
                request = _less_pilot(request, pilot)
            if request.awaits_pilot:
                size = f" of {request.pilot.snapshots:,} snapshots" if request.pilot else ""
                request = _with_note(self._chosen(request, rates), rates, f"A pilot{size} found")
            decided.append(request)
        return decided

    def _learn(self, pilot: Pilot, payer: Request) -> None:
        if payer.needs.gates:  # Otherwise it has shown nothing of the gates.
            self._found_rates = pilot.rates

    def _pilot_of(self, request: Request) -> Request:
        name, budget = f"{request.name}/{PILOT_FOLDER}", pilot_budget(request)
        assert budget is not None
        journal = None if self._out is None else begun_in(self._out / name)
        if journal is not None:  # It keeps its size, whatever the budget is now.
            shots = journal.sizes[0].shots
            budget = Budget(snapshots=budget.most_settings * shots, shots=shots)  # type: ignore[arg-type]
        needs = pilot_needs(request.needs, budget)
        return Request(
            name=name,
            state=request.state,
            wanted=pilot_wanted(needs),
            needs=needs,
            options=Options(needs.recipe),
            decisions=pilot_decisions(needs),
            journal=journal,
            seed=child_seed(request.seed, _PILOT_STREAM),
            calibrating=Calibrating(),
        )


def _states_no_rates(backend: Backend) -> bool:
    stated, typical = backend.error_rates(), ErrorRates()
    return (stated.readout, stated.gate) == (typical.readout, typical.gate)


def _rehearsed(request: Request, decisions: Sequence[Decision]) -> Request:
    """`request` with the `decisions`. Those of "auto" that could not be estimated are dropped."""
    refusals = []
    for place, decision in enumerate(decisions if request.needs.recipe.is_open else decisions[:1]):
        options = replace(request.options, recipe=decision.recipe)
        try:
            rehearse(request.wanted, decision.scheme.ensemble, options, request.state.qubit_labels)
        except SacsError as refusal:
            refusals.append(refusal)
        else:
            return replace(request, decisions=decisions[place:])
    raise refusals[0]


def _less_pilot(request: Request, pilot: Pilot) -> Request:
    """`request`, with what the `pilot` has left of its budget."""
    budget = request.needs.budget
    left = replace(
        budget,
        snapshots=budget.snapshots and max(2, budget.snapshots - pilot.snapshots),
        max_settings=budget.max_settings and max(2, budget.max_settings - pilot.settings),
    )
    return replace(request, needs=replace(request.needs, budget=left), pilot=pilot)


def _with_note(request: Request, rates: ErrorRates, source: str) -> Request:
    """`request`, with a note on the `rates` behind its recipe and its systematic error."""
    note = Finding(
        "pilot",
        "note",
        f"The backend states no error rates. {source} {rates.readout:.2%} for "
        f"reading a qubit, and about {rates.gate:.2%} for a two-qubit gate.",
    )
    decisions = [replace(each, notes=(*each.notes, note)) for each in request.decisions]
    return replace(request, decisions=decisions)

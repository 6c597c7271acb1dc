"""The orchestrator: `measure`, the SDKs' own interfaces and experiment files all go through it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from sacs_core.backends.registry import get_backend
from sacs_core.checks import true_or_false
from sacs_core.collection.batch import Batch
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.estimators.observables import Operator, as_operators
from sacs_core.findings import gathering
from sacs_core.measuring.decider import Decider
from sacs_core.measuring.journal import CALIBRATION_FOLDER
from sacs_core.measuring.measurement import Measurement
from sacs_core.measuring.request import ONLY_RESULT, Calibrating, Request, Results, Wanted
from sacs_core.measuring.result import Measured
from sacs_core.measuring.rounds import Rounds
from sacs_core.planning.lesson import Lesson
from sacs_core.planning.needs import (
    Budget,
    Needs,
    as_guess,
    measuring_options,
    needs_for,
    on_one_scale,
    precision_of_each,
)
from sacs_core.planning.preparation import with_preparation
from sacs_core.quantities.expectations import estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State
from sacs_core.storage.atomic import as_path

_KEPT_LESSONS = 8


class Measurer:
    """`measure` for an interface that gives each state its own observables, budget and folder.

    Args:
        backend: Anything that `get_backend` takes.
        mitigation: What to do against the noise, as for `measure`.
        ensemble: One to use in place of the choice.
        guess: A state like those to be measured, or an earlier result.
        noise_scales: Factors by which to fold the circuits.
        twirl: Whether to Pauli-twirl them.
        compensate: Whether to compile them against the device's real gates.
        out: The folder that holds those of all requests.
        share_calibration: Whether the requests of a series share one calibration.
        warm_start: Whether a request takes as its guess the last result of the same observables.
        **options: `sector`, `postselect`, `extrapolation`, `estimator`, `error_bars`, `groups`,
            `resamples` and `executor`, as for `estimate`.

    >>> from sacs_core.plugin import Budget, Measurer, as_state
    >>> measurer = Measurer("builtin")
    >>> request = measurer.request("zero", as_state(sacs.Circuit(1)), "Z0", Budget(snapshots=100))
    >>> measurer.run([request])[0].value
    1.0
    """

    def __init__(
        self,
        backend: object,
        *,
        mitigation: Any = None,
        ensemble: Ensemble | None = None,
        guess: Any = None,
        noise_scales: Sequence[float] | None = None,
        twirl: bool | None = None,
        compensate: Any = None,
        out: str | PathLike[str] | None = None,
        share_calibration: bool = False,
        warm_start: bool = False,
        **options: Any,
    ) -> None:
        steps = {"noise_scales": noise_scales, "twirl": twirl, "compensate": compensate}
        self._options = measuring_options({"mitigation": mitigation, **steps, **options})
        if ensemble is not None:
            check_ensemble(ensemble)
        true_or_false("share_calibration", share_calibration)
        true_or_false("warm_start", warm_start)
        self._backend, self._guess = get_backend(backend), guess
        if given := self._options.recipe._calibrated_on():
            self._backend = self._backend.beside(given.provenance)
        self.out = None if out is None else as_path(out)
        self._shares_calibration = share_calibration
        self._lessons: deque[tuple[Needs, Lesson]] = deque(maxlen=_KEPT_LESSONS * warm_start)
        self._decider = Decider(self._backend, ensemble, self.out)

    def request(
        self,
        name: str,
        state: State,
        observables: object,
        budget: Budget,
        seed: int | None = None,
        *,
        series: str | None = None,
    ) -> Request:
        """Check and plan a measurement. It spends no shot.

        Args:
            name: Its data will be in the folder ``out/name``.
            state: From `as_state`.
            observables: As for `estimate`.
            budget: Its precision or snapshots.
            seed: Fixes its settings and simulated outcomes.
            series: Requests with the same name here keep to the same qubits of a device. A
                calibration that they share will be in the folder ``out/series/calibration``.

        Returns:
            What `run` takes.
        """
        calibrating = Calibrating()
        if series is not None and self._shares_calibration:
            calibrating = Calibrating(f"{series}/{CALIBRATION_FOLDER}")
        with gathering() as found:
            wanted = observables
            if not isinstance(wanted, Wanted):
                wanted = _means_of(observables, state, budget)
            request = self._request(name, state, wanted, budget, seed, series, calibrating)
        return replace(request, findings=tuple(found))

    def _request(
        self,
        name: str,
        state: State,
        wanted: Wanted,
        budget: Budget,
        seed: int | None,
        series: str | None,
        calibrating: Calibrating,
    ) -> Request:
        """`request`, for anything that is `wanted`."""
        with gathering() as found:
            request = Request(
                name=name,
                state=state,
                wanted=wanted,
                needs=self._needs(state, wanted, budget),
                options=self._options,
                seed=seed,
                series=series,
                calibrating=calibrating,
            )
            request = self._decider.decided(request)
            recipe, ensemble = request.decisions[0].recipe, request.decisions[0].scheme.ensemble
            for known in dict.fromkeys([recipe.symmetry, recipe.sector]):
                if known is not None:
                    known.check_state(state, ensemble)
        return replace(request, findings=tuple(found))

    def _needs(self, state: State, wanted: Wanted, budget: Budget) -> Needs:
        operators = wanted.operators
        self._guess = as_guess(self._guess, state.n_qubits, None)
        if wanted.precisions is not None:
            operators, finest = on_one_scale(operators, wanted.precisions)
            budget = replace(budget, precision=finest)
        needs = needs_for(
            operators,
            state.n_qubits,
            state.qubit_labels,
            budget,
            self._options,
            self._backend,
            state=state,
            guess=self._guess_for(operators, state.n_qubits),
        )
        if wanted.needs_random_settings:
            needs = replace(needs, random_only=True, matrices=wanted.matrices)
        return with_preparation(needs, state, self._backend)

    def _guess_for(self, operators: Sequence[Operator], n_qubits: int) -> State | Lesson | None:
        for needs, lesson in reversed(list(self._lessons)):
            if (needs.n_qubits, needs.operators) == (n_qubits, list(operators)):
                return lesson
        return self._guess

    def run(
        self,
        requests: Sequence[Request],
        *,
        progress: Callable[[int, int], None] | None = None,
        any_seed: bool = False,
    ) -> list[Measured]:
        """Measure, with the requests sharing a device's jobs.

        Args:
            requests: From `request`, each with a name of its own.
            progress: Called with the settings done so far and their total, also before each job
                is sent to a device. If it raises, nothing more is sent.
            any_seed: Resume a folder that was begun with another seed, rather than refuse it.

        Returns:
            The result of each request, in order.
        """
        counts: dict[str, tuple[int, int]] = {}

        def count(name: str, done: int, total: int) -> None:
            counts[name] = done, total
            if progress:
                progress(*map(sum, zip(*counts.values(), strict=True)))

        rounds = self._rounds(requests, any_seed=any_seed)
        rounds.batch.progress = count
        with gathering(), rounds.batch:
            return [self._result_of(measurement) for measurement in rounds]

    def _result_of(self, measurement: Measurement) -> Measured:
        needs, scheme = measurement.request.needs, measurement.decision.scheme
        lesson = scheme.lesson(needs, measurement.shadow)
        self._remember(needs, lesson)
        result = measurement.results[ONLY_RESULT]
        return Measured.of(result, lesson, measurement.calibration, scheme.reason)

    def _remember(self, needs: Needs, lesson: Lesson) -> None:
        """Keep the latest lesson of each list of observables, if there are warm starts."""
        others = [each for each in list(self._lessons) if each[0].operators != needs.operators]
        self._lessons = deque([*others, (needs, lesson)], self._lessons.maxlen)

    def _rounds(self, requests: Sequence[Request], *, any_seed: bool = False) -> Rounds:
        batch = Batch(self._backend, out=self.out, executor=self._options.executor)
        return Rounds(requests, batch, any_seed=any_seed, after_pilot=self._decider.after_pilot)


def _means_of(observables: object, state: State, budget: Budget) -> Wanted:
    """The expectation values of `observables`, as one result."""
    operators, names, single = as_operators(observables, state.qubit_labels, state.n_qubits)
    given: object = operators
    if single:
        given = operators[0]
    elif isinstance(observables, Mapping):
        given = dict(zip(names, operators, strict=True))

    def means(shadow: Shadow, keywords: Mapping[str, Any]) -> Results:
        return {ONLY_RESULT: estimate(shadow, given, **keywords)}

    wanted = Wanted(operators=operators, estimate=means, rehearsals=[means])
    if budget.precision is None:
        return wanted
    precisions = precision_of_each(budget.precision, names)
    return replace(
        wanted, precisions=precisions, allowed_errors=lambda results: {ONLY_RESULT: precisions}
    )

"""Running an experiment: its file becomes requests to the orchestrator that `measure` uses."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.collection.cost import Cost
from sacs_core.experiment.experiment import Experiment
from sacs_core.experiment.outcome import Outcome, exact_values, outcome_of
from sacs_core.experiment.schema import PILOT_SETTINGS
from sacs_core.experiment.section import Mistake, blame
from sacs_core.measuring.journal import CALIBRATION_FOLDER, PILOT_FOLDER
from sacs_core.measuring.measurer import Measurer
from sacs_core.measuring.preview import costs_of
from sacs_core.measuring.replay import Contradiction
from sacs_core.measuring.request import Calibrating, Request, child_seed
from sacs_core.measuring.schedule import OutOfReach

NamedProgress = Callable[[str, int, int], None]
"""Called with the name of a run, its settings so far, and their total."""


def run_name(experiment: Experiment, steps: int | None) -> str:
    """The folder of one state's data, within that of the experiment."""
    return f"steps-{steps}" if experiment.is_series else "."


def run_seed(experiment: Experiment, steps: int | None) -> int | None:
    """The file's seed. Each run of a series has its own, so that their errors are independent."""
    seed = experiment.file.sampling.seed
    return child_seed(seed, steps) if steps is not None and experiment.is_series else seed


def measurer_of(experiment: Experiment, backend: Backend, **options: Any) -> Measurer:
    """The file's options as those of `measure`."""
    file = experiment.file
    is_named = file.ensemble is not None or file.sampling.settings is not None
    return Measurer(
        backend,
        ensemble=experiment.ensemble if is_named else None,
        guess=experiment.guess,
        **experiment.analysis.keywords(),
        **file.sampling.noise_options(),
        **options,
    )


class Runs:
    """The measurements of an experiment on a backend. Making them spends no shots."""

    def __init__(
        self, experiment: Experiment, backend: Backend, out: Path | None, executor: Any = None
    ) -> None:
        self.experiment = experiment
        self._measurer = measurer_of(experiment, backend, out=out, executor=executor)
        if backend.readout and (experiment.file.ensemble or experiment.file.sampling.settings):
            with blame("backend.readout.p"):
                backend.readout.check_width(experiment.ensemble.n_measured)
        with _blaming("sampling"):
            requests = [self._request(steps) for steps in experiment.states]
        self._rounds = self._measurer._rounds(requests)
        with _blaming("backend"):
            self._measurements = self._rounds.prepare()

    def _request(self, steps: int | None) -> Request:
        experiment, file = self.experiment, self.experiment.file
        sampling, section = file.sampling, file.calibration
        calibrating = Calibrating(
            folder=None if section and section.shared is False else CALIBRATION_FOLDER,
            shots=section.shots if section else None,
            settings=sampling.settings and experiment.calibration_settings(sampling.settings),
        )
        if calibrating.folder:
            calibrating = calibrating._replace(seed=sampling.seed)
        request = self._measurer._request(
            run_name(experiment, steps),
            experiment.states[steps],
            experiment.analysis.wanted(sampling.precision, sampling.confidence),
            experiment.budget(),
            run_seed(experiment, steps),
            "." if experiment.is_series else None,
            calibrating,
        )
        request = replace(request, findings=(*experiment.findings, *request.findings))
        if not (file.ensemble and sampling.precision):
            return request
        decisions = [
            replace(each, scheme=replace(each.scheme, enough_settings=PILOT_SETTINGS))
            for each in request.decisions
        ]
        return replace(request, decisions=decisions)

    def _goal(self) -> str:
        precision = self.experiment.file.sampling.precision
        return "it" if isinstance(precision, dict) else f"{precision:g}"

    def _title(self, steps: int | None, alone: str) -> str:
        return f"Step {steps}" if self.experiment.is_series else alone

    def costs(self) -> dict[str, Cost]:
        """What each run would cost, by its name. With a precision, in its first round."""
        costs = {}
        with blame("--out" if self._measurer.out else "backend"):
            for steps, each in zip(self.experiment.states, self._measurements, strict=True):
                of_state, of_calibration = costs_of(each, self._rounds.batch)
                title = self._title(steps, "Run")
                if of_calibration is not None:
                    is_shared = each.request.calibrating.folder
                    costs["Calibration" if is_shared else f"{title}, calibration"] = of_calibration
                costs[title] = of_state
        return costs

    def claim_folders(self) -> None:
        """Find out before the first shot whether all the data can be kept."""
        is_open_ended = self.experiment.file.sampling.precision and self._rounds.batch.is_hardware
        if self._measurer.out is None and is_open_ended:
            raise Mistake(
                "--out", "on a device, a precision needs a folder for the shots. Add one."
            )
        with blame("--out"):
            for measurement in self._measurements:
                if not measurement.request.awaits_pilot:  # Its pilot claims the folder.
                    measurement.claim()

    @contextmanager
    def finishing(self) -> Iterator[Callable[[int | None, NamedProgress], Outcome]]:
        """Gives a function that finishes the runs one by one, in the order of their steps."""
        self._measurements.clear()  # A finished run's data may be large.
        finished = iter(self._rounds)

        def finish(steps: int | None, progress: NamedProgress) -> Outcome:
            state, analysis = self.experiment.states[steps], self.experiment.analysis
            exact = exact_values(state, analysis.quantities)
            self._rounds.batch.progress = lambda name, *counts: progress(_in_words(name), *counts)
            try:
                measurement = next(finished)
            except OutOfReach as refusal:
                raise Mistake("sampling.precision", f"{self._goal()} {refusal.need}") from None
            scheme = measurement.decision.scheme
            outcome = outcome_of(measurement.shadow, measurement.results)
            choice = None if scheme.is_named else scheme.reason
            return replace(outcome, seed=measurement.seed, steps=steps, exact=exact, choice=choice)

        with self._rounds.batch:
            yield finish


def _in_words(name: str) -> str:
    """The name of a run's folder as a title, such as "Step 2, round-1" for "steps-2/round-1"."""
    words: Mapping[str, str] = {CALIBRATION_FOLDER: "Calibration", PILOT_FOLDER: "Pilot"}
    parts = [words.get(part, part.replace("steps-", "Step ")) for part in Path(name).parts]
    return ", ".join(parts) or "Settings"


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Put an error down to `key`, unless it is about what the folder holds."""
    with blame(key):
        try:
            yield
        except Contradiction as error:
            raise Mistake("--out", str(error)) from error

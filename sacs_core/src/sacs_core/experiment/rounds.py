"""An experiment with a precision or a number of snapshots, which goes the way of `measure`."""

from dataclasses import replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.collection.batch import Batch
from sacs_core.collection.preview import Cost, cost_of
from sacs_core.experiment.experiment import Experiment
from sacs_core.experiment.precision import CONFIDENCE, needed_settings
from sacs_core.experiment.running import (
    NamedProgress,
    Outcome,
    Runs,
    analyse,
    claim,
    exact_values,
    run_folder,
    run_seed,
)
from sacs_core.experiment.schema import PILOT_SETTINGS
from sacs_core.experiment.section import Mistake, blame
from sacs_core.findings import withholding
from sacs_core.measuring.candidates import candidates
from sacs_core.measuring.measurement import CALIBRATION_FOLDER, Measurement
from sacs_core.measuring.request import Calibrating, Request, Verdict, least_share
from sacs_core.measuring.rounds import finish_together
from sacs_core.measuring.schedule import OutOfReach
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.sectors import Sector
from sacs_core.planning.needs import Budget, Needs, needs_for
from sacs_core.planning.ranking import rank_schemes
from sacs_core.planning.scheme import Scheme
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow


def needs_of(
    experiment: Experiment, backend: Backend, precision: float | None, confidence: float | None
) -> Needs:
    """What the file asks, with a `precision` for all values at once or else with its snapshots."""
    file, request = experiment.file, experiment.request
    sampling, symmetry = file.sampling, request.symmetry
    sigmas = -NormalDist().inv_cdf((1 - (confidence or CONFIDENCE)) / (2 * len(request.operators)))
    budget = Budget(
        precision=precision and precision / sigmas,
        snapshots=None if precision else sampling.snapshots,
        max_settings=sampling.max_settings,
        shots=sampling.shots if file.ensemble or "shots" in sampling.model_fields_set else None,
    )
    known = {
        "mitigation": None if file.calibration else symmetry,
        "sector": symmetry if isinstance(symmetry, Sector) else None,
    }
    needs = needs_for(
        request.operators,
        experiment.ensemble.n_qubits,
        next(iter(experiment.states.values())).qubit_labels,
        budget,
        Options.of(request.estimation.given() | known),
        backend,
        share=least_share(sampling.noise()),
        calibrates=file.calibration is not None,
    )
    # Planned settings serve only the terms that they were planned for.
    has_functions = any(quantity.function for quantity in request.quantities.values())
    return replace(needs, random_only=needs.random_only or has_functions)


class Rounds:
    """As `Runs`, for a file that leaves the number of settings open."""

    def __init__(self, experiment: Experiment, backend: Backend, out: Path | None = None) -> None:
        self.experiment, self.out, self.sampling = experiment, out, experiment.file.sampling
        self._batch, self._ranked = Batch(backend, out=out), list[Scheme]()
        self._needs = needs_of(
            experiment, backend, self.sampling.precision, self.sampling.confidence
        )
        self._measurements: dict[int | None, Measurement] = {}
        if backend.readout and experiment.file.ensemble:
            with blame("backend.readout.p"):
                backend.readout.check_width(experiment.ensemble.n_measured)
        # One calibration serves a whole series, so all take the qubits of the deepest circuit.
        for steps in sorted(experiment.states, key=lambda steps: -(steps or 0)):
            with blame("sampling"):
                request = self._request(steps)
            with blame("backend"):
                self._measurements[steps] = measurement = Measurement(request, self._batch)
            if symmetry := experiment.request.symmetry:
                symmetry.check_state(request.state, measurement.scheme.ensemble)
            measurement.start()
        self.ensemble = measurement.scheme.ensemble

    def _request(self, steps: int | None) -> Request:
        experiment, needs, file = self.experiment, self._needs, self.experiment.file
        name, state = str(run_folder(experiment, Path(), steps)), experiment.states[steps]
        named = experiment.ensemble if file.ensemble else None
        folder = self.out and self.out / name
        schemes = candidates(needs, state, self._batch.backend, named, folder, self._rank)
        if named:
            schemes = [replace(schemes[0], enough_settings=PILOT_SETTINGS)]
        calibrating = None
        if file.calibration:
            ratio = 1.0 if named or schemes[0].ensemble.is_random else None
            shots, seed = file.calibration.shots, self.sampling.seed
            calibrating = Calibrating(ratio, shots, CALIBRATION_FOLDER, seed)
        return Request(
            name=name,
            state=state,
            schemes=schemes,
            budget=needs.budget,
            judge=self._judge,
            seed=run_seed(experiment, steps),
            noise=self.sampling.noise(),
            calibrating=calibrating,
        )

    def _rank(self, needs: Needs) -> list[Scheme]:
        self._ranked = self._ranked or rank_schemes(needs)
        return self._ranked

    def _judge(self, shadow: Shadow, calibration: Calibration | None) -> Verdict:
        if (precision := self.sampling.precision) is None:
            return Verdict(None)
        request, confidence = self.experiment.request, self.sampling.confidence or CONFIDENCE
        with withholding():
            needed = needed_settings(
                (shadow, calibration), request, precision, confidence, is_final=False
            )
        return Verdict(None, needed / len(shadow))

    def costs(self) -> dict[str, Cost]:
        """What the first round of each run would cost, by its name."""
        costs = {}
        with blame("--out" if self.out else "backend"):
            for steps in self.experiment.states:
                title = f"Step {steps}" if self.experiment.is_series else "Run"
                for name, (settings, shots) in self._measurements[steps].orders().items():
                    run = self._batch.run(name)
                    run.shots = shots
                    cost = cost_of(run, settings, self.out and self.out / name)
                    costs["Calibration" if run.source == "calibrate" else title] = cost
        return costs

    def claim_folders(self) -> None:
        """Find out before the first shot whether all the data can be kept."""
        if self.out is None and self.sampling.precision and self._batch.is_hardware:
            raise Mistake(
                "--out", "on a device, a precision needs a folder for the shots. Add one."
            )
        for measurement in self._measurements.values() if self.out else ():
            with blame("--out"):
                measurement.check_seed()
            for name, (settings, shots) in measurement.orders().items():
                run = self._batch.run(name)
                run.shots = shots
                claim(run, self._batch.folder(name), settings)

    def finish(self, steps: int | None, executor: Any, progress: NamedProgress) -> Outcome:
        """Measure one of the runs, and estimate from it."""
        measurement, request = self._measurements.pop(steps), self.experiment.request
        exact, seed = exact_values(measurement.request.state, request), measurement.seed
        title = f"Step {steps}" if self.experiment.is_series else "Settings"

        def report(name: str, done: int, total: int) -> None:
            last = Path(name).name
            own = f"{title}, {last}" if last.startswith("round-") else title
            progress("Calibration" if name.startswith(CALIBRATION_FOLDER) else own, done, total)

        self._batch.executor, self._batch.progress = executor, report
        try:
            with self._batch:
                finish_together([measurement], self._batch)
        except OutOfReach as refusal:
            cause = f"{self.sampling.precision:g} {refusal.need}"
            raise Mistake("sampling.precision", cause) from None
        choice = None if measurement.scheme.is_named else measurement.scheme.reason
        data = measurement.shadow, measurement.calibration
        return replace(analyse(data, request, steps=steps, exact=exact, choice=choice), seed=seed)


def runs_of(experiment: Experiment, backend: Backend, out: Path | None = None) -> Runs | Rounds:
    """The runs of an experiment on a backend. Making them spends no shots."""
    return (Runs if experiment.file.sampling.settings else Rounds)(experiment, backend, out)

"""Running an experiment, once all of it has been checked."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.collection.collect import execute
from sacs_core.collection.preview import Cost, cost_of
from sacs_core.collection.run import Run
from sacs_core.errors import SacsError
from sacs_core.experiment.exact import Exact
from sacs_core.experiment.experiment import Experiment
from sacs_core.experiment.precision import Data
from sacs_core.experiment.quantities import estimate_all
from sacs_core.experiment.request import Request
from sacs_core.experiment.section import Mistake, blame
from sacs_core.findings import withholding
from sacs_core.measuring.measurement import CALIBRATION_FOLDER
from sacs_core.measuring.request import child_seed
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.sectors import Sector
from sacs_core.quantities.violation import Gauge, gauge
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State
from sacs_core.storage.folder import Folder
from sacs_core.storage.store import load

NamedProgress = Callable[[str, int, int], None]
"""Called with the name of a run, its settings so far, and their total."""


@dataclass(frozen=True)
class Outcome:
    """The estimates from one shadow. It keeps no snapshots."""

    estimates: Mapping[str, Estimate]
    ensemble: str
    backend: Mapping[str, Any]
    seed: int | None
    steps: int | None = None
    exact: Mapping[str, Any] = field(default_factory=dict)
    choice: str | None = None
    """How the ensemble was chosen, if the file left that and the settings open."""
    gauge: Gauge | None = None
    """How far the data breaks the symmetry, if it can tell."""


def analyse(data: Data, request: Request, **known: Any) -> Outcome:
    shadow, calibration = data
    estimates = estimate_all(shadow, request.quantities, request.options(calibration))
    backend, found = shadow.provenance.backend, _gauge(data, request)
    return Outcome(estimates, repr(shadow.ensemble), backend, shadow.seed, gauge=found, **known)


def _gauge(data: Data, request: Request) -> Gauge | None:
    """Nobody asked for it, so whatever would be refused or doubted is left out."""
    if not isinstance(request.symmetry, Sector):
        return None
    shadow, calibration = data
    options = request.options(calibration)
    options = {key: options[key] for key in ("mitigation", "postselect") if key in options}
    with withholding() as found, suppress(SacsError):
        violation = gauge(shadow, request.symmetry, options)
        if all(finding.severity == "note" for finding in found):
            return violation
    return None


def stored_calibration(run: Path) -> Calibration:
    """The calibration that was kept with the folder of a run, or with its series."""
    folder = run.expanduser().resolve()
    folder = folder.parent if folder.name.startswith("steps-") else folder
    if not (folder / CALIBRATION_FOLDER).is_dir():
        raise SacsError(f"the file has [calibration], but {run} holds none. Give a whole run.")
    return Calibration(load(folder / CALIBRATION_FOLDER))


def run_folder(experiment: Experiment, out: Path, steps: int | None) -> Path:
    return out / f"steps-{steps}" if experiment.is_series else out


def run_seed(experiment: Experiment, steps: int | None) -> int | None:
    """The file's seed. Each run of a series has its own, so that their errors are independent."""
    seed = experiment.file.sampling.seed
    return child_seed(seed, steps) if steps is not None and experiment.is_series else seed


class Runs:
    """The runs of a file with a fixed number of settings. Making them spends no shots."""

    def __init__(self, experiment: Experiment, backend: Backend, out: Path | None = None) -> None:
        self.experiment, self.out, self.sampling = experiment, out, experiment.file.sampling
        ensemble, shots = experiment.ensemble, self.sampling.shots
        if backend.readout:
            with blame("backend.readout.p"):
                backend.readout.check_width(ensemble.n_measured)
        for state in experiment.states.values():
            if symmetry := experiment.request.symmetry:
                symmetry.check_state(state, ensemble)
        self.ensemble = ensemble
        self._calibration_run: Run | None = None
        self._calibration: Calibration | None = None
        self._runs: dict[int | None, Run] = {}
        with blame("backend"):
            # One calibration serves a whole series, so all take the qubits of the deepest circuit.
            for steps in sorted(experiment.states, key=lambda steps: -(steps or 0)):
                self._runs[steps] = run = Run(
                    experiment.states[steps],
                    ensemble,
                    backend,
                    shots=shots,
                    seed=run_seed(experiment, steps),
                    noise=self.sampling.noise(),
                    out=out and run_folder(experiment, out, steps),
                )
                if experiment.file.calibration and len(self._runs) == 1:
                    backend = backend.beside(run.provenance)
            if section := experiment.file.calibration:
                self._calibration_run = Run.calibration(
                    ensemble,
                    backend,
                    shots=section.shots or shots,
                    seed=self.sampling.seed,
                    out=out and out / CALIBRATION_FOLDER,
                )
        zeros, runs = self._calibration_run, self._runs.values()
        if zeros and len({frozenset(run.provenance.assignments) for run in [zeros, *runs]}) > 1:
            raise Mistake("backend.layout", "the calibration got other qubits. Name the qubits.")

    def costs(self) -> dict[str, Cost]:
        """What each run would cost, by its name."""
        experiment, out, settings = self.experiment, self.out, self.sampling.first_settings
        costs = {}
        with blame("--out" if out else "backend"):
            if zeros := self._calibration_run:
                count = experiment.calibration_settings(settings)
                costs["Calibration"] = cost_of(zeros, count, out and out / CALIBRATION_FOLDER)
            for steps in experiment.states:
                name = f"Step {steps}" if experiment.is_series else "Run"
                folder = out and run_folder(experiment, out, steps)
                costs[name] = cost_of(self._runs[steps], settings, folder)
        return costs

    def claim_folders(self) -> None:
        """Find out before the first shot whether all the data can be kept."""
        zeros, settings = self._calibration_run, self.sampling.first_settings
        if self.out is not None:
            for steps, run in self._runs.items():
                claim(run, run_folder(self.experiment, self.out, steps), settings)
            if zeros:
                claim(
                    zeros,
                    self.out / CALIBRATION_FOLDER,
                    self.experiment.calibration_settings(settings),
                )

    def finish(self, steps: int | None, executor: Any, progress: NamedProgress) -> Outcome:
        """Measure one of the runs, and estimate from it."""

        def collect(run: Run, count: int, folder: Path | None, name: str) -> Shadow:
            report = partial(progress, name)
            report(0, count)
            return execute(run, count, out=folder, executor=executor, progress=report)

        experiment, out, settings = self.experiment, self.out, self.sampling.first_settings
        run = self._runs.pop(steps)  # A finished run's simulator may be large.
        exact = exact_values(run.state, experiment.request)
        if self._calibration_run and self._calibration is None:
            count, folder = (
                experiment.calibration_settings(settings),
                out and out / CALIBRATION_FOLDER,
            )
            self._calibration = Calibration(
                collect(self._calibration_run, count, folder, "Calibration")
            )
        name = f"Step {steps}" if experiment.is_series else "Settings"
        shadow = collect(run, settings, out and run_folder(experiment, out, steps), name)
        return analyse((shadow, self._calibration), experiment.request, steps=steps, exact=exact)


def exact_values(state: State, request: Request) -> dict[str, Any]:
    """The ideal value of each quantity for which that is quick to find."""
    ideal = Exact(state)
    exact = {name: quantity.exact(ideal) for name, quantity in request.quantities.items()}
    return {name: value for name, value in exact.items() if value is not None}


def claim(run: Run, path: Path, settings: int) -> None:
    """Find out now if the folder cannot be written, or holds another experiment."""
    folder = Folder(path)
    with blame("--out"), folder.locked():
        run.seed = folder.claim(run.manifest(settings), any_seed=run.seed_is_drawn).seed

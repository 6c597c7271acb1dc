"""An experiment file as the library's objects."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.experiment.backends import backend_name
from sacs_core.experiment.document import read_document
from sacs_core.experiment.ensembles import ensemble_for
from sacs_core.experiment.quantities import estimate_all
from sacs_core.experiment.request import Request, make_request
from sacs_core.experiment.schema import ExperimentFile
from sacs_core.experiment.section import Mistake, blame
from sacs_core.experiment.states import make_model, make_states
from sacs_core.measuring.rehearsal import Unmeasured, rehearsing
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.sectors import Sector
from sacs_core.states.state import State


@dataclass(frozen=True)
class Experiment:
    """One run for each of the `states`, which go by their number of Trotter steps."""

    file: ExperimentFile
    states: Mapping[int | None, State]
    ensemble: Ensemble
    request: Request

    @property
    def is_series(self) -> bool:
        return isinstance(self.file.state.steps, list)

    def calibration_settings(self, settings: int) -> int:
        """The size of the calibration that goes with a run of `settings`."""
        section = self.file.calibration
        return section.settings if section and section.settings else settings


def read_tables(path: Path) -> ExperimentFile:
    return ExperimentFile.read(read_document(path))


def read_experiment(path: Path, backend: str | None = None) -> Experiment:
    """A checked experiment. The SDK of `backend`, or of the file's own, reads its circuit."""
    file = read_tables(path)
    plugin = backend_name(file.backend, backend).partition(":")[0]
    states = make_states(file.state, make_model(file.state), path.parent, plugin)
    n_qubits = next(iter(states.values())).n_qubits
    request = make_request(file, path.parent, n_qubits)
    experiment = Experiment(file, states, ensemble_for(file, request, n_qubits), request)
    _rehearse(experiment)
    return experiment


def _rehearse(experiment: Experiment) -> None:
    """Refuse, by its key, whatever could not be estimated from the data."""
    ensemble, request = experiment.ensemble, experiment.request
    settings, calibration = experiment.file.sampling.first_settings, None
    if (request.estimation.groups or 0) > settings:
        raise Mistake("estimation.groups", f"there are only {settings:,} settings. Use fewer.")
    if request.estimation.postselect:
        frames = ensemble.majorana_frames(example_settings(ensemble))
        if frames is None or not isinstance(request.symmetry, Sector):
            raise Mistake(
                "estimation.postselect",
                'it needs a particle number, and the ensemble "matchgate" or "spin_adapted".',
            )
    if experiment.file.calibration:
        count = experiment.calibration_settings(settings)
        calibration = Calibration(Unmeasured(ensemble.at_random(), count, "calibrate"))
    shadow, options = Unmeasured(ensemble, settings), request.options(calibration)
    is_chosen = not (experiment.file.ensemble or experiment.file.sampling.settings)
    if is_chosen and options.get("postselect") == "number":
        options["postselect"] = "parity"  # Only the orbital bases, yet to be planned, allow more.
    for name, quantity in request.quantities.items():
        with blame(f"observables.{name}"), rehearsing():
            estimate_all(shadow, {name: quantity}, options)

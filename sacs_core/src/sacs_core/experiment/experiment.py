"""An experiment file as the library's objects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sacs_core.ensembles.base import Ensemble
from sacs_core.estimators.misreadings import report_numbering
from sacs_core.experiment.analysis import Analysis, make_analysis
from sacs_core.experiment.backends import backend_name
from sacs_core.experiment.document import read_document
from sacs_core.experiment.ensembles import ensemble_for
from sacs_core.experiment.schema import ExperimentFile, mitigation_words
from sacs_core.experiment.section import Mistake, blame
from sacs_core.experiment.states import make_model, make_states
from sacs_core.findings import Finding, gathering
from sacs_core.measuring.rehearsal import rehearse
from sacs_core.mitigation.postselection import VERIFY, check_selection
from sacs_core.planning.needs import Budget, measuring_options
from sacs_core.states.state import State


@dataclass(frozen=True)
class Experiment:
    """One run for each of the `states`, which go by their number of Trotter steps."""

    file: ExperimentFile
    states: Mapping[int | None, State]
    ensemble: Ensemble
    analysis: Analysis
    guess: State | None = None
    findings: tuple[Finding, ...] = ()
    """What was found about the numbering of its qubits, which concerns every result."""

    @property
    def is_series(self) -> bool:
        return isinstance(self.file.state.steps, list)

    def calibration_settings(self, settings: int) -> int:
        """The size of the calibration that goes with a run of `settings`."""
        section = self.file.calibration
        return section.settings if section and section.settings else settings

    def budget(self) -> Budget:
        """What each state may spend. `Analysis.wanted` turns its precision into errors."""
        sampling = self.file.sampling
        if sampling.settings:
            return Budget(snapshots=sampling.settings * sampling.shots, shots=sampling.shots)
        has_shots = self.file.ensemble or "shots" in sampling.model_fields_set
        return Budget(
            precision=sampling.precision,
            snapshots=sampling.snapshots,
            max_settings=sampling.max_settings,
            shots=sampling.shots if has_shots else None,
        )


def read_tables(path: Path, mitigation: str | None = None) -> ExperimentFile:
    """The tables of a file. `mitigation` has steps, between commas, in place of the file's own."""
    document = read_document(path)
    if mitigation is not None:
        with blame("--mitigation"):
            words = mitigation_words(mitigation.split(","))
        kept = {key: value for key, value in document.items() if key.lower() != "mitigation"}
        if not {"auto", "calibrate"} & set(words):
            kept = {key: value for key, value in kept.items() if key.lower() != "calibration"}
        document = kept | {"mitigation": list(words)}
    return ExperimentFile.read(document)


def read_experiment(
    path: Path, backend: str | None = None, mitigation: str | None = None
) -> Experiment:
    """A checked experiment. The SDK of `backend`, or of the file's own, reads its circuit."""
    file = read_tables(path, mitigation)
    plugin = backend_name(file.backend, backend).partition(":")[0]
    states = make_states(file.state, make_model(file.state), path.parent, plugin)
    guess = None
    if file.guess:
        try:
            (guess,) = make_states(file.guess, make_model(file.guess), path.parent, plugin).values()
        except Mistake as mistake:
            raise Mistake(mistake.key.replace("state", "guess", 1), mistake.cause) from None
    first = next(iter(states.values()))
    n_qubits = first.n_qubits
    analysis = make_analysis(file, path.parent, n_qubits, first.qubit_labels)
    ensemble = ensemble_for(file, analysis, n_qubits)
    by_index = [each.operators for each in analysis.quantities.values() if not each.names_qubits]
    with gathering() as found:
        report_numbering(first, None, by_index, analysis.operators)
    experiment = Experiment(file, states, ensemble, analysis, guess, tuple(found))
    _check_estimable(experiment)
    return experiment


def _check_estimable(experiment: Experiment) -> None:
    """Refuse, by its key, whatever could not be estimated from the file's own ensemble."""
    file, analysis = experiment.file, experiment.analysis
    settings, keywords = file.sampling.first_settings, analysis.keywords()
    if (analysis.estimation.groups or 0) > settings:
        raise Mistake("estimation.groups", f"there are only {settings:,} settings. Use fewer.")
    if not (file.ensemble or file.sampling.settings or analysis.estimation.postselect == VERIFY):
        keywords.pop("postselect", None)  # That depends on the bases, which are yet to be planned.
    options = measuring_options(keywords | file.sampling.noise_options())
    if options.recipe.postselect:
        with blame("estimation.postselect"):
            check_selection(experiment.ensemble, options.recipe.sector, options.recipe.postselect)
    closed = replace(options.recipe, is_open=False)
    rehearse(analysis.wanted(), experiment.ensemble, replace(options, recipe=closed), ())

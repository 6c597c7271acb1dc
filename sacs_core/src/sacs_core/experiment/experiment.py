"""An experiment file as the library's objects."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sacs_core.ensembles.ensemble import Ensemble
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.errors import SacsError
from sacs_core.estimation.fidelities import Calibration
from sacs_core.estimation.mitigation import KnownValues
from sacs_core.estimation.observables import Operator
from sacs_core.estimation.sectors import Magnetization, ParticleNumber, Sector
from sacs_core.estimation.symmetry import Symmetry
from sacs_core.experiment.backends import backend_name
from sacs_core.experiment.document import read_document
from sacs_core.experiment.quantities import Quantity, estimate_all, make_quantities
from sacs_core.experiment.rehearsal import Unmeasured, rehearsing
from sacs_core.experiment.schema import EstimationSection, ExperimentFile, SymmetrySection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.experiment.states import make_model, make_states
from sacs_core.planning.choice import choose_ensemble
from sacs_core.planning.derandomize import derandomize
from sacs_core.states.state import State

PILOT_SETTINGS = 2000


@dataclass(frozen=True)
class Request:
    """What to estimate from a shadow, and how."""

    quantities: Mapping[str, Quantity]
    symmetry: KnownValues | None
    estimation: EstimationSection

    @property
    def operators(self) -> list[Operator]:
        return [each for quantity in self.quantities.values() for each in quantity.operators]

    @property
    def means(self) -> list[Operator]:
        """The operators whose own means are wanted."""
        linear = [quantity for quantity in self.quantities.values() if not quantity.function]
        return [each for quantity in linear for each in quantity.operators]

    def options(self, calibration: Calibration | None) -> dict[str, Any]:
        """The arguments of `estimate`. With a calibration, the symmetry states the sector."""
        if calibration is None:
            return {"mitigation": self.symmetry, **self.estimation.given()}
        sector = self.symmetry if isinstance(self.symmetry, Sector) else None
        return {"mitigation": calibration, "sector": sector, **self.estimation.given()}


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


def read_file(path: Path) -> ExperimentFile:
    return ExperimentFile.read(read_document(path))


def read_experiment(path: Path, backend: str | None = None) -> Experiment:
    """A checked experiment. The SDK of `backend`, or of the file's own, reads its circuit."""
    file = read_file(path)
    plugin = backend_name(file.backend, backend).partition(":")[0]
    states = make_states(file.state, make_model(file.state), path.parent, plugin)
    n_qubits = next(iter(states.values())).n_qubits
    request = make_request(file, path.parent, n_qubits)
    experiment = Experiment(file, states, _ensemble(file, request, n_qubits), request)
    _rehearse(experiment)
    return experiment


def _rehearse(experiment: Experiment) -> None:
    """Refuse, by its key, whatever could not be estimated from the data."""
    ensemble, request = experiment.ensemble, experiment.request
    settings, calibration = experiment.file.sampling.settings or PILOT_SETTINGS, None
    if (request.estimation.groups or 0) > settings:
        raise Mistake("estimation.groups", f"there are only {settings:,} settings. Use fewer.")
    if request.estimation.postselect:
        frames = ensemble.majorana_frames(ensemble.sample(1, np.random.default_rng(0)))
        if frames is None or not isinstance(request.symmetry, Sector):
            raise Mistake(
                "estimation.postselect",
                'it needs a particle number, and the ensemble "matchgate" or "spin_adapted".',
            )
    if experiment.file.calibration:
        count = experiment.calibration_settings(settings)
        calibration = Calibration(Unmeasured(ensemble, count, "calibrate"))
    shadow, options = Unmeasured(ensemble, settings), request.options(calibration)
    for name, quantity in request.quantities.items():
        with blame(f"observables.{name}"), rehearsing():
            estimate_all(shadow, {name: quantity}, options)


def make_request(file: ExperimentFile, folder: Path, n_qubits: int) -> Request:
    model = make_model(file.state)
    symmetry = make_symmetry(file.symmetry) if file.symmetry else model.symmetry if model else None
    quantities = make_quantities(
        file.observables,
        n_qubits,
        folder=folder,
        model=model,
        spin_order=getattr(symmetry, "spin_order", "blocked"),
        fermionic=(
            file.ensemble.kind in ("matchgate", "spin_adapted")
            if file.ensemble
            else isinstance(symmetry, ParticleNumber)
        ),
    )
    return Request(quantities, symmetry, file.estimation)


def make_symmetry(section: SymmetrySection) -> KnownValues | None:
    if section.particle_number is not None:
        return ParticleNumber(**section.particle_number.given())
    if section.operators is not None:
        with blame("symmetry.operators"):
            return Symmetry(section.operators)
    return None if section.magnetization is None else Magnetization(section.magnetization)


def _ensemble(file: ExperimentFile, request: Request, n_qubits: int) -> Ensemble:
    section, symmetry = file.ensemble, request.symmetry
    with blame("ensemble"):
        ensemble = _stated_ensemble(file, n_qubits)
    with blame(".".join(["symmetry", *(file.symmetry.given() if file.symmetry else ())])):
        natural = ensemble or make_ensemble("pauli", {"n_qubits": n_qubits})
        if isinstance(symmetry, Sector):
            symmetry.ones(natural)
        elif symmetry is not None:
            symmetry.probes(natural, [])
    # A calibration needs no ancillas, since every symmetry value of |0...0> is 1.
    adjusting = None if file.calibration else symmetry
    with blame("ensemble"):
        if ensemble is None:
            ensemble = choose_ensemble(request.operators, symmetry, n_qubits)
            if adjusting is None and ensemble.ancillas:
                ensemble = ensemble.with_ancillas(0)
        elif section and section.ancillas is None:
            # If no number of ancillas will do, the rehearsal names the observable at fault.
            with suppress(SacsError):
                ensemble = choose_ensemble(request.operators, adjusting, n_qubits, like=ensemble)
        if section and section.kind == "derandomized":
            return _derandomized(file, request, ensemble)
    return ensemble


def _stated_ensemble(file: ExperimentFile, n_qubits: int) -> Ensemble | None:
    """The ensemble of [ensemble], or the random one with the same circuits if it is planned."""
    if (section := file.ensemble) is None:
        return None
    kind, sizes = section.kind, {"n_qubits": n_qubits}
    if kind == "derandomized":
        kind = "symmetrized_pauli" if section.swap_network else "pauli"
    elif kind == "matchgate":
        sizes = {"n_modes": n_qubits}
    elif kind == "spin_adapted":
        if (section.n_up is None and n_qubits % 2) or (section.n_up or 0) >= n_qubits:
            raise Mistake("ensemble.n_up", f"say how many of the {n_qubits} modes have spin up.")
        n_up = section.n_up or n_qubits // 2
        sizes = {"n_up": n_up, "n_down": n_qubits - n_up}
    if (section.ancillas or 0) > 1000:
        raise Mistake("ensemble.ancillas", "it is above the limit of 1,000. One or two suffice.")
    return make_ensemble(kind, sizes | section.given("ancillas", "routing"))


def _derandomized(file: ExperimentFile, request: Request, like: Ensemble) -> Ensemble:
    for name, quantity in request.quantities.items():
        if quantity.function:
            raise SacsError(
                f"derandomized settings are planned for sums of terms, which {name!r} is not. "
                "Choose a random kind."
            )
    all_z = " ".join(f"Z{qubit}" for qubit in range(like.n_qubits))
    return derandomize(
        request.means + [all_z] * bool(file.calibration),
        like.n_qubits,
        settings=file.sampling.settings or PILOT_SETTINGS,
        symmetry=None if file.calibration else request.symmetry,
        ancillas=like.ancillas,
        swap_network=bool(file.ensemble and file.ensemble.swap_network),
    )

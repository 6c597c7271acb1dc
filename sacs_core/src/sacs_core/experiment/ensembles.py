"""The ensemble of an experiment: the one that the file states, or one chosen for it."""

from contextlib import suppress
from dataclasses import replace

from sacs_core.ensembles.base import Ensemble, has_pauli_frames
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.errors import SacsError
from sacs_core.experiment.analysis import Analysis
from sacs_core.experiment.schema import ExperimentFile
from sacs_core.experiment.section import Mistake, blame
from sacs_core.mitigation.postselection import VERIFY
from sacs_core.mitigation.recipe import Recipe
from sacs_core.planning.choice import choose_ensemble, natural_ensemble
from sacs_core.planning.derandomize import derandomize
from sacs_core.planning.selecting import strings_to_plan


def ensemble_for(file: ExperimentFile, analysis: Analysis, n_qubits: int) -> Ensemble:
    section, recipe = file.ensemble, _recipe_of(analysis)
    symmetry = recipe.sector
    with blame("ensemble"):
        ensemble = _stated_ensemble(file, n_qubits)
    with blame(".".join(["symmetry", *(file.symmetry.given() if file.symmetry else ())])):
        natural = ensemble or make_ensemble("pauli", {"n_qubits": n_qubits})
        if recipe._charge is not None:
            recipe._charge.ones(natural)
        elif symmetry is not None:
            symmetry.probes(natural, [])
    # A calibration needs no ancillas, since every symmetry value of |0...0> is 1.
    adjusting = None if recipe.calibrates else recipe.symmetry
    with blame("ensemble"):
        if ensemble is None:
            like = natural_ensemble(analysis.operators, symmetry, n_qubits)
            is_verified = recipe.postselect == VERIFY
            if is_verified or (file.mitigation and not adjusting and has_pauli_frames(like)):
                like = PauliEnsemble(n_qubits)  # Only a symmetry alone needs a swap network.
            ensemble = choose_ensemble(analysis.operators, adjusting, n_qubits, like=like)
        elif section and section.ancillas is None:
            # If no number of ancillas will do, the rehearsal names the observable at fault.
            with suppress(SacsError):
                ensemble = choose_ensemble(analysis.operators, adjusting, n_qubits, like=ensemble)
        if section and section.is_planned:
            return _derandomized(file, analysis, ensemble)
    return ensemble


def _recipe_of(analysis: Analysis) -> Recipe:
    return replace(analysis.recipe, postselect=analysis.estimation.postselect)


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


def _derandomized(file: ExperimentFile, analysis: Analysis, like: Ensemble) -> Ensemble:
    for name, quantity in analysis.quantities.items():
        if quantity.function:
            raise SacsError(
                f"derandomized settings are planned for sums of terms, which {name!r} is not. "
                "Choose a random kind."
            )
    all_z = " ".join(f"Z{qubit}" for qubit in range(like.n_qubits))
    recipe = _recipe_of(analysis)
    further = strings_to_plan(recipe, analysis.operators, like.n_qubits)
    return derandomize(
        analysis.means + [all_z] * recipe.calibrates + further,
        like.n_qubits,
        settings=file.sampling.first_settings,
        symmetry=None if recipe.calibrates else recipe.symmetry,
        ancillas=like.ancillas,
        swap_network=bool(file.ensemble and file.ensemble.swap_network),
    )

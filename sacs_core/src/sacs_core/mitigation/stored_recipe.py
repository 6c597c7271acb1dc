"""A recipe as JSON values, for the journal of a measurement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.mitigation.ancillas import Ancillas
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Magnetization, ParticleNumber
from sacs_core.mitigation.symmetry import Symmetry
from sacs_core.operators.pauli import PauliSum


def recipe_to_json(recipe: Recipe, n_qubits: int, labels: Sequence[str]) -> dict[str, Any]:
    """The steps of `recipe`, for a state on these qubits.

    A given calibration is only mentioned, and angles to compensate are left out.
    """
    calibration = None
    if recipe._is_calibrated:
        calibration = "collected" if recipe.calibrates else "given"
    return {
        "words": str(recipe),
        "postselect": recipe.postselect,
        "calibration": calibration,
        "symmetry": _symmetry_to_json(recipe.symmetry, n_qubits, labels),
        "sector": _symmetry_to_json(recipe.sector, n_qubits, labels),
        "noise_scales": list(recipe.noise_scales or ()),
        "extrapolation": recipe.extrapolation,
        "twirl": recipe.twirl,
        "compensate": recipe.compensate if isinstance(recipe.compensate, bool) else None,
        "gate_loss": recipe._gate_loss,
    }


def recipe_from_json(document: Mapping[str, Any], sector: KnownValues | None = None) -> Recipe:
    """The recipe in a `document`, without its calibration's data.

    If the caller has the state's symmetry as an object, that `sector` stands for the stored one.
    """
    adjusts = document["symmetry"] is not None
    is_one_symmetry = document["symmetry"] == document["sector"]
    sector = sector or _symmetry_from_json(document["sector"])
    symmetry = None
    if adjusts:
        symmetry = sector if is_one_symmetry else _symmetry_from_json(document["symmetry"])
    loss = document["gate_loss"]
    return Recipe(
        postselect=document["postselect"],
        calibrates=document["calibration"] == "collected",
        symmetry=symmetry,
        sector=sector,
        noise_scales=tuple(document["noise_scales"]) or None,
        extrapolation=document["extrapolation"],
        twirl=document["twirl"],
        compensate=document["compensate"],
        _gate_loss=None if loss is None else float(loss),
    )


def _symmetry_to_json(symmetry: KnownValues | None, n_qubits: int, labels: Sequence[str]) -> Any:
    if symmetry is None:
        return None
    if isinstance(symmetry, Magnetization):
        return {"magnetization": symmetry.value}
    if isinstance(symmetry, ParticleNumber):
        return {"particle_number": dict(vars(symmetry))}
    if isinstance(symmetry, Ancillas):
        return {"ancillas": True}
    if not isinstance(symmetry, Symmetry):
        return {"class": type(symmetry).__qualname__}
    operators = []
    for operator, value in symmetry._as_sums(n_qubits, labels):
        terms = {
            " ".join(f"{axis}{qubit}" for qubit, axis in string): weight.real
            for string, weight in operator.to_pauli().terms.items()
        }
        operators.append({"terms": terms, "value": float(value)})
    return {"operators": operators, "definite": sorted(symmetry._definite)}


def _symmetry_from_json(document: Mapping[str, Any] | None) -> KnownValues | None:
    if document is None:
        return None
    if "magnetization" in document:
        return Magnetization(document["magnetization"])
    if "particle_number" in document:
        return ParticleNumber(**document["particle_number"])
    if "ancillas" in document:
        return Ancillas()
    if "operators" not in document:
        raise SacsError(f"its symmetry is a {document['class']}, which only Python can give.")
    known = []
    for each in document["operators"]:
        terms = {
            tuple((int(factor[1:]), factor[0]) for factor in label.split()): weight
            for label, weight in each["terms"].items()
        }
        known.append((PauliSum(terms), each["value"]))
    symmetry = Symmetry(known)
    symmetry._definite = frozenset(document["definite"])
    return symmetry

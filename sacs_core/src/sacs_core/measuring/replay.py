"""Taking up a folder's decision again, and refusing a call that contradicts it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import noise_class
from sacs_core.errors import SacsError
from sacs_core.measuring.journal import JOURNAL, Journal, stored_runs
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.stored_recipe import recipe_from_json, recipe_to_json
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.planning.decision import Decision, begun_scheme
from sacs_core.planning.needs import Needs
from sacs_core.planning.scheme import Scheme
from sacs_core.states.state import digest
from sacs_core.storage.archive import reading
from sacs_core.storage.manifest import Manifest

_KEPT_OF_SCHEME = {
    "name": str,
    "why": str,
    "caveat": str,
    "is_named": bool,
    "least_settings": int,
    "enough_settings": int,
}


class Contradiction(SacsError):
    """A call that asks for something else than its folder has begun."""


def scheme_to_json(scheme: Scheme) -> dict[str, Any]:
    return {name: kind(getattr(scheme, name)) for name, kind in _KEPT_OF_SCHEME.items()}


def observables_digest(needs: Needs, learns: bool) -> str | None:
    """What the weights of a scheme that `learns` were planned for. None for any other."""
    if not learns:
        return None
    tables = [store_of(each).table for each in needs.operators if isinstance(each, OperatorSum)]
    return digest(*(array for table in tables for array in (table.letters, table.values)))


def replayed(
    journal: Journal, folder: Path, needs: Needs, named: Ensemble | None, has_calibration: bool
) -> Decision:
    """The decision that `folder` began with. Raises if this call asks for something else."""
    runs = stored_runs(folder, learns=journal.learns)
    first = runs[0]
    if needs.budget.shots not in (None, *(run.shots for run in runs)):
        _refuse(
            folder,
            f"{first.shots:,} shot{'s' * (first.shots > 1)} of each setting",
            f"{needs.budget.shots:,}",
        )
    if named is not None and not _began_with(named, journal, first):
        begun, asked = first.ensemble._title, named._title
        _refuse(folder, begun, f"other {asked}" if asked == begun else asked)
    if journal.recipe is None:
        recipe = _without_journal(needs, first, has_calibration)
    else:
        recipe = _agreed(needs, journal, folder, first)
    scheme = begun_scheme(
        replace(needs, recipe=recipe),
        [run.ensemble for run in runs],
        named,
        learns=journal.learns,
        is_same_request=journal.observables in (None, observables_digest(needs, journal.learns)),
        remedy=f"{folder} was begun for other observables: name another folder.",
    )
    with reading(folder / JOURNAL):
        kept = {name: _KEPT_OF_SCHEME[name](value) for name, value in journal.scheme.items()}
    if journal.recipe is None:
        # A first run had at least what its scheme took to be enough, unless the budget was less.
        had = max(2, int(needs.share * min(run.n_settings for run in runs)))
        kept = {
            "why": "with which the folder was begun.",
            "is_named": named is not None,
            "least_settings": min(scheme.least_settings, had),
            "enough_settings": min(scheme.enough_settings, had),
        }
    return Decision(recipe, replace(scheme, **kept), journal.notes)


def _began_with(named: Ensemble, journal: Journal, first: Manifest) -> bool:
    """Rounds that learn keep only the bases of a `named` ensemble."""
    if not journal.learns:
        return named == first.ensemble
    has_its_bases = noise_class(named) == noise_class(first.ensemble)
    return has_its_bases and bool(journal.scheme.get("is_named"))


def _agreed(needs: Needs, journal: Journal, folder: Path, first: Manifest) -> Recipe:
    """The stored recipe, with the objects of the asked one and its choices about estimating."""
    assert journal.recipe is not None
    asked, gate_loss = needs.recipe, needs.gate_loss
    n_qubits, labels = first.ensemble.n_qubits, first.provenance.qubit_labels
    ours, theirs = recipe_to_json(asked, n_qubits, labels), journal.recipe
    for step in ("calibration", "symmetry", "noise_scales"):
        is_left_open = asked.is_open and not ours[step]
        if ours[step] != theirs.get(step) and not is_left_open:
            _refuse(
                folder,
                f'the recipe "{theirs.get("words")}"',
                f'"{asked}"' if str(asked) != theirs.get("words") else f"another {step}",
                " To estimate from its data in another way, load() it.",
            )
    if not asked.is_open:
        return asked
    with reading(folder / JOURNAL):
        stored = recipe_from_json(theirs, asked.sector)
    return replace(
        stored,
        calibration=asked.calibration,
        fidelities=asked.fidelities,
        postselect=asked.postselect or stored.postselect,
        twirl=stored.twirl if asked.twirl is None else asked.twirl,
        compensate=stored.compensate if asked.compensate is None else asked.compensate,
        extrapolation=asked.extrapolation,
        _gate_loss=gate_loss if stored._gate_loss is None else stored._gate_loss,
    )


def _without_journal(needs: Needs, first: Manifest, has_calibration: bool) -> Recipe:
    """The recipe that was asked for. If it is open, that which fits what the folder holds."""
    asked, gate_loss = needs.recipe, needs.gate_loss
    if not asked.is_open:
        return asked
    noise = first.provenance.noise
    scales = noise.scales if noise and len(noise.scales) > 1 else None
    return replace(
        asked,
        is_open=False,
        calibrates=has_calibration,
        symmetry=asked.sector,
        noise_scales=asked.noise_scales or scales,
        _gate_loss=gate_loss,
    )


def _refuse(folder: Path, begun: str, asked: str, otherwise: str = "") -> NoReturn:
    raise Contradiction(
        f"{folder} holds another experiment. It was begun with {begun}, and this call asks for "
        f"{asked}. Repeat the first call, or name another folder.{otherwise}"
    )

"""The recipe and the calibration that the folder of a finished measurement holds."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from sacs_core.errors import SacsError
from sacs_core.measuring.journal import CALIBRATION_FOLDER, JOURNAL, Journal, run_name, stored_runs
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.stored_recipe import recipe_from_json
from sacs_core.shadow.shadow import join
from sacs_core.storage.archive import reading
from sacs_core.storage.store import load


def stored_calibration(run: Path) -> Calibration:
    """The calibration that was kept with the folder of a measurement, or with its series."""
    run = run.expanduser().resolve()
    journal = Journal.read(run)
    if journal is not None and journal.calibration:
        folder = run / journal.calibration
    else:
        folder = (run.parent if run.name.startswith("steps-") else run) / CALIBRATION_FOLDER
    count = len(stored_runs(folder))
    if not count:
        raise SacsError(f"a calibration is asked for, but {run} holds none. Give a whole run.")
    return Calibration(join(load(folder / run_name(".", index)) for index in range(count)))


def stored_symmetry(run: Path) -> KnownValues | None:
    """What the measurement in the folder `run` knew about its state."""
    journal = Journal.read(run.expanduser())
    if journal is None or journal.recipe is None:
        return None
    with reading(run / JOURNAL):
        return recipe_from_json(journal.recipe).sector


def stored_recipe(run: Path, given: Calibration | None = None) -> Recipe | None:
    """The recipe of the measurement in the folder `run`, or None if it has no journal.

    If that measurement was given a calibration, it must be `given` again.
    """
    journal = Journal.read(run.expanduser())
    if journal is None or journal.recipe is None:
        return None
    with reading(run / JOURNAL):
        recipe = recipe_from_json(journal.recipe)
        was_given = journal.recipe["calibration"] == "given"
    if was_given and given is None:
        raise SacsError(
            f"{run} was adjusted by a calibration that is not in it. Give that as --calibration, "
            "or another --mitigation."
        )
    if given is not None and not was_given:
        return None
    if recipe.calibrates:
        given = stored_calibration(run)
    return replace(recipe, calibration=given)

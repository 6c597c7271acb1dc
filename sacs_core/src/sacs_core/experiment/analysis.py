"""What an experiment file asks to estimate, and with which recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from sacs_core.estimators.observables import Operator
from sacs_core.experiment.quantities import Quantity, estimate_all, make_quantities
from sacs_core.experiment.schema import EstimationSection, ExperimentFile, SymmetrySection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.experiment.states import make_model
from sacs_core.measuring.request import Results, Wanted
from sacs_core.mitigation.ancillas import Ancillas
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Magnetization, ParticleNumber, sector_of
from sacs_core.mitigation.symmetry import Symmetry
from sacs_core.planning.needs import precision_of_each
from sacs_core.shadow.shadow import Shadow

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Analysis:
    """What to estimate from a shadow, and how."""

    quantities: Mapping[str, Quantity]
    recipe: Recipe
    estimation: EstimationSection

    @property
    def operators(self) -> list[Operator]:
        return [each for quantity in self.quantities.values() for each in quantity.operators]

    @property
    def means(self) -> list[Operator]:
        """The operators whose own means are wanted."""
        linear = [quantity for quantity in self.quantities.values() if not quantity.function]
        return [each for quantity in linear for each in quantity.operators]

    def keywords(self, calibration: Calibration | None = None) -> dict[str, Any]:
        """The keywords of `measure`, or with its `calibration` those of `estimate`."""
        recipe = replace(self.recipe, calibration=calibration or self.recipe.calibration)
        return {"mitigation": recipe, **self.estimation.given()}

    def wanted(self, precision: Any = None, confidence: float | None = None) -> Wanted:
        """All the quantities, and if there is a `precision`, every value within it at once."""
        wanted = Wanted(
            operators=self.operators,
            estimate=lambda shadow, keywords: estimate_all(shadow, self.quantities, keywords),
            rehearsals=[partial(self._estimate_one, name) for name in self.quantities],
            # Planned settings serve only the terms that they were planned for.
            needs_random_settings=any(each.function for each in self.quantities.values()),
        )
        if precision is None:
            return wanted
        with blame("sampling.precision"):
            widths = precision_of_each(precision, list(self.quantities))

        def errors_of(n_values: int) -> np.ndarray:
            return widths / -NormalDist().inv_cdf((1 - (confidence or CONFIDENCE)) / (2 * n_values))

        def allowed_errors(results: Results) -> dict[str, float]:
            n_values = sum(np.size(result.value) for result in results.values())
            return dict(zip(self.quantities, errors_of(n_values).tolist(), strict=True))

        counts = [len(quantity.operators) for quantity in self.quantities.values()]
        precisions = np.repeat(errors_of(sum(counts)), counts)
        return replace(wanted, precisions=precisions, allowed_errors=allowed_errors)

    def _estimate_one(self, name: str, shadow: Shadow, keywords: Mapping[str, Any]) -> Results:
        with blame(f"observables.{name}"):
            return estimate_all(shadow, {name: self.quantities[name]}, keywords)


def make_analysis(
    file: ExperimentFile,
    folder: Path,
    n_qubits: int,
    labels: Sequence[str],
    stated: KnownValues | None = None,
) -> Analysis:
    """`labels` name the measured qubits in index order, for operators that Cirq saved.

    A symmetry that is `stated` beside the file orders the spins in place of the file's own.
    """
    model = make_model(file.state)
    symmetry: KnownValues | None = model.symmetry if model else None
    if file.symmetry:
        symmetry = make_symmetry(file.symmetry)
    sector = sector_of(symmetry)
    is_fermionic = sector is not None and sector._counts_fermions
    if file.ensemble:
        is_fermionic = file.ensemble.is_fermionic
    quantities = make_quantities(
        file.observables,
        n_qubits,
        folder=folder,
        model=model,
        spin_order=spin_order_of(stated, symmetry),
        fermionic=is_fermionic,
        labels=labels,
    )
    recipe = make_recipe(file.mitigation, symmetry, has_calibration=file.calibration is not None)
    return Analysis(quantities, recipe, file.estimation)


def spin_order_of(*symmetries: KnownValues | None) -> str:
    """The order in which to read an FCIDUMP: that of the first symmetry that tells one."""
    for sector in map(sector_of, symmetries):
        if sector is not None and (sector._is_by_spin or sector.spin_order != "blocked"):
            return sector.spin_order
    return "blocked"


def make_recipe(
    words: Sequence[str] | None, symmetry: KnownValues | None, *, has_calibration: bool
) -> Recipe:
    """The recipe that the key `mitigation` names. Without it, a calibration goes first."""
    # Ancillas say nothing about the state, so they matter only where they may adjust.
    sector = None if isinstance(symmetry, Ancillas) else symmetry
    if words is None:
        if has_calibration:
            return Recipe.of("calibrate", sector=sector)
        return Recipe.of(symmetry)
    if "symmetry" in words and symmetry is None:
        raise Mistake("mitigation", 'it names "symmetry", and there is none. State one.')
    if has_calibration and "calibrate" not in words:
        if "auto" not in words:
            raise Mistake("mitigation", 'it leaves the calibration unused. Add "calibrate".')
        words = [*words, "calibrate"]
    steps = [{"symmetry": symmetry, "none": None}.get(word, word) for word in words]
    return Recipe.of(steps, sector=symmetry if "auto" in words else sector)


def make_symmetry(section: SymmetrySection) -> KnownValues | None:
    if section.particle_number is not None:
        return ParticleNumber(**section.particle_number.given())
    if section.ancillas:
        return Ancillas()
    if section.operators is not None:
        with blame("symmetry.operators"):
            return Symmetry(section.operators)
    return None if section.magnetization is None else Magnetization(section.magnetization)

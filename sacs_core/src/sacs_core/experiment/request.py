"""What an experiment file asks to estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sacs_core.estimators.observables import Operator
from sacs_core.experiment.quantities import Quantity, make_quantities
from sacs_core.experiment.schema import EstimationSection, ExperimentFile, SymmetrySection
from sacs_core.experiment.section import blame
from sacs_core.experiment.states import make_model
from sacs_core.mitigation.ancillas import Ancillas
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Magnetization, ParticleNumber, Sector
from sacs_core.mitigation.symmetry import Symmetry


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
    if section.ancillas:
        return Ancillas()
    if section.operators is not None:
        with blame("symmetry.operators"):
            return Symmetry(section.operators)
    return None if section.magnetization is None else Magnetization(section.magnetization)

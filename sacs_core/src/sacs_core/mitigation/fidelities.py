"""Learned fidelities, and the shadows that they can be learned from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble, Irrep
from sacs_core.errors import SacsError, warn
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Vacuum
from sacs_core.printing import listed
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Shadow


class Fidelity(NamedTuple):
    """The factor by which noise shrinks the terms of one irrep. It is 1 without noise."""

    value: float
    stderr: float


class Errors(NamedTuple):
    """The errors of some fidelities, one to a column."""

    deviations: np.ndarray
    """How far each batch moves each fidelity."""
    floors: np.ndarray
    """A further, independent error of each."""


@dataclass(frozen=True)
class Origin:
    """The data and the symmetry that fidelities come from."""

    ensemble: Ensemble
    provenance: Provenance
    symmetry: KnownValues | None
    postselect: str | None

    def check_applies_to(self, shadow: Shadow, postselect: str | None) -> None:
        """Refuse a `shadow` whose noise these fidelities do not describe."""
        ours, theirs = self.provenance, shadow.provenance
        if self.ensemble.at_random() != shadow.ensemble.at_random():
            raise SacsError(
                f"These fidelities belong to {self.ensemble!r}, and the shadow to "
                f"{shadow.ensemble!r}. Calibrate with the shadow's ensemble."
            )
        if set(ours.assignments) != set(theirs.assignments):
            raise SacsError(
                f"These fidelities were learned on the qubits {ours.assignments}, and the shadow "
                f"was measured on {theirs.assignments}. Give both runs the same layout."
            )
        if self.postselect != postselect:
            raise SacsError(
                f"These fidelities were learned with postselect={self.postselect!r}. Estimate with "
                "the same."
            )
        if ours.overlaps(theirs) and ours.spans != theirs.spans and ours.state == theirs.state:
            raise SacsError(
                "These fidelities were learned on part of the same data, so their errors are not "
                "independent. Use the symmetry itself as the mitigation, or disjoint slices."
            )
        if ours.overlaps(theirs) and ours.state != theirs.state:
            warn(
                "These fidelities were learned with the same seed as the shadow, and the error "
                "bars take them to be independent. Collect the two with different seeds."
            )
        # The assignments, already compared, say all that the layout options do.
        differing = set(ours.backend | theirs.backend) - {"layout", "assignments", "engine"}
        if any(ours.backend.get(key) != theirs.backend.get(key) for key in differing):
            warn(
                f"These fidelities were learned on {ours.backend}, and the shadow was measured on "
                f"{theirs.backend}. They apply only if the noise is the same."
            )


class Fidelities(Mapping[Irrep, Fidelity]):
    """The `Fidelity` of each irrep that a result needed. Empty if nothing was adjusted.

    Pass it as the `mitigation` of another shadow with the same noise.
    """

    def __init__(
        self, irreps: Sequence[Irrep], values: np.ndarray, errors: Errors, origin: Origin
    ) -> None:
        self._index = {irrep: i for i, irrep in enumerate(irreps)}
        self._values, self._errors, self._origin = values, errors, origin

    def __getitem__(self, irrep: Irrep) -> Fidelity:
        i = self._index[irrep]
        stderr = np.hypot(np.linalg.norm(self._errors.deviations[:, i]), self._errors.floors[i])
        return Fidelity(float(self._values[i]), float(stderr))

    def __iter__(self) -> Iterator[Irrep]:
        return iter(sorted(self._index, key=lambda irrep: (np.size(irrep), irrep)))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self._index)

    def named(self) -> dict[str, Fidelity]:
        """The same, keyed by names such as "2-body"."""
        return {self._origin.ensemble.describe_irrep(irrep): f for irrep, f in self.items()}

    def __repr__(self) -> str:
        shown = [f"{name}: {f.value:.4f} ± {f.stderr:.4f}" for name, f in self.named().items()]
        return f"Fidelities({listed(shown, 8, '; ')})"


def origin_of(fidelities: Fidelities) -> Origin:
    return fidelities._origin


def select(fidelities: Fidelities, irreps: Sequence[Irrep]) -> tuple[np.ndarray, Errors]:
    """The values and errors of `irreps`, all of which must be there."""
    for irrep in irreps:
        if irrep not in fidelities._index:
            raise SacsError(
                f"{fidelities!r} does not cover the "
                f"{fidelities._origin.ensemble.describe_irrep(irrep)} terms. Give "
                "Calibration(shadow, symmetry) instead, which learns whichever are needed."
            )
    columns = [fidelities._index[irrep] for irrep in irreps]
    return fidelities._values[columns], Errors(*(part[..., columns] for part in fidelities._errors))


class Calibration:
    """A shadow from which to learn fidelities for other shadows with the same noise.

    `calibrate` gives one of |0...0>. A shadow of any other state needs its `symmetry`. Each
    estimate learns the fidelities that it needs, and includes their errors in its own.
    """

    def __init__(self, shadow: Shadow, symmetry: KnownValues | None = None) -> None:
        if not isinstance(shadow, Shadow) or not isinstance(symmetry, KnownValues | None):
            raise SacsError("Calibration takes a shadow and, if it is not of |0...0>, a symmetry.")
        if symmetry is None and any(span.source == "collect" for span in shadow.provenance.spans):
            raise SacsError(
                "This shadow does not come from calibrate(), so its state is not known. Give its "
                "symmetry too, as in Calibration(shadow, ParticleNumber(2))."
            )
        self.shadow, self.symmetry = shadow, symmetry or Vacuum()

    def __repr__(self) -> str:
        return f"Calibration({self.shadow.n_snapshots:,} snapshots of {self.symmetry!r})"

"""Where fidelities were learned, and whether they describe another shadow's noise.

An *assignment* lists the device qubit that each measured qubit ran on. A run may use several.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import noise_class
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches

# Shares that differ by this many errors do not differ by chance.
_SIGNIFICANT = 5
ELSEWHERE = " in another shadow"
"""Follows the name of a result's mitigation if its fidelities come from other data."""


class Shares(NamedTuple):
    """The share of a shadow's snapshots that each qubit assignment took."""

    of_assignment: dict[tuple[str, ...], float]
    settings: float
    """How many settings of equal shots the shares rest on."""

    @classmethod
    def of(cls, provenance: Provenance, batches: Batches) -> Shares:
        shares = dict.fromkeys(provenance.assignments, 0.0)
        for assignment, count in zip(provenance.assignments, batches.by_assignment, strict=True):
            shares[assignment] += count / batches.by_assignment.sum()
        return cls(shares, batches.even_settings)

    def check_matches(self, shadow: Shares) -> None:
        """Raise if `shadow` used the assignments in other shares than the fidelities' data did.

        A fidelity is an average over the assignments, so it depends on their shares. A difference
        that chance explains is already in the error bars. That of two shares with the mean p has
        the variance p (1 - p) (1 / n + 1 / n'), for n and n' settings.
        """
        for assignment, ours in self.of_assignment.items():
            theirs = shadow.of_assignment[assignment]
            variance = (ours + theirs) / 2 * max(0, 1 - (ours + theirs) / 2)
            error = np.sqrt(variance * (1 / self.settings + 1 / shadow.settings))
            if abs(ours - theirs) > _SIGNIFICANT * error + 1e-9:
                raise SacsError(
                    f"These fidelities were learned with {ours:.0%} of the snapshots on the qubits "
                    f"{assignment}, and the shadow has {theirs:.0%} there. Give both runs the same "
                    "list of assignments, repeats included."
                )


@dataclass(frozen=True)
class Origin:
    """The data and the symmetry that fidelities come from."""

    ensemble: Ensemble
    provenance: Provenance
    symmetry: KnownValues | None
    postselect: str | None
    credit: str | None = None
    """What the fidelities were really learned from, in words."""
    assumptions: tuple[str, ...] = ()
    """What learning them assumed, beyond noise that does not depend on the setting."""
    beneath: Origin | None = None
    """The calibration, if these fidelities are those of a symmetry on top of one."""
    shares: Shares | None = field(default=None, compare=False)
    """How the data used the qubit assignments, once it has been counted."""

    def on_top_of(self, calibration: Origin) -> Origin:
        """This origin of a symmetry's fidelities, for ones that hold a `calibration` too."""
        credits = [f"{calibration.credit}{ELSEWHERE}", self.credit]
        assumptions = (*calibration.assumptions, *calibration.provenance.assumptions)
        return replace(
            self,
            credit=" and ".join(filter(None, credits)),
            assumptions=(*assumptions, *self.assumptions) if self.credit else assumptions,
            beneath=calibration,
        )

    def check_applies_to(self, shadow: Shadow, postselect: str | None) -> None:
        """Refuse a `shadow` whose noise these fidelities do not describe."""
        ours, theirs = self.provenance, shadow.provenance
        if noise_class(self.ensemble) != noise_class(shadow.ensemble):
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
            report(
                "shared_seed",
                "doubt",
                "These fidelities were learned with the same seed as the shadow, so their errors "
                "are not independent of its own.",
                "Collect the two with different seeds.",
            )
        # The assignments, already compared, say all that the layout options do.
        harmless = {"layout", "assignments", "engine", "optimize", "blocks"}
        if ours._other_options(theirs, ignoring=harmless):
            report(
                "other_backend",
                "doubt",
                f"These fidelities were learned on {ours.backend}, and the shadow was measured on "
                f"{theirs.backend}.",
                "They apply only if the noise is the same.",
            )

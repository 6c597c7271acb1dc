"""A recipe: every step that is taken against noise, and the one parser of the options for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.mitigation.ancillas import Ancillas
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.extrapolation import RULES
from sacs_core.mitigation.fidelities import Fidelities, origin_of
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.origin import Origin
from sacs_core.mitigation.postselection import POSTSELECTIONS, VERIFY
from sacs_core.mitigation.sectors import Sector, sector_of
from sacs_core.shadow.scales import NoisePlan

Mitigation = Any
"""What `mitigation=` takes: see `estimate` and `measure`."""
KEYWORDS = (
    "mitigation",
    "sector",
    "postselect",
    "noise_scales",
    "twirl",
    "compensate",
    "extrapolation",
)
"""The public keywords that make up a recipe."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Recipe:
    """What is done against noise. Read it from ``result.recipe``, and pass it as `mitigation`.

    The steps have a fixed order: post-select, calibrate, adjust by the symmetry, extrapolate. Any
    of them may be left out. Printing a recipe says in one line what it does.

    Attributes:
        postselect: Which shots are dropped for breaking the symmetry, as for `estimate`.
        calibration: The `Calibration` whose noise fidelities are divided out.
        calibrates: Whether `measure` collects a new calibration, in place of that one.
        fidelities: Those of another result, in place of a calibration.
        symmetry: The symmetry that adjusts for whatever noise the calibration leaves.
        sector: What is known about the ideal state, whether or not it adjusts.
        noise_scales: The factors by which the circuit is folded, as in `collect`.
        twirl: As in `collect`.
        compensate: As in `collect`.
        extrapolation: The rule that leads from the noise scales to no noise.
        is_open: Whether `measure` is still to choose the other steps, as for "auto".
    """

    postselect: str | None = None
    calibration: Calibration | None = None
    calibrates: bool = False
    fidelities: Fidelities | None = None
    symmetry: KnownValues | None = None
    sector: KnownValues | None = None
    noise_scales: Sequence[float] | None = None
    twirl: bool | None = None
    compensate: bool | Mapping[Any, Any] | None = None
    extrapolation: str = "auto"
    is_open: bool = False
    _gate_loss: float | None = None
    """For a recipe that "auto" chose, the forecast share by which the preparation's gates shrink a
    one-body term. Its results always have a systematic error. None for a recipe that was named."""

    def __post_init__(self) -> None:
        one_of("extrapolation", self.extrapolation, RULES)
        if self.postselect is not None:
            one_of("postselect", self.postselect, POSTSELECTIONS)
        if not isinstance(self.sector, KnownValues | None):
            raise SacsError(
                f"sector must be a ParticleNumber, Magnetization or Symmetry, not {self.sector!r}."
            )
        if self.sector is None:
            object.__setattr__(self, "sector", self.symmetry)
        elif sector_of(self.symmetry) not in (None, self.sector):
            raise SacsError(
                f"sector={self.sector!r} and mitigation={self.symmetry!r} differ. Leave sector "
                "out: the mitigation already states it."
            )
        if self.postselect == VERIFY and self.symmetry == self.sector:
            # Adjusted by itself, the symmetry would have its ideal value, and verify nothing.
            object.__setattr__(self, "symmetry", None)

    @staticmethod
    def of(mitigation: Mitigation = None, **steps: Any) -> Recipe:
        """Make the recipe that a call's keywords stand for.

        Args:
            mitigation: Anything that `measure` takes as its `mitigation`.
            **steps: `sector`, `postselect`, `noise_scales`, `twirl`, `compensate` and
                `extrapolation`, as for `measure`. Each overrides that step of a given recipe.

        Returns:
            The recipe.

        >>> print(sacs.Recipe.of(["calibrate", sacs.Magnetization(0)], noise_scales=(1, 3)))
        calibrate; adjust by Magnetization(0); extrapolate from the noise scales 1, 3
        """
        given = {name: value for name, value in steps.items() if value is not None}
        if isinstance(given.get("extrapolation"), str) and given["extrapolation"] == "auto":
            del given["extrapolation"]
        if isinstance(mitigation, Recipe):
            return replace(_for_any_circuit(mitigation), **given)
        slots: dict[str, Any] = {}
        for step in mitigation if isinstance(mitigation, list | tuple) else [mitigation]:
            if step is not None:
                slot, value = _slot_of(step)
                _check_vacant(slot, slots)
                slots[slot] = value
        return Recipe(**slots, **given)

    @property
    def _charge(self) -> Sector | None:
        """The state's particle number or magnetisation, if that is what is known about it."""
        return sector_of(self.sector)

    @property
    def _is_calibrated(self) -> bool:
        """Whether other data gives fidelities, or is going to."""
        return self.calibrates or self.calibration is not None or self.fidelities is not None

    @property
    def _adjusts(self) -> bool:
        """Whether anything is divided by a fidelity."""
        return self._is_calibrated or self.symmetry is not None

    def _calibrated_on(self) -> Origin | None:
        """The other data that gives fidelities, if it has been collected."""
        if self.fidelities is not None:
            return origin_of(self.fidelities)
        if self.calibration is None:
            return None
        shadow = self.calibration.shadow
        return Origin(
            shadow.ensemble, shadow.provenance, self.calibration.symmetry, self.postselect
        )

    def _as_done(self, noise: NoisePlan | None, rule: str | None) -> Recipe:
        """With what a shadow says of its `noise`, and the `rule` that extrapolated it."""
        if noise is None:
            return replace(self, noise_scales=None, twirl=None, compensate=None)
        return replace(
            self,
            noise_scales=noise.scales if len(noise.scales) > 1 else None,
            twirl=noise.twirled or self.twirl,
            compensate=noise.compensation == "calibration" or self.compensate,
            extrapolation=rule or "auto",
        )

    def __str__(self) -> str:
        steps = []
        if self.twirl:
            steps.append("twirl the gates")
        if self.compensate:
            steps.append("compensate the gates' angles")
        if self.postselect not in (None, VERIFY):
            steps.append(f"post-select on {self.postselect}")
        if self._is_calibrated:
            steps.append("calibrate")
        if self.postselect == VERIFY:
            steps.append(f"verify {self.sector!r}")
        if self.symmetry is not None:
            steps.append(f"adjust by {self.symmetry!r}")
        if self.noise_scales:
            scales = ", ".join(f"{scale:g}" for scale in self.noise_scales)
            rule = "" if self.extrapolation == "auto" else f" ({self.extrapolation})"
            steps.append(f"extrapolate from the noise scales {scales}{rule}")
        if self.is_open:
            steps.append("whatever lowers the error")
        return "; ".join(steps) or "no mitigation"

    def __repr__(self) -> str:
        return f"<Recipe: {self}>"


def _slot_of(step: object) -> tuple[str, Any]:
    """The field of a `Recipe` that one step of `mitigation=` fills, and with what."""
    named = {
        "auto": ("is_open", True),
        "calibrate": ("calibrates", True),
        "ancillas": ("symmetry", Ancillas()),
    }
    if isinstance(step, str) and step in named:
        return named[step]
    if isinstance(step, KnownValues):
        return "symmetry", step
    if isinstance(step, Calibration):
        return "calibration", step
    if isinstance(step, Fidelities):
        return "fidelities", step
    raise SacsError(
        "mitigation must be a ParticleNumber, Magnetization, Symmetry or Calibration, a result's "
        'fidelities or recipe, "ancillas", "calibrate" or "auto", or a list of a calibration and a '
        f"symmetry, not {step!r}."
    )


def _check_vacant(slot: str, filled: Mapping[str, Any]) -> None:
    calibrations = {"calibration", "calibrates", "fidelities"}
    if slot in calibrations and calibrations & filled.keys():
        raise SacsError(
            "mitigation lists two calibrations, and both would be divided out. Keep one."
        )
    if slot == "symmetry" and slot in filled:
        raise SacsError(
            "mitigation lists two symmetries. Keep one, or give all their operators as one "
            "Symmetry."
        )


def _for_any_circuit(recipe: Recipe) -> Recipe:
    """With scales, twirling and compensation apply wherever they can, so they need no demand."""
    if not recipe.noise_scales:
        return recipe
    return replace(
        recipe,
        twirl=None if recipe.twirl else recipe.twirl,
        compensate=None if recipe.compensate is True else recipe.compensate,
    )

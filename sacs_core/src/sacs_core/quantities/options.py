"""The shadow and the options that every estimating function takes."""

from dataclasses import dataclass, fields
from typing import Any, Self

from sacs_core.checks import one_of, whole_number
from sacs_core.errors import SacsError, suggest
from sacs_core.estimators import estimator
from sacs_core.mitigation.ancillas import Ancillas
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.extrapolation import RULES
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.postselection import POSTSELECTIONS
from sacs_core.mitigation.sectors import Sector
from sacs_core.shadow.shadow import Shadow

Mitigation = KnownValues | Calibration | Fidelities | None
ESTIMATORS = ("auto", *estimator.ESTIMATORS)
ERROR_BARS = ("analytic", "bootstrap")
_DEFAULT_GROUPS = 10


@dataclass(frozen=True)
class Options:
    """The checked options of an estimate. `estimate` documents each of them."""

    mitigation: Mitigation = None
    estimator: str = "auto"
    postselect: str | None = None
    sector: Sector | None = None
    error_bars: str = "analytic"
    groups: int | None = None
    resamples: int = 200
    seed: int = 0
    executor: Any = None
    extrapolation: str = "auto"
    _scale: int | None = None
    """The index of the noise scale that is being estimated: 0 for the lowest, and None if nothing
    is extrapolated. So it is true only above the lowest scale."""

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        names = [field.name for field in fields(cls) if not field.name.startswith("_")]
        for name in options.keys() - names:
            raise SacsError(f"Unknown option {name!r}. {suggest(name, names)}")
        return cls(**options)

    def __post_init__(self) -> None:
        if isinstance(self.mitigation, str) and self.mitigation == "ancillas":
            object.__setattr__(self, "mitigation", Ancillas())
        if not isinstance(self.mitigation, Mitigation):
            raise SacsError(
                "mitigation must be a ParticleNumber, Magnetization, Symmetry or Calibration, a "
                f'result\'s fidelities or "ancillas", not {self.mitigation!r}.'
            )
        if not isinstance(self.sector, Sector | None):
            raise SacsError(
                f"sector must be a ParticleNumber or Magnetization, not {self.sector!r}."
            )
        one_of("estimator", self.estimator, ESTIMATORS)
        one_of("extrapolation", self.extrapolation, RULES)
        one_of("error_bars", self.error_bars, ERROR_BARS)
        if self.postselect is not None:
            one_of("postselect", self.postselect, POSTSELECTIONS)
        if self.groups is not None and self.estimator != "median_of_means":
            raise SacsError('groups applies only with estimator="median_of_means".')
        for name, minimum in (("groups", 1), ("resamples", 2), ("seed", 0)):
            if name != "groups" or self.groups is not None:
                number = whole_number(name, getattr(self, name), minimum=minimum)
                object.__setattr__(self, name, number)
        if isinstance(self.mitigation, Sector):
            if self.sector not in (None, self.mitigation):
                raise SacsError(
                    f"sector={self.sector!r} and mitigation={self.mitigation!r} differ. Leave "
                    "sector out: the mitigation already states it."
                )
            object.__setattr__(self, "sector", self.mitigation)

    def count_groups(self, n_settings: int) -> int:
        """Into how many groups the estimator splits the settings."""
        if self.estimator != "median_of_means":
            return 1
        if self.groups is not None and self.groups > n_settings:
            raise SacsError(
                f"Cannot split {n_settings:,} settings into {self.groups:,} groups. Use fewer."
            )
        return self.groups or min(_DEFAULT_GROUPS, n_settings)


def check_shadow(shadow: object) -> None:
    if not isinstance(shadow, Shadow):
        raise SacsError(f"Expected a shadow from collect() or load(), not {type(shadow).__name__}.")
    if len(shadow) < 2:
        raise SacsError(
            f"The shadow has {'a single setting' if len(shadow) else 'no settings'}, and an error "
            "bar needs at least two. Collect more settings."
        )

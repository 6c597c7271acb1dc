"""The shadow and the options that every estimating function takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from sacs_core.checks import one_of, whole_number
from sacs_core.errors import SacsError, suggest
from sacs_core.estimators import estimator
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Sector
from sacs_core.shadow.shadow import Shadow

ESTIMATORS = ("auto", *estimator.ESTIMATORS)
ERROR_BARS = ("analytic", "bootstrap")
STATISTICS = ("estimator", "error_bars", "groups", "resamples", "seed", "executor")
"""The keywords of an estimating function that are no part of its recipe."""
_OF_RECIPE = ("mitigation", "sector", "postselect", "extrapolation")
_DEFAULT_GROUPS = 10


@dataclass(frozen=True)
class Options:
    """The checked options of an estimate. `estimate` documents each of them.

    Attributes:
        is_extrapolated: Whether this is for one of several noise scales.
        is_folded: Whether it is for one above the lowest, whose noise was added on purpose.
    """

    recipe: Recipe = field(default_factory=Recipe)
    estimator: str = "auto"
    error_bars: str = "analytic"
    groups: int | None = None
    resamples: int = 200
    seed: int = 0
    executor: Any = None
    is_extrapolated: bool = False
    is_folded: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From the keywords of an estimating function."""
        names = [*_OF_RECIPE, *STATISTICS]
        for name in keywords.keys() - names:
            raise SacsError(f"Unknown option {name!r}. {suggest(name, names)}")
        recipe = Recipe.of(**{name: keywords[name] for name in keywords.keys() & _OF_RECIPE})
        if recipe.is_open or (recipe.calibrates and recipe.calibration is None):
            raise SacsError(
                'mitigation="auto" and "calibrate" take shots of their own, so only measure() has '
                "them. Give a Calibration from calibrate(), or a result's recipe."
            )
        return cls(recipe, **{name: keywords[name] for name in keywords.keys() & STATISTICS})

    def __post_init__(self) -> None:
        one_of("estimator", self.estimator, ESTIMATORS)
        one_of("error_bars", self.error_bars, ERROR_BARS)
        if self.groups is not None and self.estimator != "median_of_means":
            raise SacsError('groups applies only with estimator="median_of_means".')
        for name, minimum in (("groups", 1), ("resamples", 2), ("seed", 0)):
            if name != "groups" or self.groups is not None:
                number = whole_number(name, getattr(self, name), minimum=minimum)
                object.__setattr__(self, name, number)

    @property
    def sector(self) -> Sector | None:
        """The state's particle number or magnetisation, if it is known."""
        return self.recipe._charge

    def keywords(self) -> dict[str, Any]:
        """What to give an estimating function, so that it has these options."""
        return {"mitigation": self.recipe} | {name: getattr(self, name) for name in STATISTICS}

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

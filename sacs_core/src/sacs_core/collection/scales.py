"""From the options `noise_scales`, `twirl` and `compensate` to the variant of each setting."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sacs_core.checks import real_number, true_or_false
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.shadow.scales import NoisePlan
from sacs_core.states.state import digest

_CYCLE = 60
_MOST_SCALES, _LARGEST_SCALE = 20, 1000
_MOST_GROUPS = 8
# What compensation leaves in one form is a coherent error, which grows unevenly with the scale. So
# many forms leave a sixth of that. Each costs a simulator a state of its own.
_FORMS = 32


@dataclass(frozen=True)
class NoiseOptions:
    """What the user asked for. None leaves a remedy on if there are scales and it applies."""

    scales: tuple[float, ...] = (1,)
    twirl: bool | None = None
    compensate: Any = None
    twirls_all: bool | None = None
    """Whether gates that are not Clifford gates may be twirled, if that is settled already."""
    forms: int | None = None
    """Those of `NoisePlan`, if they are settled already."""

    @classmethod
    def checked(cls, noise_scales: Any, twirl: Any, compensate: Any) -> NoiseOptions | None:
        """The options of `collect`, or None if they leave the preparation as it is."""
        if twirl is not None:
            true_or_false("twirl", twirl)
        if not isinstance(compensate, bool | Mapping | None) or compensate == {}:
            raise SacsError(
                "compensate must be True, False, or a dict from pairs of qubits to the errors "
                f"(theta, phi) of their gate, not {compensate!r:.80}."
            )
        if noise_scales is not None:
            return cls(checked_scales(noise_scales), twirl, compensate)
        return cls((1,), bool(twirl), compensate or False) if twirl or compensate else None

    def resuming(self, begun: NoisePlan | None) -> NoiseOptions:
        """The options with which a stored run goes on varying its gates as it began to."""
        if begun is None or (self.twirl and not begun.twirled):
            return self
        return replace(self, twirls_all=begun.twirls_all, forms=min(begun.forms, _FORMS))

    def plan(self, remedies: Collection[str], backend: str, assignments: int = 1) -> NoisePlan:
        """The plan on a backend that offers these `remedies`, with so many qubit `assignments`."""
        if self.twirl and not {"twirl", "twirl_all"} & set(remedies):
            raise SacsError(
                f"There is nothing to twirl: on {backend!r} this circuit has no gate like CZ, CX, "
                "ECR, rzz or sqrt-iSWAP. Leave out twirl=True."
            )
        has_angles = isinstance(self.compensate, Mapping)
        if self.compensate and "compensate" not in remedies:
            raise SacsError(
                f"There is nothing to compensate: on {backend!r} this circuit has no sqrt-iSWAP "
                "gate. Leave out compensate=."
            )
        compensation = None
        if has_angles:
            compensation = "angles " + digest(*sorted(map(repr, self.compensate.items())))[:12]
        elif self.compensate or (self.compensate is None and "calibration" in remedies):
            compensation = "calibration"
        if self.twirl and compensation and "twirl" not in remedies:
            raise SacsError(
                "sqrt-iSWAP gates are either compensated or twirled. Leave out twirl=True, or pass "
                "compensate=False."
            )
        twirls_all = self.twirls_all
        if twirls_all is None:
            # Twirling gains nothing in these two cases: see benchmarks/twirling.py.
            twirls_all = bool(self.twirl) or not {"incoherent", "calibration"} & set(remedies)
        twirls_all &= self.twirl is not False and "twirl_all" in remedies and not compensation
        twirled = twirls_all or (self.twirl is not False and "twirl" in remedies)
        forms = 1
        if compensation and "inexact" in remedies:
            forms = self.forms or math.ceil(_FORMS / max(1, assignments))
        cycle = _cycle(shares(self.scales))
        return NoisePlan(self.scales, cycle, twirled, compensation, twirls_all, forms)

    def report_coherent_errors(
        self, plan: NoisePlan, remedies: Collection[str], backend: str
    ) -> None:
        """Say which coherent errors the `plan` leaves, since folding adds them up in amplitude."""
        if "incoherent" in remedies or len(plan.scales) == 1:
            return
        harm = "Folding adds such errors up in amplitude, which the error bars do not cover."
        if plan.compensation:  # It takes the place of any twirl.
            left = {"untwirled", "twirl"}
        else:
            left = {"untwirled"}.union(["twirl"] * (not plan.twirled))
            left.update(["twirl_all"] * (not plan.twirls_all))
        is_left = not left.isdisjoint(remedies)
        declined = ["twirl=False"] * (self.twirl is False)
        declined += ["compensate=False"] * (self.compensate is False and "calibration" in remedies)
        if is_left and declined:
            options = " and ".join(declined)
            message = f"With {options}, the gates keep any coherent errors. {harm}"
            report("coherent_errors_left", "note", message, f"Leave out {options}.")
        elif is_left:
            report(
                "no_coherent_remedy",
                "doubt",
                f"Some gates of this circuit are not twirled on {backend!r}, so they keep any "
                f"coherent errors. {harm}",
                "Compile the circuit to CZ, CX or ECR gates, and collect into a new folder if you "
                "gave one. If the errors are known to be incoherent, pass twirl=False.",
            )
        elif "partial" in remedies and not plan.compensation:
            report(
                "coherent_errors_left",
                "note",
                "The twirl of this circuit's gates leaves those coherent errors that commute with "
                f"it, such as a wrong angle. {harm}",
                "For a full twirl, compile the circuit to CZ, CX or ECR gates.",
            )


def checked_scales(noise_scales: Any) -> tuple[float, ...]:
    """The scales in ascending order, the whole ones as ints."""
    example = "such as noise_scales=(1, 3)"
    if not isinstance(noise_scales, Iterable) or isinstance(noise_scales, str | bytes | Mapping):
        raise SacsError(f"noise_scales must be a list of numbers, {example}, not {noise_scales!r}.")
    scales = sorted(real_number("A noise scale", scale) for scale in noise_scales)
    if len(set(scales)) < max(2, len(scales)) or len(scales) > _MOST_SCALES:
        raise SacsError(
            f"noise_scales needs 2 to {_MOST_SCALES} different scales, {example}, not "
            f"{noise_scales!r}."
        )
    if scales[0] < 1 or scales[-1] > _LARGEST_SCALE:
        raise SacsError(
            f"Noise scales run from 1, the circuit as it is, to {_LARGEST_SCALE}. Give others than "
            f"{noise_scales!r}, {example}."
        )
    return tuple(int(scale) if scale.is_integer() else scale for scale in scales)


def shares(scales: tuple[float, ...]) -> np.ndarray:
    """Each scale's share of the settings.

    The variance of sum_s w_s t_s is least for shares in proportion to |w_s| sigma_s, where w are
    the weights of the extrapolation and sigma_s is the spread of one snapshot. Adjustment divides
    by a fidelity that falls with the scale, by how much nobody knows beforehand. We take
    sigma_s^2 to grow as s. For the scales 1 and 3, the error bar is then within 5% of the least
    whether sigma_3 equals sigma_1 or is three times as large.
    """
    powers = np.vander(scales, min(3, len(scales)), increasing=True)
    sizes = np.abs(np.linalg.pinv(powers)[0]) * np.sqrt(scales)
    return sizes / sizes.sum()


def _cycle(wanted: np.ndarray) -> tuple[int, ...]:
    """One of each scale, and then always the one that lags furthest behind its share."""
    cycle = list(range(len(wanted)))
    while 1 < len(cycle) < _CYCLE:
        lags = (len(cycle) + 1) * wanted - np.bincount(cycle)
        cycle.append(int(lags.round(9).argmax()))
    return tuple(cycle)


def fold_patterns(scale: float) -> tuple[list[tuple[int, ...]], np.ndarray]:
    """The values of `Variant.folds` that make up `scale`, and their cumulative probabilities.

    A layer needs (scale - 1) / 2 folds on average: a whole number, and one more with some chance
    p. So the layers are dealt into G groups round a circle, and an arc of p G groups gets one more.
    It starts anywhere, and its length is rounded at random. Every layer then has exactly the right
    mean, and a simulator prepares at most 2 G states.
    """
    whole, chance = divmod((scale - 1) / 2, 1)
    simple = Fraction(chance).limit_denominator(_MOST_GROUPS)
    groups = simple.denominator if abs(simple - chance) < 1e-9 else _MOST_GROUPS
    length, longer = divmod(round(chance * groups, 9), 1)
    patterns: dict[tuple[int, ...], float] = {}
    for arc, probability in ((length, 1 - longer), (length + 1, longer)):
        for start in range(groups if probability else 0):
            folds = tuple(int(whole) + ((g - start) % groups < arc) for g in range(groups))
            patterns[folds] = patterns.get(folds, 0) + probability / groups
    return list(patterns), np.cumsum(list(patterns.values()))

"""The estimators: what each divides a column's sum of outcomes by.

A *column* is a term or a pool of terms, and a snapshot *hits* it if it measures it. The divisor is
called the column's *exposure*: its actual hits, or the hits that were to be expected.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError

UNMEASURED_RISK = 1e-6
"""An expected number of unmeasured terms that is small enough to ignore."""


class Exposure(NamedTuple):
    """A column's mean is sum / (per_hit * hits + per_snapshot * snapshots) / chance.

    It is 0 if that is 0 / 0. Each field has an entry for each column.
    """

    per_hit: np.ndarray
    per_snapshot: np.ndarray
    chance: np.ndarray


class Estimator(ABC):
    """A rule for a column's raw mean. `rates` are the columns' expected hits in a snapshot."""

    name: str
    needs_every_term = False
    """Whether a term that no setting measured leaves it without an estimate."""

    @abstractmethod
    def exposure(self, rates: np.ndarray, n_settings: float) -> Exposure:
        """What to divide by, in a shadow of `n_settings`."""

    def lists_pool(self, risk: float, *, terms_are_alike: bool) -> bool:
        """Whether to count a probe's pool term by term, if `risk` of them may go unmeasured."""
        return True

    def reported_name(self, rates: np.ndarray, n_settings: float) -> str:
        """The name for a result whose columns have these `rates`."""
        return self.name


class Mean(Estimator):
    """The paper's: divide by the expected hits. It is unbiased, and the settings' luck is noise."""

    name = "mean"

    def exposure(self, rates: np.ndarray, n_settings: float) -> Exposure:
        return Exposure(np.zeros(len(rates)), rates, np.ones(len(rates)))


class MedianOfMeans(Mean):
    """`Mean` in each group of settings. The median is taken last, of the adjusted results."""

    name = "median_of_means"


class Hits(Estimator):
    """Divide by the actual hits, so that the luck of the settings drops out."""

    name = "hits"
    needs_every_term = True

    def exposure(self, rates: np.ndarray, n_settings: float) -> Exposure:
        return Exposure(np.ones(len(rates)), np.zeros(len(rates)), np.ones(len(rates)))

    def lists_pool(self, risk: float, *, terms_are_alike: bool) -> bool:
        return risk <= UNMEASURED_RISK


class WeightedHits(Hits):
    """`Hits` for real weights w: the sum of w s over the sum of w^2, the least-squares fit of <P>.

    Other strings on the same qubits leak into w s, but with a random sign, so it is unbiased.
    """

    def lists_pool(self, risk: float, *, terms_are_alike: bool) -> bool:
        return terms_are_alike or risk <= UNMEASURED_RISK


class ScaledHits(Estimator):
    """`Hits`, or 0 for a term with none, divided by the chance that the term has any.

    It is unbiased, and goes smoothly from `Hits` for common terms to `Mean` for rare ones. No
    term's estimate depends on which others were asked for.
    """

    name = "scaled_hits"

    def exposure(self, rates: np.ndarray, n_settings: float) -> Exposure:
        chance = -np.expm1(_log_miss_chance(rates, n_settings))
        chance[chance > 1 - UNMEASURED_RISK] = 1
        return Exposure(np.ones(len(rates)), np.zeros(len(rates)), chance)

    def lists_pool(self, risk: float, *, terms_are_alike: bool) -> bool:
        return risk <= UNMEASURED_RISK or not terms_are_alike

    def reported_name(self, rates: np.ndarray, n_settings: float) -> str:
        is_plain = expected_unmeasured(rates, n_settings) < UNMEASURED_RISK
        return Hits.name if is_plain else self.name


ESTIMATORS = {rule.name: rule for rule in (Mean(), Hits(), ScaledHits(), MedianOfMeans())}


def choose_estimator(ensemble: Ensemble, asked: str) -> Estimator:
    """The estimator that is named, or the best for `ensemble` if that is "auto"."""
    if ensemble.has_real_weights:
        # Every setting measures every term a little, so none needs scaling for being missed.
        return ESTIMATORS[asked] if asked in (Mean.name, MedianOfMeans.name) else WeightedHits()
    if ensemble.is_random:
        return ESTIMATORS[ScaledHits.name if asked == "auto" else asked]
    if asked not in ("auto", Hits.name):
        raise SacsError(f'Planned settings are not random, so {asked!r} is biased. Use "hits".')
    return ESTIMATORS[Hits.name]


def _log_miss_chance(rates: np.ndarray, n_settings: float) -> np.ndarray:
    """For each column, the logarithm of (1 - rate)^settings: the chance of no hit at all."""
    # A pool can have more than one hit in a snapshot, so its rate can exceed 1.
    return n_settings * np.log1p(-np.minimum(rates, 1 - 1e-16))


def expected_unmeasured(rates: np.ndarray, n_settings: float) -> float:
    """How many of the columns with these `rates` to expect that no setting measures."""
    return float(np.exp(_log_miss_chance(rates, n_settings)).sum())

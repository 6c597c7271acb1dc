"""A plan of orbital bases for some observables: from a guess at first, and later from data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sacs_core.checks import real_number, whole_number
from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.moments import Outcomes, flip_rate, moments
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.orbital.tally import occupations
from sacs_core.errors import SacsError
from sacs_core.mitigation.sectors import ParticleNumber
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.orbitals.beliefs import updated
from sacs_core.planning.orbitals.earlier import recall
from sacs_core.planning.orbitals.groundwork import Groundwork, new_groundwork
from sacs_core.planning.orbitals.weights import Problem
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State

LEAST_SETTINGS_PER_BASIS = 3
"""The scatter among a basis's own settings is what gives its error bar."""


def plan_orbitals(
    operators: Sequence[OperatorSum],
    n_qubits: int,
    sector: ParticleNumber,
    *,
    guess: State | None = None,
    readout_error: float = 0.0,
) -> OrbitalPlan:
    """Choose orbital bases, weights and shares for the least total variance of `operators`.

    Args:
        operators: Two-body operators that conserve the particle numbers, in any notation.
        n_qubits: The number of modes of the state.
        sector: Its particle numbers. With `up` and `down` in blocked order each spin has its own
            network of gates. Otherwise one network spans all the modes, with twice the gates.
        guess: A state like the one to be measured. It affects only the variance. The default is
            the Hartree-Fock state of the operator that has the most terms.
        readout_error: The expected chance that a bit flips.

    Returns:
        The plan. A `SacsError` says why there is none, if orbital bases cannot do the job.
    """
    flips = real_number("readout_error", readout_error, above=-1e-9, below=0.5)
    return OrbitalPlan(new_groundwork(operators, n_qubits, sector, guess), flips)


@dataclass(frozen=True, eq=False)
class OrbitalPlan:
    """Bases, and a belief about what they show, from which the weights and shares follow.

    Attributes:
        flips: The chance that a bit flips.
        earlier: For each basis, the outcomes of earlier measurements. Empty if there are none.
        seen: The same for the earlier rounds of this measurement.
    """

    groundwork: Groundwork
    flips: float
    earlier: Sequence[Outcomes] = ()
    seen: Sequence[Outcomes] = ()

    @property
    def span(self) -> Span:
        return self.groundwork.span

    @property
    def least_settings(self) -> int:
        """The fewest settings that one round of measurement can have."""
        return LEAST_SETTINGS_PER_BASIS * len(self.span.rotations)

    @property
    def n_weights(self) -> int:
        """How many weights each round stores."""
        return self.groundwork.start.size + self.groundwork.spare.size

    @cached_property
    def _problem(self) -> Problem:
        ground = self.groundwork
        outcomes = updated(ground.believed, self.earlier, self.seen)
        return Problem(
            ground.start, ground.moves, moments(self.span.products, outcomes, self.flips)
        )

    @cached_property
    def _shares_and_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Best weights for the shares, then shares in proportion to the spreads, and so on."""
        n_bases = len(self.span.rotations)
        shares, total = np.full(n_bases, 1 / n_bases), np.inf
        while True:
            variances = self._problem.variances(shares)
            spreads = np.sqrt(variances.sum(axis=1))
            # No basis is starved, in case the belief is wrong about it.
            shares = np.maximum(spreads, 0.2 * spreads.mean())
            shares /= shares.sum()
            previous, total = total, (spreads**2 / shares).sum()
            if not total < 0.99 * previous:
                return shares, self.groundwork.owners @ (variances.T @ (1 / shares))

    @property
    def variances(self) -> np.ndarray:
        """The predicted variance per snapshot of each operator's adjusted estimate."""
        return self._shares_and_variances[1]

    @property
    def _keeps_start(self) -> bool:
        """Weights that were learned elsewhere beat those of a mere guess, until there is data."""
        return self.groundwork.shares is not None and not (self.earlier or self.seen)

    @property
    def shares(self) -> np.ndarray:
        """Each basis's share of the snapshots."""
        if self._keeps_start:
            return np.asarray(self.groundwork.shares)
        return self._shares_and_variances[0]

    def weights(self, shares: np.ndarray) -> np.ndarray:
        """The best for these `shares`, of shape (observables, bases, products)."""
        own = self.groundwork.start if self._keeps_start else self._problem.weights(shares)
        return np.concatenate([own, self.groundwork.spare])

    def ensemble(self, settings: int) -> OrbitalEnsemble:
        """The ensemble whose shares and weights are the best for just this many `settings`."""
        if whole_number("settings", settings) < self.least_settings:
            raise SacsError(
                f"These {len(self.span.rotations):,} orbital bases need at least "
                f"{self.least_settings:,} settings, not {settings:,}. Allow more, with fewer shots."
            )
        counts = apportion(self.shares, settings)
        return OrbitalEnsemble.of(self.span, counts, self.weights(counts / settings))

    def has_bases_of(self, ensemble: object) -> bool:
        """Whether `ensemble` may be a round of this plan."""
        ours = self.span.rotations
        return isinstance(ensemble, OrbitalEnsemble) and _alike(ensemble.rotations, ours)

    def warmed(self, shadows: Sequence[Shadow]) -> OrbitalPlan:
        """The plan that starts from what the `shadows` of other measurements show, if anything."""
        earlier, flips = recall(self.span, shadows)
        return replace(self, earlier=earlier, flips=max(self.flips, flips))

    def refined(self, shadows: Sequence[Shadow]) -> OrbitalPlan:
        """The plan for a further round, given the `shadows` of all the rounds so far.

        New weights must never be applied to the data that they were learned from: that would
        bias the estimate. `join_rounds` keeps each round with its own.
        """
        products, rotations = self.span.products, self.span.rotations
        for shadow in shadows:
            if not self.has_bases_of(shadow.ensemble):
                raise SacsError(
                    f"{shadow.ensemble!r} has other bases than this plan. Give the observables "
                    "that the run began with, or start a new run in another folder."
                )
        snapshots = [shadow.snapshots() for shadow in shadows]
        bases = np.concatenate([each.settings[each.rows, 0] for each in snapshots])
        occupied = np.vstack([occupations(*each) for each in snapshots])
        seen = [Outcomes.of(products, occupied[bases == basis]) for basis in range(len(rotations))]
        return replace(self, flips=flip_rate(products, occupied), seen=seen)


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, atol=1e-6)


def apportion(shares: np.ndarray, settings: int) -> np.ndarray:
    """Whole numbers that add up to `settings`, as near to `shares` as the least number allows."""
    spare = settings - LEAST_SETTINGS_PER_BASIS * len(shares)
    wishes = np.maximum(shares * settings - LEAST_SETTINGS_PER_BASIS, 1e-9)
    edges = np.round(np.cumsum(wishes) / wishes.sum() * spare).astype(int)
    return LEAST_SETTINGS_PER_BASIS + np.diff(edges, prepend=0)

"""A plan of orbital bases for some observables: from a guess at first, and later from data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import count, product

import numpy as np

from sacs_core.checks import real_number, whole_number
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.moments import Outcomes, flip_rate, moments
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.ensembles.orbital.span import NEGLIGIBLE, Span
from sacs_core.ensembles.orbital.tally import occupations
from sacs_core.errors import SacsError
from sacs_core.mitigation.sectors import ParticleNumber
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.orbitals.beliefs import belief, updated
from sacs_core.planning.orbitals.factors import cover
from sacs_core.planning.orbitals.guesses import hartree_fock, warm_state
from sacs_core.planning.orbitals.weights import Freedom, Problem, freedom
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.gaussian import SlaterDeterminant
from sacs_core.states.state import State

# Planning grows as the sixth power of the orbitals, and takes minutes and gigabytes here.
_MOST_MODES = 64
# The weights are stored with the data, whose header is limited to 64 MiB.
MOST_WEIGHTS = 2**22
# The scatter among a basis's own settings is what gives its error bar.
_LEAST_SETTINGS_PER_BASIS = 3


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
    space = _space(n_qubits, sector)
    if guess is not None and guess.n_qubits != n_qubits:
        raise SacsError(f"The guess has {guess.n_qubits} qubits, but the state has {n_qubits}.")
    products = Products(space, _ancillas(space))
    hermitian, owners = _hermitian_parts(space, operators, len(products))
    main = hermitian[np.count_nonzero(hermitian, axis=1).argmax()]

    orbitals = hartree_fock(space, main)
    if guess is None:
        filled = [np.arange(n) < eta for n, eta in zip(space.sizes, space.particles, strict=True)]
        guess = SlaterDeterminant(orbitals[:, np.concatenate(filled)])
    span, start = cover(products, hermitian, orbitals)
    _check_storable(start.size)
    outcomes = belief(span, guess, warm_state(space, main))
    moves = freedom(span, spins_alike=_spins_are_alike(span, start, outcomes))
    return OrbitalPlan(span, start, owners, moves, outcomes, flips)


class OrbitalPlan:
    """Bases, and a belief about what they show, from which the weights and shares follow.

    Attributes:
        span: The bases.
        least_settings: The fewest settings that one round of measurement can have.
        n_weights: How many weights each round stores.
    """

    def __init__(
        self,
        span: Span,
        start: np.ndarray,
        owners: np.ndarray,
        moves: Freedom,
        believed: Sequence[Outcomes],
        flips: float,
        seen: Sequence[Outcomes] = (),
    ) -> None:
        self.span, self._owners, self._believed = span, owners, believed
        self.least_settings = _LEAST_SETTINGS_PER_BASIS * len(span.rotations)
        self.n_weights = start.size
        outcomes = list(map(updated, believed, seen)) if seen else believed
        self._problem = Problem(start, moves, moments(span.products, outcomes, flips))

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
                return shares, self._owners @ (variances.T @ (1 / shares))

    @property
    def variances(self) -> np.ndarray:
        """The predicted variance per snapshot of each operator's adjusted estimate."""
        return self._shares_and_variances[1]

    def ensemble(self, settings: int) -> OrbitalEnsemble:
        """The ensemble whose shares and weights are the best for just this many `settings`."""
        if whole_number("settings", settings) < self.least_settings:
            raise SacsError(
                f"These {len(self.span.rotations):,} orbital bases need at least "
                f"{self.least_settings:,} settings, not {settings:,}. Allow more, with fewer shots."
            )
        counts = _apportion(self._shares_and_variances[0], settings)
        return OrbitalEnsemble.of(self.span, counts, self._problem.weights(counts / settings))

    def has_bases_of(self, ensemble: object) -> bool:
        """Whether `ensemble` may be a round of this plan."""
        ours = self.span.rotations
        return isinstance(ensemble, OrbitalEnsemble) and _alike(ensemble.rotations, ours)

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
        start, moves = self._problem.start, self._problem.freedom
        flips = flip_rate(products, occupied)
        return OrbitalPlan(self.span, start, self._owners, moves, self._believed, flips, seen)


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, atol=1e-6)


def _space(n_qubits: int, sector: ParticleNumber) -> OperatorSpace:
    if not isinstance(sector, ParticleNumber):
        raise SacsError(f"Orbital bases need a ParticleNumber, not {sector!r}.")
    if whole_number("n_qubits", n_qubits, minimum=1) > _MOST_MODES:
        raise SacsError(
            f"Orbital bases are planned for up to {_MOST_MODES} modes, not {n_qubits}. Choose a "
            "smaller active space, or use a SpinAdaptedEnsemble."
        )
    particles = [eta for eta in (sector.total, sector.up, sector.down) if eta is not None]
    if n_qubits % len(particles) or max(particles) > n_qubits // len(particles):
        raise SacsError(f"{sector!r} does not fit {n_qubits} modes, with as many for each spin.")
    if sector.spin_order != "blocked":
        particles = [sum(particles)]
    return OperatorSpace([n_qubits // len(particles)] * len(particles), particles)


def _ancillas(space: OperatorSpace) -> int:
    """The fewest with which no sum of one or two Z is 0, so that each shows its fidelity."""
    cases = list(product(zip(space.sizes, space.particles, strict=True), (1, 2)))
    return next(
        extra
        for extra in count()
        if all(krawtchouk(n + extra, eta, k) for (n, eta), k in cases if k <= n + extra)
    )


def _hermitian_parts(
    space: OperatorSpace, operators: Sequence[OperatorSum], n_products: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of real coordinates, and a matrix that sums their variances to the operators'."""
    _check_storable(len(operators) * max(n_products, space.size // 4))
    parts, owners = [], []
    for index, operator in enumerate(operators):
        if not isinstance(operator, OperatorSum):
            raise SacsError(f"Orbital bases cannot measure a {type(operator).__name__}.")
        vector = coordinates(space, operator)
        for part in (vector.real, vector.imag):
            if np.linalg.norm(part[1:]) > NEGLIGIBLE * np.linalg.norm(vector):
                parts.append(part)
                owners.append(index)
    if not parts:
        raise SacsError(
            "The particle numbers alone fix these observables, so orbital bases have nothing to "
            "measure. To check the particle numbers, use a SpinAdaptedEnsemble."
        )
    return np.array(parts), np.arange(len(operators))[:, None] == owners


def _check_storable(n_weights: int) -> None:
    if n_weights > MOST_WEIGHTS:
        raise SacsError(
            "These observables are too many for orbital bases, which store weights for each. Give "
            "fewer, or use a SpinAdaptedEnsemble."
        )


def _spins_are_alike(span: Span, start: np.ndarray, outcomes: Sequence[Outcomes]) -> bool:
    """Whether exchanging the spins leaves the bases, the operators and the belief as they are."""
    space = span.space
    if len(space.sizes) == 1 or space.particles[0] != space.particles[1]:
        return False
    up, down = space.modes
    given = np.average(outcomes[0].occupied, axis=0, weights=outcomes[0].counts)
    return (
        np.array_equal(span.rotations[:, up, up], span.rotations[:, down, down])
        and np.abs(start - start[..., span.products.mirrored()]).max() < 1e-4 * np.abs(start).max()
        and np.abs(given[up] - given[down]).max() < 0.2
    )


def _apportion(shares: np.ndarray, settings: int) -> np.ndarray:
    """Whole numbers that add up to `settings`, as near to `shares` as the least number allows."""
    spare = settings - _LEAST_SETTINGS_PER_BASIS * len(shares)
    wishes = np.maximum(shares * settings - _LEAST_SETTINGS_PER_BASIS, 1e-9)
    edges = np.round(np.cumsum(wishes) / wishes.sum() * spare).astype(int)
    return _LEAST_SETTINGS_PER_BASIS + np.diff(edges, prepend=0)

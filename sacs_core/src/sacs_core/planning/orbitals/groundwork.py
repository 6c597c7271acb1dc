"""The slow part of a plan, which no data changes: its bases, and how their weights may move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.expanding import Expander
from sacs_core.ensembles.orbital.moments import Outcomes
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.ensembles.orbital.span import NEGLIGIBLE, Span
from sacs_core.errors import SacsError
from sacs_core.mitigation.sectors import ParticleNumber
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.orbitals.beliefs import belief
from sacs_core.planning.orbitals.factors import cover
from sacs_core.planning.orbitals.guesses import hartree_fock, warm_state
from sacs_core.planning.orbitals.weights import Freedom, freedom
from sacs_core.states.gaussian import SlaterDeterminant
from sacs_core.states.state import State

# Planning grows as the sixth power of the orbitals, and takes minutes and gigabytes here.
_MOST_MODES = 64
# The weights are stored with the data, whose header is limited to 64 MiB.
MOST_WEIGHTS = 2**22


@dataclass(frozen=True, eq=False)
class Groundwork:
    """Bases for some operators, with a belief about what they show.

    Attributes:
        start: Weights that give each Hermitian part of the operators: (parts, bases, products).
        owners: The matrix that sums the parts' variances to the operators'.
        believed: Simulated outcomes of each basis.
        spare: The weights of further observables that the bases were planned for, kept as they are.
        shares: If `start` was learned for just these operators, the bases' shares that go with it.
    """

    span: Span
    start: np.ndarray
    owners: np.ndarray
    moves: Freedom
    believed: Sequence[Outcomes]
    spare: np.ndarray
    shares: np.ndarray | None = None


def new_groundwork(
    operators: Sequence[OperatorSum], n_qubits: int, sector: ParticleNumber, guess: State | None
) -> Groundwork:
    """With bases from the factors of the `operators`. `plan_orbitals` explains the arguments."""
    space = operator_space(n_qubits, sector)
    if guess is not None and guess.n_qubits != n_qubits:
        raise SacsError(f"The guess has {guess.n_qubits} qubits, but the state has {n_qubits}.")
    products = Products(space, fewest_ancillas(space))
    hermitian, owners = _hermitian_parts(space, operators, len(products))
    main = _with_most_terms(hermitian)
    orbitals = hartree_fock(space, main)
    span, start = cover(products, hermitian, orbitals)
    _check_storable(start.size)
    believed = belief(span, guess or _lowest(space, orbitals), warm_state(space, main))
    moves = freedom(span, spins_alike=_spins_are_alike(span, start, believed))
    return Groundwork(span, start, owners, moves, believed, spare=start[:0])


def groundwork_of(
    ensemble: OrbitalEnsemble, operators: Sequence[OperatorSum], guess: State | None
) -> Groundwork:
    """With the bases of `ensemble`, and the weights of its last round, which had learned most."""
    space, products = ensemble.space, ensemble.span.products
    last = slice(-ensemble.n_distinct_bases, None)
    span = Span(products, ensemble.rotations[last])
    planned = Expander(span, ensemble.weights[:, last])
    hermitian, owners = _hermitian_parts(space, operators, len(products))
    start = np.array([planned.weights_for(part)[1] for part in hermitian])

    is_same = planned.are_multiples(hermitian)
    is_asked = is_same.any(axis=1)
    shares = None
    if is_asked.all() and is_same.any(axis=0).all() and guess is None:
        shares = ensemble.counts[last] / ensemble.counts[last].sum()
    main = _with_most_terms(hermitian)
    guess = guess or _lowest(space, hartree_fock(space, main))
    believed = belief(span, guess, warm_state(space, main))
    moves = freedom(span, spins_alike=_spins_are_alike(span, start, believed))
    return Groundwork(span, start, owners, moves, believed, planned.planned[~is_asked], shares)


def _with_most_terms(operators: np.ndarray) -> np.ndarray:
    """The one that is taken to be the Hamiltonian."""
    return operators[np.count_nonzero(operators, axis=1).argmax()]


def _lowest(space: OperatorSpace, orbitals: np.ndarray) -> SlaterDeterminant:
    """The determinant of each sector's first `orbitals`."""
    filled = [np.arange(n) < eta for n, eta in zip(space.sizes, space.particles, strict=True)]
    return SlaterDeterminant(orbitals[:, np.concatenate(filled)])


def operator_space(n_qubits: int, sector: ParticleNumber) -> OperatorSpace:
    if not getattr(sector, "_counts_fermions", False):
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


def fewest_ancillas(space: OperatorSpace) -> int:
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

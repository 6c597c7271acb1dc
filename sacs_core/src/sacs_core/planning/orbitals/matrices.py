"""Orbital bases for whole density matrices.

Three kinds of random basis share the work. *Real* orbitals measure products of two real hoppings.
*Paired* ones, (u + iv, u - iv) for real u and v, measure products of two currents. These two give
the real part of a 2-RDM, and complex orbitals add the rest. `quantities/rdm_orbital.py` then finds
the weights, by least squares.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace, Part
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.orbital.tomography import MOST_UNKNOWNS
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.orbitals.groundwork import fewest_ancillas
from sacs_core.planning.orbitals.plan import OrbitalPlan
from sacs_core.planning.orbitals.random_bases import random_bases
from sacs_core.quantities.rdm_conventions import Layout
from sacs_core.quantities.rdm_orbital import check_spanned, count_parts

# The bases of each kind, in units of the fewest that could span a 2-RDM. Random bases that span it
# c times over have about c / (c - 1) times the variance of infinitely many, and here c is 2 to 4.
_FOR_REAL_PARTS = {"real": 1.0, "paired": 1.25}
_FOR_BOTH_PARTS = {"real": 0.75, "paired": 0.5, "complex": 2.75}
# The given orbitals measure the occupations, which have the largest integrals in any Hamiltonian.
_GIVEN_SHARE = 0.05
# The share of a Hamiltonian's own bases. They raise the entries' errors by 15% at most.
_ENERGY_SHARE = 1 / 4
# Estimating holds all weights at once, and about twice as much again: 2 GB here.
_MOST_WEIGHTS = 80_000_000
_TOO_LARGE = (
    "Their least squares reach 7 orbitals for a real or a spin-summed matrix, and otherwise 6. "
    "With only a total number of particles, or in interleaved order, they reach 10 modes."
)


@dataclass(frozen=True, eq=False)
class Matrices:
    """The density matrices that are wanted, and a `hamiltonian` whose energy from them matters."""

    layouts: Sequence[Layout]
    real: bool
    hamiltonian: OperatorSum | None = None
    spin_order: str | None = None
    """That of the modes, if the user stated it."""

    def bases(self, space: OperatorSpace) -> Span:
        """The given orbitals, and enough random ones. The same call gives the same ones."""
        if space.size == 1:
            raise SacsError("The particle numbers alone fix these matrices.")
        if space.size > MOST_UNKNOWNS:
            raise SacsError(_TOO_LARGE)
        products = Products(space, fewest_ancillas(space))
        fewest = max(_fewest_bases(space).values())
        amounts = _FOR_REAL_PARTS if self.real else _FOR_BOTH_PARTS
        kinds = [kind for kind in amounts for _ in range(math.ceil(amounts[kind] * fewest))]
        n_parts = count_parts(space, self.layouts, real=self.real)
        if 2 * len(kinds) * len(products) * n_parts > _MOST_WEIGHTS:
            raise SacsError(_TOO_LARGE)

        # A sum over the spins is measured whole where both have the same orbitals.
        is_spin_summed = len(self.layouts[0].modes) > 1
        random = random_bases(tuple(kinds), space.sizes, spins_alike=is_spin_summed)
        return Span(products, np.concatenate([np.eye(space.n_modes)[None], random]))

    def check_spanned_by(self, ensemble: OrbitalEnsemble) -> None:
        check_spanned(ensemble, self.layouts, real=self.real)


def _fewest_bases(space: OperatorSpace) -> dict[Part, float]:
    """For each part of the `space`, its directions over those that one basis measures."""
    ratios: dict[Part, float] = {}
    for part in space.parts:
        first, last = space.sizes[part[0]], space.sizes[part[-1]]
        if len(part) == 1:
            ratios[part] = first + 1
        elif part == (0, 1):
            ratios[part] = (first + 1) * (last + 1)
        else:
            ratios[part] = first * (first + 1) / 2
    return ratios


def in_two_copies(span: Span, energy: OrbitalPlan | None) -> OrbitalEnsemble:
    """The ensemble of `span`, and of the bases for an `energy`. Each copy weights the other.

    Its cycle has one setting of each random basis. Only the energy has stored weights.
    """
    n_random = len(span.rotations) - 1
    counts = np.append(math.ceil(_GIVEN_SHARE * n_random), np.ones(n_random, int))
    rotations, weights = span.rotations, np.zeros((1, len(counts), len(span.products)))
    if energy is not None:
        settings = counts.sum() * _ENERGY_SHARE / (1 - _ENERGY_SHARE)
        more = np.maximum(1, np.round(settings * energy.shares)).astype(int)
        own = energy.weights(more / more.sum())
        weights = np.concatenate([np.repeat(weights, len(own), axis=0), own], axis=1)
        rotations = np.concatenate([rotations, energy.span.rotations])
        counts = np.append(counts, more)
    twice = Span(span.products, np.tile(rotations, (2, 1, 1)))
    return OrbitalEnsemble.of(twice, np.tile(counts, 2), np.tile(weights / 2, (1, 2, 1)))


def even_variances(
    products: Products, operators: Sequence[OperatorSum], *, real: bool
) -> np.ndarray:
    """Each operator's variance per snapshot in random bases, for an even mixture of the sector.

    A basis sees a share r / d of a part's d directions. So that part of an operator has d / r times
    the variance that it would have if it were measured alone, in its own eigenbasis. Bases for the
    `real` parts alone have half the directions to cover.
    """
    space, second = products.space, products.uniform_moments()[1]
    given = Span(products, np.eye(space.n_modes)[None])
    squares = np.abs([coordinates(space, operator) for operator in operators]) ** 2
    variances = np.zeros(len(operators))
    for part, ratio in _fewest_bases(space).items():
        direction = products.traceless(part)[:, :1]
        per_square = (direction.T @ second @ direction).item()
        per_square /= (given.image(part, direction) ** 2).sum()
        variances += ratio * per_square * squares[:, space.parts[part]].sum(axis=1)
    return variances / 2 if real else variances

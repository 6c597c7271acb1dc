"""What the shadows of earlier measurements say about the bases of a new one.

The bases of a Hamiltonian turn smoothly with its integrals. So along a scan of geometries, a new
basis takes the outcomes of an old one that has nearly its orbitals. They only shape a belief: a
poor match costs variance, and gives no bias.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.moments import Outcomes, flip_rate
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.orbital.tally import occupations
from sacs_core.shadow.shadow import Shadow

# More would add little, and would keep this measurement's own rounds from correcting them.
_MOST_SNAPSHOTS_PER_BASIS = 3000
# The mean squared overlap of the orbitals of two bases that count as alike.
_ALIKE = 0.9


def recall(span: Span, shadows: Sequence[Shadow]) -> tuple[list[Outcomes], float]:
    """The outcomes that the `shadows` have for each basis of `span`, and their chance of a flip.

    The list is empty if none of them measured most of these bases, in this sector.
    """
    found = [each for shadow in shadows for each in _recalled(span, shadow)]
    if not found:
        return [], 0.0
    outcomes, flips = zip(*found, strict=True)
    by_basis = [reduce(Outcomes.joined, own) for own in zip(*outcomes, strict=True)]
    capped = [each.worth(min(each.counts.sum(), _MOST_SNAPSHOTS_PER_BASIS)) for each in by_basis]
    return capped, float(np.mean(flips))


def _recalled(span: Span, shadow: Shadow) -> list[tuple[list[Outcomes], float]]:
    """`recall` for one shadow, in a list that is empty if it has nothing to tell."""
    ensemble, products, space = shadow.ensemble, span.products, span.space
    if not isinstance(ensemble, OrbitalEnsemble):
        return []
    theirs = ensemble.space.sizes, ensemble.particles, ensemble.ancillas
    if theirs != (space.sizes, space.particles, products.ancillas):
        return []
    old_bases = ensemble.rotations[: ensemble.n_distinct_bases]
    matches = [_match(rotation, old_bases) for rotation in span.rotations]
    if 2 * sum(basis >= 0 for basis, _ in matches) < len(matches):
        return []

    snapshots = shadow.snapshots()
    occupied = occupations(*snapshots)
    basis_of = snapshots.settings[snapshots.rows, 0].astype(int) % len(old_bases)
    ancillas = np.arange(space.n_modes, products.n_orbitals)
    outcomes = [
        Outcomes.of(products, occupied[basis_of == basis][:, np.append(order, ancillas)])
        for basis, order in matches
    ]
    return [(outcomes, flip_rate(products, occupied))]


def _match(rotation: np.ndarray, old_bases: np.ndarray) -> tuple[int, np.ndarray]:
    """The old basis that is like `rotation`, or -1, and which of its orbitals is like each one."""
    overlaps = np.abs(old_bases.conj().mT @ rotation) ** 2
    likeness = overlaps.max(axis=1).mean(axis=1)
    best = int(likeness.argmax())
    order = overlaps[best].argmax(axis=0)
    is_alike = likeness[best] >= _ALIKE and len(set(order.tolist())) == len(order)
    return best if is_alike else -1, order

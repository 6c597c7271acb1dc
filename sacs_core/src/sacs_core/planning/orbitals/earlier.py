"""What the shadows of earlier measurements say about the bases of a new one.

The bases of a Hamiltonian turn smoothly with its integrals. So along a scan of geometries, a new
basis takes the outcomes of an old one that has nearly its orbitals. They only shape a belief: a
poor match costs variance, and gives no bias.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from sacs_core.ensembles.orbital.moments import Outcomes, flip_rate
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.orbital.tally import occupations
from sacs_core.shadow.shadow import Shadow

# More would add little, and would keep this measurement's own rounds from correcting them.
_MOST_SNAPSHOTS_PER_BASIS = 3000
# The mean squared overlap of the orbitals of two bases that count as alike.
_ALIKE = 0.9
# The first bases are those of the strongest factors. So many tell the signs of the orbitals.
_TELLING_BASES = 10
# The changes of sign that one step of the search tries: up to 9 orbitals, all of them.
_TRIED_FLIPS = 256


def recall(span: Span, shadows: Sequence[Shadow]) -> tuple[list[Outcomes], float]:
    """The outcomes that the `shadows` have for each basis of `span`, and their chance of a flip.

    The list is empty if none of them measured most of these bases, in this sector.
    """
    found = list(filter(None, (_recalled(span, shadow) for shadow in shadows)))
    if not found:
        return [], 0.0
    outcomes, flips = zip(*found, strict=True)
    by_basis = [reduce(Outcomes.joined, own) for own in zip(*outcomes, strict=True)]
    capped = [each.worth(min(each.counts.sum(), _MOST_SNAPSHOTS_PER_BASIS)) for each in by_basis]
    return capped, float(np.mean(flips))


def _recalled(span: Span, shadow: Shadow) -> tuple[list[Outcomes], float] | None:
    """`recall` for one shadow, or None if it has nothing to tell."""
    ensemble: Any = shadow.ensemble
    products, space = span.products, span.space
    if ensemble.particles is None:
        return None
    theirs = ensemble.space.sizes, ensemble.particles, ensemble.ancillas
    if theirs != (space.sizes, space.particles, products.ancillas):
        return None
    old_bases = ensemble.rotations[: ensemble.n_distinct_bases]
    if len(space.sizes) == 2:
        old_bases = _with_our_signs(old_bases, span.rotations[:_TELLING_BASES])
    matches = [_match(rotation, old_bases) for rotation in span.rotations]
    if 2 * sum(basis >= 0 for basis, _ in matches) < len(matches):
        return None

    snapshots = shadow.snapshots()
    occupied = occupations(*snapshots)
    basis_of = snapshots.settings[snapshots.rows, 0].astype(int) % len(old_bases)
    ancillas = np.arange(space.n_modes, products.n_orbitals)
    outcomes = [
        Outcomes.of(products, occupied[basis_of == basis][:, np.append(order, ancillas)])
        for basis, order in matches
    ]
    return outcomes, flip_rate(products, occupied)


def _with_our_signs(old_bases: np.ndarray, ours: np.ndarray) -> np.ndarray:
    """The `old_bases` of two spins, with the signs of the orbitals that make them most like `ours`.

    A chemistry program gives each orbital either sign, anew at each geometry.
    """
    n = old_bases.shape[1] // 2

    def score(signs: np.ndarray) -> float:
        flipped = signs[:, None] * old_bases[:, :n, :n]
        return round(float(sum(_likeness(each[:n, :n], flipped).max() for each in ours)), 9)

    smallest_first = chain.from_iterable(combinations(range(n), k) for k in range(n // 2 + 1))
    flips = [1 - 2 * np.isin(range(n), each) for each in islice(smallest_first, _TRIED_FLIPS)]
    signs = flips[0]
    while score(signs) < len(ours):
        best = max((signs * flip for flip in flips), key=score)
        if (best == signs).all():
            break
        signs = best
    return np.tile(signs, 2)[:, None] * old_bases


def _likeness(rotation: np.ndarray, old_bases: np.ndarray) -> np.ndarray:
    """For each old basis, the mean squared overlap of each new orbital with the nearest old one."""
    return (np.abs(old_bases.conj().mT @ rotation) ** 2).max(axis=1).mean(axis=1)


def _match(rotation: np.ndarray, old_bases: np.ndarray) -> tuple[int, np.ndarray]:
    """The old basis that is like `rotation`, or -1, and which of its orbitals is like each one."""
    likeness = _likeness(rotation, old_bases)
    best = int(likeness.argmax())
    order = np.abs(old_bases[best].conj().T @ rotation).argmax(axis=0)
    is_alike = likeness[best] >= _ALIKE and len(set(order.tolist())) == len(order)
    return best if is_alike else -1, order

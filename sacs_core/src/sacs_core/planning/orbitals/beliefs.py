"""What the planner believes each basis will show: a guess, some doubt, and any data so far."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from sacs_core.ensembles.orbital.moments import Outcomes
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.span import Span
from sacs_core.errors import SacsError
from sacs_core.simulators.orbital import orbital_runner
from sacs_core.states.state import State

# Before any data, the belief counts for as much as this many snapshots of each basis. Weights
# fitted to the guess alone would be wild wherever it has no outcomes. So a share of the belief is
# a warm state.
BELIEF_SNAPSHOTS = 300
WARM_SHARE = 0.15
# Data lacks the rare outcomes, so the belief grows by this much with each snapshot.
_SAY_PER_SNAPSHOT = 0.15
# What is left of the guess beside earlier results. From 10 to 50 it moves a variance by 10%.
_LEAST_OF_GUESS = 20


def belief(span: Span, guess: State, warm: State) -> list[Outcomes]:
    """Simulated outcomes of each basis. The same call gives the same ones."""
    products, rng = span.products, np.random.default_rng(0)
    # Fewer for many orbitals, whose moments cost more, and whose weights have less freedom.
    shots = int(np.clip(4e10 / (len(span.rotations) * len(products) ** 2), 2**8, 2**12))
    ancillas = ((0, 0), (0, products.n_orbitals - guess.n_qubits))

    def sample(state: State) -> Iterator[np.ndarray]:
        runner = orbital_runner(state)
        draws = (rng.random((shots, runner.draws_per_shot)) for _ in span.rotations)
        return (np.pad(bits, ancillas) for bits in runner.occupations(span.rotations, draws))

    outcomes: list[Outcomes] = []
    for of_guess, of_warm in zip(sample(guess), sample(warm), strict=True):
        guessed = Outcomes.of(products, of_guess)
        stirred = Outcomes.of(
            products, _recombined(products, of_warm, 4 * shots, rng), is_doubt=True
        )
        if not outcomes and (share := guessed.counts.sum() / shots) < 0.25:
            raise SacsError(
                f"Only {share:.0%} of the guess has the stated particle numbers. Check them and "
                "its spin order, or leave out guess=."
            )
        guessed = guessed.worth(BELIEF_SNAPSHOTS * (1 - WARM_SHARE))
        outcomes.append(guessed.joined(stirred.worth(BELIEF_SNAPSHOTS * WARM_SHARE)))
    return outcomes


def updated(
    believed: Sequence[Outcomes], earlier: Sequence[Outcomes], seen: Sequence[Outcomes]
) -> Sequence[Outcomes]:
    """Each basis's belief, with the data of `earlier` measurements and that `seen` in this one.

    Either may be empty. An earlier result is given as the guess, so each of its snapshots takes the
    place of one that was simulated from the guessed state. The doubt stays.
    """
    outcomes = []
    for basis, own in enumerate(believed):
        data = [each[basis] for each in (earlier, seen) if each]
        snapshots = sum(each.counts.sum() for each in data)
        own = own.worth(BELIEF_SNAPSHOTS + _SAY_PER_SNAPSHOT * snapshots)
        if earlier:
            displaceable = BELIEF_SNAPSHOTS * (1 - WARM_SHARE) - _LEAST_OF_GUESS
            displaced = min(earlier[basis].counts.sum(), displaceable)
            kept = 1 - displaced / max(own.counts[~own.is_doubt].sum(), displaceable)
            own = own._replace(counts=np.where(own.is_doubt, own.counts, kept * own.counts))
        outcomes.append(reduce(Outcomes.joined, data, own))
    return outcomes


def _recombined(
    products: Products, occupied: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """More outcomes of a state whose sectors are independent, each sector with the right number."""
    right = products.particle_numbers(occupied) == products.space.particles
    mixed = np.zeros((count, products.n_orbitals), bool)
    for sector, modes in enumerate(products.space.modes):
        mixed[:, modes] = rng.choice(occupied[right[:, sector], modes], count)
    return mixed

"""What the planner believes each basis will show: a guess, some doubt, and any data so far."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.span import Span
from sacs_core.errors import SacsError
from sacs_core.planning.orbitals.weights import Moments
from sacs_core.simulators.orbital import orbital_runner
from sacs_core.states.state import State

# Before any data, the belief counts for as much as this many snapshots of each basis. Weights
# fitted to the guess alone would be wild wherever it has no outcomes. So a share of the belief is
# a warm state, and a trace of it is the even mixture of all the sector's states.
BELIEF_SNAPSHOTS = 300
WARM_SHARE = 0.15
EVEN_SHARE = 1e-4
# The doubt is large on purpose. The expected means are a best guess, and take only this much of it.
_EXPECTED_DOUBT = 1 / 3
# The readout errors of a device's qubits differ by about half their size, and so do those of 0 and
# 1. Weights that allow for that in settings of this many shots lose little where it is not so.
SHOTS_PER_SETTING = 400
# With no flips at all, nothing would fix the weights of operators that are zero on the sector.
_LEAST_FLIP_RATE = 1e-3


class Outcomes(NamedTuple):
    """Outcomes of one basis that have the right particle numbers, and how often each came."""

    occupied: np.ndarray
    counts: np.ndarray
    is_doubt: np.ndarray
    """True for those of the warm state."""

    @classmethod
    def of(cls, products: Products, occupied: np.ndarray, *, is_doubt: bool = False) -> Outcomes:
        """Count the rows of the bits `occupied` that a state of the sector gives without noise."""
        right = (products.particle_numbers(occupied) == products.space.particles).all(axis=1)
        occupied = occupied[right & ~occupied[:, products.space.n_modes :].any(axis=1)]
        packed = np.ascontiguousarray(np.packbits(occupied, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        return cls(occupied[firsts], counts, np.full(len(counts), is_doubt))

    def worth(self, snapshots: float) -> Outcomes:
        """With counts that add up to `snapshots`."""
        return self._replace(counts=self.counts * snapshots / max(1, self.counts.sum()))

    def joined(self, other: Outcomes) -> Outcomes:
        return Outcomes(*map(np.concatenate, zip(self, other, strict=True)))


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


def updated(believed: Outcomes, seen: Outcomes) -> Outcomes:
    """The belief with the data added. It keeps some say, since data lacks the rare outcomes."""
    return believed.worth(BELIEF_SNAPSHOTS + 0.15 * seen.counts.sum()).joined(seen)


def _recombined(
    products: Products, occupied: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """More outcomes of a state whose sectors are independent, each sector with the right number."""
    right = products.particle_numbers(occupied) == products.space.particles
    mixed = np.zeros((count, products.n_orbitals), bool)
    for sector, modes in enumerate(products.space.modes):
        mixed[:, modes] = rng.choice(occupied[right[:, sector], modes], count)
    return mixed


def flip_rate(products: Products, occupied: np.ndarray) -> float:
    """The chance of a bit flip, from the bits `occupied`: each adds 1 to the variance of an N."""
    errors = products.particle_numbers(occupied).astype(float) - products.space.particles
    return float((errors**2).mean(axis=0).sum()) / products.n_orbitals


def moments(products: Products, outcomes: Sequence[Outcomes], flips: float) -> Iterator[Moments]:
    """Each basis's `Moments`, if every bit of its `outcomes` flips with the chance `flips`.

    The noise is added by formula, because its rare double flips matter most and samples have too
    few of them. With f = 1 - 2 flips, adjusting divides a product P_t by f for each Z, and so
    <P_t P_u> grows by 1 / f^2 for each Z that the two share.
    """
    even_means, even_second = products.uniform_moments()
    shared = (products.incidence @ products.incidence.T).astype(float)
    flips = float(np.clip(flips, _LEAST_FLIP_RATE, 0.25))
    growth = (1 - 2 * flips) ** (-2 * shared)
    for occupied, counts, is_doubt in outcomes:
        root = np.sqrt((1 - EVEN_SHARE) * counts / counts.sum())
        means, second = EVEN_SHARE * even_means, EVEN_SHARE * even_second
        expected, trust = np.zeros(len(products)), np.where(is_doubt, _EXPECTED_DOUBT, 1)
        for start in range(0, len(counts), 4096):
            rows = slice(start, start + 4096)
            values = products.values(occupied[rows]) * root[rows]
            means += values @ root[rows]
            expected += values @ (root[rows] * trust[rows])
            second += values @ values.T
        expected /= root**2 @ trust
        biases = _readout_biases(products, expected)
        second *= growth
        second += SHOTS_PER_SETTING * flips**2 * biases @ biases.T - np.outer(means, means)
        yield Moments(expected, second)


def _readout_biases(products: Products, means: np.ndarray) -> np.ndarray:
    """How a setting's qubits shift its products' means, per unit of readout error.

    All its shots share that shift, so it averages out only over the settings. Column `i` is for a
    worse qubit under orbital i, which shrinks the products with Z_i. Column ``n + i`` is for one
    that errs more often one way, which adds to each the mean of its other factor.
    """
    first, second = products.members.T
    singles = np.append(means[: products.n_orbitals], 1)
    others = np.where(
        np.arange(products.n_orbitals) == first[:, None], second[:, None], first[:, None]
    )
    return np.hstack([products.incidence * means[:, None], products.incidence * singles[others]])

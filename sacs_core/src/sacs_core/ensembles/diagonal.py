"""Sums over all products of Z, in closed form."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sacs_core.ensembles.counting import Irrep, Pool, Snapshots
from sacs_core.ensembles.terms import joined_subsets
from sacs_core.kernel import kernel


def krawtchouk(n: int, ones: int, k: int) -> int:
    """The sum of all products of `k` out of `n` signs, of which `ones` are -1.

    That is sum_j (-1)^j C(ones, j) C(n - ones, k - j), where j counts the minus signs in a product.
    It is the value of the sum of all k-fold products of Z on a state with `ones` particles.
    """
    return sum((-1) ** j * math.comb(ones, j) * math.comb(n - ones, k - j) for j in range(k + 1))


class MeasuresZ(Protocol):
    def z_factors(self, snapshots: Snapshots) -> np.ndarray:
        """Find the smallest products of Z that each snapshot measured, its *factors*.

        They act on disjoint qubits, and the snapshot measured exactly their unions. In a Pauli
        setting each is one qubit that was measured in Z. A matchgate setting also has longer ones.

        Args:
            snapshots: The data.

        Returns:
            Integers of shape (snapshots, qubits). A factor stands at its first qubit, as its number
            of qubits times its outcome, +1 or -1. All other entries are 0.
        """

    def z_products(self, qubits: np.ndarray) -> np.ndarray:
        """The terms that are products of Z on each row of `qubits`."""


@dataclass(frozen=True)
class DiagonalPool(Pool):
    """Every product of Z on ``bodies[i]`` qubits out of each ``groups[i]``."""

    ensemble: MeasuresZ
    groups: tuple[tuple[int, ...], ...]
    bodies: tuple[int, ...]
    irrep: Irrep

    @property
    def size(self) -> int:  # type: ignore[override]
        return math.prod(map(math.comb, map(len, self.groups), self.bodies))

    def terms(self) -> np.ndarray:
        return self.ensemble.z_products(joined_subsets(self.groups, self.bodies))

    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        factors = self.ensemble.z_factors(snapshots)
        totals = np.ones((2, len(factors)))
        for group, k in zip(self.groups, self.bodies, strict=True):
            if k:
                totals *= _unions(factors, np.array(group), k)
        return totals[0], totals[1]


@dataclass(frozen=True)
class EveryBasisPool(DiagonalPool):
    """The products of Z of one irrep, in whichever basis each snapshot has.

    A particle number fixes their sum in every basis alike, so all snapshots count the same. Listing
    the terms would give a basis with few shots as much say as one with many.
    """

    def terms(self) -> None:  # type: ignore[override]
        return None


@dataclass(frozen=True)
class WholePool(Pool):
    """A `pool` that counts only the snapshots that measure all its terms, and so favours none."""

    pool: Pool

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.pool.size

    @property
    def irrep(self) -> Irrep:  # type: ignore[override]
        return self.pool.irrep

    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        sums, hits = self.pool.tally(snapshots)
        is_whole = np.isclose(hits, float(self.size), rtol=1e-9)
        return sums * is_whole, hits * is_whole


@kernel
def _unions(factors: np.ndarray, group: np.ndarray, k: int) -> np.ndarray:
    """Add up the products of `k` Z's in `group` that each snapshot measured, without listing them.

    Such a product is a union of factors (see `MeasuresZ.z_factors`) whose lengths add up to k, and
    its outcome is the product of theirs. So::

        sum  = the coefficient of x^k in prod over factors (1 + outcome x^length)
        hits = the same, with every outcome set to 1

    Returns:
        The sums and the hits, of shape (2, snapshots).
    """
    totals = np.empty((2, len(factors)))
    sums, hits = np.ones(k + 1), np.ones(k + 1)
    for i in range(len(factors)):
        sums[1:] = hits[1:] = 0
        for qubit in group:
            if factors[i, qubit]:
                length = abs(factors[i, qubit])
                outcome = 1.0 if factors[i, qubit] > 0 else -1.0
                for power in range(k, length - 1, -1):
                    sums[power] += outcome * sums[power - length]
                    hits[power] += hits[power - length]
        totals[0, i], totals[1, i] = sums[k], hits[k]
    return totals

"""Sums over all products of Z, in closed form."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from sacs_core.ensembles.ensemble import Irrep, Pool, Snapshots
from sacs_core.ensembles.terms import joined_subsets
from sacs_core.kernel import kernel


def krawtchouk(n: int, ones: int, k: int) -> int:
    """The sum of all products of `k` out of `n` signs, of which `ones` are -1."""
    return sum((-1) ** j * math.comb(ones, j) * math.comb(n - ones, k - j) for j in range(k + 1))


@cache
def _krawtchouk_table(n: int, k: int) -> np.ndarray:
    """``table[plus, minus]`` is `krawtchouk` for that many signs of each kind."""
    table = np.zeros((n + 1, n + 1))
    for plus in range(n + 1):
        for minus in range(n + 1 - plus):
            table[plus, minus] = krawtchouk(plus + minus, minus, k)
    return table


class MeasuresZ(Protocol):
    def z_outcomes(self, snapshots: Snapshots) -> np.ndarray:
        """For each snapshot and qubit: 1 if Z was measured and gave +1, 2 for -1, else 0."""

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
        outcomes = self.ensemble.z_outcomes(snapshots)
        sums, hits = np.ones((2, len(outcomes)))
        for group, k in zip(self.groups, self.bodies, strict=True):
            if k:
                plus, minus = _count(outcomes, np.array(group))
                table = _krawtchouk_table(len(group), k)
                sums *= table[plus, minus]
                hits *= table[plus + minus, 0]
        return sums, hits


@kernel
def _count(outcomes: np.ndarray, group: np.ndarray) -> np.ndarray:
    counts = np.empty((2, len(outcomes)), np.int64)
    for i in range(len(outcomes)):
        plus = minus = 0
        for qubit in group:
            plus += outcomes[i, qubit] & 1
            minus += outcomes[i, qubit] >> 1
        counts[0, i], counts[1, i] = plus, minus
    return counts

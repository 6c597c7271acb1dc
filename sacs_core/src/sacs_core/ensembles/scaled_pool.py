"""The average of all products of k Z's, with each qubit's readout error divided out.

With x_q for the outcome of qubit q over its fidelity, the sum of the products is the elementary
symmetric polynomial e_k(x). It takes n k operations for a shot of n qubits, and no list of terms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Pool, Snapshots


@dataclass(frozen=True)
class ScaledPool(Pool):
    """Every product of `k` Z's on some `qubits`, each qubit's outcome divided by its fidelity.

    Planned settings would favour some products, so there only those count that measure them all.
    """

    ensemble: Ensemble
    qubits: tuple[int, ...]
    k: int
    fidelities: tuple[float, ...] = ()

    @property
    def size(self) -> int:  # type: ignore[override]
        return math.comb(len(self.qubits), self.k)

    @property
    def irrep(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.qubits[: self.k]

    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        counted, outcomes, hits = self.readings(snapshots)
        totals = np.zeros((2, len(counted)))
        totals[0, counted] = _symmetric_sums(outcomes, self.k)[-1]
        totals[1, counted] = _symmetric_sums(hits, self.k)[-1]
        return totals[0], totals[1]

    def derivatives(self, snapshots: Snapshots) -> np.ndarray:
        """Those of the pool's mean by each qubit's fidelity f_q, as these `snapshots` show them.

        The products that hold q add up to x_q e_(k-1) of the other qubits, and each goes as 1 /
        f_q.
        """
        _, outcomes, hits = self.readings(snapshots)
        of_others = np.ones_like(outcomes)
        for of_all in _symmetric_sums(outcomes, self.k - 1)[1:]:
            of_others = of_all - outcomes * of_others
        total_hits = max(_symmetric_sums(hits, self.k)[-1].sum(), 1e-300)
        return -(outcomes * of_others).sum(axis=1) / total_hits / self.fidelities

    def readings(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which snapshots count, and their x_q and hits, each of shape (qubits, those)."""
        readings = self.ensemble._z_readings(snapshots).T[list(self.qubits)]
        counted: Any = np.full(readings.shape[1], True)
        if not self.ensemble.is_random:
            counted = readings.all(axis=0)
        readings = readings[:, counted].astype(float, order="C")
        return counted, readings / np.array(self.fidelities)[:, None], readings**2


def _symmetric_sums(rows: np.ndarray, k: int) -> np.ndarray:
    """e_0 to e_k of the `rows`, for each column: the coefficients of prod (1 + row t)."""
    sums = np.zeros((k + 1, rows.shape[1]))
    sums[0] = 1
    for row in rows:
        sums[1:] += row * sums[:-1]
    return sums

"""The average of all products of k Z's, with each qubit's readout error divided out.

With x_q for the outcome of qubit q over its fidelity, the sum of the products is the elementary
symmetric polynomial e_k(x). It takes n k operations for a shot of n qubits, and no list of terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Pool, Snapshots
from sacs_core.kernel import kernel

# So many readings stay in the cache. All at once, each would cost more the more qubits there are.
_CHUNK_READINGS = 2**15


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
        totals = np.zeros((2, len(snapshots.rows)))
        for counted, outcomes, hits in self.readings(snapshots):
            totals[0, counted] = _symmetric_sums(outcomes, self.k)[-1]
            totals[1, counted] = _symmetric_sums(hits, self.k)[-1]
        return totals[0], totals[1]

    def derivatives(self, snapshots: Snapshots) -> np.ndarray:
        """Those of the pool's mean by each qubit's fidelity f_q, as these `snapshots` show them.

        The products that hold q add up to x_q e_(k-1) of the other qubits, and each goes as 1 /
        f_q.
        """
        holding, total_hits = np.zeros(len(self.qubits)), 0.0
        for _, outcomes, hits in self.readings(snapshots):
            of_others = np.ones_like(outcomes)
            for of_all in _symmetric_sums(outcomes, self.k - 1)[1:]:
                of_others = of_all - outcomes * of_others
            holding += (outcomes * of_others).sum(axis=1)
            total_hits += _symmetric_sums(hits, self.k)[-1].sum()
        return -holding / max(total_hits, 1e-300) / self.fidelities

    def readings(self, snapshots: Snapshots) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In chunks: the snapshots that count, and their x_q and hits, of shape (qubits, those)."""
        qubits, fidelities = np.array(self.qubits), np.array(self.fidelities)[:, None]
        size = max(1, _CHUNK_READINGS // len(qubits))
        for start in range(0, len(snapshots.rows), size):
            rows, bits = (each[start : start + size] for each in snapshots[1:])
            chunk = Snapshots(snapshots.settings[rows[0] : rows[-1] + 1], rows - rows[0], bits)
            readings = self.ensemble._z_readings(chunk).T[qubits]
            counted = np.arange(len(rows))
            if not self.ensemble.is_random:
                counted = np.flatnonzero(readings.all(axis=0))
                readings = readings[:, counted]
            readings = readings.astype(float, order="C")
            yield start + counted, readings / fidelities, readings**2


@kernel
def _symmetric_sums(rows: np.ndarray, k: int) -> np.ndarray:
    """e_0 to e_k of the `rows`, for each column: the coefficients of prod (1 + row t)."""
    sums = np.zeros((k + 1, rows.shape[1]))
    sums[0] = 1
    for row in rows:
        for order in range(k, 0, -1):
            for column in range(len(row)):
                sums[order, column] += row[column] * sums[order - 1, column]
    return sums

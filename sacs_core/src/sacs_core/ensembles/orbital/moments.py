"""The means and covariances of the products of Z in a basis, from outcomes seen or believed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.orbital.products import Products

# A trace of the even mixture of the sector's states keeps every covariance invertible.
_EVEN_SHARE = 1e-4
# The doubt is large on purpose. The expected means are a best guess, and take only this much of it.
_EXPECTED_DOUBT = 1 / 3
# The readout errors of a device's qubits differ by about half their size, and so do those of 0 and
# 1. Weights that allow for that in settings of this many shots lose little where it is not so.
SHOTS_PER_SETTING = 400
# With no flips at all, nothing would fix the weights of operators that are zero on the sector.
_LEAST_FLIP_RATE = 1e-3


class Moments(NamedTuple):
    """The products of one basis: their ideal means, and their covariance once adjusted."""

    means: np.ndarray
    covariance: np.ndarray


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


def flip_rate(products: Products, occupied: np.ndarray) -> float:
    """The chance of a bit flip, from the bits `occupied`: each adds 1 to the variance of an N."""
    errors = products.particle_numbers(occupied).astype(float) - products.space.particles
    return float((errors**2).mean(axis=0).sum()) / products.n_orbitals


def moments(
    products: Products, outcomes: Sequence[Outcomes], flips: float, *, even_snapshots: float = 0
) -> Iterator[Moments]:
    """Each basis's `Moments`, if every bit of its `outcomes` flips with the chance `flips`.

    The noise is added by formula, because its rare double flips matter most and samples have too
    few of them. With f = 1 - 2 flips, adjusting divides a product P_t by f for each Z, and so
    <P_t P_u> grows by 1 / f^2 for each Z that the two share.

    The even mixture of the sector's states counts for `even_snapshots` more outcomes.
    """
    even_means, even_second = products.uniform_moments()
    shared = (products.incidence @ products.incidence.T).astype(float)
    flips = float(np.clip(flips, _LEAST_FLIP_RATE, 0.25))
    growth = (1 - 2 * flips) ** (-2 * shared)
    for occupied, counts, is_doubt in outcomes:
        even_share = max(_EVEN_SHARE, even_snapshots / (even_snapshots + counts.sum()))
        root = np.sqrt((1 - even_share) * counts / counts.sum())
        means, second = even_share * even_means, even_share * even_second
        expected, trust = np.zeros(len(products)), np.where(is_doubt, _EXPECTED_DOUBT, 1)
        for start in range(0, len(counts), 4096):
            rows = slice(start, start + 4096)
            values = products.values(occupied[rows]) * root[rows]
            means += values @ root[rows]
            expected += values @ (root[rows] * trust[rows])
            second += values @ values.T
        expected = expected / (root**2 @ trust) if len(counts) else even_means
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

"""The squared means of all Pauli strings on a set of qubits, from measurements along random axes.

A purity is a sum over the subsets S of its qubits of A_S, the sum of <P>^2 over the 3^|S| strings P
that act on exactly S. Let m be a setting's mean of the product of the outcomes on S, and n_q its
axes. Then A_S has two unbiased estimates, neither of which lists a string:

- *Within* settings: 3^|S| m^2, with m^2 from pairs of different shots, averaged over the settings.
  It needs no axes. Summed over S, it is the usual formula in Hamming distances.
- *Across* settings: 9^|S| m m' prod_q (n_q . n'_q), averaged over pairs of different settings. This
  is the classical shadow's, and the only one if each setting has one shot.

In either, the unit of resampling is the setting. A subset is a bit mask over the given qubits.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.kernel import kernel
from sacs_core.shadow.shadow import Shadow

_CHUNK_ENTRIES = 2**21
_NEGLIGIBLE_SHARE = 0.05
_FEWEST_TO_FIT = 20


class Blend(NamedTuple):
    """How to average, for subsets of each size from 0 up. It never depends on the outcomes."""

    within: np.ndarray
    """``[size, setting]``: weights that sum to 1 over the settings."""
    across: np.ndarray
    """The same, for the estimate across settings."""
    share: np.ndarray
    """``[size]``: the estimate is share * within + (1 - share) * across."""


def blend(shots: np.ndarray, n_qubits: int, *, within: bool, across: bool) -> Blend:
    """Choose the weights and shares that would give the least variance if every A_S were 1.

    With K shots, d = 3^|S| and one setting's worth of data, the variances have three parts. The
    luck of the axes adds about L = min(1.8^|S| - 1, 2) within settings, and 4 L across them, with
    full correlation. Pairs of shots add 2 d^2 / K (K - 1) within, and pairs of settings add 2 d (1
    + d / K)^2 across. A share above 1 cancels some of the luck.

    Args:
        shots: K, for each setting.
        n_qubits: The size of the largest subset.
        within: Whether the estimate within settings may be used.
        across: Whether the estimate across settings may be used.
    """
    sizes, shots = np.arange(n_qubits + 1)[:, None], shots.astype(float)
    d, luck = 3.0**sizes, np.minimum(1.8**sizes - 1, 2)
    of_pairs = 2 * d**2 / np.maximum(1, shots * (shots - 1))
    by_shots, by_settings = (shots > 1) / (luck + 4 * d / shots + of_pairs), 1 / (1 + d / shots)
    if not within:
        return Blend(0 * by_shots, _normalised(by_settings), np.zeros(len(sizes)))
    by_shots, by_settings = _normalised(by_shots), _normalised(by_settings)
    of_axes = (luck * by_shots**2).sum(axis=1)
    of_shots = (of_pairs * by_shots**2).sum(axis=1)
    of_settings = 2 * d[:, 0] * (by_settings**2 * (1 + d / shots)).sum(axis=1) ** 2
    share = (2 * of_axes + of_settings) / (of_axes + of_shots + of_settings)
    is_needless = (np.abs(share - 1) < _NEGLIGIBLE_SHARE) & (of_settings > of_shots)
    return Blend(by_shots, by_settings, np.where(is_needless | (not across), 1, share))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


def _readout_offsets(shadow: Shadow, qubits: list[int], axes: np.ndarray) -> np.ndarray:
    """Each qubit's mean outcome for a fully mixed state: 0 unless its readout favours 0 or 1.

    The random axes average an offset out of every mean, but not out of a square within a setting.
    It is the intercept of the fit of the outcome to the axis, whose only error is shot noise.
    """
    shots = shadow.shots.astype(float)[:, None]
    sums = shots - 2 * np.add.reduceat(shadow.bits[:, qubits], shadow.offsets[:-1], dtype=float)
    design = np.concatenate([np.ones((*axes.shape[:2], 1)), axes], axis=2)
    normal = np.einsum("rqi,rqj->qij", design * shots[..., None], design)
    targets = np.einsum("rqi,rq->qi", design, sums)
    return (np.linalg.pinv(normal, rcond=1e-3)[:, 0] * targets).sum(axis=1)


class Overlaps:
    """The A_S of all subsets of some `qubits`.

    Args:
        shadow: The data.
        qubits: Subset S holds ``qubits[i]`` if bit i of S is set.
        weights: From `blend`.
        axes: Shape (settings, measured qubits, 3), or None if they were not recorded.

    Attributes:
        values: A_S, for each S from 0 to 2^k - 1.
        sizes: The number of qubits in each S.
    """

    def __init__(
        self,
        shadow: Shadow,
        qubits: Sequence[int],
        weights: Blend,
        axes: np.ndarray | None,
    ) -> None:
        self._shadow, self._qubits, self._weights = shadow, list(qubits), weights
        self._axes = None if axes is None else axes[:, self._qubits]
        self._offsets = np.zeros(len(qubits))
        if self._axes is not None and weights.share.any() and len(shadow) >= _FEWEST_TO_FIT:
            self._offsets = _readout_offsets(shadow, self._qubits, self._axes)
        self.sizes = np.bitwise_count(np.arange(2 ** len(qubits)))
        self._share = weights.share[self.sizes]
        # For each subset that is estimated across settings, the weighted sum of their shadows.
        self._totals: dict[int, np.ndarray | float] = dict.fromkeys(
            np.flatnonzero((self._share != 1) & (self.sizes > 0)).tolist(), 0.0
        )
        self._within, own = np.zeros((2, len(self.sizes)))
        for rows, squares, means in self._chunks():
            self._within += (weights.within[self.sizes, rows] * squares).sum(axis=1)
            own += (means**2).sum(axis=1)
            for subset, left, right in self._axis_products(rows):
                self._totals[subset] += left @ (right * means[subset]).T
        self._pairs = 1 - (weights.across**2).sum(axis=1)[self.sizes]
        self._across = np.zeros(len(self.sizes))
        for subset, total in self._totals.items():
            self._across[subset] = (np.sum(total**2) - own[subset]) / self._pairs[subset]
        self.values = self._share * self._within + (1 - self._share) * self._across

    def moves(self, sums: sparse.csr_array, edges: np.ndarray) -> np.ndarray:
        """How each batch moves ``sums @ values``, by the jackknife over its settings.

        Args:
            sums: Weights on the subsets, of shape (sums, 2^k).
            edges: The first setting of each batch, and then the number of settings.

        Returns:
            The moves, of shape (sums, batches).
        """
        moves = np.zeros((sums.shape[0], len(edges) - 1))
        for rows, squares, means in self._chunks():
            u = self._weights.within[self.sizes, rows]
            part = self._share[:, None] * u * (squares - self._within[:, None]) / np.sqrt(1 - u)
            for subset, left, right in self._axis_products(rows):
                mean, u = means[subset], self._weights.across[self.sizes[subset], rows]
                with_others = mean * ((self._totals[subset] @ right) * left).sum(axis=0) - mean**2
                own_pairs = u * (1 - u)
                move = (with_others - self._across[subset] * own_pairs) * np.sqrt(1 - u)
                part[subset] += (
                    (1 - self._share[subset]) * move / (self._pairs[subset] / 2 - own_pairs)
                )
            batch = np.searchsorted(edges, np.arange(rows.start, rows.stop), side="right") - 1
            np.add.at(moves.T, batch, (sums @ part).T)
        return moves

    def _chunks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Runs of settings, with two arrays ``[subset, setting]``.

        These are each setting's own estimate of A_S, and its 3^|S| m times its weight across.
        """
        shadow, step = self._shadow, max(1, _CHUNK_ENTRIES // len(self.sizes) // 4)
        scale = 3.0 ** self.sizes[:, None]
        for start in range(0, len(shadow), step):
            rows = slice(start, min(start + step, len(shadow)))
            part = shadow[rows]
            outcomes = part.bits[:, self._qubits] @ (1 << np.arange(len(self._qubits)))
            sums, own = _subset_sums(outcomes, part.offsets, self._offsets)
            shots = part.shots.astype(float)
            squares = (sums.T**2 - own.T) / np.maximum(1, shots * (shots - 1))
            across = self._weights.across[self.sizes, rows]
            yield rows, scale * squares, scale * across * sums.T / shots

    def _axis_products(self, rows: slice) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each subset in `_totals`, the tensor product of its axes, in two halves.

        A half has the shape (3^its qubits, settings). So the sum over settings of the whole tensor
        product is one matrix product, and the halves are shared between subsets.
        """
        if not self._totals:
            return
        assert self._axes is not None
        axes, low = self._axes[rows].transpose(1, 2, 0), len(self._qubits) // 2
        halves = [[np.ones((1, axes.shape[2]))] for _ in range(2)]
        for index, axis in enumerate(axes):
            half = halves[index >= low]
            half += [(product[:, None] * axis).reshape(-1, axes.shape[2]) for product in half]
        for subset in self._totals:
            yield subset, halves[0][subset % 2**low], halves[1][subset >> low]


@kernel
def _subset_sums(outcomes: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """``[0, setting, S]``: the sum over its shots of prod (s_q - offsets[q]) over the q in S.

    ``[1, setting, S]`` is the sum of their squares. Both are transforms of the histogram of the
    `outcomes`, one qubit at a time. With no offsets the first is the Walsh-Hadamard transform.
    """
    sums = np.zeros((2, len(starts) - 1, 1 << len(offsets)))
    for setting in range(len(starts) - 1):
        for power in range(2):
            row = sums[power, setting]
            for outcome in outcomes[starts[setting] : starts[setting + 1]]:
                row[outcome] += 1
            for qubit, offset in enumerate(offsets):
                plus, minus = (1 - offset) ** (power + 1), (-1 - offset) ** (power + 1)
                bit = 1 << qubit
                for block in range(0, len(row), 2 * bit):
                    for i in range(block, block + bit):
                        zero, one = row[i], row[i + bit]
                        row[i], row[i + bit] = zero + one, plus * zero + minus * one
    return sums

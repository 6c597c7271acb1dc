"""Analytic error bars: how far each batch moves each estimate, to first order.

A term's estimate is a ratio x = sum_b s_b / sum_b d_b over batches, where s sums its outcomes and d
counts its hits, actual or expected. Batch b moves it by r_b = (s_b - x d_b) / sum d. That moves a
fidelity F by phi_b, and the adjusted term x / F by r_b / F - x phi_b / F^2. An observable's
variance is the sum over batches of its squared moves, so every covariance is included.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.kernel import kernel
from sacs_core.parallel import ordered_map
from sacs_core.statistics.batches import Batches, outcome_counts

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


class Slopes(NamedTuple):
    """For each column: r = per_sum s - per_hit hits - per_snapshot snapshots, and what follows."""

    per_sum: np.ndarray
    per_hit: np.ndarray
    per_snapshot: np.ndarray
    inverse_fidelity: np.ndarray
    per_fidelity: np.ndarray
    """x / F^2"""
    probe: np.ndarray
    """Which fidelity F is."""


def spread(
    batches: Batches, slopes: Slopes, weights: sparse.csr_array, probes: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The raw and adjusted variance of each row of `weights`, and phi for each batch and probe."""
    # The modulus of a complex move squares to the sum of its two parts' squares.
    is_complex = np.iscomplexobj(weights)
    rows = sparse.vstack([weights.real, weights.imag], format="csr") if is_complex else weights
    rows = rows.copy()
    rows.eliminate_zeros()
    # A row of one term only scales that term's variance, which is far quicker to find.
    is_sum = np.diff(rows.indptr) > 1
    measure = partial(_moves, slopes, _as_rows(rows[is_sum]), _as_rows(probes))
    of_sums, of_columns = np.zeros((2, is_sum.sum())), np.zeros((2, rows.shape[1]))
    deviations = []
    for sums, columns, phi in ordered_map(measure, batches, threads=batches.threaded):
        of_sums += sums
        of_columns += columns
        deviations.append(phi[:, : probes.shape[0]])
    variances = (rows.power(2) @ of_columns.T).T
    variances[:, is_sum] = of_sums
    raw, adjusted = variances.reshape(2, 1 + is_complex, weights.shape[0]).sum(axis=1)
    return raw, adjusted, np.concatenate(deviations)


def floor_variances(
    floors: np.ndarray,
    divisors: np.ndarray,
    weights: sparse.csr_array,
    probes: sparse.csr_array,
    sensitivity: sparse.csr_array | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What independent errors `floors` on the columns add to raw, adjusted and probe variances.

    Row `i` falls by ``sensitivity[i, p]`` when the fidelity from probe `p` rises by 1.
    """
    variances, squares = floors**2, abs(weights).power(2)
    adjusted, of_probes = squares @ (variances / divisors**2), probes.power(2) @ variances
    if sensitivity is not None and floors.any():
        # The square of (own move - move through the fidelity), expanded so that it stays sparse.
        covariance = weights @ sparse.diags_array(variances / divisors) @ probes.T
        adjusted += abs(sensitivity).power(2) @ of_probes
        adjusted -= 2 * sensitivity.conj().multiply(covariance).sum(axis=1).real
    return squares @ variances, np.maximum(adjusted, 0), of_probes


def _as_rows(matrix: sparse.csr_array) -> _Rows:
    return (
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(float),
    )


@kernel
def _moves(
    slopes: Slopes,
    outputs: _Rows,
    probes: _Rows,
    counts: np.ndarray,
    pooled: np.ndarray,
    snapshots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    per_sum, per_hit, per_snapshot, inverse_fidelity, per_fidelity, probe = slopes
    starts, columns, weights = outputs
    probe_starts, probe_columns, probe_weights = probes
    n_terms = counts.shape[1]
    variances, of_columns = np.zeros((2, len(starts) - 1)), np.zeros((2, len(per_sum)))
    # The spare last entry stays zero, for columns that no probe of this shadow adjusts.
    deviations = np.zeros((len(counts), len(probe_starts)))
    raw, adjusted = np.empty(len(per_sum)), np.empty(len(per_sum))
    for batch, phi in enumerate(deviations):
        size, row_counts = snapshots[batch], counts[batch].ravel()
        for c in range(n_terms):
            plus, minus = outcome_counts(row_counts, c)
            raw[c] = (
                per_sum[c] * (plus - minus) - per_hit[c] * (plus + minus) - per_snapshot[c] * size
            )
        for c in range(n_terms, len(raw)):
            total, hits = pooled[batch, c - n_terms]
            raw[c] = per_sum[c] * total - per_hit[c] * hits - per_snapshot[c] * size
        for row in range(len(probe_starts) - 1):
            for entry in range(probe_starts[row], probe_starts[row + 1]):
                phi[row] += probe_weights[entry] * raw[probe_columns[entry]]
        for c in range(len(raw)):
            adjusted[c] = phi[probe[c]]
        for c in range(len(raw)):
            adjusted[c] = raw[c] * inverse_fidelity[c] - per_fidelity[c] * adjusted[c]
            of_columns[0, c] += raw[c] ** 2
            of_columns[1, c] += adjusted[c] ** 2
        for row in range(len(starts) - 1):
            raw_move = move = 0.0
            for entry in range(starts[row], starts[row + 1]):
                raw_move += weights[entry] * raw[columns[entry]]
                move += weights[entry] * adjusted[columns[entry]]
            variances[0, row] += raw_move**2
            variances[1, row] += move**2
    return variances, of_columns, deviations

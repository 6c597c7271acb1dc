"""Tests of whether other people's measurement axes came from independent 2-designs.

Estimates are unbiased if each qubit's axis n has the mean n n^T = I/3, as a uniform one does,
whatever the other qubits' axes are. Each test doubts right data less than once in a million runs.
"""

import numpy as np

from sacs_core.formats.shadows.uniformity import is_unlikely

_SIGNIFICANT = 6.5
"""In standard errors."""
_MOST_SETTINGS, _MOST_QUBITS = 2**14, 128
"""The test of pairs looks at this many, since its cost grows with the square of the qubits."""


def why_no_design(axes: np.ndarray) -> str:
    """What is wrong with `axes`, of shape (settings, qubits, 3), or "" if nothing shows."""
    x, y, z = np.moveaxis(axes, 2, 0)
    # The five ways in which n n^T can differ from I/3, with variance 1 for a uniform axis.
    moments = 15**0.5 * np.stack(
        [x * y, x * z, y * z, (x**2 - y**2) / 2, (3 * z**2 - 1) / 12**0.5], axis=2
    )
    if (uneven := _is_off_zero(moments).any(axis=1)).any():
        return f"they measure some directions of qubit {uneven.argmax()} more often than others"
    if _is_off_zero(moments.reshape(-1, 5)).any():
        return "they measure some directions more often than others"

    count = min(len(axes), _MOST_SETTINGS)
    for first in range(0, axes.shape[1], _MOST_QUBITS):
        part = moments[:count, first : first + _MOST_QUBITS]
        n, flat = part.shape[1], part.reshape(count, -1)
        sums, squares = (np.reshape(a.T @ a, (n, 5, n, 5)) for a in (flat, flat**2))
        scores = (np.abs(sums) / np.sqrt(np.maximum(squares, count))).max(axis=(1, 3))
        # The mean of (n_p . n_q)^2, which is 1 if two qubits share their unitaries.
        overlaps = 1 / 3 + np.trace(sums, axis1=1, axis2=3) * 2 / (15 * count)
        p, q = np.triu_indices(n, 1)
        if len(p) and (
            scores[p, q].max() > _SIGNIFICANT or is_unlikely(overlaps[p, q], 1 / 3, count)
        ):
            worst = scores[p, q].argmax()
            return f"those of qubits {first + p[worst]} and {first + q[worst]} are correlated"
    return ""


def is_lopsided(axes: np.ndarray) -> bool:
    """Whether axes point one way more often than the opposite, and so twirl no readout error."""
    scaled = 3**0.5 * axes
    return bool(_is_off_zero(scaled).any() or _is_off_zero(scaled.reshape(-1, 3)).any())


def _is_off_zero(samples: np.ndarray) -> np.ndarray:
    """Whether the mean over the first dimension differs from 0, if the variance is 1 or more."""
    errors = np.sqrt(np.maximum(1, samples.var(axis=0)) / len(samples))
    return np.abs(samples.mean(axis=0)) > _SIGNIFICANT * errors

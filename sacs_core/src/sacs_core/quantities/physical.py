"""Projecting an estimated density matrix onto the physical ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sacs_core.results.estimate import Estimate

_PROJECTED = "The matrix is projected onto physical ones. Its error bars are from before that."


def nearest_physical(
    matrices: np.ndarray, blocks: Sequence[tuple[np.ndarray, float]], ceiling: float = np.inf
) -> np.ndarray:
    """The nearest matrices in the Frobenius norm that have eigenvalues from 0 to `ceiling`.

    Each of `blocks` is a set of indices with the trace that it must have. All else becomes zero.
    """
    projected = np.zeros_like(matrices)
    for indices, trace in blocks:
        block = (..., indices[:, None], indices)
        eigenvalues, vectors = np.linalg.eigh(matrices[block])
        eigenvalues = _shift_and_clip(eigenvalues, trace, ceiling)
        projected[block] = (vectors * eigenvalues[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
    return projected


def _shift_and_clip(eigenvalues: np.ndarray, trace: float, ceiling: float) -> np.ndarray:
    """clip(eigenvalues - t, 0, ceiling), with the shift t at which they add up to `trace`.

    The eigenvalues ascend along the last axis. Each matrix has its own t, found by bisection.
    """
    low, high = eigenvalues[..., :1] - trace - 1, eigenvalues[..., -1:]
    for _ in range(64):
        shift = (low + high) / 2
        too_much = np.clip(eigenvalues - shift, 0, ceiling).sum(axis=-1, keepdims=True) > trace
        low, high = np.where(too_much, shift, low), np.where(too_much, high, shift)
    return np.clip(eigenvalues - high, 0, ceiling)


def with_projection(result: Estimate, project: Callable[[np.ndarray], np.ndarray]) -> Estimate:
    """`result` with its adjusted values projected. The raw ones stay as they were."""
    value, scales, shifts = project(result.value), result.by_scale, result._shifts
    return replace(
        result,
        value=value,
        by_scale=scales and {s: with_projection(each, project) for s, each in scales.items()},
        _shifts=None if shifts is None else project(result.value + shifts) - value,
        resamples=None if result.resamples is None else project(result.resamples),
        assumptions=(*result.assumptions, _PROJECTED),
    )


def with_fit(result: Estimate, fit: Callable[[Estimate], np.ndarray]) -> Estimate:
    """`with_projection` for a `fit` that is too slow to repeat. The resamples move along."""
    value, scales = fit(result), result.by_scale
    return replace(
        result,
        value=value,
        by_scale=scales and {scale: with_fit(each, fit) for scale, each in scales.items()},
        resamples=None if result.resamples is None else result.resamples + (value - result.value),
        assumptions=(*result.assumptions, _PROJECTED),
    )

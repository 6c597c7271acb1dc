"""Noise channels on numbered qubits, and their exact action on a density matrix."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zpstrf

from sacs_cirq._sycamore.schedule import NO_QUBIT


class Channel(NamedTuple):
    """Kraus operators on one or two `qubits`, in ascending order."""

    kraus: np.ndarray
    qubits: tuple[int, ...]

    @classmethod
    def on(cls, kraus: np.ndarray, *qubits: int) -> Channel:
        if qubits[0] <= qubits[-1]:
            return cls(kraus, qubits)
        swap = [0, 2, 1, 3]
        return cls(kraus[:, swap][:, :, swap], qubits[::-1])


class ChannelTable(NamedTuple):
    """Channels as arrays. Channel `c` has the operators ``starts[c]`` to ``starts[c + 1]``."""

    starts: np.ndarray
    operators: np.ndarray
    """4 x 4 each, with a one-qubit operator in the top left corner."""
    qubits: np.ndarray
    floors: np.ndarray
    """The least probability, over all states, of each channel's first operator."""

    @classmethod
    def of(cls, channels: Sequence[Channel]) -> ChannelTable:
        starts = np.cumsum([0, *(len(channel.kraus) for channel in channels)])
        operators = np.zeros((starts[-1], 4, 4), complex)
        floors = np.empty(len(channels))
        for index, (kraus, _) in enumerate(channels):
            least = np.linalg.svd(kraus, compute_uv=False)[:, -1] ** 2
            size, order = kraus.shape[1], np.argsort(-least.round(12), kind="stable")
            operators[starts[index] : starts[index + 1], :size, :size] = kraus[order]
            floors[index] = least[order[0]]
        qubits = np.array([(*channel.qubits, NO_QUBIT)[:2] for channel in channels], np.int64)
        return cls(starts, operators, qubits, floors)


def density_matrix(n_qubits: int, channels: Iterable[Channel]) -> np.ndarray:
    """What `channels` make of |0...0>. Qubit 0 is the most significant bit."""
    # Each axis holds one qubit's row and column bit.
    tensor = np.zeros((4,) * n_qubits, complex)
    tensor.flat[0] = 1
    for qubits, matrix in _fused(channels):
        front = range(len(qubits))
        tensor = np.moveaxis(tensor, qubits, front)
        tensor = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
        tensor = np.moveaxis(tensor, front, qubits)
    rows_first = [*range(0, 2 * n_qubits, 2), *range(1, 2 * n_qubits, 2)]
    return tensor.reshape((2,) * 2 * n_qubits).transpose(rows_first).reshape(2**n_qubits, -1)


def pure_parts(density: np.ndarray) -> np.ndarray:
    """Rows v whose |v><v| sum to `density`: its Cholesky factor, far cheaper than eigenvectors."""
    factor, pivots, rank, _ = zpstrf(density, lower=True)
    parts = np.empty((rank, len(density)), complex)
    parts[:, pivots - 1] = np.tril(factor)[:, :rank].T
    return parts


def _superoperator(kraus: np.ndarray) -> np.ndarray:
    flat = kraus.reshape(len(kraus), -1)
    products = flat.T @ flat.conj()
    if kraus.shape[1] == 2:
        return products.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    return products.reshape((2,) * 8).transpose(0, 4, 1, 5, 2, 6, 3, 7).reshape(16, 16)


def _fused(channels: Iterable[Channel]) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """Superoperators in time order, one for each run of channels on a pair of qubits."""
    runs: dict[int, tuple[tuple[int, ...], np.ndarray]] = {}
    latest: dict[int, int] = {}
    for time, (kraus, qubits) in enumerate(channels):
        matrix = _superoperator(kraus)
        run = latest.get(qubits[0])
        if run is not None and run == latest.get(qubits[-1]):
            held, product = runs[run]
            rows = product.reshape(4 if held[0] != qubits[0] else 1, len(matrix), -1)
            runs[run] = held, (matrix @ rows).reshape(product.shape)
            continue
        if len(qubits) == 2:
            lone = [q in latest and len(runs[latest[q]][0]) == 1 for q in qubits]
            before = [
                runs.pop(latest[qubit])[1] if is_lone else np.eye(4)
                for qubit, is_lone in zip(qubits, lone, strict=True)
            ]
            matrix = matrix @ np.kron(*before)
        runs[time] = qubits, matrix
        latest.update(dict.fromkeys(qubits, time))
    return list(runs.values())

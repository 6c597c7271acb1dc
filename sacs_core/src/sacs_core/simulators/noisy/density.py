"""The density matrix after a noisy circuit, and the same as a mixture of state vectors."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import zpstrf

from sacs_core.simulators.noisy.channels import superoperators
from sacs_core.simulators.noisy.circuits import NoisyGate, checked

Run = tuple[tuple[int, ...], np.ndarray]
"""One or two qubits in ascending order, and a superoperator on them."""


def density_matrix(n_qubits: int, gates: Iterable[NoisyGate]) -> np.ndarray:
    """What `gates` make of |0...0>. Qubit 0 is the most significant bit."""
    # Each axis holds one qubit's row and column bit.
    tensor = np.zeros((4,) * n_qubits, complex)
    tensor.flat[0] = 1
    for qubits, matrix in _fused(_as_run(checked(gate)) for gate in gates):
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


def _as_run(gate: NoisyGate) -> Run:
    qubits = gate.qubits
    matrix = np.eye(4 ** len(qubits)) if gate.noise is None else gate.noise.superoperator
    if gate.unitary is not None:
        matrix = matrix @ superoperators(gate.unitary[None])[0]
    if qubits[0] > qubits[-1]:
        return qubits[::-1], matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
    return qubits, matrix


def _fused(steps: Iterable[Run]) -> list[Run]:
    """The same in time order, with all that acts in a row on one pair of qubits multiplied."""
    runs: dict[int, Run] = {}
    latest: dict[int, int] = {}
    for time, (qubits, matrix) in enumerate(steps):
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

"""Sampling a matrix product state in single-qubit bases, one qubit after another.

In right-canonical form, the qubits measured so far leave one vector on the next bond, and the
chance of each outcome is the squared norm of that vector after the next tensor.
"""

import numpy as np
from scipy import sparse

from sacs_core.kernel import kernel
from sacs_core.runner import Job, Runner
from sacs_core.simulators.local import local_bases
from sacs_core.states.mps import MatrixProductState

# This many snapshots advance together, so that every update is a vector operation.
_LANES = 64


class MpsRunner(Runner):
    """The runner for settings that measure single qubits. It adds the ancillas, in |0>."""

    threaded = True

    def __init__(self, state: MatrixProductState, n_measured: int) -> None:
        ancilla = np.array([[[1.0], [0.0]]])
        tensors = [*state.tensors, *[ancilla] * (n_measured - state.n_qubits)]
        self.bonds = np.array([tensor.shape[2] for tensor in tensors])
        matrices = [_real_matrix(tensor, state.bond_dimension) for tensor in tensors]
        self.matrix = sparse.vstack(matrices, format="csr")

    def job_size(self, shots: int) -> int:
        return max(1, min(2**14, max(_LANES, 2**32 // self.matrix.nnz)) // shots)

    def run(self, job: Job) -> np.ndarray:
        bases = local_bases(job.ensemble, job.settings)
        assert bases is not None
        draws = np.random.default_rng(job.seed).random((len(job) * job.shots, len(self.bonds)))
        matrix = self.matrix.indptr, self.matrix.indices.astype(np.uint32), self.matrix.data
        outcomes = _sample(
            *matrix, self.bonds, bases.axes, bases.bras, bases.frames.bases, job.shots, draws
        )
        return bases.as_read_out(outcomes.reshape(len(job), job.shots, -1))


def _real_matrix(tensor: np.ndarray, widest: int) -> sparse.csr_array:
    """The tensor as a map from (left bond, part) to (right bond, bit, part).

    The parts are real and imaginary. Real tensors and symmetry blocks leave zeros, which are free.
    """
    matrix = tensor.transpose(2, 1, 0).reshape(-1, len(tensor))
    real = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
    return sparse.csr_array(np.pad(real, [(0, 0), (0, 2 * (widest - len(tensor)))]))


@kernel
def _sample(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    bonds: np.ndarray,
    axes: np.ndarray,
    eigenbras: np.ndarray,
    bases: np.ndarray,
    shots: int,
    draws: np.ndarray,
) -> np.ndarray:
    """Sample the qubits from left to right, `_LANES` snapshots at a time.

    For each qubit, `vector` on its left bond times its tensor gives two `branches`, one for each
    value of the qubit. Their overlaps give the qubit's Bloch vector r, and the axis n gives +1 with
    the chance (1 + n . r) / 2. That outcome's bra then joins the branches into the next `vector`.

    Args:
        starts: With `columns` and `values`, the CSR form of every `_real_matrix`, stacked.
        bonds: The size of each qubit's right bond.
        axes: Shape (bases, 3), as in `LocalBases`.
        eigenbras: Shape (bases, 2, 2), its `bras`.
        bases: Each qubit's row in those two, of shape (settings, qubits).
        shots: The snapshots of each setting.
        draws: Uniform in [0, 1), of shape (settings * shots, qubits).

    Returns:
        Bits of the shape of `draws`, True for the outcome -1.
    """
    outcomes = np.empty(draws.shape, np.bool_)
    vector, branches = np.empty((2 * bonds.max(), _LANES)), np.empty((4 * bonds.max(), _LANES))
    density, bra = np.empty((4, _LANES)), np.zeros((4, _LANES))
    for first in range(0, len(draws), _LANES):
        vector[0], vector[1], row = 1.0, 0.0, 0
        for qubit, bond in enumerate(bonds):
            _multiply(starts[row : row + 4 * bond + 1], columns, values, vector, branches)
            row += 4 * bond
            _reduce(branches, bond, density)
            for lane in range(min(_LANES, len(draws) - first)):
                snapshot = first + lane
                basis = bases[snapshot // shots, qubit]
                norm, mean = density[3, lane], 0.0
                for component in range(3):
                    mean += axes[basis, component] * density[component, lane]
                bit = int(2 * norm * draws[snapshot, qubit] >= norm + mean)
                outcomes[snapshot, qubit] = bit
                scale = np.sqrt(2 / (norm + (1 - 2 * bit) * mean))
                for branch in range(2):
                    bra[2 * branch, lane] = eigenbras[basis, bit, branch].real * scale
                    bra[2 * branch + 1, lane] = eigenbras[basis, bit, branch].imag * scale
            _project(branches, bond, bra, vector)
    return outcomes


@kernel
def _multiply(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, x: np.ndarray, y: np.ndarray
) -> None:
    """y = matrix @ x. Taking four entries at a time saves most of the loads and stores of y."""
    for row in range(len(starts) - 1):
        for lane in range(_LANES):
            y[row, lane] = 0.0
        rest = starts[row + 1] - (starts[row + 1] - starts[row]) % 4
        for k in range(starts[row], rest, 4):
            a, b, c, d = values[k], values[k + 1], values[k + 2], values[k + 3]
            p, q, r, s = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
            for lane in range(_LANES):
                y[row, lane] += a * x[p, lane] + b * x[q, lane] + c * x[r, lane] + d * x[s, lane]
        for k in range(rest, starts[row + 1]):
            a, p = values[k], columns[k]
            for lane in range(_LANES):
                y[row, lane] += a * x[p, lane]


@kernel
def _reduce(branches: np.ndarray, bond: int, density: np.ndarray) -> None:
    """The qubit's unnormalised means of X, Y, Z and the identity."""
    density[:] = 0.0
    for i in range(0, 4 * bond, 4):
        for lane in range(_LANES):
            a, b = branches[i, lane], branches[i + 1, lane]
            c, d = branches[i + 2, lane], branches[i + 3, lane]
            zero, one = a * a + b * b, c * c + d * d
            density[0, lane] += 2 * (a * c + b * d)
            density[1, lane] += 2 * (a * d - b * c)
            density[2, lane] += zero - one
            density[3, lane] += zero + one


@kernel
def _project(branches: np.ndarray, bond: int, bra: np.ndarray, vector: np.ndarray) -> None:
    """vector = bra_0 branch_0 + bra_1 branch_1, with each complex number as two real rows."""
    for i in range(bond):
        for lane in range(_LANES):
            a, b = branches[4 * i, lane], branches[4 * i + 1, lane]
            c, d = branches[4 * i + 2, lane], branches[4 * i + 3, lane]
            p, q, r, s = bra[0, lane], bra[1, lane], bra[2, lane], bra[3, lane]
            vector[2 * i, lane] = p * a - q * b + r * c - s * d
            vector[2 * i + 1, lane] = p * b + q * a + r * d + s * c

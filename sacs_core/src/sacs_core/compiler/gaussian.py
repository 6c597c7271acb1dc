"""Any fermionic Gaussian unitary as a brick wall of matchgates (arXiv:2310.03071).

Qubit q holds the Majoranas gamma_2q and gamma_(2q+1), and ^ is the adjoint. A rotation of two
neighbouring Majoranas is one gate: "rz" within a qubit, and "rxx" between two. So reducing the
orthogonal matrix to a diagonal of signs by such rotations, as in a QR decomposition, gives the
circuit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_matrix
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.compiler.matrices import ROUNDING, sectors
from sacs_core.compiler.sorting import signed_permutation_circuit
from sacs_core.errors import SacsError


class _Rotation(NamedTuple):
    """Turns Majorana `axis` towards `axis` + 1 by `angle`."""

    axis: int
    angle: float

    def operation(self) -> Operation:
        qubit, straddles = divmod(self.axis, 2)
        if straddles:
            return Gate("rxx", (self.angle,)).on(qubit, qubit + 1)
        return Gate("rz", (self.angle,)).on(qubit)


def gaussian_circuit(Q: ArrayLike) -> Circuit:
    """Compile a fermionic Gaussian unitary into gates between neighbours on a line.

    This is the 4 x 4 block decomposition of arXiv:2310.03071: a layer of Pauli gates, then at most
    n (n - 1) / 2 blocks of "rz" and "rxx" gates on neighbours, in n layers. Each block lowers to
    two sqrt-iSWAP. The parts of a block-diagonal Q run side by side, and a signed permutation is
    sorted directly, with fewer gates.

    Args:
        Q: Any real orthogonal matrix of shape (2n, 2n), which acts on the Majoranas of n modes.

    Returns:
        The circuit U on n qubits with U gamma_mu U^ = sum_nu Q[nu, mu] gamma_nu, where ^ is the
        adjoint.

    >>> Q = np.linalg.qr(np.random.default_rng(0).normal(size=(16, 16)))[0]
    >>> native = lower_to_sqrt_iswap(gaussian_circuit(Q))
    >>> native.count(2), native.depth
    (56, 33)
    """
    rest = _orthogonal(Q)
    if np.count_nonzero(np.abs(rest) > ROUNDING) == len(rest):
        return signed_permutation_circuit(np.abs(rest).argmax(axis=1), _signs(rest.sum(axis=1)))

    left: list[_Rotation] = []
    right: list[_Rotation] = []
    for sector in sectors(rest, rows_per_mode=2):
        for row, column, from_left in _clements_order(sector):
            if from_left:
                left += _clear_block(rest, (column, column + 1), range(row + 1, row - 2, -1))
            else:
                right += _clear_block(rest.T, (row + 1, row), range(column, column + 3))
    for axis in range(0, len(rest), 2):
        left += _clear(rest, axis, axis + 1, axis)

    # Now Q = left @ diag(signs) @ right.T. A rotation reverses as unequal signs pass through it.
    signs = _signs(np.diagonal(rest))
    rotations = [_Rotation(axis, -angle * signs[axis] * signs[axis + 1]) for axis, angle in right]
    paulis = signed_permutation_circuit(np.arange(len(rest)), signs)
    turns = [rotation.operation() for rotation in rotations + left[::-1]]
    return Circuit(len(rest) // 2, [*paulis.operations, *turns])


def pure_state_circuit(covariance: np.ndarray) -> Circuit:
    """Prepare the pure Gaussian state with this covariance matrix, up to a global phase."""
    size = len(covariance)
    # Row operations on the right half build Q.T, for which Q.T @ covariance @ Q is the vacuum's.
    both = np.hstack([covariance, np.eye(size)])
    for column in range(0, size, 2):
        for row in range(size - 1, column + 1, -1):
            for axis, angle in _clear(both, column, row, row - 1):
                _undo(both.T, _Rotation(axis, angle))
    inverse = both[:, size:]
    inverse[1::2] *= _signs(np.diagonal(both, 1)[::2])[:, None]
    return gaussian_circuit(inverse.T)


def _orthogonal(entries: ArrayLike) -> np.ndarray:
    matrix = finite_matrix("Q", entries)
    size = len(matrix)
    if matrix.shape != (size, size) or size % 2 or not size:
        raise SacsError(f"Q must be 2n x 2n, with two Majoranas per mode, not {matrix.shape}.")
    if np.abs(matrix.imag).max() > 1e-8:
        raise SacsError(
            "Q must be real. For a rotation u of the orbitals, use "
            "np.kron(u.real, np.eye(2)) + np.kron(u.imag, [[0, -1], [1, 0]])."
        )
    real = matrix.real.copy()
    if (error := np.abs(real.T @ real - np.eye(size)).max()) > 1e-8:
        raise SacsError(
            f"Q must be orthogonal, and Q.T @ Q is off the identity by {error:.1e}. The nearest "
            "orthogonal matrix is scipy.linalg.polar(Q)[0]."
        )
    return real


def _signs(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, -1, 1)


def _clements_order(sector: slice) -> list[tuple[int, int, bool]]:
    """The corner of each 2 x 2 block below the diagonal, and whether rows are mixed to clear it.

    Diagonals are cleared from alternate sides, which makes the circuit a rectangle.
    """
    order = []
    for length in range(1, (sector.stop - sector.start) // 2):
        from_left = length % 2 == 0
        for step in range(length) if from_left else reversed(range(length)):
            order.append((sector.stop - 2 * (length - step), sector.start + 2 * step, from_left))
    return order


def _clear_block(matrix: np.ndarray, columns: tuple[int, int], rows: range) -> list[_Rotation]:
    """Zero the 2 x 2 block at `rows[:2]` and `columns`, in place, and list the rotations.

    `rows` is three neighbouring rows, ascending or descending, and each is rotated into the next.
    So the block's weight ends in the mode beside it: a QR step on four rows, or two qubits.
    """
    if np.abs(matrix[np.ix_(rows[:2], columns)]).max() < ROUNDING:
        return []
    steps = [(columns[0], row) for row in rows] + [(columns[1], row) for row in rows[:2]]
    return [turn for column, row in steps for turn in _clear(matrix, column, row, row + rows.step)]


def _clear(matrix: np.ndarray, column: int, row: int, into: int) -> list[_Rotation]:
    """Zero an entry by mixing its row with a neighbour, and list the rotation that restores it."""
    removed, kept = matrix[row, column], matrix[into, column]
    if abs(removed) < ROUNDING:
        return []
    angle = math.remainder(math.atan2(removed, kept), math.pi)
    rotation = _Rotation(min(row, into), angle * (row - into))
    _undo(matrix, rotation)
    return [rotation]


def _undo(matrix: np.ndarray, rotation: _Rotation) -> None:
    """Multiply `matrix` from the left by the inverse of `rotation`."""
    cos, sin = math.cos(rotation.angle), math.sin(rotation.angle)
    rows = matrix[rotation.axis : rotation.axis + 2]
    rows[:] = np.array([[cos, sin], [-sin, cos]]) @ rows

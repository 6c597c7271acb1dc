"""The KAK decomposition of a two-qubit gate, accurate at and near every degeneracy."""

import math
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.circuits.gates import Gate
from sacs_core.errors import SacsError

Coordinates = tuple[float, float, float]
Layer = tuple[np.ndarray, np.ndarray]
"""A 2 x 2 unitary for each qubit of a pair."""

# In the basis of these columns a layer is a real rotation, and XX, YY and ZZ are diagonal.
_MAGIC = np.array([[0, 1, 1j, 0], [1j, 0, 0, 1], [1j, 0, 0, -1], [0, 1, -1j, 0]]) / math.sqrt(2)
_XX_YY_ZZ = np.array([[1, 1, -1], [1, -1, 1], [-1, 1, 1], [-1, -1, -1]])
_ORDERS = np.array(list(permutations(range(4))))


@dataclass(frozen=True, eq=False)
class Kak:
    """The gate ``kron(*after) @ interaction(coordinates) @ kron(*before)``, phase included."""

    before: Layer
    coordinates: Coordinates
    after: Layer


def interaction(coordinates: ArrayLike) -> np.ndarray:
    """exp(i (a XX + b YY + c ZZ)) for `coordinates` (a, b, c)."""
    return _MAGIC * np.exp(1j * (_XX_YY_ZZ @ np.asarray(coordinates))) @ _MAGIC.conj().T


def kak(matrix: ArrayLike) -> Kak:
    """Split a two-qubit unitary into one-qubit gates around exp(i (a XX + b YY + c ZZ)).

    Args:
        matrix: 4 x 4, with the first qubit as the most significant bit.

    Returns:
        An object whose `coordinates` are (a, b, c), with ``pi / 4 >= a >= b >= |c|``. Its `before`
        and `after` are pairs of 2 x 2 unitaries, one for each qubit, global phase included.
    """
    gate = Gate.from_matrix(matrix)
    if gate.n_qubits != 2:
        raise SacsError("The KAK decomposition needs a 4 x 4 matrix, not a one-qubit gate.")
    return decompose(nearest_unitary(gate.matrix))


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """A nearly unitary `matrix` less its rounding error, by a Newton step that keeps zeros."""
    return 1.5 * matrix - 0.5 * matrix @ matrix.conj().T @ matrix


def decompose(unitary: np.ndarray, coordinates: Coordinates | None = None) -> Kak:
    """`kak` without checks. Known `coordinates` select one among a gate's equivalent sets.

    In the magic basis the gate is M = A D B, with real rotations A and B for the two layers and a
    diagonal D for the interaction. So M^T M = B^T D^2 B: its eigenvalues give the coordinates, its
    real eigenvectors give B, and then A = M B^T / D.
    """
    magic = _MAGIC.conj().T @ unitary @ _MAGIC
    special = magic / np.linalg.det(magic) ** 0.25
    values, vectors = _real_eigenbasis(special.T @ special)
    if coordinates is None:
        first, second, third, _ = np.angle(values) / 4
        coordinates = canonical((first + second, first + third, second + third))

    # The coordinates fix the eigenvalues up to their order and a common sign.
    phases = np.exp(1j * (_XX_YY_ZZ @ coordinates))
    misfit = np.abs(np.multiply.outer([1, -1], values[_ORDERS]) - phases**2).max(axis=2)
    vectors = vectors[:, _ORDERS[misfit.min(axis=0).argmin()]]
    vectors[:, 0] *= np.sign(np.linalg.det(vectors))
    return Kak(_layer(vectors.T), coordinates, _layer(magic @ vectors / phases))


def canonical(coordinates: ArrayLike) -> Coordinates:
    """The coordinates with pi / 4 >= a >= b >= |c| that differ from these by one-qubit gates."""
    folded = [math.remainder(angle, math.pi / 2) for angle in np.asarray(coordinates)]
    c, b, a = sorted(map(abs, folded))
    return a, b, math.copysign(c, math.prod(folded))


def _real_eigenbasis(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and real eigenvectors of a symmetric unitary.

    They are those of its real part, once it is turned so that no two distinct eigenvalues have
    nearly the same real part.
    """
    angles = np.angle(np.linalg.eigvals(symmetric))
    bad_turns = np.sort([(one + other) / 2 % math.pi for one, other in combinations(angles, 2)])
    gaps = np.diff(bad_turns, append=bad_turns[0] + math.pi)
    turn = (bad_turns + gaps / 2)[gaps.argmax()]
    vectors = np.linalg.eigh((np.exp(-1j * turn) * symmetric).real)[1]
    return np.diagonal(vectors.T @ symmetric @ vectors), vectors


def _layer(rotation: np.ndarray) -> Layer:
    """The two tensor factors of a rotation in the magic basis, with its phase on the first."""
    product = (_MAGIC @ rotation @ _MAGIC.conj().T).reshape(2, 2, 2, 2)
    row, _, column, _ = np.unravel_index(np.abs(product).argmax(), product.shape)
    second = product[row, :, column, :]
    second = second * math.sqrt(2) / np.linalg.norm(second)
    return np.einsum("ikjl,kl->ij", product, second.conj()) / 2, second

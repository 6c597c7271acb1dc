"""The overlap of matchgate snapshots with a determinant (Wan et al., arXiv:2207.13723).

A snapshot is the Gaussian state in which each measured pair of Majoranas has its outcome. Let
rho(z) be that state with its covariance matrix times z, so that its terms of l bodies carry z^l.
For the determinant of the orbitals b_1 to b_eta, among n,

    |phi><0| = b_1^ ... b_eta^  prod over k > eta (b_k b_k^).

By Wick's theorem, <0| rho(z) |phi> is the Pfaffian of the contractions of these 2n - eta factors.
It has the powers l = eta / 2 to n - eta / 2, which a Fourier transform finds from its values on a
circle. That takes n^4 operations for each snapshot.
"""

import math
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.matchgate.pairs import Pairs
from sacs_core.kernel import step, summing_kernel

# So many snapshots are eliminated side by side, in the innermost loop, which then vectorises.
_LANES = 32


class Determinant(NamedTuple):
    """A determinant of an even number of orbitals, as the kernel takes it."""

    factors: np.ndarray
    """The factors of |phi><0| on the Majoranas, times sqrt(2), of shape (2n - eta, 2n). The pairs
    b_k, b_k^ of the empty orbitals come first."""
    scale: complex
    """What the Pfaffian must be multiplied by."""
    n_filled: int

    @classmethod
    def of(cls, orbitals: np.ndarray) -> "Determinant":
        """From columns of shape (n, eta), which need not be orthonormal."""
        n, eta = orbitals.shape
        unitary, triangle = np.linalg.qr(orbitals.astype(complex), mode="complete")
        creators = np.kron(unitary.T, [1, -1j]) / math.sqrt(2)
        empty = np.stack([creators[eta:].conj(), creators[eta:]], axis=1).reshape(-1, 2 * n)
        scale = np.prod(triangle.diagonal()) * 0.5 ** (n - eta // 2)
        return cls(np.vstack([empty, creators[:eta]]), scale, eta)


def bodies_of(n_modes: int, n_filled: int) -> np.ndarray:
    """The numbers of bodies l that the terms of |phi><0| have."""
    return np.arange(n_filled // 2, n_modes - n_filled // 2 + 1)


def parts_by_bodies(determinant: Determinant, pairs: Pairs) -> np.ndarray:
    """The coefficients of <0| rho(z) |phi>, of shape (snapshots, `bodies_of`)."""
    factors, scale, n_filled = determinant
    bodies = bodies_of(pairs.low.shape[1], n_filled)
    count = len(bodies)
    # Inside the unit circle the empty orbitals need no pivoting. This radius keeps their pivots
    # above 1 / (count + 1), and magnifies the rounding of the highest power by less than e.
    points = count / (count + 1) * np.exp(2j * np.pi * np.arange(count) / count)
    values = np.empty((len(pairs.low), count), complex)
    _pfaffians(np.ascontiguousarray(factors.T), n_filled, *pairs, points, values)
    return values @ (scale / count / points[:, None] ** bodies)


@summing_kernel
def _pfaffians(
    factors: np.ndarray,
    n_filled: int,
    low: np.ndarray,
    high: np.ndarray,
    minus: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
) -> None:
    """``values[snapshot, point]`` = Pf(J + z K), where J pairs each b_k with its b_k^.

    `factors` has shape (Majoranas, size). Antisymmetric matrices are kept above the diagonal, in
    the shape (size, size, 2, lanes), where the 2 is the real and the imaginary part.
    """
    size = factors.shape[1]
    n_empty = size - n_filled
    contractions, matrix = np.zeros((2, size, size, 2, _LANES))
    first, second = np.zeros((2, size, 2, _LANES))
    products = np.empty(_LANES, np.complex128)
    rest = np.empty((n_filled, n_filled), np.complex128)
    for start in range(0, len(low), _LANES):
        lanes = min(_LANES, len(low) - start)
        contractions[:] = 0
        for pair in range(low.shape[1]):
            for lane in range(lanes):
                mu, nu = low[start + lane, pair], high[start + lane, pair]
                mean = -1j if minus[start + lane, pair] else 1j  # That of gamma_mu gamma_nu.
                for i in range(size):
                    _put(first, i, lane, mean * factors[mu, i])
                    _put(second, i, lane, factors[nu, i])
            _add_wedge(contractions, first, second, 0)

        for point, z in enumerate(points):
            _scale(contractions, z, matrix)
            for k in range(0, n_empty, 2):
                matrix[k, k + 1, 0] += 1
            products[:] = 1
            for k in range(0, n_empty, 2):
                _eliminate(matrix, k, products, first, second)
            for lane in range(lanes):
                for i in range(n_filled):
                    for j in range(i + 1, n_filled):
                        row, column = n_empty + i, n_empty + j
                        entry = complex(matrix[row, column, 0, lane], matrix[row, column, 1, lane])
                        rest[i, j], rest[j, i] = entry, -entry
                values[start + lane, point] = products[lane] * _pivoted_pfaffian(rest)


@step
def _put(vector: np.ndarray, i: int, lane: int, value: complex) -> None:
    vector[i, 0, lane], vector[i, 1, lane] = value.real, value.imag


@summing_kernel
def _scale(source: np.ndarray, z: complex, target: np.ndarray) -> None:
    for i in range(len(source)):
        for j in range(i + 1, len(source)):
            for lane in range(_LANES):
                real, imag = source[i, j, 0, lane], source[i, j, 1, lane]
                target[i, j, 0, lane] = z.real * real - z.imag * imag
                target[i, j, 1, lane] = z.real * imag + z.imag * real


@summing_kernel
def _add_wedge(matrix: np.ndarray, x: np.ndarray, y: np.ndarray, start: int) -> None:
    """``matrix[i, j] += x[i] y[j] - y[i] x[j]`` for `start` <= i < j."""
    for i in range(np.uint64(start), np.uint64(len(matrix))):
        for j in range(i + np.uint64(1), np.uint64(len(matrix))):
            for lane in range(_LANES):
                xi, yi = (
                    complex(x[i, 0, lane], x[i, 1, lane]),
                    complex(y[i, 0, lane], y[i, 1, lane]),
                )
                xj, yj = (
                    complex(x[j, 0, lane], x[j, 1, lane]),
                    complex(y[j, 0, lane], y[j, 1, lane]),
                )
                change = xi * yj - yi * xj
                matrix[i, j, 0, lane] += change.real
                matrix[i, j, 1, lane] += change.imag


@summing_kernel
def _eliminate(
    matrix: np.ndarray, k: int, products: np.ndarray, x: np.ndarray, y: np.ndarray
) -> None:
    """A step of Parlett and Reid's: take the pivot [k, k + 1] into `products`, and clear its rows.

    `x` and `y` are scratch space.
    """
    for lane in range(_LANES):
        pivot = complex(matrix[k, k + 1, 0, lane], matrix[k, k + 1, 1, lane])
        products[lane] *= pivot
        # Row k of y is not needed, so it holds the inverse.
        _put(y, k, lane, pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2)))
    for i in range(k + 2, len(matrix)):
        for lane in range(_LANES):
            entry = complex(matrix[k + 1, i, 0, lane], matrix[k + 1, i, 1, lane])
            _put(x, i, lane, entry * complex(y[k, 0, lane], y[k, 1, lane]))
    _add_wedge(matrix, x, matrix[k], k + 2)


@step
def _pivoted_pfaffian(matrix: np.ndarray) -> complex:
    """The Pfaffian of a small antisymmetric `matrix`, which is overwritten."""
    size, product = len(matrix), 1 + 0j
    for k in range(0, size - 4, 2):
        best, largest = k + 1, 0.0
        for j in range(k + 1, size):
            square = matrix[k, j].real ** 2 + matrix[k, j].imag ** 2
            if square > largest:
                best, largest = j, square
        if largest < 1e-200:
            return 0j
        if best != k + 1:
            product = -product
            matrix[k + 1, k + 1] = matrix[best, best] = 0
            for j in range(k, size):
                matrix[k + 1, j], matrix[best, j] = matrix[best, j], matrix[k + 1, j]
            for i in range(k, size):
                matrix[i, k + 1], matrix[i, best] = matrix[i, best], matrix[i, k + 1]
        product *= matrix[k, k + 1]
        inverse = matrix[k, k + 1].conjugate() * (1 / largest)
        for i in range(k + 2, size):
            x, y = matrix[k + 1, i] * inverse, matrix[k, i] * inverse
            for j in range(i + 1, size):
                matrix[i, j] += x * matrix[k, j] - y * matrix[k + 1, j]
                matrix[j, i] = -matrix[i, j]
    if size == 2:
        return matrix[0, 1]
    a, b, c, d = size - 4, size - 3, size - 2, size - 1
    last = matrix[a, b] * matrix[c, d] - matrix[a, c] * matrix[b, d] + matrix[a, d] * matrix[b, c]
    return product * last

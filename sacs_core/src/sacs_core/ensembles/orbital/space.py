"""Two-body operators on the states with given particle numbers, as vectors of coordinates.

On those states different operators act alike: (N - eta) K is zero for any K. Here each has one
form, a constant plus *parts* that have no partial trace, so that two operators act alike just
when their coordinates agree. A part is named by the sectors of its bodies:

    (s,)     sum h[p, q] p^ q in sector s
    (s, s)   sum G[pq, rs] p^ q^ s r over the pairs p < q and r < s of sector s
    (0, 1)   sum V[a, b] E_a E_b, for the one-body operators E of `hermitian_basis` in each sector

The coordinates are V, and those of h and G in `hermitian_basis`. A Hermitian operator's are real.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

Part = tuple[int, ...]


@lru_cache(maxsize=16)
def hermitian_basis(n: int) -> sparse.csr_array:
    """A unitary whose columns are Hermitian n x n matrices, flattened.

    Column ``p * n + q`` is real and symmetric for p <= q, and imaginary for p > q.
    """
    p, q = np.divmod(np.arange(n * n), n)
    entries = np.where(p == q, 0.5, np.where(p < q, 1, 1j) / math.sqrt(2))
    half = sparse.csr_array((entries, (p * n + q, p * n + q)))
    return sparse.csr_array(half + half[q * n + p].conj())


def to_coordinates(matrices: np.ndarray) -> np.ndarray:
    """From shape (n, n, ...) to (n^2, ...)."""
    flat = matrices.reshape(len(matrices) ** 2, -1)
    return (hermitian_basis(len(matrices)).conj().T @ flat).reshape(-1, *matrices.shape[2:])


def to_matrices(coordinates: np.ndarray) -> np.ndarray:
    """From shape (n^2, ...) to (n, n, ...). They are real if they can be."""
    n = math.isqrt(len(coordinates))
    flat = hermitian_basis(n) @ coordinates.reshape(n * n, -1)
    return (flat if flat.imag.any() else flat.real).reshape(n, n, *coordinates.shape[1:])


def pair_tensor(pairs: np.ndarray, n: int) -> np.ndarray:
    """The matrix G[pq, rs] over ascending pairs, extended to all indices by antisymmetry."""
    p, q = np.triu_indices(n, 1)
    tensor = np.zeros((n,) * 4, pairs.dtype)
    tensor[p[:, None], q[:, None], p, q] = pairs
    tensor -= tensor.swapaxes(0, 1).copy()
    return tensor - tensor.swapaxes(2, 3)


class OperatorSpace:
    """The operators on sectors of `sizes` modes that hold `particles` particles.

    Attributes:
        modes: The modes of each sector, as a slice.
        parts: Where each part lies in a vector of coordinates. Entry 0 is the constant. Parts that
            vanish on these states are left out, such as (s, s) with one particle or one hole.
        size: The length of such a vector.
    """

    def __init__(self, sizes: Sequence[int], particles: Sequence[int]) -> None:
        self.sizes, self.particles, self.n_modes = tuple(sizes), tuple(particles), sum(sizes)
        edges = [0, *itertools.accumulate(sizes)]
        self.modes = [slice(*pair) for pair in itertools.pairwise(edges)]
        room = [min(eta, n - eta) for n, eta in zip(sizes, particles, strict=True)]
        self.parts: dict[Part, slice] = {}
        self.size = 1
        for part in self.all_parts():
            if all(room[sector] >= part.count(sector) for sector in part):
                length = math.prod(math.comb(sizes[s], part.count(s)) for s in set(part)) ** 2
                self.parts[part] = slice(self.size, self.size + length)
                self.size += length

    def all_parts(self) -> list[Part]:
        sectors = range(len(self.sizes))
        return [*((s,) for s in sectors), *itertools.combinations_with_replacement(sectors, 2)]

    def reduce(self, constant: complex, blocks: dict[Part, np.ndarray]) -> np.ndarray:
        """The coordinates of a constant plus the matrices h, G and V of `all_parts`."""
        vector = np.zeros(self.size, complex)
        one_body = [blocks[s,].astype(complex) for s in range(len(self.sizes))]
        found: dict[Part, np.ndarray] = {}
        if len(self.sizes) == 2:
            found[0, 1] = self._split_mixed(blocks[0, 1], one_body)
        for s, (n, eta) in enumerate(zip(self.sizes, self.particles, strict=True)):
            pairs, lifted = _split_pairs(blocks[s, s], n)
            h = one_body[s] + (eta - 1) * lifted
            constant += eta * np.trace(h) / n
            found[s,] = to_coordinates(h - np.trace(h) / n * np.eye(n))
            if (s, s) in self.parts:
                found[s, s] = to_coordinates(pairs)
        vector[0] = constant
        for part, place in self.parts.items():
            vector[place] = found[part].ravel()
        return vector

    def _split_mixed(self, mixed: np.ndarray, one_body: list[np.ndarray]) -> np.ndarray:
        """Take the multiples of each sector's N out of V, and add their values to `one_body`."""
        for s, other in ((0, 1), (1, 0)):
            identity = np.eye(self.sizes[other]).ravel()
            factor = mixed @ identity / self.sizes[other]
            one_body[s] += self.particles[other] * to_matrices(factor)
            mixed = (mixed - np.outer(factor, identity)).T
        return mixed


def _split_pairs(pairs: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Write G as a matrix with no partial trace, plus (N - 1) K for a one-body K.

    The partial trace of (N - 1) K, as a matrix over pairs, is (n - 2) K + tr K.
    """
    if n == 1:
        return pairs, np.zeros((1, 1))
    identity = np.eye(n)
    traced = np.einsum("pqrq->pr", pair_tensor(pairs, n))
    mean = np.trace(traced) / n
    k = (traced - mean * identity) / max(1, n - 2) + mean / (2 * n - 2) * identity
    return pairs - _wedge(k, identity) - _wedge(identity, k), k


def _wedge(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """``first[p, r] second[q, s] - first[p, s] second[q, r]`` over the pairs p < q and r < s."""
    p, q = np.triu_indices(len(first), 1)
    return first[p][:, p] * second[q][:, q] - first[p][:, q] * second[q][:, p]


def pair_rotation(rotation: np.ndarray) -> np.ndarray:
    """How a rotation of the modes acts on the states of two particles."""
    return _wedge(rotation, rotation)

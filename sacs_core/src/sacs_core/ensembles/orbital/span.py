"""The operators that some orbital bases can measure, and the weights that give them."""

from functools import cached_property

import numpy as np

from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.space import Part, pair_rotation, to_coordinates, to_matrices

NEGLIGIBLE = 1e-12
"""Coordinates below this share of an operator's norm are rounding error."""
RANK_TOLERANCE = 1e-13
"""Weights that change an operator by less than this share of their size leave it unchanged."""
# The shorter side of the largest linear system that is solved: that takes some ten seconds.
_LARGEST_SYSTEM = 3000


class Span:
    """The sums of products of Z in the bases `rotations`, of shape (bases, modes, modes).

    Column `i` of a rotation U is orbital `i` of that basis: it creates sum_p U[p, i] a_p^. No
    rotation mixes sectors. Weights have the shape (bases, products).
    """

    def __init__(self, products: Products, rotations: np.ndarray) -> None:
        self.products, self.space, self.rotations = products, products.space, rotations
        self._solved: dict[Part, tuple[np.ndarray, ...]] = {}

    @cached_property
    def _occupations(self) -> list[np.ndarray]:
        """For each sector the coordinates of every n_i, of shape (n^2, bases, n)."""
        return [_projectors(self.rotations[:, modes, modes]) for modes in self.space.modes]

    def _pair_rotations(self, sector: int) -> map:
        modes = self.space.modes[sector]
        return map(pair_rotation, self.rotations[:, modes, modes])

    def operator(self, weights: np.ndarray) -> np.ndarray:
        """The coordinates of the sum of the products with these `weights`."""
        products, space = self.products, self.space
        # Z_i = 1 - 2 n_i, and Z_i Z_j = 1 - 2 n_i - 2 n_j + 4 n_i n_j. An ancilla's n is 0.
        singles = -2 * weights @ products.incidence
        blocks: dict[Part, np.ndarray] = {}
        for s, (n, modes) in enumerate(zip(space.sizes, space.modes, strict=True)):
            blocks[s,] = to_matrices(np.tensordot(self._occupations[s], singles[:, modes]))
            blocks[s, s] = np.zeros((n * (n - 1) // 2,) * 2, self.rotations.dtype)
            pairs = 4 * weights[:, products.of_part((s, s))]
            for rotation, row in zip(self._pair_rotations(s), pairs, strict=True):
                blocks[s, s] += rotation * row @ rotation.conj().T
        if len(space.sizes) == 2:
            up, down = self._occupations
            mixed = 4 * weights[:, products.of_part((0, 1))].reshape(-1, *space.sizes)
            half = mixed @ down.transpose(1, 2, 0)
            blocks[0, 1] = np.tensordot(up, half)
        return space.reduce(weights.sum(), blocks).real

    def image(self, part: Part, directions: np.ndarray) -> np.ndarray:
        """The matrix from weights along `directions` in every basis to the coordinates of `part`.

        The `directions` are combinations of ``products.traceless(part)``. The columns run over the
        bases, and within each over the directions.
        """
        own = directions[self.products.of_part(part)]
        if len(part) == 1:
            image = -2 * self._occupations[part[0]] @ own
        elif part[0] == part[1]:
            image = 4 * _projectors(np.array([*self._pair_rotations(part[0])])) @ own
        else:
            up, down = self._occupations
            mixed = 4 * own.reshape(*self.space.sizes, -1)
            image = np.einsum("xbi,ybj,ijd->xybd", up, down, mixed, optimize=True)
        return image.reshape(-1, len(self.rotations) * directions.shape[1])

    def _decomposed(self, part: Part) -> tuple[np.ndarray, ...]:
        """All directions of `part`, the coordinates that they reach, and their `image`'s SVD."""
        if part not in self._solved:
            directions = self.products.traceless(part)
            image = self.image(part, directions)
            rows = np.flatnonzero(image.any(axis=1))
            left, singular, right = np.linalg.svd(image[rows], full_matrices=False)
            kept = singular > RANK_TOLERANCE * singular.max(initial=0)
            self._solved[part] = directions, rows, left[:, kept], singular[kept], right[kept]
        return self._solved[part]

    def fit(self, operator: np.ndarray, tolerance: float) -> np.ndarray | None:
        """The smallest weights that give the coordinates `operator`, but for its constant.

        None if they miss a coordinate by more than `tolerance`, or are too many to solve for.
        """
        weights = np.zeros((len(self.rotations), len(self.products)))
        for part, place in self.space.parts.items():
            if np.abs(operator[place]).max() <= tolerance:
                continue
            n_weights = len(weights) * len(self.products.of_part(part))
            if len(part) == 2 and min(n_weights, place.stop - place.start) > _LARGEST_SYSTEM:
                return None
            directions, rows, left, singular, right = self._decomposed(part)
            # Chasing rounding error along a weak direction would take huge weights.
            reach = left.T @ operator[place][rows]
            reach[np.abs(reach) < tolerance / 100] = 0
            weights += (reach / singular @ right).reshape(len(weights), -1) @ directions.T
        missed = (operator - self.operator(weights) if weights.any() else operator)[1:]
        return weights if np.abs(missed).max(initial=0) <= tolerance else None


def _projectors(rotations: np.ndarray) -> np.ndarray:
    """The coordinates of v v^ for each column v of each matrix, of shape (n^2, matrices, n)."""
    return to_coordinates(np.einsum("bpi,bqi->pqbi", rotations, rotations.conj())).real

"""The operators that some orbital bases can measure, and the weights that give them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.space import Part, pair_rotation, to_coordinates, to_matrices

NEGLIGIBLE = 1e-12
"""Coordinates below this share of an operator's norm are rounding error."""
# Weights that change the operator by less than this share of their size leave it unchanged.
_RANK_TOLERANCE = 1e-13
# The most weights of one part whose linear system is solved: that takes some ten seconds.
_LARGEST_SYSTEM = 3000


class Equations(NamedTuple):
    """The singular value decomposition of a linear map from weights to one part's coordinates."""

    rows: np.ndarray
    """The coordinates that the map reaches."""
    left: np.ndarray
    singular: np.ndarray
    right: np.ndarray


class Span:
    """The sums of products of Z in the bases `rotations`, of shape (bases, modes, modes).

    Column `i` of a rotation U is orbital `i` of that basis: it creates sum_p U[p, i] a_p^. No
    rotation mixes sectors. Weights have the shape (bases, products).
    """

    def __init__(self, products: Products, rotations: np.ndarray) -> None:
        self.products, self.space, self.rotations = products, products.space, rotations
        self._solved: dict[Part, tuple[np.ndarray, Equations]] = {}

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

    def equations(self, part: Part, directions: np.ndarray) -> Equations:
        """How the `part` of an operator depends on weights along `directions` in every basis.

        The `directions` are combinations of ``products.traceless(part)``. The unknowns run over
        the bases, and within each over the directions.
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
        image = image.reshape(-1, len(self.rotations) * directions.shape[1])
        rows = np.flatnonzero(np.abs(image).max(axis=1) > 1e-15)
        left, singular, right = np.linalg.svd(image[rows], full_matrices=False)
        kept = singular > _RANK_TOLERANCE * singular.max(initial=0)
        return Equations(rows, left[:, kept], singular[kept], right[kept])

    def fit(self, operator: np.ndarray, tolerance: float) -> np.ndarray | None:
        """The smallest weights that give the coordinates `operator`, but for its constant.

        None if they miss a coordinate by more than `tolerance`, or are too many to solve for.
        """
        weights = np.zeros((len(self.rotations), len(self.products)))
        for part, place in self.space.parts.items():
            if np.abs(operator[place]).max() <= tolerance:
                continue
            if len(part) == 2 and len(weights) * len(self.products.of_part(part)) > _LARGEST_SYSTEM:
                return None
            if part not in self._solved:
                directions = self.products.traceless(part)
                self._solved[part] = directions, self.equations(part, directions)
            directions, (rows, left, singular, right) = self._solved[part]
            # Chasing rounding error along a weak direction would take huge weights.
            reach = left.T @ operator[place][rows]
            reach[np.abs(reach) < tolerance / 100] = 0
            weights += (reach / singular @ right).reshape(len(weights), -1) @ directions.T
        missed = (operator - self.operator(weights) if weights.any() else operator)[1:]
        return weights if np.abs(missed).max(initial=0) <= tolerance else None


def _projectors(rotations: np.ndarray) -> np.ndarray:
    """The coordinates of v v^ for each column v of each matrix, of shape (n^2, matrices, n)."""
    return to_coordinates(np.einsum("bpi,bqi->pqbi", rotations, rotations.conj())).real

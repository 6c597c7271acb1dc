"""The weights and shares of least variance, for bases that already measure the operators.

With the weights w_b on the products of basis b, their covariance C_b, and a share p_b of the
snapshots, the variance per snapshot is sum_b w_b C_b w_b / p_b. The weights may move in any way
that leaves their operator the same on the sector. That includes adding (N - eta) Z_i, which is
zero there, and so can cancel the effect of any single bit flip.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, orth, qr, solve_triangular

from sacs_core.ensembles.orbital.moments import Moments
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.span import RANK_TOLERANCE, Span

# The most two-body weights that are set free. The cost grows as the cube, to half a minute here.
_MOST_FREE = 4600


class Freedom(NamedTuple):
    """How the weights may move: by ``directions @ y[b]`` in basis b, if ``rules @ y`` is 0."""

    directions: np.ndarray
    """Shape (products, directions)."""
    rules: np.ndarray
    """Orthonormal rows, of shape (rules, bases, directions)."""
    irreps: np.ndarray
    """For each irrep, 1 on its products. Irreps that are kept alike share a row."""


def freedom(span: Span, *, spins_alike: bool) -> Freedom:
    """All the moves of the weights that keep their operator, or for many orbitals the main ones.

    The main ones pass one-body operators between the bases and add operators that are zero on
    the sector. The others pass two-body operators, and need a far larger linear system. With
    `spins_alike` only moves that treat both spins the same are taken, which halves the unknowns.
    """
    products, n_bases = span.products, len(span.rotations)
    mirror = products.mirrored() if spins_alike else np.arange(len(products))
    parts = [part for part in span.space.parts if not (spins_alike and part[0] == 1)]

    def alike(directions: np.ndarray) -> np.ndarray:
        return orth(directions + directions[mirror]) if spins_alike else directions

    two_body = {part: alike(products.traceless(part)) for part in parts if len(part) == 2}
    local = alike(_local_directions(products))
    if n_bases * sum(each.shape[1] for each in two_body.values()) > _MOST_FREE:
        two_body = {}
    directions = np.hstack([local, *two_body.values()])

    # Different parts are uncorrelated in the even mixture of the sector's states, so a direction's
    # correlation with each single Z shows its one-body part, up to a factor.
    with_singles = products.uniform_moments()[1] @ local
    one_body = [np.empty((0, n_bases, local.shape[1]))]
    for single in (part for part in parts if len(part) == 1):
        singles = products.traceless(single)
        rows = _row_space(span.image(single, singles)).reshape(-1, n_bases, singles.shape[1])
        one_body.append(rows @ (singles.T @ with_singles))
    stacked = np.concatenate(one_body).reshape(-1, n_bases * local.shape[1])
    blocks = [_row_space(stacked)]
    for part, own in two_body.items():
        image = span.image(part, own)
        if spins_alike and part == (0, 1):
            # V is then symmetric, so half of its entries say it all.
            image = image[np.tri(span.space.sizes[0] ** 2, dtype=bool).ravel()]
        blocks.append(_row_space(image))

    rules = np.zeros((sum(map(len, blocks)), n_bases, directions.shape[1]))
    row = column = 0
    for block in blocks:
        width = block.shape[1] // n_bases
        rules[row : row + len(block), :, column : column + width] = block.reshape(
            -1, n_bases, width
        )
        row, column = row + len(block), column + width
    bodies = np.sort(products.bodies, axis=1) if spins_alike else products.bodies
    irreps = (np.unique(bodies, axis=0)[:, None] == bodies).all(axis=2)
    return Freedom(directions, rules, irreps.astype(float))


def _row_space(matrix: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span those of `matrix`."""
    columns, triangle, _ = qr(matrix[matrix.any(axis=1)].T, mode="economic", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    return columns[:, pivots > RANK_TOLERANCE * pivots.max(initial=0)].T


def _local_directions(products: Products) -> np.ndarray:
    """Orthonormal columns that span the weights with no two-body part on the sector."""
    two_body = [part for part in products.space.parts if len(part) == 2]
    spanning, free = [], np.ones(len(products), bool)
    for part in two_body:
        own = products.of_part(part)
        free[own] = False
        spanning.append(np.zeros((len(products), products.n_orbitals)))
        spanning[-1][own] = products.incidence[own]
    return orth(np.hstack([*spanning, np.eye(len(products))[:, free]]))


class Problem:
    """The variance as a function of the moves, in units that make it a plain sum of squares.

    The move ``y_b = best[b] + scales[b] @ x_b`` gives basis b the variance ``least[b] + |x_b|^2``.
    The rules become ``sum_b rules_b @ x_b = targets``.

    There is one more rule for each irrep: its products sum to 0 in the guess. Then an error in its
    fidelity does not move the estimate, and this variance is the whole of it. Without that rule
    the weights would lean on the particle number, which the fidelities have already used.
    """

    def __init__(self, start: np.ndarray, freedom: Freedom, moments: Iterable[Moments]) -> None:
        """`start` holds weights that give the operators, of shape (operators, bases, products)."""
        self.start, self.freedom = start, freedom
        directions, rules, irreps = freedom
        scales, best, least, whitened = [], [], [], []
        self.targets = np.zeros((len(rules) + len(irreps), len(start)))
        for basis, (means, covariance) in enumerate(moments):
            weights, along = start[:, basis].T, directions.T @ covariance
            lower = np.linalg.cholesky(along @ directions)
            scales.append(solve_triangular(lower, np.eye(len(lower)), lower=True).T)
            best.append(-scales[-1] @ (scales[-1].T @ (along @ weights)))
            moved = weights + directions @ best[-1]
            least.append(np.maximum(0, (moved * (covariance @ moved)).sum(axis=0)))
            whitened.append(np.vstack([rules[:, basis], irreps * means @ directions]) @ scales[-1])
            self.targets -= np.vstack([rules[:, basis] @ best[-1], irreps * means @ moved])
        self.scales, self.best, self.least = np.array(scales), np.array(best), np.array(least)
        self.rules = np.stack(whitened, axis=1)

    def _solve(self, shares: np.ndarray) -> np.ndarray:
        """The x of least sum_b |x_b|^2 / p_b, of shape (bases, directions, operators)."""
        root = np.sqrt(shares)[:, None]
        rules = (self.rules * root).reshape(len(self.rules), -1)
        gram = rules @ rules.T
        # What this small ridge leaves of the rules, `weights` removes.
        gram[np.diag_indices_from(gram)] *= 1 + 1e-13
        multipliers = cho_solve(cho_factor(gram, overwrite_a=True), self.targets)
        return (rules.T @ multipliers).reshape(self.best.shape) * root[..., None]

    def variances(self, shares: np.ndarray) -> np.ndarray:
        """The variance of one snapshot of each basis, of shape (bases, operators)."""
        return self.least + (self._solve(shares) ** 2).sum(axis=1)

    def weights(self, shares: np.ndarray) -> np.ndarray:
        """The best weights for these `shares`, of shape (operators, bases, products)."""
        moves = self.best + self.scales @ self._solve(shares)
        # The operator must be exact however ill-conditioned the variance is.
        rules = self.freedom.rules
        moves -= np.tensordot(rules, np.tensordot(rules, moves), (0, 0))
        return self.start + (self.freedom.directions @ moves).transpose(2, 0, 1)

"""Generalised least squares: the best weights for any operator that some bases span.

The means of the products in basis b are c + A_b y, where y holds the state's means of the
coordinates of an `OperatorSpace`. With their covariance C_b and the share p_b of the snapshots,
the operator with the coordinates t has the least variance from the weights

    w_b = p_b C_b^-1 A_b z,    where    (sum_b p_b A_b^T C_b^-1 A_b) z = t.

One factorisation serves all operators. A wrong C_b costs variance, and gives no bias.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from sacs_core.ensembles.orbital.moments import Moments
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.space import Part
from sacs_core.ensembles.orbital.span import Span

MOST_UNKNOWNS = 3500
"""The largest `OperatorSpace` that is solved for: 7 orbitals of two spins, or 11 modes of one. The
time grows as the cube, and is half a minute here."""
# Bases that span only a part of the space give a singular system. This ridge, relative to its
# largest entry, lets it be factorised, and a few refinements take its effect away again.
_RIDGE, _REFINEMENTS = 1e-12, 6
# An operator is spanned if the weights miss none of its coordinates by more than this.
_EXACT = 1e-10
# So many bases keep BLAS busy, and their copy is small.
_BASES_AT_ONCE = 32


class Tomography:
    """The bases of `span`, whose products have these `moments`.

    With `bodies` = 1 only the single Z are used, which serves one-body operators at any size.

    Each irrep adds an unknown to y: a factor on the means of its products. So the weights do not
    feel an error in a fidelity, as in `planning.orbitals.weights`.
    """

    def __init__(self, span: Span, moments: Iterable[Moments], *, bodies: int = 2) -> None:
        products, space, n_bases = span.products, span.space, len(span.rotations)
        self._n_products = len(products)
        self._used = np.flatnonzero(products.bodies.sum(axis=1) <= bodies)
        parts = [part for part in space.parts if len(part) <= bodies]
        self._constants, local = _in_own_basis(products, self._used, parts)
        places, images = [np.empty(0, int)], []
        for part in parts:
            image = span.image(part, products.traceless(part))
            reached = np.flatnonzero(image.any(axis=1))
            places.append(space.parts[part].start + reached)
            images.append(image[reached].reshape(len(reached), n_bases, -1))
        self._places = np.concatenate(places)

        kinds = products.bodies[self._used]
        irreps = (kinds[:, None] == np.unique(kinds, axis=0)).all(axis=2)
        self._whitened = np.empty((n_bases, len(kinds), len(self._places) + irreps.shape[1]))
        self._whiteners = np.empty((n_bases, len(kinds), len(kinds)))
        for basis, (means, covariance) in enumerate(moments):
            lower = np.linalg.cholesky(covariance[np.ix_(self._used, self._used)])
            whitener = solve_triangular(lower, np.eye(len(lower)), lower=True)
            columns = [
                whitener @ own @ image[:, basis].T for own, image in zip(local, images, strict=True)
            ]
            factors = whitener @ (irreps * means[self._used, None])
            self._whiteners[basis] = whitener
            self._whitened[basis] = np.hstack([*columns, factors])

    def _solve(self, operators: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """C_b^(-1/2) A_b z of shape (bases, products, operators), and which ones are spanned."""
        n_unknowns = self._whitened.shape[2]
        gram = np.zeros((n_unknowns, n_unknowns))
        for start in range(0, len(shares), _BASES_AT_ONCE):
            own = slice(start, start + _BASES_AT_ONCE)
            rows = (self._whitened[own] * np.sqrt(shares[own, None, None])).reshape(-1, n_unknowns)
            gram += rows.T @ rows
        ridged = gram + _RIDGE * gram.max() * np.eye(n_unknowns)
        factor = cho_factor(ridged, overwrite_a=True, check_finite=False)
        targets = np.zeros((n_unknowns, len(operators)))
        targets[: len(self._places)] = operators[:, self._places].T
        tolerance = _EXACT * np.maximum(1, np.abs(operators[:, 1:]).max(axis=1, initial=0))

        solution, missed = np.zeros_like(targets), targets
        for _ in range(_REFINEMENTS):
            solution += cho_solve(factor, missed, check_finite=False)
            missed = targets - gram @ solution
            if (np.abs(missed) <= tolerance / 100).all():
                break
        unreached = np.delete(operators, np.append(0, self._places), axis=1)
        misses = np.abs(np.hstack([missed.T, unreached])).max(axis=1)
        whitened = self._whitened.reshape(-1, n_unknowns) @ solution
        return whitened.reshape(*self._whitened.shape[:2], -1), misses <= tolerance

    def weights(
        self, operators: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Write `operators`, which are rows of real coordinates, as sums of the products.

        Returns:
            A constant for each; weights of shape (operators, bases, products); and whether each
            is spanned. Where it is not, the other two mean nothing.
        """
        whitened, is_spanned = self._solve(operators, shares)
        used = (self._whiteners.mT @ whitened * shares[:, None, None]).transpose(2, 0, 1)
        weights = np.zeros((len(operators), len(shares), self._n_products))
        weights[..., self._used] = used
        return operators[:, 0] - used.sum(axis=1) @ self._constants, weights, is_spanned


def _in_own_basis(
    products: Products, used: np.ndarray, parts: list[Part]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The `used` products as constants, plus amounts of each part's traceless directions.

    A rotation keeps the parts apart, so the same amounts hold in every basis. The directions are
    uncorrelated with the other parts in the even mixture of the sector's states, so the amounts
    follow from a regression there.
    """
    means, second = products.uniform_moments()
    amounts = []
    for part in parts:
        directions = products.traceless(part)
        overlaps = second @ directions
        amounts.append(np.linalg.solve(directions.T @ overlaps, overlaps[used].T).T)
    return means[used], amounts

"""Bases that can measure a two-body operator exactly, from its double factorisation.

A symmetric matrix V turns sum V[a, b] E_a E_b into a sum of squares of one-body operators L, and
the eigenvectors of each L are a basis in which its square is a sum of n_i n_j (arXiv:1808.02625).
"""

from collections.abc import Callable, Sequence

import numpy as np

from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.space import (
    OperatorSpace,
    pair_tensor,
    to_coordinates,
    to_matrices,
)
from sacs_core.ensembles.orbital.span import NEGLIGIBLE, Span

Factor = tuple[np.ndarray, np.ndarray]
"""A Hermitian matrix L over all modes, and a matrix `c` over them that is constant on each block.

It stands for the sum over i < j of c[i, j] l_i l_j n_i n_j, where l are the eigenvalues of L.
"""

# A remainder below this share of its operator comes from rounded input, and deserves no bases.
_SMALL = 1e-4


def cover(
    products: Products, operators: np.ndarray, guessed: np.ndarray
) -> tuple[Span, np.ndarray]:
    """Bases that measure all the `operators`, and weights that give each but for its constant.

    Args:
        products: What each basis measures.
        operators: A row of real coordinates for each operator.
        guessed: A rotation to the Hartree-Fock orbitals. That is a basis too, after the given ones.

    Returns:
        The bases, and weights of shape (operators, bases, products).
    """
    given = np.eye(len(guessed))
    bases = _Bases(
        products, [given] if np.allclose(guessed, given, atol=0.01) else [given, guessed]
    )
    found = {}
    for index in np.argsort(-np.count_nonzero(operators, axis=1), kind="stable"):
        found[index] = bases.cover(operators[index])
    return bases.span(), np.array([bases.padded(found[i]) for i in range(len(operators))])


class _Bases:
    """A list of rotations that grows as operators need more."""

    def __init__(self, products: Products, first: Sequence[np.ndarray]) -> None:
        self.products, self.space = products, products.space
        self.rotations = list(first)
        self._span = Span(products, np.array(first))
        # Twice the bases of one full factorisation span all that more of their kind would.
        self._plenty = max(self.space.sizes) * (max(self.space.sizes) + 1)

    def span(self) -> Span:
        if len(self._span.rotations) < len(self.rotations):
            self._span = Span(self.products, np.array(self.rotations))
        return self._span

    def padded(self, weights: np.ndarray) -> np.ndarray:
        return np.pad(weights, ((0, len(self.rotations) - len(weights)), (0, 0)))

    def cover(self, operator: np.ndarray) -> np.ndarray:
        """Weights for `operator`. Each step takes on what the earlier ones have left."""
        scale = float(np.linalg.norm(operator[1:]))
        steps: list[Callable[[np.ndarray, float], np.ndarray]]
        steps = [self._coulomb, self._diagonal, self._real, self._complex, self._one_body]
        weights, rest = np.zeros((0, len(self.products))), operator
        for step in steps:
            may_fit = (
                np.linalg.norm(rest[1:]) <= _SMALL * scale or len(self.rotations) > self._plenty
            )
            if may_fit and (fitted := self.span().fit(rest, NEGLIGIBLE * scale)) is not None:
                return self.padded(weights) + fitted
            if (more := step(rest, NEGLIGIBLE * scale / 10)).any():
                weights = self.padded(weights) + more
                rest = operator - self.span().operator(weights)
        return self.padded(weights)

    def _place(self, matrix: np.ndarray) -> tuple[int, np.ndarray]:
        """A basis in which `matrix` is diagonal, new if need be, and its eigenvalues there."""
        rotations = np.array(self.rotations)
        moved = matrix @ rotations
        values = np.einsum("bpi,bpi->bi", rotations.conj(), moved).real
        misses = np.abs(moved - rotations * values[:, None]).max(axis=(1, 2))
        if misses.min() <= 1e-14 * np.abs(matrix).max():
            return int(misses.argmin()), values[misses.argmin()]
        rotation, eigenvalues = np.zeros_like(matrix), np.zeros(len(matrix))
        for modes in _blocks(self.space, matrix):
            block = np.ix_(modes, modes)
            eigenvalues[modes], rotation[block] = np.linalg.eigh(matrix[block])
        self.rotations.append(rotation)
        return len(rotations), eigenvalues

    def _squares(self, factors: Sequence[Factor]) -> np.ndarray:
        """Weights of shape (bases, products) that give the two-body part of these `factors`.

        Since n = (1 - Z) / 2, a coefficient on n_i n_j is a quarter as much on Z_i Z_j. The
        one-body remainder is left for a later step. With no factors, the weights are all 0.
        """
        placed = [self._place(matrix) for matrix, _ in factors]
        weights = np.zeros((len(self.rotations), len(self.products)))
        i, j = np.triu_indices(self.space.n_modes, 1)
        for (basis, values), (_, strengths) in zip(placed, factors, strict=True):
            weights[basis, self.products.index[i, j]] += strengths[i, j] * values[i] * values[j] / 4
        return weights

    def _coulomb(self, operator: np.ndarray, cutoff: float) -> np.ndarray:
        """Factors of the interaction between the spins, which is all of it in a molecule."""
        if (between := _between_spins(self.space, operator)) is None:
            return self._squares([])
        mixed, up, down = between
        factors = []
        for strength, left, right in _decompose(mixed, cutoff):
            halves = to_matrices(left), to_matrices(right)
            matrix = np.zeros((self.space.n_modes,) * 2, np.result_type(*halves))
            matrix[np.ix_(up, up)], matrix[np.ix_(down, down)] = halves
            factors.append((matrix, np.full(matrix.shape, strength)))
        return self._squares(factors)

    def _diagonal(self, operator: np.ndarray, cutoff: float) -> np.ndarray:
        """The n_p n_q within each sector, which the given orbitals measure as they are."""
        weights = self._squares([])
        for s in range(len(self.space.sizes)):
            if (s, s) in self.space.parts:
                diagonal = to_matrices(operator[self.space.parts[s, s]]).diagonal().real
                weights[0, self.products.of_part((s, s))] = diagonal * (abs(diagonal) > cutoff) / 4
        return weights

    def _real(self, operator: np.ndarray, cutoff: float) -> np.ndarray:
        return self._squares(_within_sectors(self.space, operator, cutoff, real=True))

    def _complex(self, operator: np.ndarray, cutoff: float) -> np.ndarray:
        return self._squares(_within_sectors(self.space, operator, cutoff, real=False))

    def _one_body(self, operator: np.ndarray, cutoff: float) -> np.ndarray:
        """Weights for the one-body part, in its own eigenbasis, where n = (1 - Z) / 2."""
        matrix = np.zeros((self.space.n_modes,) * 2, complex)
        for s, modes in enumerate(self.space.modes):
            if (s,) in self.space.parts:
                own = operator[self.space.parts[s,]]
                matrix[modes, modes] = to_matrices(own * (np.abs(own) > cutoff))
        up, down = self.space.modes[0], self.space.modes[-1]
        # Spins that are alike but for rounding get the very same orbitals.
        if np.abs(matrix[up, up] - matrix[down, down]).max() <= cutoff:
            matrix[down, down] = matrix[up, up]
        basis, values = self._place(matrix if matrix.imag.any() else matrix.real)
        weights = self._squares([])
        weights[basis, : len(values)] = -values / 2
        return weights


def _spin_orders(n_modes: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The modes of each spin in blocked and in interleaved order."""
    modes = np.arange(n_modes)
    halves = [(modes[: n_modes // 2], modes[n_modes // 2 :]), (modes[0::2], modes[1::2])]
    return [] if n_modes % 2 else halves


def _blocks(space: OperatorSpace, matrix: np.ndarray) -> Sequence[np.ndarray]:
    """Sets of modes that `matrix` does not mix: the sectors, or the spins within a single one."""
    if len(space.sizes) == 1:
        for up, down in _spin_orders(space.n_modes):
            if not matrix[np.ix_(up, down)].any():
                return up, down
    return [np.arange(space.n_modes)[modes] for modes in space.modes]


def _between_spins(
    space: OperatorSpace, operator: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """V between the two spins, and the modes of each. None if the operator has no such part."""
    modes = np.arange(space.n_modes)
    if (0, 1) in space.parts:
        mixed = operator[space.parts[0, 1]].reshape(space.sizes[0] ** 2, -1)
        return mixed, modes[space.modes[0]], modes[space.modes[1]]
    if len(space.sizes) == 2 or (0, 0) not in space.parts:
        return None
    tensor = pair_tensor(to_matrices(operator[space.parts[0, 0]]), space.n_modes)
    for up, down in _spin_orders(space.n_modes):
        mixed = _in_one_body_operators(tensor[np.ix_(up, down, up, down)])
        spin = np.isin(modes, up).astype(int)
        spins = spin[:, None] + spin
        flips = np.abs(tensor[spins[:, :, None, None] != spins]).max()
        if max(flips, np.abs(mixed - mixed.T).max()) <= _SMALL * np.abs(mixed).max():
            return mixed, up, down
    return None


def _in_one_body_operators(tensor: np.ndarray) -> np.ndarray:
    """V such that sum tensor[p, q, r, s] (p^ r) (q^ s) = sum V[a, b] E_a E_b."""
    return to_coordinates(to_coordinates(tensor.transpose(1, 3, 0, 2)).transpose(1, 2, 0)).real


def _decompose(matrix: np.ndarray, cutoff: float) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """`matrix` as a sum of strength * outer(left, right), the strongest first."""
    # Leaving out the empty rows keeps the factors of a real operator exactly real.
    rows, columns = (np.flatnonzero(np.abs(matrix).max(axis) > cutoff / 10) for axis in (1, 0))
    if matrix.shape[0] == matrix.shape[1] and np.abs(matrix - matrix.T).max() <= cutoff:
        columns = rows
        strengths, lefts = np.linalg.eigh(matrix[np.ix_(rows, rows)])
        rights = lefts.T
    else:
        lefts, strengths, rights = np.linalg.svd(matrix[np.ix_(rows, columns)], full_matrices=False)
    terms = []
    for k in np.argsort(-np.abs(strengths))[: np.count_nonzero(np.abs(strengths) > cutoff)]:
        left, right = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        left[rows], right[columns] = lefts[:, k], rights[k]
        terms.append((strengths[k], left, right))
    return terms


def _within_sectors(
    space: OperatorSpace, operator: np.ndarray, cutoff: float, *, real: bool
) -> list[Factor]:
    """Factors of the parts (s, s). The k-th factors of all the sectors share a basis."""
    factors: list[Factor] = []
    shape = (space.n_modes,) * 2
    for s, (n, modes) in enumerate(zip(space.sizes, space.modes, strict=True)):
        if (s, s) not in space.parts:
            continue
        form = _in_one_body_operators(pair_tensor(to_matrices(operator[space.parts[s, s]]), n)) / 2
        if real:
            # Antisymmetry moves a quarter of a real-orbital interaction into the imaginary E.
            symmetric = np.tri(n).T.ravel()
            form *= 4 / 3 * np.outer(symmetric, symmetric)
        for k, (strength, vector, _) in enumerate(_decompose(form, cutoff)):
            if k == len(factors):
                factors.append((np.zeros(shape, float if real else complex), np.zeros(shape)))
            factors[k][0][modes, modes], factors[k][1][modes, modes] = to_matrices(vector), strength
    return factors

"""The pairs of density matrices that obey the D, Q and G conditions, and the nearest of them.

For any operators O_i, the matrix <O_i^ O_j> is positive in every state. The three conditions say
so for the O that remove two particles (D), add two (Q), and move one (G). Each matrix is linear in
the one-body and the two-body density matrix, so the best fit to data is a semidefinite program.

That fit alone is too mixed. Noise scatters the small eigenvalues both ways, the conditions cut off
only the negative side, and the surplus raises the energy. So a second fit also pushes down each
eigenvalue that lies within the noise. The push vanishes with the errors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from sacs_core.checks import import_extra
from sacs_core.ensembles.terms import subsets
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.quantities.rdm_terms import place_among

# The solver's relative accuracy. It leaves an energy within about 0.1 millihartree.
_ACCURACY = 1e-6
_MOST_ITERATIONS = 10_000
_ROUNDING = 1e-13
# No entry counts as more than this many times as sure as the typical one. That slows the solver.
_MOST_WEIGHT = 30
# At this strength the push moves an eigenvalue by about its distance from the edge of the noise:
# the squares count one triangle of a matrix, and D, Q and G each push the same unknowns.
_PUSH = 1 / 2 / 3


class Unknowns:
    """A pair of density matrices as a real vector x, in which x[0] is the constant 1.

    Args:
        spins: The sector of each mode: its spin, or 0 for all if only the total is known.
        particles: The number of particles in each sector.
        real: Whether the matrices are real.

    Attributes:
        size: The length of x.
        even: The x of the even mixture of all the states with these particle numbers.
    """

    def __init__(self, spins: np.ndarray, particles: Sequence[int], *, real: bool) -> None:
        self.spins, self.particles, self.real = spins, particles, real
        self.size, even = 1, [np.ones(1)]
        self._tables = {}
        for k in (1, 2):
            sets = subsets(range(len(spins)), k)
            charges = spins[sets].sum(axis=1)
            # The real parts stand on and above the diagonal, and the imaginary parts below it.
            is_free = charges[:, None] == charges
            if real:
                is_free = np.triu(is_free)
            table = np.full(is_free.shape, -1)
            table[is_free] = self.size + np.arange(is_free.sum())
            self._tables[k] = sets, table
            self.size += int(is_free.sum())
            even.append(np.diag([self._chance_filled(modes) for modes in sets])[is_free])
        self.even = np.concatenate(even)

    def _chance_filled(self, modes: np.ndarray) -> float:
        wanted = np.bincount(self.spins[modes], minlength=len(self.particles))
        ways = math.prod(map(math.perm, self.particles, wanted))
        return ways / math.prod(map(math.perm, np.bincount(self.spins), wanted))

    def means(self, *modes: np.ndarray) -> sparse.csr_array:
        """The matrix from x to <p^ q> for the `modes` (p, q), or <p^ q^ s r> for (p, q, r, s)."""
        k = len(modes) // 2
        sets, table = self._tables[k]
        row, row_signs = place_among(np.stack(modes[:k], axis=1), sets, len(self.spins))
        column, column_signs = place_among(np.stack(modes[k:], axis=1), sets, len(self.spins))
        low, high, signs = (
            np.minimum(row, column),
            np.maximum(row, column),
            row_signs * column_signs,
        )
        if not len(sets):
            return sparse.csr_array((len(signs), self.size))
        real = self._picks(signs, table[low, high])
        if self.real:
            return real
        return real + 1j * self._picks(signs * np.sign(column - row), table[high, low])

    def constants(self, values: np.ndarray) -> sparse.csr_array:
        """The matrix from x to these `values`."""
        return self._picks(values, np.zeros(len(values), int))

    def _picks(self, factors: np.ndarray, places: np.ndarray) -> sparse.csr_array:
        rows = np.flatnonzero((places >= 0) & (factors != 0))
        entries = factors[rows].astype(float)
        return sparse.csr_array((entries, (rows, places[rows])), (len(factors), self.size))


def _positive_blocks(x: Unknowns) -> Iterator[sparse.csr_array]:
    """The matrices from x to each flattened block of D, Q and G that the sectors allow."""

    def times_one_body(factors: np.ndarray, p: np.ndarray, q: np.ndarray) -> sparse.csr_array:
        return sparse.diags_array(factors.astype(float)) @ x.means(p, q)

    pairs = subsets(range(len(x.spins)), 2)
    for p, q, r, s in _entries_of_blocks(pairs, x.spins[pairs].sum(axis=1)):
        yield x.means(p, q, r, s)
        # <p q s^ r^>, in normal order.
        yield (
            x.constants((p == r) & (q == s))
            - times_one_body(q == s, r, p)
            - times_one_body(p == r, s, q)
            + times_one_body(p == s, r, q)
            + times_one_body(q == r, s, p)
            + x.means(r, s, p, q)
        )
    moves = np.indices((len(x.spins),) * 2).reshape(2, -1).T
    for p, q, r, s in _entries_of_blocks(moves, x.spins[moves] @ [1, -1]):
        # <q^ p r^ s>, in normal order.
        yield times_one_body(p == r, q, s) - x.means(q, r, s, p)


def _entries_of_blocks(pairs: np.ndarray, charges: np.ndarray) -> Iterator[np.ndarray]:
    """For each block of `pairs` with one charge, the four modes of each of its entries."""
    for charge in np.unique(charges):
        own = pairs[charges == charge]
        yield np.hstack([np.repeat(own, len(own), axis=0), np.tile(own, (len(own), 1))]).T


def _sum_rules(x: Unknowns) -> Iterator[sparse.csr_array]:
    """Matrices that take x to 0. The number N of a sector has <N> = eta and <p^ N q> to match."""
    p, q = np.triu_indices(len(x.spins))
    for sector, eta in enumerate(x.particles):
        modes = np.flatnonzero(x.spins == sector)
        trace = sparse.csr_array(np.ones((1, len(modes)))) @ x.means(modes, modes)
        yield trace - x.constants(np.array([eta]))
        others = sparse.diags_array(eta - 1.0 * (x.spins[q] == sector))
        contracted = sum(x.means(p, np.full_like(p, r), q, np.full_like(p, r)) for r in modes)
        yield contracted - others @ x.means(p, q)


def nearest_representable(
    x: Unknowns, rows: sparse.csr_array, values: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The x under the conditions that best fits ``rows @ x`` to `values`, given their `errors`."""
    blocks, rules = [], list(_sum_rules(x))
    for block in _positive_blocks(x):
        # What is 0 in the even mixture is 0 in every state, as is D for a single particle.
        is_open = _square(block @ x.even).diagonal().real > _ROUNDING
        is_inside = np.outer(is_open, is_open).ravel()
        rules.append(block[~is_inside])
        if is_open.any():
            blocks.append(block[is_inside])
    equations = _as_real(sparse.vstack(rules, "csr"))
    equations = equations[abs(equations).sum(axis=1) > 0]

    # An entry that sums several unknowns has a larger error than each of them.
    lengths = np.sqrt(rows.real.power(2).sum(axis=1))
    is_measured = (lengths > 0) & (errors > _ROUNDING)
    if not is_measured.any():
        return x.even
    noise = float(np.median(errors[is_measured] / lengths[is_measured]))
    weights = np.sqrt(noise) / np.maximum(errors, noise / _MOST_WEIGHT)
    residuals = rows - x.constants(values.real) - 1j * x.constants(values.imag)
    weighted = _as_real(sparse.diags_array(weights) @ residuals)
    found = _fit(weighted, equations, blocks, noise, real=x.real)
    found[1:] -= lsmr(equations[:, 1:], equations @ found, atol=1e-15, btol=1e-15)[0]
    return _strictly_inside(found, x.even, blocks)


def _fit(
    residuals: sparse.csr_array,
    equations: sparse.csr_array,
    blocks: Sequence[sparse.csr_array],
    noise: float,
    *,
    real: bool,
) -> np.ndarray:
    """Both fits: the least |residuals @ x|, with ``equations @ x`` = 0 and positive `blocks`.

    `noise` is the error of a typical unknown, and the residuals are scaled by its square root.
    """
    scs = import_extra("scs", "chemistry")
    slacks = sparse.vstack([equations, *(_packed(block, real=real) for block in blocks)], "csc")
    squares = (residuals.T @ residuals).tocsc()
    slopes = squares[1:, :1].toarray().ravel()
    problem = {
        "P": sparse.triu(squares[1:, 1:], format="csc"),
        "c": slopes,
        "A": -slacks[:, 1:],
        "b": slacks[:, :1].toarray().ravel(),
    }
    sizes = [math.isqrt(block.shape[0]) for block in blocks]
    cones = {"z": equations.shape[0], "s" if real else "cs": sizes}
    accuracy = {"eps_abs": _ACCURACY, "eps_rel": _ACCURACY, "max_iters": _MOST_ITERATIONS}
    solver = scs.SCS(problem, cones, verbose=False, **accuracy)
    first = np.append(1, solver.solve()["x"])

    pushes = sum((_push(block, first, noise) for block in blocks), np.zeros(len(first)))
    solver.update(c=slopes + _PUSH * pushes[1:] / noise)
    second = solver.solve(warm_start=True)
    if not np.isfinite(second["x"]).all():
        raise SacsError(
            f"The solver found no physical pair ({second['info']['status']}). Check the particle "
            "numbers, or collect more settings."
        )
    if second["info"]["status"] != "solved":
        report(
            "rough_projection",
            "doubt",
            "The solver stopped early. The matrices are physical, but others may fit better.",
            "Compare them with the unprojected ones.",
        )
    return np.append(1, second["x"])


def _push(block: sparse.csr_array, x: np.ndarray, noise: float) -> np.ndarray:
    """The slopes of sum_i max(0, edge - d_i) <v_i| block |v_i>, at the eigenpairs (d, v) for `x`.

    Independent errors of size `noise` spread the eigenvalues of a d x d matrix up to the edge of
    Wigner's semicircle, 2 noise sqrt(d).
    """
    eigenvalues, vectors = np.linalg.eigh(_square(block @ x))
    edge = 2 * noise * math.sqrt(len(eigenvalues))
    matrix = vectors * np.maximum(0, edge - eigenvalues) @ vectors.conj().T
    return (matrix.conj().ravel() @ block).real


def _packed(block: sparse.csr_array, *, real: bool) -> sparse.csr_array:
    """The rows of a `block` as the solver lists them.

    That is the lower triangle by columns, with sqrt(2) on the entries off the diagonal. If those
    are complex, the imaginary part follows the real one.
    """
    size = math.isqrt(block.shape[0])
    column, row = np.triu_indices(size)
    lower = (
        sparse.diags_array(np.where(row == column, 1, math.sqrt(2))) @ block[row * size + column]
    )
    if real:
        return lower.real
    places = np.arange(2 * len(row)).reshape(2, -1).T
    is_listed = np.stack([row >= column, row > column], axis=1)
    return _as_real(lower)[places[is_listed]]


def _strictly_inside(
    found: np.ndarray, even: np.ndarray, blocks: Sequence[sparse.csr_array]
) -> np.ndarray:
    """`found` with just enough of the `even` mixture to lift the solver's negative eigenvalues."""
    for share in np.geomspace(1e-9, 1, 91):
        mixed = (1 - share) * found + share * even
        if all(np.linalg.eigvalsh(_square(block @ mixed))[0] > -_ROUNDING for block in blocks):
            break
    return mixed


def _square(flat: np.ndarray) -> np.ndarray:
    return flat.reshape(math.isqrt(len(flat)), -1)


def _as_real(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.vstack([matrix.real, matrix.imag], "csr")

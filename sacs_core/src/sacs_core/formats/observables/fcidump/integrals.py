"""Integrals as a list, so that memory follows the file and not the fourth power of its orbitals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.rounding import without_residue


@dataclass(frozen=True)
class Integrals:
    """Integrals h[p,q] or (pq|rs). Row i of `indices`, counted from 0, has ``values[i]``."""

    indices: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    """The line of the file that each comes from."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Integrals:
        return Integrals(self.indices[rows], self.values[rows], self.lines[rows])

    def __add__(self, other: Integrals) -> Integrals:
        return Integrals(
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.lines, other.lines]),
        )

    def at(self, indices: np.ndarray) -> Integrals:
        """The same values with other indices."""
        return Integrals(indices, self.values, self.lines)

    def permuted(self, order: tuple[int, ...], *, conjugate: bool = False) -> Integrals:
        values = self.values.conj() if conjugate else self.values
        return Integrals(self.indices[:, order], values, self.lines)

    def keys(self) -> np.ndarray:
        return _keys(self.indices)


def hamiltonian(one: Integrals, two: Integrals, constant: complex) -> FermionSum:
    """constant + sum h[p,q] p^ q + 1/2 sum (pq|rs) p^ r^ s q, where the indices are modes.

    Each list must hold the conjugate partner of every integral in it.
    """
    p, q, r, s = two.indices.T
    # In normal order the creators ascend and the annihilators descend. Each swap gives a sign.
    modes = np.column_stack(
        [np.minimum(p, r), np.maximum(p, r), np.maximum(q, s), np.minimum(q, s)]
    )
    signs = np.sign(r - p) * np.sign(s - q)
    parts = [_gathered(one.indices, one.values), _gathered(modes, signs * two.values / 2)]
    terms = [
        (tuple((mode, int(2 * at < len(row))) for at, mode in enumerate(row)), value)
        for rows, values in parts
        for row, value in zip(rows.tolist(), values.tolist(), strict=True)
    ]
    return FermionSum._sum([*terms, ((), constant)])


def _gathered(modes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct terms and their total coefficients. A reversed row is the term's adjoint."""
    keys, firsts, inverse = np.unique(_keys(modes), return_index=True, return_inverse=True)
    totals = np.zeros(len(keys), values.dtype)
    np.add.at(totals, inverse, values)
    # The file is Hermitian only to rounding, which would make the energy complex.
    adjoints = np.searchsorted(keys, _keys(modes[firsts, ::-1]))
    sizes = np.bincount(inverse, abs(values), len(keys))
    totals = without_residue(totals + totals[adjoints].conj(), sizes + sizes[adjoints]) / 2
    return modes[firsts[totals != 0]], totals[totals != 0]


def _keys(indices: np.ndarray) -> np.ndarray:
    """One integer for each row, in the rows' own order."""
    return indices @ (1 << 15 * np.arange(indices.shape[1], dtype=np.int64))[::-1]

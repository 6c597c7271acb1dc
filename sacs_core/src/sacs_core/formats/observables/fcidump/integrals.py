"""Integrals as a list, and the Hamiltonian that they make."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.tensors import from_spin_blocks, ladder_terms

_MOST_IN_ARRAYS = 48
"""Orbitals. A file with more is usually a lattice, whose arrays would be nearly all zeros."""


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
        """One integer for each row of indices."""
        return self.indices @ (1 << 15 * np.arange(self.indices.shape[1], dtype=np.int64))


def term_by_term(one: Integrals, two: Integrals, constant: complex) -> FermionSum:
    """`hamiltonian` without arrays, which needs no order of the spins."""
    p, q, r, s = two.indices.T
    hops = ladder_terms([one.indices[:, 0]], [one.indices[:, 1]], one.values)
    pairs = ladder_terms([p, r], [s, q], two.values / 2)
    total = FermionSum._of_keys(hops) + FermionSum._of_keys(pairs)
    return (total + total.adjoint()) / 2 + constant


def hamiltonian(one: Integrals, two: Integrals, constant: complex, n: int) -> FermionSum:
    """constant + sum h[p,q] p^ q + 1/2 sum (pq|rs) p^ r^ s q, over 2n modes with spin up first."""
    if n > _MOST_IN_ARRAYS:
        return term_by_term(one, two, constant)
    # The terms of `molecular_hamiltonian`, in its order, on which planned settings depend.
    blocks = []
    for part, n_blocks, adjoint in ((one, 2, (0, 2, 1)), (two, 3, (0, 2, 1, 4, 3))):
        spins, orbitals = np.divmod(part.indices, n)
        kept, block = spins[:, 0] <= spins[:, -1], spins[:, ::2].sum(axis=1)
        array = np.zeros((n_blocks, *[n] * orbitals.shape[1]), part.values.dtype)
        array[block[kept], *orbitals[kept].T] = part.values[kept]
        # The file is Hermitian only to rounding, which would make the energy complex.
        blocks.append((array + array.transpose(adjoint).conj()) / 2)
    return from_spin_blocks(blocks[0], blocks[1], constant)

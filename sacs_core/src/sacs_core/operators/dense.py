"""Pauli terms to and from matrices. Qubit 0 is the most significant bit.

A Pauli string is i^(number of Ys) X^x Z^z for two bit masks, so its only entry in column c lies
in row c ^ x and has the sign (-1)^|c & z|.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sacs_core.checks import fits_in_memory
from sacs_core.operators.rounding import without_residue
from sacs_core.operators.table import POWERS_OF_I

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def to_matrix(terms: Mapping[tuple, complex], n_qubits: int) -> np.ndarray:
    """The dense matrix of Pauli `terms`."""
    fits_in_memory(
        f"A dense matrix on {n_qubits} qubits", 16 << 2 * n_qubits, "Use to_sparse() instead."
    )
    columns = np.arange(2**n_qubits)
    matrix = np.zeros((len(columns), len(columns)), complex)
    for flips, group in _group_by_flips(terms, n_qubits).items():
        matrix[columns ^ flips, columns] = _entries(group, columns)
    return matrix


def to_sparse(terms: Mapping[tuple, complex], n_qubits: int) -> csr_array:
    """The sparse matrix of Pauli `terms`."""
    from scipy.sparse import csr_array

    groups = _group_by_flips(terms, n_qubits) or {0: []}
    fits_in_memory(
        f"A sparse matrix of this operator on {n_qubits} qubits",
        64 * len(groups) << n_qubits,
        "Use fewer qubits.",
    )
    everything = np.arange(2**n_qubits)
    pieces = []
    for flips, group in groups.items():
        entries = _entries(group, everything)
        kept = np.flatnonzero(entries)
        pieces.append((entries[kept], kept ^ flips, kept))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return csr_array((values, (rows, columns)), shape=(len(everything),) * 2)


def pauli_terms(matrix: np.ndarray, qubits: Sequence[int]) -> Iterator[tuple[tuple, complex]]:
    """The Pauli terms of a matrix on `qubits`, by a Walsh-Hadamard transform per X mask.

    On n qubits the string (x, z) has the coefficient (-i)^|x & z| / 2^n times the sum over c of
    (-1)^|c & z| matrix[c ^ x, c]. Row x of `table` starts as those entries, and ends indexed by z.
    """
    n, index = len(qubits), np.arange(len(matrix))
    table = matrix[index[:, None] ^ index, index] / len(matrix)
    sizes = np.abs(table).sum(axis=1, keepdims=True)
    for position in range(n):
        pairs = table.reshape(-1, 2, 2**position)
        table = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
    phases = POWERS_OF_I[np.bitwise_count(index[:, None] & index) % 4].conj()
    table = without_residue(table.reshape(matrix.shape) * phases, sizes)
    shifts = sorted(zip(qubits, reversed(range(n)), strict=True))
    for x, z in np.argwhere(table).tolist():
        letters = ((q, "IXZY"[(x >> shift & 1) + 2 * (z >> shift & 1)]) for q, shift in shifts)
        yield tuple(factor for factor in letters if factor[1] != "I"), complex(table[x, z])


def _group_by_flips(
    terms: Mapping[tuple, complex], n_qubits: int
) -> dict[int, list[tuple[int, complex]]]:
    """For each mask x, its terms' masks z and their coefficients on X^x Z^z."""
    groups = defaultdict(list)
    for term, value in terms.items():
        x = sum(1 << (n_qubits - 1 - qubit) for qubit, letter in term if letter != "Z")
        z = sum(1 << (n_qubits - 1 - qubit) for qubit, letter in term if letter != "X")
        groups[x].append((z, value * POWERS_OF_I[(x & z).bit_count() % 4]))
    return groups


def _entries(group: list[tuple[int, complex]], columns: np.ndarray) -> np.ndarray:
    """The one entry in each of `columns` of a `group` of terms that share their mask x."""
    entries = np.zeros(len(columns), complex)
    for z, value in group:
        entries += np.where(np.bitwise_count(columns & z) & 1, -value, value)
    if len(group) < 2:
        return entries
    return without_residue(entries, sum(abs(value) for _, value in group))

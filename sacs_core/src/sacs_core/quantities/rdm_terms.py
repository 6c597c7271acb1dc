"""Entries of a fermionic reduced density matrix, as sums of Majorana products."""

import itertools

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import BLANK, lengths, unique_rows

_CANCELLED = np.iinfo(np.int32).max


def sort_with_signs(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row in ascending order, and the sign of the swaps of unequal entries that it took."""
    inversions = np.zeros(rows.shape[:-1], np.int8)
    for i, j in itertools.combinations(range(rows.shape[-1]), 2):
        inversions ^= rows[..., i] > rows[..., j]
    return np.sort(rows, axis=-1), 1 - 2 * inversions


def place_among(modes: np.ndarray, sets: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The row in `sets` of each set of `modes`, and the sign of the permutation that sorts it.

    `sets` lists ascending sets of k out of `n` modes. `modes` has shape (..., k), and both results
    have shape (...). If a mode repeats, both are 0.
    """
    ascending, signs = sort_with_signs(modes)
    row_of = np.full((n,) * sets.shape[1], -1)
    row_of[tuple(sets.T)] = np.arange(len(sets))
    rows = row_of[tuple(np.moveaxis(ascending, -1, 0))]
    return np.maximum(rows, 0), signs * (rows >= 0)


def expand_entries(entries: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Write sums of p1^ ... pk^ qk ... q1 as weighted sums of Hermitian Majorana products.

    Args:
        entries: The modes (p1, ..., pk, q1, ..., qk), of shape (summands, entries, 2k).

    Returns:
        The distinct products, as rows of ascending Majorana indices padded with `BLANK`; and
            complex weights of shape (entries, products).
    """
    k = entries.shape[2] // 2
    halves = np.sort(entries.reshape(*entries.shape[:2], 2, k))
    summands, owners = np.nonzero(np.diff(halves).all(axis=(2, 3)))  # A repeated mode gives 0.
    modes = entries[summands, owners][:, [*range(k), *range(2 * k - 1, k - 1, -1)]].astype(np.int32)
    # p^ = (gamma_2p - i gamma_2p+1) / 2 and q = (gamma_2q + i gamma_2q+1) / 2.
    odd = np.array(list(itertools.product((0, 1), repeat=2 * k)), np.int32)
    phases = np.where(odd, np.repeat([-1j, 1j], k), 1).prod(axis=1) / 4**k
    words, signs = sort_with_signs((2 * modes[:, None] + odd).reshape(-1, 2 * k))

    # A Majorana squares to 1, so equal neighbours drop out. Their mark sorts to the end of the row.
    twins = words[:, :-1] == words[:, 1:]
    words[:, :-1][twins] = words[:, 1:][twins] = _CANCELLED
    words.sort(axis=1)
    words[words == _CANCELLED] = BLANK
    products, index = unique_rows(words)
    # A plain product of m Majoranas is i^C(m, 2) times the Hermitian one.
    degrees = lengths(products)
    to_hermitian = np.array([1, 1j, -1, -1j])[degrees * (degrees - 1) // 2 % 4]
    weights = np.tile(phases, len(modes)) * signs * to_hermitian[index]
    places = np.repeat(owners.astype(np.int32), len(odd)), index.astype(np.int32)
    return products, sparse.csr_array((weights, places), shape=(entries.shape[1], len(products)))

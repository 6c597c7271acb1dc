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


def expand_entries(
    created: np.ndarray, annihilated: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """Write each entry p1^ ... pk^ qk ... q1 as a weighted sum of Hermitian Majorana products.

    Args:
        created: The modes p, of shape (entries, k). They must be distinct within a row.
        annihilated: The modes q, likewise.

    Returns:
        The distinct products, as rows of ascending Majorana indices padded with `BLANK`; and
            complex weights of shape (entries, products).
    """
    k = created.shape[1]
    modes = np.hstack([created, annihilated[:, ::-1]]).astype(np.int32)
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
    rows = np.repeat(np.arange(len(modes)), len(odd))
    return products, sparse.csr_array((weights, (rows, index)), shape=(len(modes), len(products)))

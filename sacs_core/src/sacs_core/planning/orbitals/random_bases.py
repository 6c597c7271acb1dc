"""Random orbital bases, turned apart so that few of them cover a 2-RDM evenly."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

# The first step turns a basis by about this angle, and later ones by less. More steps gain 1%.
_FIRST_ANGLE, _STEPS = 0.4, 30


@lru_cache(maxsize=8)
def random_bases(
    kinds: tuple[str, ...], sizes: tuple[int, ...], *, spins_alike: bool
) -> np.ndarray:
    """A rotation of sectors of these `sizes` for each kind: "real", "paired" or "complex".

    The same call gives the same ones.
    """
    rng = np.random.default_rng(0)
    blocks = np.array([[_random_orbitals(kind, n, rng) for kind in kinds] for n in sizes], complex)
    if spins_alike:
        blocks[1:] = blocks[0]
    if len(sizes) == 2 and "complex" in kinds:
        blocks = _turned_apart(blocks, np.array(kinds) == "complex")
    rotations = np.array([block_diag(*own) for own in blocks.swapaxes(0, 1)])
    rotations.flags.writeable = False
    return rotations


def _random_orbitals(kind: str, n: int, rng: np.random.Generator) -> np.ndarray:
    """A unitary whose columns are of that `kind`. With an odd `n`, one paired orbital is real."""
    entries = rng.normal(size=(n, n))
    if kind == "complex":
        entries = entries + 1j * rng.normal(size=(n, n))
    orbitals = np.linalg.qr(entries)[0]
    if kind != "paired":
        return orbitals
    pairs = np.kron(np.eye(n // 2), [[1, 1], [1j, -1j]]) / math.sqrt(2)
    return orbitals @ block_diag(pairs, np.eye(n % 2))


def _turned_apart(blocks: np.ndarray, are_free: np.ndarray) -> np.ndarray:
    """The `blocks`, of shape (spins, bases, n, n), with the free ones overlapping the others less.

    Let W = U^ V for one spin of two bases, Q = |W|^2 - 1 / n entry by entry, and q = sum Q^2. What
    the two bases measure between the spins overlaps by q_up q_down. This descends the sum of that
    over all pairs, which is least where every direction of the 2-RDM is measured equally often.
    """
    _, count, n, _ = blocks.shape
    for angle in np.linspace(_FIRST_ANGLE, 0, _STEPS, endpoint=False):
        columns = blocks.swapaxes(1, 2).reshape(2, n, count * n)
        overlaps = (columns.conj().mT @ columns).reshape(2, count, n, count, n)
        excess = np.abs(overlaps) ** 2 - 1 / n
        of_other_spin = (excess**2).sum(axis=(2, 4), keepdims=True)[::-1]
        slopes = columns @ (overlaps * excess * of_other_spin).reshape(2, count * n, count * n)
        turns = blocks.conj().mT @ slopes.reshape(2, n, count, n).swapaxes(1, 2)
        turns = (turns - turns.conj().mT)[:, are_free]
        turns *= angle * math.sqrt(2 * are_free.sum()) / np.linalg.norm(turns)
        left, _, right = np.linalg.svd(blocks[:, are_free] @ (np.eye(n) - turns))
        blocks[:, are_free] = left @ right
    return blocks

"""What a matchgate snapshot measured: n disjoint pairs of Majoranas, each with an outcome."""

from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.bitwise import bit_at, popcount
from sacs_core.ensembles.counting import Snapshots
from sacs_core.ensembles.terms import BLANK
from sacs_core.kernel import kernel, step


class Pairs(NamedTuple):
    """The pair of Majoranas that each qubit measured. Each array has the shape (snapshots, qubits).

    Z on qubit q is -i gamma_2q gamma_(2q+1). After the tail, its bit is the outcome of -i gamma_mu
    gamma_nu for two other indices mu < nu.

    Args:
        low: The index mu.
        high: The index nu.
        minus: 1 if that operator gave -1, and 0 if it gave +1.
    """

    low: np.ndarray
    high: np.ndarray
    minus: np.ndarray


def read_pairs(snapshots: Snapshots) -> Pairs:
    """Undo the settings: find which pair each bit measured, and with which sign."""
    settings, rows, packed_bits = snapshots
    low, high = np.empty((2, len(rows), settings.shape[1] // 2), settings.dtype)
    minus = np.unpackbits(packed_bits, axis=1, count=low.shape[1], bitorder="little")
    codes = settings if np.array_equal(rows, np.arange(len(settings))) else settings[rows]
    _order_pairs(codes.ravel(), low.ravel(), high.ravel(), minus.ravel())
    return Pairs(low, high, minus)


@kernel
def _order_pairs(codes: np.ndarray, low: np.ndarray, high: np.ndarray, minus: np.ndarray) -> None:
    """Sort each pair. Its bit in `minus` flips once for each sign flip, and once for a swap."""
    for i in range(len(low)):
        first, second = codes[np.uint64(2 * i)], codes[np.uint64(2 * i + 1)]
        low[i], high[i] = min(first, second) >> 1, max(first, second) >> 1
        minus[i] ^= (first ^ second ^ (first > second)) & 1


@step
def link(pairs: Pairs, i: int, partners: np.ndarray, minuses: np.ndarray) -> None:
    """For each mu in snapshot `i`: its partner nu, and 1 if -i gamma_mu gamma_nu gave -1."""
    for qubit in range(pairs.low.shape[1]):
        mu, nu, minus = pairs.low[i, qubit], pairs.high[i, qubit], pairs.minus[i, qubit]
        partners[mu], partners[nu] = nu, mu
        minuses[mu], minuses[nu] = minus, minus ^ 1


@kernel
def z_factors(pairs: Pairs) -> np.ndarray:
    """The smallest products of Z that each snapshot measured, of shape (snapshots, modes).

    Each mode joins its two Majoranas, and each measured pair joins two more, so the modes fall into
    cycles. The product of a cycle's pairs is, up to a sign, the product of Z over its modes. It is
    stored at the cycle's first mode, as its length times its outcome. Other entries are 0.
    """
    factors = np.zeros(pairs.low.shape, np.int16)
    n_modes = pairs.low.shape[1]
    partners, minuses = np.empty(2 * n_modes, np.int64), np.empty(2 * n_modes, np.int64)
    for i in range(len(factors)):
        link(pairs, i, partners, minuses)
        for mode in range(n_modes):
            # Regrouping the product from modes into pairs moves one Majorana past all the rest.
            entry, length, minus = 2 * mode, 0, 1
            while partners[entry] != BLANK:
                minus ^= (entry & 1) ^ minuses[entry ^ 1]
                following = partners[entry ^ 1]
                partners[entry] = partners[entry ^ 1] = BLANK
                entry, length = following, length + 1
            factors[i, mode] = length * (1 - 2 * minus)
    return factors


@kernel
def parity(
    settings: np.ndarray, rows: np.ndarray, packed_bits: np.ndarray, majoranas: np.ndarray
) -> np.ndarray:
    """The parity of a sector's bits, corrected by the determinant of its signed permutation.

    That changes sign with each sign flip, and with each pair of Majoranas that is out of order.
    """
    parities = np.empty(len(rows), np.uint8)
    seen = np.empty(settings.shape[1] // 64 + 1, np.uint64)  # A bit for each Majorana.
    determinant = 0
    for i in range(len(rows)):
        if i == 0 or rows[i] != rows[i - 1]:
            seen[:] = 0
            larger = np.uint64(0)  # Its number of set bits has the parity that is wanted.
            for j in majoranas:
                code = np.uint64(settings[rows[i], j])
                word, bit = code >> np.uint64(7), (code >> np.uint64(1)) & np.uint64(63)
                larger ^= (seen[word] >> bit) ^ (code & np.uint64(1))
                for later in range(word + np.uint64(1), np.uint64(len(seen))):
                    larger ^= seen[later]
                seen[word] |= np.uint64(1) << bit
            determinant = popcount(larger) & 1
        odd = determinant
        for j in range(0, len(majoranas), 2):
            odd ^= bit_at(packed_bits, i, majoranas[j] >> 1)
        parities[i] = odd
    return parities

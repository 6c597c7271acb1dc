"""Undoing the shift that decay gives each Z.

If noise turns each Z into f Z + s, a term is restored by putting (Z - s) / f for each of its Z's.
Multiplied out, that is the term itself and its *remainders*: what is left without some of its Z's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import BLANK, lengths, unique_rows
from sacs_core.statistics.linearised import Linearised, chain

# A term of k letters has up to 2^k remainders. Longer terms keep their shift, which is of the order
# of s times a shorter product, and is left to extrapolation.
LONGEST_SHIFTED = 4


class Remainders(NamedTuple):
    """Each way to leave some Z's out of a term. All arrays but `terms` have a row for each way."""

    terms: np.ndarray
    """The distinct remainders, without the identity."""
    owner: np.ndarray
    """The term that it is left of."""
    place: np.ndarray
    """Its row in `terms`, or ``len(terms)`` for the identity."""
    removed: np.ndarray
    """The qubits whose Z was left out, padded with `BLANK`."""

    @classmethod
    def of(cls, terms: np.ndarray, n_qubits: int) -> Remainders:
        short = np.flatnonzero(lengths(terms) <= LONGEST_SHIFTED)
        letters = terms[short, :LONGEST_SHIFTED]
        is_z = (letters != BLANK) & (letters % 3 == 2)
        width = letters.shape[1]
        masks = (np.arange(1, 2**width)[:, None] >> np.arange(width)) & 1 == 1
        rows, ways = np.nonzero((is_z[:, None] | ~masks).all(axis=2))
        letters, masks = letters[rows], masks[ways]
        left = np.where(masks, BLANK, letters)
        left = np.take_along_axis(left, np.argsort(left == BLANK, axis=1, stable=True), axis=1)
        has_letters = lengths(left) > 0
        distinct, index = unique_rows(left[has_letters])
        place = np.full(len(left), len(distinct))
        place[has_letters] = index
        qubits = letters // 3 % n_qubits  # The letters of bond bases also name their basis.
        return cls(distinct, short[rows], place, np.where(masks, qubits, BLANK))

    def corrections(self, means: Linearised, shifts: Linearised, n_terms: int) -> Linearised:
        """What to add to each of `n_terms` calibrated terms, before dividing by the factors f.

        Args:
            means: The calibrated mean of each of the distinct remainders.
            shifts: The s of each qubit.
            n_terms: The number of all terms, long ones included.
        """
        # BLANK selects the last entry, and so do the rows of the identity.
        factors = np.append(-shifts.value, 1)[self.removed]
        values = np.append(means.value, 1)[self.place]
        products = factors.prod(axis=1)
        by_mean = sparse.csr_array((products, (self.owner, self.place)), (n_terms, len(means) + 1))
        by_shift = sparse.csr_array((n_terms, len(shifts)))
        for column, qubits in enumerate(self.removed.T):
            slopes = -np.delete(factors, column, axis=1).prod(axis=1) * values
            kept = qubits != BLANK
            entries = (slopes[kept], (self.owner[kept], qubits[kept]))
            by_shift += sparse.csr_array(entries, by_shift.shape)
        total = np.bincount(self.owner, products * values, n_terms)
        return chain(total, (by_mean[:, :-1], means), (by_shift, shifts))

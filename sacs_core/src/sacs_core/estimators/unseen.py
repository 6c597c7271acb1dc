"""Floors for sums of planned terms: errors for the outcomes that have not come yet.

`means.py` gives a floor to each term that always had one outcome. That is not the whole story for
planned settings, which measure the same terms together again and again.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised, diagonal
from sacs_core.statistics.moves import Floors
from sacs_core.statistics.sweep import spread


def rule_of_three(hits: np.ndarray) -> np.ndarray:
    """The error of a mean of equal outcomes: h of them allow one 6 / h away, at two errors."""
    return 3 / (hits + 2)


def with_one_unseen_outcome(sums: Linearised, weights: sparse.csr_array) -> Linearised:
    """Allow each sum a surprise in one of its terms at random, and not in all of them at once.

    This is for planned `weights` that cancel within a shot. No term can then change alone, and the
    plan has already kept the effect of rare outcomes small. A floor for each term that has not
    varied yet would make a molecule's error bar three times too wide.
    """
    shares = diagonal(1 / np.sqrt(np.maximum(1, np.diff(weights.indptr))))
    slopes = {
        key: shares @ matrix if isinstance(key, Floors) and key.are_unanimous else matrix
        for key, matrix in sums.slopes.items()
    }
    return Linearised(sums.value, slopes)


def never_certain(
    sums: Linearised, weights: sparse.csr_array, batches: Batches, probes: sparse.csr_array | None
) -> Linearised:
    """Raise the error of each sum to that of a surprise in one of its terms, where it is less.

    Terms can vary while their sum does not, as Z0 + Z1 does until a rare state comes. A term can
    also have varied only along with the fidelity that divides it.

    Args:
        sums: The sums, raw or adjusted.
        weights: Theirs on the columns, of shape (sums, columns).
        batches: The counts of the columns.
        probes: If the sums were divided by fidelities from these same counts, the weights that
            gave those. The part of a sum that lies along a probe is then known exactly.
    """
    squares, n_terms = abs(weights).power(2), np.maximum(1, np.diff(weights.indptr))
    least = squares @ rule_of_three(batches.totals.hits) ** 2 / n_terms
    if probes is not None:
        known = abs(weights @ probes.T).power(2) @ (1 / probes.power(2).sum(axis=1))
        unknown_share = 1 - known / np.maximum(squares.sum(axis=1), 1e-300)
        least *= np.where(unknown_share > 1e-12, unknown_share, 0)
    found = spread(sums)
    lacking = np.maximum(0, least - found.scatter - found.floors)
    return sums.with_floors(np.sqrt(lacking), batches.source, are_unanimous=True)

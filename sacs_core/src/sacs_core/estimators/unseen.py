"""Floors for sums of planned terms: errors for the outcomes that have not come yet.

`means.py` gives a floor to each term that always had one outcome. That is not the whole story for
planned settings, which measure the same terms together again and again.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised, chain, diagonal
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
    return sums.with_floors(_lacking(sums, least), batches.source, are_unanimous=True)


def with_unseen_flips(means: Linearised, probes: sparse.csr_array, batches: Batches) -> Linearised:
    """The columns' `means`, with a floor for each probe whose terms varied while it did not.

    Until a bit flips, every shot gives a symmetry its ideal value. The floor moves the probe's
    terms together, so that it cancels when the symmetry is divided by its own fidelity.
    """
    squares = probes.power(2)
    norms = squares.sum(axis=1)
    # Where flips move a probe seldom, they move it far: that of three spins jumps from 1 to -3.
    # The probes of longer chains can reach further still, but they get there in small steps.
    jumps = np.minimum(2, (1 + abs(probes).sum(axis=1)) / 2)
    least = jumps**2 * (squares @ rule_of_three(batches.totals.hits) ** 2) / norms
    errors = _lacking(means.weighted(probes), least) / norms
    floors = Linearised(np.zeros(len(norms))).with_floors(errors, batches.source)
    return chain(means.value, (diagonal(np.ones(len(means))), means), (probes.T.tocsr(), floors))


def _lacking(numbers: Linearised, least: np.ndarray) -> np.ndarray:
    """The further error that brings the variance of each of `numbers` up to `least`."""
    found = spread(numbers)
    return np.sqrt(np.maximum(0, least - found.scatter - found.floors))

"""Floors for the outcomes that have not come yet, by the rule of three.

An outcome that none of h shots showed may still have the chance 3 / h. If it would move a number by
some *jump*, the truth may lie 3 jump / h away, and two error bars must reach that far. `means.py`
applies this to each term whose outcomes all agree. This module applies it to sums and to probes,
whose terms can jump together, and can vary while their sum does not.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import BLANK
from sacs_core.estimators.columns import Columns
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised, chain, diagonal
from sacs_core.statistics.moves import Floors, per, row_sums
from sacs_core.statistics.sweep import spread

# The rule of three allows for three unseen outcomes. They could be half of what happens to a term
# that has changed three times, and are under a quarter from ten on.
_QUIET_CHANGES = (3, 10)


def rule_of_three(hits: np.ndarray, jump: np.ndarray | float = 2) -> np.ndarray:
    """The error that stands for an outcome which so many `hits` did not show. A sign jumps by 2."""
    return 1.5 * jump / (hits + 2)


def with_unseen_outcome(
    numbers: Linearised,
    columns: Columns,
    constants: np.ndarray,
    batches: Batches,
    divisors: np.ndarray | None = None,
) -> Linearised:
    """The observables' sums of `numbers`, each with at least the error of one unseen outcome.

    That outcome reverses a sum of w x, or takes a balanced one to the end of its range: it jumps by
    the larger of 2 |sum w x| and sum |w|. No data can rule that out, but to allow for it always
    would swamp the bar of any large Hamiltonian. So it counts in full only for a *quiet* sum, whose
    variance is that of 3 changes of sign in each term, or fewer. By 10 it has faded out.

    Args:
        numbers: The columns' means, raw or adjusted.
        columns: With the weights of the sums.
        constants: To add to the sums.
        batches: The counts of the columns.
        divisors: If the means are adjusted, the fidelity of each.
    """
    weights, ensemble = columns.weights, columns.ensemble
    sums = numbers.weighted(weights, constants)
    if ensemble.is_random and np.diff(weights.indptr).max(initial=0) <= 1:
        return sums  # Each term has its own floor.
    sizes, hits = np.abs(weights.data), batches.totals.hits[weights.indices]
    if divisors is not None:
        sizes = sizes / np.abs(divisors[weights.indices])
    # The variance of a sum, if each of its terms changed once.
    of_one_change = row_sums(weights, (2 * sizes / (hits + 2)) ** 2)
    if ensemble.particles is not None:
        # Weights that cancel within a shot let no term change alone. So the terms share one change:
        # a floor for each would make a molecule's error bar three times too wide.
        shares = 1 / np.maximum(1, np.diff(weights.indptr))
        sums, of_one_change = _with_shared_floors(sums, shares), shares * of_one_change
    jumps = np.maximum(row_sums(weights, sizes), 2 * np.abs(sums.value - constants))
    # A plan measures the terms of a sum in the same shots, and random settings in any shot.
    shots = batches.snapshots.sum() if ensemble.is_random else _row_maxima(weights, hits)
    full = rule_of_three(shots, jumps) ** 2

    def lacking(variance: np.ndarray, share: np.ndarray | float = 1) -> np.ndarray:
        fading = np.interp(per(variance, of_one_change), _QUIET_CHANGES, (1, 0))
        return np.sqrt(np.maximum(0, fading**2 * share * full - variance))

    # Random settings seldom measure two terms together, so their variances roughly add. If half of
    # that is enough, it spares a pass over the data.
    if ensemble.is_random:
        means = batches.totals.sums[weights.indices] / np.maximum(hits, 1)
        apart = row_sums(weights, sizes**2 * np.maximum(0, 1 - means**2) / np.maximum(hits, 1))
        own = row_sums(weights, (sizes * rule_of_three(hits) * (np.abs(means) == 1)) ** 2)
        if not lacking(apart / 2 + own).any():
            return sums
    share = 1 if divisors is None else _unknown_share(weights, columns.probes)
    return sums.with_floors(lacking(_variance(sums), share), batches.source)


def _with_shared_floors(sums: Linearised, shares: np.ndarray) -> Linearised:
    """`sums`, each with only its share of the variance from terms whose outcomes all agree."""
    scales = diagonal(np.sqrt(shares))
    slopes = {
        key: scales @ matrix if isinstance(key, Floors) and key.are_unanimous else matrix
        for key, matrix in sums.slopes.items()
    }
    return Linearised(sums.value, slopes)


def _row_maxima(matrix: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    """The largest of each row of `matrix`, with the positive `entries` in place of its own."""
    maxima, is_filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    maxima[is_filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][is_filled])
    return maxima


def _unknown_share(weights: sparse.csr_array, probes: sparse.csr_array) -> np.ndarray:
    """The share of each sum that lies along no probe. Once adjusted, the rest is known exactly."""
    norms = row_sums(probes, probes.data**2)
    known = abs(weights @ probes.T).power(2) @ (1 / norms)
    share = 1 - known / np.maximum(row_sums(weights, np.abs(weights.data) ** 2), 1e-300)
    return np.where(share > 1e-12, share, 0)


def with_unseen_flips(means: Linearised, columns: Columns, batches: Batches) -> Linearised:
    """The columns' `means`, with a floor for each probe whose terms varied while it did not.

    Until a bit flips, every shot gives a symmetry its ideal value. The floor moves the probe's
    terms together, so that it cancels when the symmetry is divided by its own fidelity.
    """
    probes = columns.probes
    squares = probes.power(2)
    norms = squares.sum(axis=1)
    jumps = np.array([_jump_of_flip(columns, row) for row in range(len(norms))])
    least = jumps**2 * (squares @ rule_of_three(batches.totals.hits, 1) ** 2) / norms
    errors = np.sqrt(np.maximum(0, least - _variance(means.weighted(probes)))) / norms
    floors = Linearised(np.zeros(len(norms))).with_floors(errors, batches.source)
    return chain(means.value, (diagonal(np.ones(len(means))), means), (probes.T.tocsr(), floors))


def _jump_of_flip(columns: Columns, row: int) -> float:
    """How far the average bit flip that shows moves the probe in this `row`.

    With k-body terms on n qubits a flip costs 2 k / n on average, and a charge shows at least
    n // 2 of the n flips. So the probe of three spins jumps from 1 to -3. A scrambled shot costs 1.
    """
    entries = slice(*columns.probes.indptr[row : row + 2])
    used = columns.probes.indices[entries]
    if used.max() < len(columns.terms):
        letters = columns.terms[used][columns.terms[used] != BLANK]
        bodies, n = len(letters) / len(used), len(np.unique(letters))
    else:  # A pool of all products of Z, too large to list.
        pool, ensemble = columns.pools[used.max() - len(columns.terms)], columns.ensemble
        bodies, n = sum(ensemble.bodies(pool.irrep)), ensemble.n_measured
    farthest = 1 + np.abs(columns.probes.data[entries]).sum()
    return min(farthest, max(1, 2 * bodies / max(1, n // 2)))


def _variance(numbers: Linearised) -> np.ndarray:
    found = spread(numbers)
    return found.scatter + found.floors


def least_sizes(batches: Batches) -> np.ndarray:
    """For each column, the least size of its true mean, two error bars below the measured one."""
    sums, hits, squared_hits = batches.totals
    means = np.minimum(1, np.abs(sums) / np.maximum(hits, 1))
    scatter = np.sqrt((1 - means**2) * squared_hits) / np.maximum(hits, 1)
    return np.maximum(0, means - 2 * np.hypot(scatter, rule_of_three(hits)))

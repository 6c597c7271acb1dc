"""The first two steps of every quantity: select the shots, and count the columns.

A *column* is one thing that is counted: a term, or a pool, which is the average of many terms. A
*probe* is an operator of known ideal value, from whose columns a fidelity is learned.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.estimators.columns import Columns
from sacs_core.estimators.estimator import Estimator, choose_estimator
from sacs_core.estimators.means import linearised_means
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.estimators.unseen import least_sizes, with_unseen_flips
from sacs_core.mitigation.checks import check_shots
from sacs_core.mitigation.fidelities import Fidelities, divide
from sacs_core.mitigation.postselection import selection
from sacs_core.mitigation.sectors import planned_sector
from sacs_core.mitigation.sieve import Sieve
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import Batches
from sacs_core.statistics.linearised import Linearised, chain, diagonal, plus
from sacs_core.statistics.repeats import with_repeats_merged, with_shots_apart


class Counted(NamedTuple):
    """The columns of one shadow: their counts, and their raw means."""

    shadow: Shadow
    estimator: Estimator
    columns: Columns
    batches: Batches
    means: Linearised


@dataclass(frozen=True, eq=False)
class Terms:
    """The raw means of the columns and their fidelities, from which every quantity is made."""

    counted: Counted
    fidelities: Fidelities
    """Those that the observables need. Empty if there is no mitigation."""
    irrep_of_column: np.ndarray
    """Each column's place in `fidelities`. It means nothing for one that only a probe needs."""
    is_calibrated: bool = False
    """Whether the fidelities come from other data alone."""
    offsets: Linearised | None = None
    """What to add to each column once it is divided, to undo the shift that decay gives each Z."""
    projected: Linearised | None = None
    """The adjusted means, if a projection onto the sector has a part in them: `projection.py`."""
    unverified: Linearised | None = None
    """If that projection is a verification, the adjusted means of all the strings that it took."""
    credit: str | None = None
    """What adjusts them besides the fidelities, in words."""

    @classmethod
    def of(cls, counted: Counted, fidelities: Fidelities, index: np.ndarray) -> Terms:
        """`index` has the place in `fidelities` of each of the observables' own columns."""
        irrep_of_column = np.zeros(len(counted.means), int)
        irrep_of_column[counted.columns.observed] = index
        return cls(counted, fidelities, irrep_of_column)

    def adjusted(self) -> Linearised:
        """Each column's mean, with the noise undone."""
        if self.projected is not None:
            return self.projected
        if not self.fidelities:
            return self.counted.means
        means, index = self.counted.means, self.irrep_of_column
        divided = divide(means, self.fidelities, index, least_fidelities=self._least_fidelities)
        return divided if self.offsets is None else plus(divided, self.offsets)

    def shifts_of_squares(self) -> Linearised:
        """What its offset o adds to the square of each adjusted mean y: y^2 - (y - o)^2."""
        assert self.offsets is not None
        adjusted, offsets = self.adjusted(), self.offsets
        unshifted = adjusted.value - offsets.value
        return chain(
            adjusted.value**2 - unshifted**2,
            (diagonal(2 * offsets.value), adjusted),
            (diagonal(2 * unshifted), offsets),
        )

    def _least_fidelities(self) -> np.ndarray:
        """No true value exceeds 1, so a column's fidelity is at least its raw mean."""
        _, _, columns, batches, _ = self.counted
        least = least_sizes(batches)
        # The floors of a symmetry's own terms are those of the fidelity, and must cancel in full.
        least[columns.probes.indices] = least[columns.helping] = 0
        return least


def count(
    shadow: Shadow,
    observables: Observables,
    options: Options,
    probes: Sequence[Probe] = (),
    helpers: Observables | None = None,
    sieve: Sieve | None = None,
) -> Counted:
    """Count the terms of `observables`, those of the `probes`, and any `helpers`, in one pass."""
    if (sector := options.sector or planned_sector(shadow.ensemble)) is not None:
        check_shots(shadow, sector)
    recipe = options.recipe
    keeps, useful_share = selection(shadow, sector, recipe.postselect, is_adjusted=recipe._adjusts)
    estimator = choose_estimator(shadow.ensemble, options.estimator)
    shadow = with_repeats_merged(shadow, options.estimator)
    columns = Columns.of(
        shadow.ensemble, observables, probes, estimator, len(shadow) * useful_share, helpers
    )
    shadow = with_shots_apart(shadow, options.estimator)
    batches = Batches(
        shadow,
        columns.terms,
        columns.pools,
        keeps=sieve or keeps,
        tally_of=sieve.tally if sieve else None,
        groups=options.count_groups(len(shadow)),
        executor=options.executor,
    )
    if np.count_nonzero(batches.snapshots) < 2:
        raise SacsError(
            "Post-selection kept too few settings for an error bar. Check the symmetry, or "
            "collect more."
        )
    if estimator.needs_every_term and (missing := columns.describe(batches.totals.hits == 0)):
        remedy = (
            'Collect more settings, or use estimator="auto".'
            if shadow.ensemble.is_random
            else "Plan the settings with this observable, and collect the whole plan. A purity or "
            "a density matrix needs random settings: collect with a PauliEnsemble."
        )
        if sieve is not None:
            remedy = "Post-selection dropped all its shots. Check the symmetry, or collect more."
        raise SacsError(f'No setting measured {missing}, so "hits" has no estimate. {remedy}')
    means = linearised_means(batches, estimator.exposure(columns.rates, batches.settings))
    if probes and not shadow.ensemble.is_random and shadow.ensemble.particles is None:
        means = with_unseen_flips(means, columns, batches)
    return Counted(shadow, estimator, columns, batches, means)

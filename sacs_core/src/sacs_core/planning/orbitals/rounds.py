"""Measuring in rounds, each with weights and shares that were learned from the earlier ones.

A round's weights are fixed before its shots are taken, so its estimate is unbiased whatever they
are. So is the average of the rounds by their numbers of snapshots.
"""

from collections.abc import Sequence

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.planning.orbitals.beliefs import BELIEF_SNAPSHOTS
from sacs_core.planning.orbitals.groundwork import MOST_WEIGHTS
from sacs_core.planning.orbitals.plan import OrbitalPlan
from sacs_core.shadow.shadow import Shadow, join, pooled

_MOST_ROUNDS = 3
_GROWTH = 4


def round_sizes(plan: OrbitalPlan, snapshots: int, max_settings: int | None = None) -> list[int]:
    """The snapshots of each round: a few that grow fourfold, or one if there are too few to learn.

    Args:
        plan: The plan of the first round.
        snapshots: The total of all the rounds.
        max_settings: A limit on the settings of all the rounds together. Each needs at least
            ``plan.least_settings``, and does better with twice that.
    """
    most = min(_MOST_ROUNDS, MOST_WEIGHTS // plan.n_weights)
    if max_settings is not None:
        most = min(most, max_settings // (2 * plan.least_settings))
    for rounds in range(most, 1, -1):
        parts = _GROWTH ** np.arange(rounds)
        sizes = (snapshots * parts // parts.sum()).tolist()
        # A first round that counts for less than the guess would teach little.
        if sizes[0] >= BELIEF_SNAPSHOTS * len(plan.span.rotations):
            return [*sizes[:-1], snapshots - sum(sizes[:-1])]
    return [snapshots]


def join_rounds(shadows: Sequence[Shadow]) -> Shadow:
    """One shadow of all the rounds, each collected from one plan with a seed of its own.

    Its ensemble lists the bases of each round after those of the last, with that round's weights
    times its share of the snapshots. The rounds may differ in their shots per setting.
    """
    first = shadows[0].ensemble
    if not all(first._pools_with(each.ensemble) for each in shadows):
        raise SacsError("Only shadows of one plan of orbital bases can be joined as rounds.")
    return shadows[0] if len(shadows) == 1 else join(pooled(shadows))

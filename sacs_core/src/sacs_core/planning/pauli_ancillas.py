"""How many ancillas planned Pauli bases need, for a symmetry that adjusts by the paper's ratio."""

from __future__ import annotations

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.derandomized import random_counterpart
from sacs_core.ensembles.terms import lengths
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.sectors import Sector
from sacs_core.planning.forecast import Tail, sum_of_z_variance, tail_gates
from sacs_core.planning.needs import Needs

MOST_ANCILLAS = 4


def with_best_ancillas(needs: Needs, rows: Observables, *, swap_network: bool) -> Ensemble:
    """The random ensemble with the fewest ancillas for which a fidelity is as sure as a term."""
    noises, refusals = {}, []
    for ancillas in range(MOST_ANCILLAS + 1):
        like = random_counterpart(needs.n_qubits, ancillas, swap_network)
        if not needs.allows(like):
            continue
        irreps = like.irreps(rows.terms)[0]
        if needs.symmetry is None or needs.local_laws(like, irreps) is not None:
            return like
        try:
            needs.symmetry.probes(like, irreps, needs.labels)
        except SacsError as refusal:
            refusals.append(refusal)
            continue
        if needs.adjusting_sector is None:
            return like
        tail = Tail(tail_gates(like), like.n_measured, needs.rates)
        weights = np.unique(lengths(rows.terms))
        noises[like] = sum_of_z_variances(needs.adjusting_sector, like, weights, tail).max()
        if noises[like] <= 1:
            return like
    if not noises:
        raise refusals[0] if refusals else SacsError("No number of ancillas fits the readout.")
    return min(noises, key=noises.__getitem__)


def sum_of_z_variances(
    sector: Sector, like: Ensemble, weights: np.ndarray, tail: Tail
) -> np.ndarray:
    """The relative variance of one shot's estimate of the fidelity, for each Pauli weight."""
    (ones,) = sector.ones(like)
    return np.array(
        [sum_of_z_variance(like.n_measured, ones, k, tail.of_probes) for k in weights.tolist()]
    )

"""What to count: the observables' terms, and those from which the fidelities are learned.

A *column* is one thing that is counted: a term, or a `Pool`, the average of many terms. A snapshot
*hits* a column if it measures it. A `Probe` is an operator whose ideal value is known, so that its
measured value over that one is a fidelity F.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep, Pool
from sacs_core.ensembles.terms import as_array, stack, unique_rows
from sacs_core.estimators.estimator import Estimator
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe

_LARGEST_LISTED_POOL = 20_000


def irreps_of(ensemble: Ensemble, observables: Observables) -> tuple[list[Irrep], np.ndarray]:
    """The distinct irreps of the terms and pools, and the index of each one's among them."""
    irreps, index = ensemble.irreps(observables.terms)
    positions = {irrep: i for i, irrep in enumerate(irreps)}
    pool_index = [positions.setdefault(pool.irrep, len(positions)) for pool in observables.pools]
    return list(positions), np.append(index, np.array(pool_index, int))


def hit_rates(ensemble: Ensemble, terms: np.ndarray, pools: Sequence[Pool] = ()) -> np.ndarray:
    """The expected hits in one snapshot, of each term and then of each pool."""
    of_pools = [float(pool.size) * ensemble.hit_probability(pool.irrep) for pool in pools]
    return np.append(ensemble.hit_probabilities(terms), of_pools)


@dataclass(frozen=True, eq=False)
class Columns:
    """Distinct terms, then pools, with the observables and the fidelities as weights on them."""

    ensemble: Ensemble
    terms: np.ndarray
    pools: tuple[Pool, ...]
    rates: np.ndarray
    """Each column's expected hits in one snapshot."""
    observed: np.ndarray
    """The column of each of the observables' own terms and pools."""
    weights: sparse.csr_array
    """Shape (observables, columns)."""
    probes: sparse.csr_array
    """Shape (distinct probes, columns). Each row is divided by its ideal value, to give F."""
    probe_of_irrep: np.ndarray
    """The row of `probes` for each probe that was given. Irreps can share one."""
    helping: np.ndarray
    """The column of each term and pool of the helpers, which a mitigation counts for itself."""

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        observables: Observables,
        probes: Sequence[Probe],
        estimator: Estimator,
        n_settings: float,
        helpers: Observables | None = None,
    ) -> Columns:
        """The columns for `observables`, `probes` and `helpers`, in about `n_settings`."""
        keys = [p.operator if isinstance(p.operator, Pool) else i for i, p in enumerate(probes)]
        distinct = dict(zip(keys, probes, strict=True))
        row_of = {key: row for row, key in enumerate(distinct)}

        arrays, pools = [observables.terms], list(observables.pools)
        term_weights, term_rows, pool_weights, pool_rows = [np.empty(0)], [], [], []
        for row, (operator, value) in enumerate(distinct.values()):
            if not isinstance(operator, Pool):
                listed, weights = as_array(list(operator)), np.array(list(operator.values()))
            elif (
                found := _listed(ensemble, operator, value, observables, estimator, n_settings)
            ) is not None:
                listed, weights = found, np.full(len(found), 1 / operator.size)
            else:
                pools.append(operator)
                pool_weights.append(1 / value)
                pool_rows.append(row)
                continue
            arrays.append(listed)
            term_weights.append(weights / value)
            term_rows += [row] * len(listed)

        n_listed, n_pools = sum(map(len, arrays)), len(pools)
        if helpers is not None:
            arrays.append(helpers.terms)
            pools += helpers.pools
        terms, place = unique_rows(stack(arrays))
        pool_place = len(terms) + np.arange(len(pools))
        n_own, n_own_pools = len(observables.terms), len(observables.pools)
        observed = np.append(place[:n_own], pool_place[:n_own_pools])
        own, n_columns = observables.weights, len(terms) + len(pools)
        probe_columns = np.append(place[n_own:n_listed], pool_place[n_own_pools:n_pools])
        return cls(
            ensemble,
            terms,
            tuple(pools),
            hit_rates(ensemble, terms, pools),
            observed,
            sparse.csr_array(
                # SciPy sorts a matrix in place, which would scramble the observables' own weights.
                (own.data.copy(), observed[own.indices].astype(own.indices.dtype), own.indptr),
                shape=(own.shape[0], n_columns),
            ),
            sparse.csr_array(
                (
                    np.concatenate([*term_weights, pool_weights]),
                    (np.array(term_rows + pool_rows, np.int32), probe_columns.astype(np.int32)),
                ),
                shape=(len(distinct), n_columns),
            ),
            np.array([row_of[key] for key in keys], int),
            np.append(place[n_listed:], pool_place[n_pools:]),
        )

    def labels(self, which: np.ndarray, limit: int | None = None) -> list[str]:
        """The names of the observables' columns that the mask `which` marks among all columns."""
        columns = self.observed[which[self.observed]][:limit]
        listed = self.ensemble.labels(self.terms[columns[columns < len(self.terms)]])
        return listed + ["the observable's terms"] * (len(columns) - len(listed))

    def describe(self, which: np.ndarray) -> str:
        """The first few `labels`, for a message."""
        count = np.count_nonzero(which[self.observed])
        more = f" and {count - 3:,} more terms" if count > 3 else ""
        return ", ".join(self.labels(which, limit=3)) + more


def _listed(
    ensemble: Ensemble,
    pool: Pool,
    value: float,
    observables: Observables,
    estimator: Estimator,
    n_settings: float,
) -> np.ndarray | None:
    """The terms of a probe's `pool` if it is best counted term by term, and otherwise None.

    Pooled, the average leans toward whichever terms were hit most. That is noise unless the terms
    are all alike, as they are when the ideal average, `value`, is 1. Listed, some may go
    unmeasured. The *risk* is how many to expect that of: size * exp(-settings * chance of a hit).
    """
    if not ensemble.is_random:
        # Planned settings hit the terms unevenly, so pooling would weight them wrongly.
        return pool.terms()
    if pool.size > _LARGEST_LISTED_POOL or (terms := pool.terms()) is None:
        return None
    risk = pool.size * math.exp(-n_settings * ensemble.hit_probability(pool.irrep))
    if estimator.lists_pool(risk, terms_are_alike=value == 1):
        return terms
    # Terms that the observables need anyway bring no further risk.
    own = observables.terms
    return terms if len(unique_rows(stack([own, terms]))[0]) == len(own) else None

"""Choosing an estimator, and what to count: the observables' terms and the probes'."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble, Irrep, Pool
from sacs_core.ensembles.terms import as_array, stack, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.known_values import Probe

# "Vanishingly unlikely": the expected number of terms that no setting measures.
UNMEASURED_RISK = 1e-6
# A pool up to this size is counted term by term, which lets "hits" remove more of its noise.
_LARGEST_LISTED_POOL = 20_000


def _expected_unmeasured(rates: np.ndarray, n_settings: float) -> float:
    """How many columns to expect that no setting measures, given their hits per setting."""
    # A pool's hits come in bunches, so its rate overstates its chance of any hit.
    return float(np.exp(n_settings * np.log1p(-np.minimum(rates, 0.5))).sum())


def irreps_of(
    ensemble: Ensemble, terms: np.ndarray, pools: Sequence[Pool]
) -> tuple[list[Irrep], np.ndarray, np.ndarray]:
    """The distinct irreps of the columns, each column's index among them, and its hit rate."""
    irreps, index = ensemble.irreps(terms)
    positions = {irrep: i for i, irrep in enumerate(irreps)}
    pool_index = [positions.setdefault(pool.irrep, len(positions)) for pool in pools]
    index = np.append(index, np.array(pool_index, int))
    rates = np.array([ensemble.hit_probability(irrep) for irrep in positions])[index]
    rates[len(terms) :] *= [float(pool.size) for pool in pools]
    return list(positions), index, rates


def choose_estimator(ensemble: Ensemble, asked: str, rates: np.ndarray, n_settings: float) -> str:
    """The choice rests on expected hits. Choosing by the actual ones would bias the estimate."""
    if not ensemble.is_random:
        if asked not in ("auto", "hits"):
            raise SacsError(f'Planned settings are not random, so {asked!r} is biased. Use "hits".')
        return "hits"
    if asked != "auto":
        return asked
    return "hits" if _expected_unmeasured(rates, n_settings) < UNMEASURED_RISK else "mean"


@dataclass(frozen=True, eq=False)
class Columns:
    """Distinct terms, then pools, with the observables and the fidelities as weights on them."""

    ensemble: Ensemble
    terms: np.ndarray
    pools: tuple[Pool, ...]
    rates: np.ndarray
    """Each column's expected hits per snapshot."""
    observed: np.ndarray
    """Where each of the observables' own columns went."""
    weights: sparse.csr_array
    probes: sparse.csr_array
    """A row for each distinct probe, scaled by its ideal value so that it gives the fidelity."""
    probe_of_irrep: np.ndarray

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        observables: Observables,
        probes: Sequence[Probe],
        estimator: str,
        n_settings: float,
    ) -> Columns:
        keys = [p.operator if isinstance(p.operator, Pool) else i for i, p in enumerate(probes)]
        distinct = dict(zip(keys, probes, strict=True))
        row_of = {key: row for row, key in enumerate(distinct)}

        arrays, pools = [observables.terms], list(observables.pools)
        term_weights, term_rows, pool_weights, pool_rows = [np.empty(0)], [], [], []
        for row, (operator, value) in enumerate(distinct.values()):
            if not isinstance(operator, Pool):
                listed, weights = as_array(list(operator)), np.array(list(operator.values()))
            elif (pool_terms := _pool_terms(ensemble, operator, estimator, n_settings)) is not None:
                listed, weights = pool_terms, np.full(len(pool_terms), 1 / operator.size)
            else:
                pools.append(operator)
                pool_weights.append(1 / value)
                pool_rows.append(row)
                continue
            arrays.append(listed)
            term_weights.append(weights / value)
            term_rows += [row] * len(listed)

        terms, place = unique_rows(stack(arrays))
        pool_place = len(terms) + np.arange(len(pools))
        n_own, n_own_pools = len(observables.terms), len(observables.pools)
        observed = np.append(place[:n_own], pool_place[:n_own_pools])
        own, n_columns = observables.weights, len(terms) + len(pools)
        probe_columns = np.append(place[n_own:], pool_place[n_own_pools:])
        return cls(
            ensemble,
            terms,
            tuple(pools),
            irreps_of(ensemble, terms, pools)[2],
            observed,
            sparse.csr_array(
                (own.data, observed[own.indices], own.indptr), shape=(own.shape[0], n_columns)
            ),
            sparse.csr_array(
                (
                    np.concatenate([*term_weights, pool_weights]),
                    (np.array(term_rows + pool_rows, int), probe_columns),
                ),
                shape=(len(distinct), n_columns),
            ),
            np.array([row_of[key] for key in keys], int),
        )

    def labels(self, which: np.ndarray, limit: int | None = None) -> list[str]:
        """The names of the observables' columns that `which` marks."""
        columns, terms = self.observed[which][:limit], self.terms
        listed = self.ensemble.labels(terms[columns[columns < len(terms)]])
        pools = ["the observable's terms"] * (len(columns) - len(listed))
        return listed + pools

    def describe(self, which: np.ndarray) -> str:
        """The first few of the observables' columns that `which` marks."""
        names = self.labels(which, limit=3)
        more = f" and {which.sum() - 3:,} more terms" if which.sum() > 3 else ""
        return ", ".join(names) + more


def _pool_terms(
    ensemble: Ensemble, pool: Pool, estimator: str, n_settings: float
) -> np.ndarray | None:
    """The terms of a probe's pool, if it is best counted term by term."""
    if not ensemble.is_random:
        # Planned settings hit the terms unevenly, so pooling would weight them wrongly.
        return pool.terms()
    if pool.size > _LARGEST_LISTED_POOL:
        return None
    risk = pool.size * math.exp(-n_settings * ensemble.hit_probability(pool.irrep))
    return None if estimator == "hits" and risk > UNMEASURED_RISK else pool.terms()

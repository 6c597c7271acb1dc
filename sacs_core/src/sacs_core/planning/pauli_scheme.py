"""Planned Pauli bases as a candidate: their ancillas, their stakes and their forecast."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.collection.collect import collect
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Pool
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.pauli.derandomized import (
    DerandomizedEnsemble,
    encode_cycle,
    random_counterpart,
)
from sacs_core.ensembles.terms import BLANK, as_array, lengths, stack, subsets, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.sectors import Sector
from sacs_core.planning.forecast import Belief, Tail, sum_of_z_variance, tail_gates
from sacs_core.planning.needs import Needs
from sacs_core.planning.scheme import SETTINGS_PER_BASIS, Scheme, uneven_readout_bias
from sacs_core.planning.variance_bases import Bases, count_hits, plan_bases
from sacs_core.states.state import State

MOST_TERMS = 50_000
"""Planning grows as the square of the terms, and takes about a minute here."""
MOST_ANCILLAS = 4
_MOST_PRODUCTS = 200_000
# A cycle of this many settings for each term, within these limits, is as good as a longer one.
_CYCLE_PER_TERM, _CYCLE_LIMITS = 4, (240, 4096)
_FEWEST_SETTINGS = 64
_GUESS_SHOTS = 100
# The preparation's noise is not known, and it too makes a symmetry's value vary.
_HIGHEST_FIDELITY = 0.98
_BALANCING_STEPS, _BALANCED = 3, 1.2


class _Table(NamedTuple):
    """Distinct terms, and the variance that one hit of each gives each observable."""

    terms: np.ndarray
    stakes: sparse.csr_array


def guessed_means(guess: State, terms: np.ndarray) -> np.ndarray:
    """The mean of each Pauli string in `guess`, from sampling it."""
    n_qubits = guess.n_qubits
    rows = plan_bases(terms, np.ones(len(terms)), n_qubits, 1).rows
    ensemble = DerandomizedEnsemble(n_qubits, cycle=encode_cycle(rows), n_settings=len(rows))
    snapshots = collect(guess, ensemble, len(rows), shots=_GUESS_SHOTS, seed=0).snapshots()
    counts = ensemble.tally(terms)(snapshots, np.array([0, len(snapshots.rows)]))[0].astype(float)
    return (counts[:, 0] - counts[:, 1]) / counts.sum(axis=1)


def pauli_scheme(needs: Needs, rows: Observables, belief: Belief, like: Ensemble) -> Scheme:
    """Planned bases for the strings of `rows`, with the tails of the random ensemble `like`."""
    tail, bodies = Tail(tail_gates(like), like.n_measured, needs.rates), lengths(rows.terms)
    own = _Table(rows.terms, belief.stakes(tail.fidelity ** (bodies * needs.is_adjusted)))
    table = _joined([own, *_probe_tables(needs, rows, belief, like, tail)])
    length = min(np.clip(_CYCLE_PER_TERM * len(table.terms), *_CYCLE_LIMITS), needs.room)
    bases, hits = _balanced(needs, table, int(length))
    ensemble = DerandomizedEnsemble(
        needs.n_qubits,
        cycle=encode_cycle(bases.rows),
        n_settings=len(bases.rows),
        ancillas=like.ancillas,
        swap_network=bool(tail.gates),
    )
    variances = table.stakes @ (len(bases.rows) / hits)
    if isinstance(needs.symmetry, Sector):
        variances += _stray_z_variances(needs.symmetry, ensemble, belief, bodies)
    biases = belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted)
    n_bases = len(np.unique(bases.rows, axis=0))
    return Scheme(
        name=f"{n_bases:,} planned Pauli {'bases' if n_bases > 1 else 'basis'}"
        + " and a swap network" * ensemble.swap_network,
        ensemble=ensemble,
        variances=variances,
        biases=biases + uneven_readout_bias(needs, ensemble, belief, bodies),
        tail_gates=tail.gates,
        least_settings=max(2, bases.cover),
        enough_settings=_enough_settings(table, bases, hits),
    )


def with_best_ancillas(needs: Needs, rows: Observables, *, swap_network: bool) -> Ensemble:
    """The random ensemble with the fewest ancillas for which a fidelity is as sure as a term."""
    noises, refusals = {}, []
    for ancillas in range(MOST_ANCILLAS + 1):
        like = random_counterpart(needs.n_qubits, ancillas, swap_network)
        if not needs.allows(like):
            continue
        if needs.symmetry is None:
            return like
        try:
            needs.symmetry.probes(like, like.irreps(rows.terms)[0], needs.labels)
        except SacsError as refusal:
            refusals.append(refusal)
            continue
        if not isinstance(needs.symmetry, Sector):
            return like
        tail = Tail(tail_gates(like), like.n_measured, needs.rates)
        weights = np.unique(lengths(rows.terms))
        noises[like] = _sum_of_z_variances(needs.symmetry, like, weights, tail).max()
        if noises[like] <= 1:
            return like
    if not noises:
        raise refusals[0] if refusals else SacsError("No number of ancillas fits the readout.")
    return min(noises, key=noises.__getitem__)


def _sum_of_z_variances(
    sector: Sector, like: Ensemble, weights: np.ndarray, tail: Tail
) -> np.ndarray:
    (ones,), fidelity = sector.ones(like), min(tail.fidelity, _HIGHEST_FIDELITY)
    return np.array(
        [sum_of_z_variance(like.n_measured, ones, k, fidelity) for k in weights.tolist()]
    )


def _probe_tables(
    needs: Needs, rows: Observables, belief: Belief, like: Ensemble, tail: Tail
) -> Iterator[_Table]:
    """What the fidelities need measured. An error in one moves all the terms that it divides."""
    if isinstance(needs.symmetry, Sector):
        weights, groups = np.unique(lengths(rows.terms), return_inverse=True)
        if sum(math.comb(like.n_measured, k) for k in weights.tolist()) > _MOST_PRODUCTS:
            raise SacsError(f"The Pauli strings are too long for {needs.symmetry!r} to adjust.")
        stakes = belief.by_group(groups) @ _sum_of_z_variances(needs.symmetry, like, weights, tail)
        all_z = as_array([tuple(range(2, 3 * needs.n_qubits, 3))])
        yield _Table(all_z, sparse.csr_array(stakes[:, None]))
    elif needs.symmetry is not None:
        irreps, index = like.irreps(rows.terms)
        sizes = belief.by_group(index).tocsc()
        for place, (operator, value) in enumerate(
            needs.symmetry.probes(like, irreps, needs.labels)
        ):
            if isinstance(operator, Pool):
                raise SacsError(f"{needs.symmetry!r} does not list its terms.")
            terms = as_array(list(operator))
            fidelities = min(tail.fidelity, _HIGHEST_FIDELITY) ** lengths(terms)
            # Every setting measures the ancillas, whose Z only noise can change.
            terms = np.where(terms < 3 * needs.n_qubits, terms, BLANK)
            spreads = fidelities**-2 - (lengths(terms) == 0)
            shares = spreads * (np.array(list(operator.values())) / value) ** 2
            yield _Table(
                terms, sparse.csr_array(sizes[:, [place]] @ sparse.csr_array(shares[None]))
            )


def _joined(tables: list[_Table]) -> _Table:
    terms, place = unique_rows(stack([table.terms for table in tables]))
    merging = sparse.csr_array((np.ones(len(place)), (np.arange(len(place)), place)))
    return _Table(terms, sparse.csr_array(sparse.hstack([t.stakes for t in tables]) @ merging))


def _balanced(needs: Needs, table: _Table, length: int) -> tuple[Bases, np.ndarray]:
    """The bases and each term's hits. For a precision, the worst observables count for more."""
    importance, tried = np.ones(table.stakes.shape[0]), []
    for _ in range(_BALANCING_STEPS if needs.budget.precision else 1):
        rows, cover = plan_bases(table.terms, importance @ table.stakes, needs.n_qubits, length)
        if cover > needs.room:
            raise SacsError(f"Planned Pauli bases need at least {cover:,} settings.")
        rows = rows[: int(min(len(rows), needs.room))]
        hits = count_hits(table.terms, rows)
        variances = table.stakes @ (len(rows) / hits)
        tried.append((variances.max(), Bases(rows, cover), hits))
        if variances.max() <= _BALANCED * np.average(variances, weights=importance):
            break
        importance *= np.maximum(variances / variances.max(), 1e-3) ** 1.5
    return min(tried, key=lambda each: each[0])[1:]


def _stray_z_variances(
    sector: Sector, ensemble: DerandomizedEnsemble, belief: Belief, bodies: np.ndarray
) -> np.ndarray:
    """The variance that the fidelities get from settings that have only some qubits in Z.

    The state's own fluctuations cancel in the sum of all products of Z only where one setting
    measures them all. A product's other hits add a variance that nothing cancels.
    """
    n, (ones,) = ensemble.n_measured, sector.ones(ensemble)
    bases = np.pad(ensemble.bases, ((0, 0), (0, n - ensemble.n_qubits)), constant_values=2)
    together = np.count_nonzero((bases == 2).all(axis=1))
    weights, groups = np.unique(bodies, return_inverse=True)
    relative = []
    for k in weights.tolist():
        shares = 1 / count_hits(3 * subsets(range(n), k) + 2, bases)
        apart = (shares - together * shares**2).sum() + together * len(shares) * shares.var()
        relative.append(len(bases) * apart / krawtchouk(n, ones, k) ** 2)
    return belief.by_group(groups) @ np.maximum(relative, 0)


def _enough_settings(table: _Table, bases: Bases, hits: np.ndarray) -> int:
    """So many that each observable's variance rests on terms with `SETTINGS_PER_BASIS` hits."""
    variances = table.stakes @ (1 / hits)
    rarity = (table.stakes @ hits**-2.0)[variances > 0] / variances[variances > 0]
    needed = math.ceil(SETTINGS_PER_BASIS * len(bases.rows) * rarity.max())
    return max(_FEWEST_SETTINGS, 2 * bases.cover, needed)

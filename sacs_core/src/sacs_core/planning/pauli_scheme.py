"""Planned Pauli bases as a candidate: their stakes and their forecast."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from sacs_core.collection.collect import collect
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.pauli.derandomized import (
    DerandomizedEnsemble,
    encode_cycle,
)
from sacs_core.ensembles.terms import lengths, stack, subsets, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.postselection import VERIFY, check_selection
from sacs_core.mitigation.sectors import Sector
from sacs_core.mitigation.verification import verification
from sacs_core.planning.forecast import Belief, Tail, tail_gates
from sacs_core.planning.needs import Needs
from sacs_core.planning.probe_stakes import Table, probe_tables
from sacs_core.planning.scheme import (
    SETTINGS_PER_BASIS,
    Scheme,
    assumes_even_readout,
    calibration_share,
    uneven_readout_bias,
    unseen_gate_bias,
)
from sacs_core.planning.selecting import (
    needed_constraints,
    selected_stakes,
    selection_biases,
    selection_forecast,
    verification_biases,
    verification_table,
    with_guards,
)
from sacs_core.planning.variance_bases import Bases, count_hits, plan_bases
from sacs_core.states.state import State

MOST_TERMS = 50_000
"""Planning grows as the square of the terms, and takes about a minute here."""
# A cycle of this many settings for each term, within these limits, is as good as a longer one.
_CYCLE_PER_TERM, _CYCLE_LIMITS = 4, (240, 4096)
_FEWEST_SETTINGS = 64
_GUESS_SHOTS = 100
_BALANCING_STEPS, _BALANCED = 3, 1.2


# A fidelity from fewer settings is distrusted. To give it these, its stakes grow by this factor.
_PROBE_SETTINGS, _PROBE_GROWTH, _PROBE_STEPS = 32, 4, 5
# The forecast lists a sector's products of Z up to this many.
_MOST_PRODUCTS = 200_000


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
    own = Table(rows.terms, belief.stakes(tail.fidelity ** (bodies * needs.is_adjusted)))
    if needs.postselect == VERIFY:
        own = verification_table(needs, rows.terms, belief, tail)
    elif needs.postselect:
        own = own._replace(terms=with_guards(rows.terms, needed_constraints(needs)))
    probes = list(probe_tables(needs, rows, belief, like, tail))
    bases, hits = _with_fed_probes(needs, own, probes)
    ensemble = DerandomizedEnsemble(
        needs.n_qubits,
        cycle=encode_cycle(bases.rows),
        n_settings=len(bases.rows),
        ancillas=like.ancillas,
        swap_network=bool(tail.gates),
    )
    biases = belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted)
    if needs.postselect == VERIFY:
        biases += verification_biases(needs, belief, bodies)
    elif needs.postselect:
        check_selection(ensemble, needs.recipe.sector, needs.postselect, needs.labels)
        checked = selection_forecast(needs, ensemble, rows.terms, tail)
        own = own._replace(stakes=selected_stakes(needs, belief, bodies, checked, tail))
        biases = selection_biases(needs, belief, bodies, checked.hidden, tail)
    table = _joined([own, *probes])
    variances = table.stakes @ (len(bases.rows) / hits)
    irreps = like.irreps(rows.terms)[0]
    has_laws = needs.local_laws(like, irreps) is not None
    biases += unseen_gate_bias(needs, like, irreps, belief, bodies)
    if needs.adjusting_sector is not None and not needs.is_calibrated:
        variances += _stray_z_variances(needs.adjusting_sector, ensemble, belief, bodies)
    return Scheme(
        name=ensemble._title,
        ensemble=ensemble,
        variances=variances,
        biases=biases + uneven_readout_bias(needs, ensemble, belief, bodies, has_laws=has_laws),
        tail_gates=tail.gates,
        least_settings=max(2, bases.cover),
        enough_settings=_enough_settings(table, bases, hits),
        calibration_share=calibration_share(needs, ensemble, rows, belief, variances),
        assumes_even_readout=assumes_even_readout(needs, ensemble, has_laws=has_laws),
    )


def check_measures(needs: Needs, ensemble: Ensemble, remedy: str) -> None:
    """Refuse planned Pauli bases that miss a term of the observables."""
    if not isinstance(ensemble, DerandomizedEnsemble):
        return
    terms = Observables.of(needs.operators, ensemble).without_rounding_errors().terms
    if needs.postselect == VERIFY:
        terms = verification(terms, needed_constraints(needs), needs.n_qubits).rows.terms
    missed = terms[count_hits(terms, np.array(ensemble.bases)) == 0]
    if len(missed):
        (term,) = ensemble.labels(missed[:1])
        raise SacsError(f"{ensemble!r} never measures the observables' term {term}. {remedy}")


def _with_fed_probes(needs: Needs, own: Table, probes: list[Table]) -> tuple[Bases, np.ndarray]:
    """The bases and the hits of all the tables' terms, with enough settings for each fidelity."""
    wanted = min(_PROBE_SETTINGS / needs.room, 0.25)
    for step in range(_PROBE_STEPS):
        boosted = [Table(terms, _PROBE_GROWTH**step * stakes) for terms, stakes in probes]
        table = _joined([own, *boosted])
        length = min(np.clip(_CYCLE_PER_TERM * len(table.terms), *_CYCLE_LIMITS), needs.room)
        bases, hits = _balanced(needs, table, int(length))
        if all(_share_measuring(terms, bases.rows) >= wanted for terms, _ in probes):
            break
    return bases, hits


def _share_measuring(terms: np.ndarray, rows: np.ndarray) -> float:
    """The share of the bases `rows` that measure any of the `terms`."""
    distinct, counts = np.unique(rows, axis=0, return_counts=True)
    return float(counts @ [count_hits(terms, row[None]).any() for row in distinct]) / len(rows)


def _joined(tables: list[Table]) -> Table:
    terms, place = unique_rows(stack([table.terms for table in tables]))
    merging = sparse.csr_array((np.ones(len(place)), (np.arange(len(place)), place)))
    return Table(terms, sparse.csr_array(sparse.hstack([t.stakes for t in tables]) @ merging))


def _balanced(needs: Needs, table: Table, length: int) -> tuple[Bases, np.ndarray]:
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
        if math.comb(n, k) > _MOST_PRODUCTS:
            relative.append(0.0)
            continue
        shares = 1 / count_hits(3 * subsets(range(n), k) + 2, bases)
        apart = (shares - together * shares**2).sum() + together * len(shares) * shares.var()
        relative.append(len(bases) * apart / krawtchouk(n, ones, k) ** 2)
    return belief.by_group(groups) @ np.maximum(relative, 0)


def _enough_settings(table: Table, bases: Bases, hits: np.ndarray) -> int:
    """So many that each observable's variance rests on terms with `SETTINGS_PER_BASIS` hits."""
    variances = table.stakes @ (1 / hits)
    rarity = (table.stakes @ hits**-2.0)[variances > 0] / variances[variances > 0]
    needed = math.ceil(SETTINGS_PER_BASIS * len(bases.rows) * rarity.max(initial=0))
    return max(_FEWEST_SETTINGS, 2 * bases.cover, needed)

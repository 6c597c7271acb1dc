"""Calibrate, then adjust by a symmetry, for tails that read each qubit in place.

An irrep is then a set of qubits. The calibration gives each set its own readout fidelity. The
symmetry's terms are calibrated like any others, and what they still lack is the preparation's
noise: see `mitigation/gauges.py`. A term's fidelity is the product of the two.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sacs_core.ensembles.terms import stack, unique_rows
from sacs_core.estimators.columns import irreps_of
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.checks import QUICK_SNAPSHOTS, head_of, report_unused
from sacs_core.mitigation.fidelities import (
    Fidelities,
    linearised_values,
    select,
    times,
    with_few_floors,
)
from sacs_core.mitigation.gauge_checks import check_gauges, check_independence, check_shifts
from sacs_core.mitigation.gauges import Gauges, uses_spread
from sacs_core.mitigation.laws import Laws
from sacs_core.mitigation.origin import Origin, Shares
from sacs_core.mitigation.shifts import Remainders
from sacs_core.quantities.counting import Counted, Terms, count
from sacs_core.quantities.learning import calibrated, check_shares
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import (
    Linearised,
    chain,
    concatenate,
    diagonal,
    picks,
    quotient,
)
from sacs_core.statistics.sweep import stored

# A law that random settings measure less often than this is uncertain by over 10%, and left out.
_FEWEST_HITS = 100
_EVEN_GATES = "The preparation's noise is spread evenly over the qubits of each symmetry operator."
_EVEN_READOUT = "The qubits of each symmetry operator are equally noisy."


def locally_adjusted(
    shadow: Shadow, observables: Observables, options: Options, laws: Laws
) -> Terms:
    """The terms of `observables`, with the fidelities that the recipe and these `laws` give."""
    ensemble, recipe = shadow.ensemble, options.recipe
    assert recipe.symmetry is not None
    irreps, index = irreps_of(ensemble, observables)
    gauges = Gauges.of(ensemble, laws, irreps)
    can_shift = any(map(uses_spread, laws.charges))
    shifted = observables.terms if can_shift else observables.terms[:0]
    remainders = Remainders.of(shifted, ensemble.n_measured)

    # The helpers are the columns that only the symmetry needs. The single qubits serve its pools.
    singles = np.arange(ensemble.n_qubits if gauges.readings.pools else 0, dtype=np.int32)
    listed = stack([gauges.readings.terms, remainders.terms, 3 * singles[:, None] + 2])
    terms, place = unique_rows(listed)
    of_readings, of_remainders, of_singles = np.split(
        place, np.cumsum([len(gauges.readings.terms), len(remainders.terms)])
    )
    calibration, readout = _readout(shadow, irreps, terms, options)
    qubit_fidelities = readout[of_singles]
    pools = tuple(
        replace(pool, fidelities=tuple(qubit_fidelities.value[list(pool.qubits)]))  # type: ignore[type-var, attr-defined]
        for pool in gauges.readings.pools
    )
    counted = count(
        shadow, observables, options, helpers=replace(Observables.from_terms(terms), pools=pools)
    )
    term_columns, pool_columns = np.split(counted.columns.helping, [len(terms)])
    means = quotient(counted.means[term_columns], readout)
    pooled = _with_calibration_errors(counted, pool_columns, qubit_fidelities)

    readings = concatenate([means[of_readings], pooled]).weighted(gauges.readings.weights)
    readings = with_few_floors(stored(readings), len(counted.means), counted.batches.source)
    columns = np.append(term_columns[of_readings], pool_columns)
    noise = gauges.noise_map(readings, _are_measured(counted, gauges, columns))

    origin = Origin(
        ensemble,
        shadow.provenance,
        recipe.symmetry,
        recipe.postselect,
        credit=repr(recipe.symmetry) if noise.is_covered.any() else None,
        assumptions=(_EVEN_GATES if calibration else _EVEN_READOUT,),
        shares=Shares.of(shadow.provenance, counted.batches),
    )
    if calibration is not None:
        check_shares(calibration, counted)
    if not options.is_folded:
        unreached = [irreps[i] for i in np.flatnonzero(~noise.is_covered)]
        report_unused(recipe.symmetry, ensemble, unreached, is_calibrated=calibration is not None)
        check_gauges(noise, recipe.symmetry)
        check_shifts(noise, recipe.symmetry)
        if pools and recipe.calibration is not None:
            check_independence(recipe.calibration, pools[0])
    adjusted = Terms.of(counted, times(calibration, irreps, noise.factors, origin), index)
    if noise.shifts is None:
        return adjusted
    corrections = remainders.corrections(means[of_remainders], noise.shifts, len(index))
    offsets = quotient(corrections, noise.factors[index])
    to_columns = picks(np.ones(len(index)), counted.columns.observed, len(counted.means)).T
    return replace(adjusted, offsets=offsets.weighted(sparse.csr_array(to_columns)))


def _readout(
    shadow: Shadow, irreps: list, helpers: np.ndarray, options: Options
) -> tuple[Fidelities | None, Linearised]:
    """The calibration's fidelities of `irreps`, and that of each of the terms `helpers`."""
    if not options.recipe._is_calibrated:
        return None, Linearised(np.ones(len(helpers)))
    theirs, index = shadow.ensemble.irreps(helpers)
    fidelities = calibrated(list(dict.fromkeys([*irreps, *theirs])), options)
    return select(fidelities, irreps), linearised_values(select(fidelities, theirs))[index]


def _with_calibration_errors(
    counted: Counted, columns: np.ndarray, qubit_fidelities: Linearised
) -> Linearised:
    """The means of the pools in these `columns`, which also move with each qubit's fidelity."""
    means = counted.means[columns]
    if not len(columns):
        return means
    head = head_of(counted.shadow, 2 * QUICK_SNAPSHOTS).snapshots()
    slopes = np.zeros((len(columns), len(qubit_fidelities)))
    for row, pool in zip(slopes, counted.columns.pools[-len(columns) :], strict=True):
        row[list(pool.qubits)] = pool.derivatives(head)  # type: ignore[attr-defined]
    itself = diagonal(np.ones(len(means)))
    return chain(means.value, (itself, means), (sparse.csr_array(slopes), qubit_fidelities))


def _are_measured(counted: Counted, gauges: Gauges, columns: np.ndarray) -> np.ndarray:
    """For each of the gauges' readings, whether the shadow measures its `columns` well enough."""
    uses = abs(gauges.readings.weights)
    if not counted.shadow.ensemble.is_random:
        return uses @ (counted.batches.totals.hits[columns] == 0) == 0
    is_rare = counted.columns.rates[columns] * counted.shadow.n_snapshots < _FEWEST_HITS
    is_measured = uses @ is_rare == 0
    is_measured[len(gauges.laws.others) :] = True  # The averages of a charge pool many hits.
    return is_measured

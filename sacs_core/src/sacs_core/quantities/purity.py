"""The purity of subsystems."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.ensembles.terms import unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.squares import linearised_squares
from sacs_core.mitigation.fidelities import divide
from sacs_core.quantities.bounds import check_range
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.quantities.expectations import BYTES_PER_ESTIMATE
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity, vetted_terms
from sacs_core.quantities.subsystems import labels_of, strings_of, subsystems_of
from sacs_core.quantities.weighted_purity import weighted_purities
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import plus


def purity(shadow: Shadow, qubits: Sequence[Any], **options: Any) -> Estimate:
    """The purity tr rho^2 of some qubits, in time linear in the snapshots.

    For k qubits it is 2^-k times the sum of <P>^2 over their Pauli strings P. Each square is
    estimated from pairs of snapshots that share no setting, so it is unbiased. The error bars come
    from the jackknife, which errs high when the subsystem is nearly fully mixed.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, of any sizes.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem.

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 20_000, seed=1)
    >>> sacs.purity(shadow, [[0], [0, 1]]).value.round(2)
    array([0.5, 1. ])
    """
    check_shadow(shadow)
    chosen, (subsystems, many) = Options.of(options), subsystems_of(shadow, qubits)
    if chosen.estimator == "median_of_means":
        raise SacsError('The purity has no median of means. Use "auto", "mean" or "hits".')
    labels = labels_of("purity", subsystems)
    lowest = np.array([0.5 ** len(each) for each in subsystems])
    result = estimate_quantity(
        shadow,
        chosen,
        lambda part, own: _purities(part, subsystems, own),
        labels,
        lambda result: check_range(result, result.value, lowest, np.ones(len(lowest))),
    )
    return result if many else result[0]


def _purities(shadow: Shadow, subsystems: list[list[int]], options: Options) -> Draft:
    """2^-k (1 + sum of <P>^2 / F^2) for each subsystem of k qubits, at one noise scale.

    The sum is over its Pauli strings P but the identity. F is the fidelity of P, or 1 if raw.
    """
    if shadow.ensemble.has_real_weights:
        return weighted_purities(shadow, subsystems, options)
    fits_in_memory(
        f"The purity of {max(map(len, subsystems))} qubits",
        BYTES_PER_ESTIMATE * sum(4 ** len(each) for each in subsystems),
        "Choose a smaller subsystem.",
    )
    observables, strings, _ = strings_of(shadow, subsystems)
    terms = vetted_terms(shadow, observables, options)
    _, estimator, columns, batches, means = terms.counted
    if np.count_nonzero(batches.snapshots) < 3:
        raise SacsError("The purity's error bar needs at least three settings. Collect more.")

    # The squares are summed in parts, one for each subsystem and irrep, which share a fidelity.
    column = columns.observed[np.concatenate(strings)]
    owner = np.repeat(np.arange(len(strings)), [len(each) for each in strings])
    parts, part = unique_rows(np.stack([owner, terms.irrep_of_column[column]], axis=1))
    sums = sparse.csr_array((np.ones(len(column)), (part, column)), (len(parts), len(means)))
    squares, is_unpaired = linearised_squares(columns, batches, estimator, means, sums)

    scales = np.array([0.5 ** len(each) for each in subsystems])
    weights = sparse.csr_array((scales[parts[:, 0]], (parts[:, 0], np.arange(len(parts)))))
    raw = adjusted = squares.weighted(weights, scales)
    if terms.fidelities:
        squares = divide(squares, terms.fidelities, parts[:, 1], power=2)
        if terms.offsets is not None:
            squares = plus(squares, terms.shifts_of_squares().weighted(sums))
        adjusted = squares.weighted(weights, scales)
    missing = columns.describe(is_unpaired) or "some terms of the symmetry"
    made_of = Parts(squares, weights, scales, parts[:, 1], power=2)
    return Draft(
        raw, adjusted, account(terms), f"Fewer than two settings measured {missing}", made_of
    )

"""The purity and second Renyi entropy of subsystems."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory, real_number
from sacs_core.ensembles.terms import as_array, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.squares import linearised_squares
from sacs_core.findings import report
from sacs_core.mitigation.fidelities import divide
from sacs_core.quantities.bounds import check_range
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.quantities.expectations import BYTES_PER_ESTIMATE
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity, vetted_terms
from sacs_core.quantities.subsystems import pauli_strings, subsystems_of
from sacs_core.quantities.weighted_purity import weighted_purities
from sacs_core.results.arithmetic import widening_near_zero
from sacs_core.results.estimate import Estimate
from sacs_core.results.functions import elementwise
from sacs_core.results.record import keeps_findings
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import FEWEST_ERRORS
from sacs_core.statistics.linearised import plus


def purity(shadow: Shadow, qubits: Sequence[Any], **options: Any) -> Estimate:
    """The purity tr rho^2 of some qubits, in time linear in the snapshots.

    For k qubits it is 2^-k times the sum of <P>^2 over their Pauli strings P. Each square is
    estimated from pairs of snapshots that share no setting, so it is unbiased. The error bars come
    from the jackknife, which errs high when the subsystem is nearly fully mixed.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices or the circuit's own qubits. Or a list of such subsystems, of any sizes.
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
    labels = tuple(f"purity of qubits {', '.join(map(str, each))}" for each in subsystems)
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
    strings = [pauli_strings(shadow, each)[0][1:] for each in subsystems]
    distinct, index = unique_rows(as_array([term for each in strings for term in each]))
    terms = vetted_terms(shadow, Observables.from_terms(distinct), options)
    _, estimator, columns, batches, means = terms.counted
    if np.count_nonzero(batches.snapshots) < 3:
        raise SacsError("The purity's error bar needs at least three settings. Collect more.")

    # The squares are summed in parts, one for each subsystem and irrep, which share a fidelity.
    column = columns.observed[index]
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


@keeps_findings
def renyi_entropy(
    shadow: Shadow, qubits: Sequence[Any], *, base: float = math.e, **options: Any
) -> Estimate:
    """The second Renyi entropy -log tr rho^2 of some qubits, from their `purity`.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices or the circuit's own qubits. Or a list of such subsystems, of any sizes.
        base: That of the logarithm. Use 2 for bits.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem. Their sums keep their correlations, as a mutual
        information needs:

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 20_000, seed=1)
    >>> s = sacs.renyi_entropy(shadow, [[0], [1], [0, 1]], base=2)
    >>> round(float(s[0] + s[1] - s[2]), 1)
    2.0
    """
    scale = -1 / math.log(real_number("base", base, above=1))
    result = purity(shadow, qubits, **options)
    _check_logarithms(result)
    with np.errstate(invalid="ignore"):
        return elementwise(
            lambda value: scale * np.log(value),
            lambda value: [scale / value],
            [result],
            tuple(label.replace("purity", "Renyi entropy") for label in result.labels),
            lambda pair: widening_near_zero(*pair),
        )


def _check_logarithms(purities: Estimate) -> None:
    """Raise if a raw or adjusted purity is not positive, and warn if one is too close to zero."""
    values = np.ravel([purities.value, purities.raw_value])
    errors = np.ravel([purities.stderr, purities.raw_stderr])
    worst = int((values if values.min() <= 0 else values - FEWEST_ERRORS * errors).argmin())
    label = purities.labels[worst % len(purities.labels)]
    measured = f"The {label}, {values[worst]:.3g} ± {errors[worst]:.2g},"
    remedy = "Collect more settings, also for a calibration, or take fewer qubits."
    if values[worst] <= 0:
        raise SacsError(f"{measured} has no logarithm. {remedy}")
    if values[worst] < FEWEST_ERRORS * errors[worst]:
        report(
            "weak_purity",
            "doubt",
            f"{measured} cannot be told from zero, so the entropy is noise.",
            remedy,
        )

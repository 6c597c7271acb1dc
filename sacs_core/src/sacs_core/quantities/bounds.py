"""Noticing a value that no state could give."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import eigsh

from sacs_core.estimators.observables import Observables, Operator
from sacs_core.findings import report
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.results.estimate import Estimate
from sacs_core.results.rounding import with_error
from sacs_core.results.tables import flat_name
from sacs_core.statistics.guards import significant_errors

# A spectrum is cheap while the terms times the dimension are below this: a few milliseconds.
_CHEAP_SPECTRUM = 2**20
_MOST_SPECTRA = 32
_DENSE_QUBITS = 6


def check_bounds(result: Estimate, observables: Observables, operators: Sequence[Operator]) -> None:
    """Warn of a value that lies significantly outside what its observable allows.

    Every term lies between -1 and 1, which bounds any observable by the sum of its coefficients'
    sizes. An adjusted one of `operators` is also held to its spectrum, where that is cheap.
    """
    sizes, centres = abs(observables.weights), observables.constants
    reach = sizes.sum(axis=1)
    if np.iscomplexobj(result.value):
        check_range(result, np.abs(result.value - centres), np.zeros(len(reach)), reach)
        return
    low, high = centres.real - reach, centres.real + reach
    if result.mitigation and operators and sizes.nnz:
        # Some state gives the largest term the value 1 or -1, and every other term 0. So a value
        # within `sure` of the constant is possible, and needs no spectrum.
        sure = sizes.max(axis=1).toarray().ravel()
        beyond = np.abs(result.value - centres) - sure - significant_errors(1) * result.stderr
        for row in np.flatnonzero((beyond > 0) & (reach > sure))[:_MOST_SPECTRA]:
            operator, n_terms = operators[row], sizes.indptr[row + 1] - sizes.indptr[row]
            if isinstance(operator, OperatorSum) and 4 * n_terms**2 <= _CHEAP_SPECTRUM:
                low[row], high[row] = _spectrum(operator.to_pauli()) or (low[row], high[row])
    check_range(result, result.value, low, high)


def check_range(result: Estimate, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Warn if one of `values`, which have the errors of `result`, is outside `low` to `high`."""
    # A complex value comes as its distance from a constant, whose rounding errors it still has.
    rounding = 1e-7 * (np.abs(low) + np.abs(high) + np.abs(result.value))
    errors = result.stderr if result.systematic is None else result.stderr + result.systematic
    margin = significant_errors(len(values)) * errors + rounding
    excess = np.maximum(low - values, values - high) - margin
    if excess.max(initial=0) <= 0:
        return
    worst = int(excess.argmax())
    if result.mitigation:
        cause = "What the adjustment assumes does not hold, so the error bar is far too small."
        remedy = "symmetry_violation() shows how far the data breaks it."
    else:
        cause = "The settings are probably not random draws of this ensemble."
        remedy = "Check their source."
    report(
        "impossible_value",
        "wrong",
        f"The value of {flat_name(result.labels, worst)}, "
        f"{with_error(values[worst].item(), result.stderr[worst])}, lies outside what any state "
        f"can give: {low[worst]:.6g} to {high[worst]:.6g}. {cause}",
        remedy,
        entries=np.flatnonzero(excess > 0),
    )


@lru_cache(maxsize=256)
def _spectrum(operator: PauliSum) -> tuple[float, float] | None:
    """The lowest and highest eigenvalue of a Hermitian `operator`, or None if that is costly."""
    qubits = sorted({qubit for string in operator.terms for qubit, _ in string})
    if len(operator.terms) << len(qubits) > _CHEAP_SPECTRUM:
        return None
    place = {qubit: i for i, qubit in enumerate(qubits)}
    matrix = PauliSum(
        {tuple((place[q], a) for q, a in string): c for string, c in operator.terms.items()}
    ).to_sparse()
    if len(qubits) <= _DENSE_QUBITS:
        eigenvalues = np.linalg.eigvalsh(matrix.toarray())
        return eigenvalues[0], eigenvalues[-1]
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    low, high = (eigsh(matrix, 1, which=end, v0=start, tol=1e-8)[0][0] for end in ("SA", "LA"))
    return low, high

"""Expectation values of observables, and of all local terms."""

from typing import Any

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.estimators.observables import Observables, as_operators
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.recipe import Mitigation
from sacs_core.mitigation.spin_order import check_spin_order
from sacs_core.operators.base import OperatorSum
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import keeps_findings
from sacs_core.shadow.shadow import Shadow

BYTES_PER_ESTIMATE = 600


@keeps_findings
def estimate(
    shadow: Shadow,
    observables: object,
    *,
    mitigation: Mitigation = None,
    estimator: str = "auto",
    postselect: str | None = None,
    sector: KnownValues | None = None,
    error_bars: str = "analytic",
    groups: int | None = None,
    resamples: int = 200,
    seed: int = 0,
    executor: Any = None,
    extrapolation: str = "auto",
) -> Estimate:
    """Expectation values, raw and adjusted, with error bars that treat a setting as one sample.

    Args:
        shadow: The data, from `collect`, `load` or a reader in `formats`.
        observables: One observable, or a sequence or dict of them. Each is a `PauliSum`,
            `FermionSum` or `MajoranaSum`, the text of one, or an SDK's operator.
        mitigation: What to learn the noise from. A `ParticleNumber`, `Magnetization` or `Symmetry`
            of the ideal state, a `Calibration`, another result's `fidelities`, or "ancillas". With
            ``[calibration, symmetry]``, the symmetry learns what the calibration leaves. A result's
            `recipe` repeats all its steps.
        estimator: What to divide a term's sum of outcomes by. "mean" is the paper's: the expected
            number of snapshots that measure it. "hits" is the actual number, which removes the luck
            of the random settings. "scaled_hits" also divides by the chance of any hit, so that a
            term may have none. "median_of_means" is the median of "mean" over groups of settings.
            "auto" is "scaled_hits", or "hits" for planned settings.
        postselect: Drop the shots that break the symmetry, where their bases show it. "number"
            goes by its charges, "parity" by their parities and by its Pauli strings of value 1 or
            -1, and "symmetry" by all. "verify" projects onto the parities with strings that are
            measured apart, and drops nothing.
        sector: The state's symmetry sector, when the mitigation does not state it. It serves
            post-selection and terms that are zero by symmetry, and it checks a calibration.
        error_bars: "analytic", or "bootstrap", which also allows `Estimate.apply`.
        groups: How many groups the median of means takes, 10 by default.
        resamples: How many the bootstrap draws.
        seed: Fixes the bootstrap's draws.
        executor: A `concurrent.futures` executor or a Dask client, in place of local threads.
        extrapolation: For a shadow with noise scales, the curve through the adjusted values:
            "exponential", term by term, "linear", "quadratic", or "symmetry", which bends as the
            fidelities suggest. "auto" is a polynomial if a symmetry adjusts alone, and otherwise
            exponential.

    Returns:
        Numbers for one observable, and arrays for a sequence or dict.

    >>> state = sacs.StateVector([0, 0.6, 0.8j, 0])
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(2), 10**6, backend=noisy, seed=1)
    >>> result = sacs.estimate(shadow, "Y0 X1", mitigation=sacs.Magnetization(0))
    >>> round(result.raw_value, 1), round(result.value, 2)
    (0.6, 0.96)
    """
    options = Options.of(
        {
            "mitigation": mitigation,
            "estimator": estimator,
            "postselect": postselect,
            "sector": sector,
            "error_bars": error_bars,
            "groups": groups,
            "resamples": resamples,
            "seed": seed,
            "executor": executor,
            "extrapolation": extrapolation,
        }
    )
    check_shadow(shadow)
    ensemble = shadow.ensemble
    operators, names, single = as_operators(
        observables, shadow.provenance.qubit_labels, ensemble.n_qubits
    )
    rows = Observables.of(operators, ensemble)
    for operator, name in zip(operators, names, strict=True):
        if isinstance(operator, OperatorSum):
            check_spin_order(operator, name, options.sector, ensemble)
    result = estimate_sums(shadow, rows, options, names, operators)
    return result[0] if single else result


def local_expectations(shadow: Shadow, k: int, **options: Any) -> Estimate:
    """Every Pauli string up to weight `k`, or Majorana product up to degree 2 `k`, with labels.

    Args:
        shadow: The data. Its ensemble decides between Pauli strings and Majorana products.
        k: The most bodies that a term acts on.
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `error_bars`, `groups`,
            `resamples`, `seed`, `executor` and `extrapolation`, as for `estimate`.

    Returns:
        An entry for each term. Select one by its label, as in ``result["X0 Z3"]``.
    """
    check_shadow(shadow)
    k, ensemble = whole_number("k", k, minimum=1), shadow.ensemble
    count = ensemble.count_local_terms(min(k, ensemble.n_qubits))
    fits_in_memory(
        f"A table of all {count:,} terms up to {k}-body",
        count * BYTES_PER_ESTIMATE,
        "Give estimate() only the terms that you need.",
    )
    terms = ensemble.local_terms(k)
    labels = tuple(ensemble.labels(terms))
    return estimate_sums(shadow, Observables.from_terms(terms), Options.of(options), labels)

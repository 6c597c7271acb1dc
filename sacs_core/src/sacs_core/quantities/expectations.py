"""Expectation values of observables, and of all local terms."""

from typing import Any

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables, as_operators, expand
from sacs_core.mitigation.sectors import Sector
from sacs_core.mitigation.spin_order import check_spin_order
from sacs_core.operators.base import OperatorSum
from sacs_core.quantities.analysis import Analysis
from sacs_core.quantities.options import Mitigation, Options, check_shadow
from sacs_core.quantities.summary import summarise
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow

BYTES_PER_ESTIMATE = 600


def estimate(
    shadow: Shadow,
    observables: object,
    *,
    mitigation: Mitigation = None,
    estimator: str = "auto",
    postselect: str | None = None,
    sector: Sector | None = None,
    error_bars: str = "analytic",
    groups: int | None = None,
    resamples: int = 200,
    seed: int = 0,
    executor: Any = None,
) -> Estimate:
    """Expectation values, raw and adjusted, with error bars that treat a setting as one sample.

    Args:
        observables: One observable, which gives numbers, or a sequence or dict, which gives arrays.
        mitigation: A `ParticleNumber`, `Magnetization` or `Symmetry` of the ideal state, a
            `Calibration`, or another result's `fidelities`.
        estimator: "mean" is the paper's. "hits" divides each term by the number of snapshots that
            measured it, which removes the noise of the random settings. "auto" is "hits" when the
            expected number of unmeasured terms is below 1e-6, and else "mean". "median_of_means"
            takes the median over `groups` of settings, 10 by default.
        postselect: "parity" drops the shots whose fermion parity is wrong.
        sector: The state's particle number, when the mitigation does not state it. It serves
            post-selection, and terms that are zero by symmetry.
        error_bars: "analytic", or "bootstrap" with `resamples` drawn from `seed`, which also
            allows `Estimate.apply`.
        executor: A `concurrent.futures` executor or a Dask client, in place of local threads.

    >>> state = sacs.StateVector([0, 0.6, 0.8j, 0])
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(2), 10**6, backend=noisy, seed=1)
    >>> result = sacs.estimate(shadow, "Y0 X1", mitigation=sacs.Magnetization(0))
    >>> round(result.raw_value, 1), round(result.value, 2)
    (0.6, 0.96)
    """
    options = Options(
        mitigation, estimator, postselect, sector, error_bars, groups, resamples, seed, executor
    )
    check_shadow(shadow)
    ensemble = shadow.ensemble
    operators, names, single = as_operators(
        observables, shadow.provenance.qubit_labels, ensemble.n_qubits
    )
    rows = Observables.from_expansions([expand(operator, ensemble) for operator in operators])
    for operator, name in zip(operators, names, strict=True):
        if isinstance(operator, OperatorSum):
            check_spin_order(operator, name, options.sector, ensemble)
    analysis = Analysis(shadow, rows, options)
    if estimator == "auto":
        _refuse_wholly_unmeasured(analysis, names)
    result = summarise(analysis, names)
    return result[0] if single else result


def _refuse_wholly_unmeasured(analysis: Analysis, names: tuple[str, ...]) -> None:
    weights = abs(analysis.columns.weights)
    unseen = (weights.sum(axis=1) > 0) & (weights @ analysis.batches.totals.hits == 0)
    if unseen.any():
        raise SacsError(
            f"None of the {len(analysis.shadow):,} settings measured any term of "
            f"{names[unseen.argmax()]}. Collect more: plan() says how many."
        )


def local_expectations(shadow: Shadow, k: int, **options: Any) -> Estimate:
    """Every Pauli string up to weight `k`, or Majorana product up to degree 2 `k`, with labels.

    The options are those of `estimate`.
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
    analysis = Analysis(shadow, Observables.from_terms(terms), Options.of(options))
    return summarise(analysis, tuple(ensemble.labels(terms)))

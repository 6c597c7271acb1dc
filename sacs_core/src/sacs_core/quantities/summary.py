"""An analysis as an `Estimate`."""

from typing import Any

import numpy as np

from sacs_core.errors import warn
from sacs_core.quantities.analysis import Analysis
from sacs_core.quantities.resampling import bootstrap, median_inflation, median_of_means
from sacs_core.results.estimate import Estimate


def summarise(analysis: Analysis, labels: tuple[str, ...] = ()) -> Estimate:
    """The estimates of `analysis` in one flat array, with the error bars that were asked for."""
    options = analysis.options
    if (unmeasured := analysis.means.unmeasured).any():
        warn(
            f"No setting measured {analysis.columns.describe(unmeasured)}. Each counts as 0 with "
            "an error of 1, and is listed in the result's `unmeasured`. Collect more settings."
        )
    values = median_of_means(analysis) if analysis.groups > 1 else analysis.values
    inflation = median_inflation(analysis.groups)
    raw_variance = inflation**2 * analysis.raw_variance
    variance = inflation**2 * analysis.variance + analysis.foreign_variance
    resamples = raw_resamples = None
    if options.error_bars == "bootstrap":
        drawn = bootstrap(analysis)
        raw_resamples = values.raw + inflation * (drawn.raw - analysis.values.raw)
        resamples = values.adjusted + inflation * (drawn.adjusted - analysis.values.adjusted)
        raw_variance, variance = raw_resamples.var(axis=0, ddof=1), resamples.var(axis=0, ddof=1)
    return Estimate(
        value=values.adjusted,
        stderr=np.sqrt(variance),
        raw_value=values.raw,
        raw_stderr=np.sqrt(raw_variance),
        labels=labels,
        resamples=resamples,
        raw_resamples=raw_resamples,
        **context(analysis),
    )


def context(analysis: Analysis) -> dict[str, Any]:
    """The fields of an `Estimate` that say how it was made."""
    shadow, origin = analysis.shadow, analysis.origin
    assumptions: tuple[str, ...] = ()
    if origin.symmetry:
        assumptions = (
            *shadow.ensemble.assumptions,
            *origin.symmetry.assumptions(shadow.ensemble),
            *shadow.provenance.assumptions,
            *origin.provenance.assumptions,
        )
    source = " in another shadow" if analysis.foreign is not None else ""
    return {
        "fidelities": analysis.fidelities,
        "mitigation": f"{origin.symmetry!r}{source}" if origin.symmetry else None,
        "estimator": analysis.estimator,
        "assumptions": tuple(dict.fromkeys(assumptions)),
        "unmeasured": tuple(analysis.columns.labels(analysis.means.unmeasured)),
        "n_settings": len(shadow),
        "n_snapshots": shadow.n_snapshots,
        "share_kept": float(analysis.batches.snapshots.sum() / shadow.n_snapshots),
    }

"""Estimating from the data so far, and telling how much more a precision takes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sacs_core.measuring.request import Results, Wanted
from sacs_core.measuring.schedule import MARGIN, OutOfReach
from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.plan import calibration_variance
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow

# Until a fidelity is this many errors from zero, an error bar says little about what is needed.
_SURE_FIDELITY, UNSURE_GROWTH = 5, 4


class Verdict(NamedTuple):
    """What the data so far gives."""

    results: Results
    growth: float = 1.0
    """How many times as much data the precision asks for. At 1 or less it is met."""
    reached: str = ""
    """The error so far, for a message."""
    is_sure: bool = True
    """False if the error bars say little yet, so that `growth` is only a cautious step."""


def judge(
    wanted: Wanted, options: Options, shadow: Shadow, collected: Calibration | None
) -> Verdict:
    """The results from `shadow`, and from the calibration that was `collected` with it."""
    if collected is not None:
        options = replace(options, recipe=replace(options.recipe, calibration=collected))
    results = wanted.estimate(shadow, options.keywords())
    if wanted.allowed_errors is None:
        return Verdict(results)
    limits = wanted.allowed_errors(results)
    errors = np.concatenate([np.ravel(each.stderr) for each in results.values()])
    allowed = np.concatenate(
        [np.broadcast_to(limits[name], np.size(each.stderr)) for name, each in results.items()]
    )
    if (errors <= allowed).all():
        return Verdict(results)

    # A calibration that was given does not grow with the run.
    fixed = np.zeros(len(errors))
    if options.recipe._is_calibrated and collected is None:
        fixed = np.concatenate([calibration_variance(each, shadow) for each in results.values()])
    if (excess := fixed / allowed**2).max() >= 1:
        raise OutOfReach(
            allowed[excess.argmax()],
            "is beyond the calibration's own error, which more shots do not shrink. Calibrate "
            f"with about {2 * excess.max():,.0f} times as many settings, or give "
            'mitigation="calibrate".',
        )
    growths = MARGIN * (errors**2 - fixed) / (allowed**2 - fixed)
    growth = float(growths.max())
    reached = f" ({shadow.n_snapshots:,} snapshots gave {errors[growths.argmax()]:.2g})"
    fidelities = [f for each in results.values() for f in each.fidelities.values()]
    if all(_SURE_FIDELITY * f.stderr <= abs(f.value) for f in fidelities):
        return Verdict(results, growth, reached)
    return Verdict(results, min(growth, UNSURE_GROWTH), reached, is_sure=False)

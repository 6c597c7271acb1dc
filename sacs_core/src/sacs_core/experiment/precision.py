"""How many settings the precision of an experiment file takes, by a run's own error bars."""

import math
from statistics import NormalDist

import numpy as np

from sacs_core.experiment.quantities import estimate_all
from sacs_core.experiment.request import Request
from sacs_core.measuring.schedule import OutOfReach
from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.plan import plan
from sacs_core.shadow.shadow import Shadow

Data = tuple[Shadow, Calibration | None]

CONFIDENCE = 0.95
_MARGIN = 1.2


def needed_settings(
    data: Data, request: Request, precision: float, confidence: float, *, is_final: bool = True
) -> int:
    """The settings that put every entry within `precision` at once: the pilot's own if it does.

    A count that `is_final` gets the margins of `plan`. A run that will be looked at again, and
    whose calibration grows with it, does without.
    """
    pilot, calibration = data
    options = request.options(calibration)
    results = estimate_all(pilot, request.quantities, options).values()
    errors = np.concatenate([np.ravel(result.stderr) for result in results])
    sigmas = -NormalDist().inv_cdf((1 - confidence) / (2 * len(errors)))
    if (excess := sigmas * float(errors.max()) / precision) <= 1:
        return len(pilot)
    if excess > 1e9:
        raise OutOfReach(precision, "is out of reach. Ask for less.")
    # Scaling covers what plan() does not: density matrices, purities and entropies.
    settings = math.ceil(_MARGIN * len(pilot) * excess**2)
    if request.means and is_final:
        planned = plan(
            request.means, precision=precision, confidence=confidence, pilot=pilot, **options
        )
        settings = max(settings, planned.settings)
    return settings

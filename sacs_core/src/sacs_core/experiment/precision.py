"""Growing a run until its error bars meet a precision."""

import math
import warnings
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from sacs_core.errors import SacsError, SacsWarning
from sacs_core.experiment.quantities import estimate_all
from sacs_core.experiment.request import Request
from sacs_core.experiment.schema import PILOT_SETTINGS
from sacs_core.experiment.section import Mistake
from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.plan import plan
from sacs_core.shadow.shadow import Shadow

Data = tuple[Shadow, Calibration | None]

CONFIDENCE = 0.95
_LARGEST_PILOT, _MOST_SETTINGS = 256 * PILOT_SETTINGS, 10**9
# A small pilot can overstate the need, so a run is looked at again after growing by this factor.
_GROWTH = 30
_MARGIN = 1.2


def needed_settings(data: Data, request: Request, precision: float, confidence: float) -> int:
    """The settings that put every entry within `precision` at once: the pilot's own if it does."""
    pilot, calibration = data
    options = request.options(calibration)
    results = estimate_all(pilot, request.quantities, options).values()
    errors = np.concatenate([np.ravel(result.stderr) for result in results])
    sigmas = -NormalDist().inv_cdf((1 - confidence) / (2 * len(errors)))
    if (excess := sigmas * float(errors.max()) / precision) <= 1:
        return len(pilot)
    if excess > 1e9:
        raise Mistake("sampling.precision", f"{precision:g} is out of reach. Ask for less.")
    # Scaling covers what plan() does not: density matrices, purities and entropies.
    settings = math.ceil(_MARGIN * len(pilot) * excess**2)
    if request.means:
        planned = plan(
            request.means, precision=precision, confidence=confidence, pilot=pilot, **options
        )
        settings = max(settings, planned.settings)
    return settings


def reach(
    measure: Callable[[int], Data], request: Request, precision: float, confidence: float
) -> Data:
    """Run a pilot, and extend it for as long as its own error bars ask for more."""
    settings = PILOT_SETTINGS
    while True:
        data = measure(settings)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SacsWarning)
                needed = needed_settings(data, request, precision, confidence)
        except SacsError as error:
            # The rehearsal has passed, so what estimation lacks is data.
            if isinstance(error, Mistake) or settings >= _LARGEST_PILOT:
                raise
            needed = 4 * settings
        if needed == settings:
            return data
        if needed > _MOST_SETTINGS:
            raise Mistake(
                "sampling.precision",
                f"{precision:g} needs about {needed:.1e} settings. Ask for less, or give "
                "sampling.settings if you mean it.",
            )
        settings = min(needed, _GROWTH * settings)

"""Where an estimate's fidelities come from: its own data, or another shadow."""

from dataclasses import replace

from sacs_core.errors import SacsError
from sacs_core.mitigation.fidelities import Calibration, Fidelities, Origin, origin_of
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector
from sacs_core.quantities.options import Mitigation, Options
from sacs_core.shadow.shadow import Shadow


def applicable_mitigation(shadow: Shadow, options: Options) -> Mitigation:
    """The mitigation if it suits `shadow`, or its symmetry if it comes from that very shadow."""
    mitigation = options.mitigation
    if mitigation is None or isinstance(mitigation, KnownValues):
        return mitigation
    if isinstance(mitigation, Fidelities):
        origin = origin_of(mitigation)
    else:
        source = mitigation.shadow
        origin = Origin(source.ensemble, source.provenance, mitigation.symmetry, options.postselect)
    if origin.symmetry is None:
        raise SacsError("That result was not adjusted, so it has no fidelities to apply.")
    origin.check_applies_to(shadow, options.postselect)
    # Learning the fidelities afresh keeps their covariance with the estimates.
    return origin.symmetry if origin.provenance == shadow.provenance else mitigation


def calibration_options(calibration: Calibration, options: Options) -> Options:
    """How to learn from `calibration` for an estimate that has these `options`."""
    # A symmetry that does not state its sector is taken to be of a state in the shadow's.
    sector = None if isinstance(calibration.symmetry, Sector) else options.sector
    return replace(
        options,
        mitigation=calibration.symmetry,
        sector=sector if options.postselect else None,
        estimator="auto" if options.estimator in ("auto", "hits") else "mean",
        groups=None,
    )

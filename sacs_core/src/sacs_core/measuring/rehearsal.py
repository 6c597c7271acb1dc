"""Finding what estimation would refuse, before any shot is spent.

Estimation checks a request before it reads the data. So the real code runs on a shadow that has
everything but data, and a request that gets as far as reading is sound.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import calibration_ensemble
from sacs_core.findings import withholding
from sacs_core.measuring.request import Wanted
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.postselection import check_selection
from sacs_core.quantities.options import Options
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.shadow import Records, Shadow

_SETTINGS = 10**6


class _DataNeeded(Exception):
    pass


class _Unmeasured(Shadow):
    """The shadow that a run will give, as far as it is known in advance."""

    def __init__(self, ensemble: Ensemble, source: str, labels: Sequence[str] = ()) -> None:
        self.ensemble, spans = ensemble, (Span(source, None, 0, _SETTINGS),)
        self.provenance = Provenance(state=source, qubit_labels=tuple(labels), spans=spans)

    @property
    def records(self) -> Records:
        raise _DataNeeded


def rehearse(wanted: Wanted, ensemble: Ensemble, options: Options, labels: Sequence[str]) -> None:
    """Raise what estimating `wanted` from `ensemble` would. Findings wait for the real estimate."""
    shadow, recipe = _Unmeasured(ensemble, "collect", labels), options.recipe
    if recipe.postselect:
        check_selection(ensemble, recipe.sector, recipe.postselect, labels)
    if recipe.calibrates:
        zeros = _Unmeasured(calibration_ensemble(ensemble), "calibrate")
        recipe = replace(recipe, calibration=Calibration(zeros))
    elif theirs := recipe._calibrated_on():  # The qubits are compared once the run has its own.
        shadow.provenance = replace(shadow.provenance, assignments=theirs.provenance.assignments)
    keywords = replace(options, recipe=recipe).keywords()
    for estimate in wanted.rehearsals:
        with withholding(), suppress(_DataNeeded):
            estimate(shadow, keywords)

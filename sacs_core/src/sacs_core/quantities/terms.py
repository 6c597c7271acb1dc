"""From a shadow and a recipe to the raw means of terms, and the fidelities to divide them by.

| The recipe has | The fidelities are |
|---|---|
| A symmetry | Those of its probes, as in the paper |
| A calibration | Those of the calibration |
| Both, and tails that mix the qubits | The symmetry's, or the calibration's where it has no probe |
| Both, and each qubit is read in place | Their product: see `local_noise.py` |
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sacs_core.ensembles.counting import Irrep
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import irreps_of
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.checks import report_unused
from sacs_core.mitigation.fidelities import no_fidelities, overlaid
from sacs_core.mitigation.origin import Origin
from sacs_core.mitigation.postselection import is_by_constraints
from sacs_core.quantities.counting import Terms, count
from sacs_core.quantities.learning import calibrated, check_shares, count_and_learn
from sacs_core.quantities.local_noise import locally_adjusted
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow


def measure_terms(shadow: Shadow, observables: Observables, options: Options) -> Terms:
    """Count the terms of `observables` in `shadow`, and find their fidelities."""
    if is_by_constraints(shadow.ensemble, options.recipe.postselect):  # See `projection.py`.
        raise SacsError(
            f'On qubits, postselect="{options.recipe.postselect}" serves only expectation values '
            "and density matrices. Leave it out."
        )
    options = _applicable(shadow, options)
    ensemble, recipe, labels = shadow.ensemble, options.recipe, shadow.provenance.qubit_labels
    if not recipe._adjusts:
        counted = count(shadow, observables, options)
        origin = Origin(ensemble, shadow.provenance, None, recipe.postselect)
        return Terms(counted, no_fidelities(origin), np.zeros(len(counted.means), int))

    irreps, index = irreps_of(ensemble, observables)
    if recipe.symmetry is None:
        fidelities = calibrated(irreps, options)
        counted = count(shadow, observables, options)
        check_shares(fidelities, counted)
        return replace(Terms.of(counted, fidelities, index), is_calibrated=True)

    laws = recipe.symmetry._local_laws(ensemble, labels, irreps, recipe._is_calibrated)
    if laws is not None:
        return locally_adjusted(shadow, observables, options, laws)
    if recipe._is_calibrated:
        return _probed_or_calibrated(shadow, observables, options, irreps, index)
    probes = recipe.symmetry.probes(ensemble, irreps, labels)
    return Terms.of(*count_and_learn(shadow, observables, options, irreps, probes), index)


def _applicable(shadow: Shadow, options: Options) -> Options:
    """The `options`, unless their fidelities were learned under other noise than `shadow` has.

    Fidelities or a calibration from this very shadow are replaced by their symmetry, so that they
    are learned again in the same pass as the terms.
    """
    recipe = options.recipe
    if (origin := recipe._calibrated_on()) is None:
        return options
    if origin.symmetry is None:
        raise SacsError("That result was not adjusted, so it has no fidelities to apply.")
    origin.check_applies_to(shadow, recipe.postselect)
    if origin.provenance != shadow.provenance or origin.beneath or recipe.symmetry is not None:
        return options
    own = replace(recipe, calibration=None, calibrates=False, fidelities=None, sector=None)
    return replace(options, recipe=replace(own, symmetry=origin.symmetry))


def _probed_or_calibrated(
    shadow: Shadow,
    observables: Observables,
    options: Options,
    irreps: Sequence[Irrep],
    index: np.ndarray,
) -> Terms:
    """Both, where a probe lies in the irrep that it adjusts.

    The calibration would divide the probe and the term alike, and cancel. So it serves only the
    irreps that have no probe, and to tell the readout's noise from that of the preparation.
    """
    symmetry, ensemble = options.recipe.symmetry, shadow.ensemble
    assert symmetry is not None
    probes: dict[Irrep, Probe] = {}
    for irrep in irreps:
        with suppress(SacsError):
            (probes[irrep],) = symmetry.probes(ensemble, [irrep], shadow.provenance.qubit_labels)
    calibration = calibrated(irreps, options)
    counted, learned = count_and_learn(
        shadow, observables, options, list(probes), list(probes.values())
    )
    check_shares(calibration, counted)
    report_unused(symmetry, ensemble, [irrep for irrep in irreps if irrep not in probes])
    return Terms.of(counted, overlaid(calibration, learned), index)

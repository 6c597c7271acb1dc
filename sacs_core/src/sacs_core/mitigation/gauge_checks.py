"""Checking what `gauges.py` assumes against the data."""

import numpy as np

from sacs_core.ensembles.counting import Pool
from sacs_core.ensembles.scaled_pool import ScaledPool
from sacs_core.findings import report
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.checks import head_of
from sacs_core.mitigation.gauges import NoiseMap
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.statistics.guards import FEWEST_ERRORS, error_bars, significant_errors

_TESTED_SNAPSHOTS = 2**16
# A bias of this share in a fidelity is below the error bar of a million shots.
_HARMLESS = 2e-3
# Noise that is far from even, or a calibration that has drifted, can reach this far beyond 1.
_UNEVEN_REACH = 0.02


def check_gauges(noise: NoiseMap, symmetry: KnownValues) -> None:
    """Report a gauge that is negative, or too close to zero to take its root."""
    if not len(noise.gauges):
        return
    values, errors = noise.gauges.value, error_bars(noise.gauges).stderr
    worst = int((values - FEWEST_ERRORS * errors).argmin())
    shown = (
        f"A value that {symmetry!r} fixes came out as {values[worst]:.3g} ± {errors[worst]:.2g} "
        "times its ideal one."
    )
    if values[worst] < -significant_errors(len(values)) * errors[worst]:
        report(
            "impossible_fidelity",
            "wrong",
            f"{shown} Noise gives 0 to 1.",
            "The state probably lacks that symmetry. Check it.",
        )
    elif values[worst] < FEWEST_ERRORS * errors[worst]:
        report(
            "weak_fidelity",
            "doubt",
            f"{shown} That cannot be told from zero well enough to divide by it.",
            "Collect more settings, or leave the symmetry out.",
        )


def check_shifts(noise: NoiseMap, symmetry: KnownValues) -> None:
    """Report a map Z -> f Z + s that would take a Z beyond 1, as no noise can."""
    if noise.shifts is None:
        return
    margins = significant_errors(len(noise.reaches)) * error_bars(noise.reaches).stderr
    if (noise.reaches.value > 1 + margins + _UNEVEN_REACH).any():
        report(
            "data_outside_sector",
            "wrong",
            f"The average Z lies {np.abs(noise.shifts.value).max():.2g} from what {symmetry!r} "
            "allows, and the shots scatter too little for noise to have moved it so far.",
            "Check the state.",
        )


def check_independence(calibration: Calibration, pool: Pool) -> None:
    """Report readout errors that come together, which `pool` takes to be independent.

    In a calibration, d_q = x_q - hits has the mean 0. The sum of d_p d_q over all pairs then has
    the mean 0 too, unless errors are correlated. Twice that sum over the number of qubits is about
    the share by which the spread of a charge is misread.
    """
    assert isinstance(pool, ScaledPool)
    if not calibration._is_of_zeros:
        return
    head = head_of(calibration.shadow, _TESTED_SNAPSHOTS)
    snapshots = head.snapshots()
    own = ScaledPool(head.ensemble, pool.qubits, 2, pool.fidelities)
    pairs, shares_hit = np.zeros((2, len(snapshots.rows)))
    is_counted = np.zeros(len(pairs), bool)
    for counted, outcomes, hits in own.readings(snapshots):
        deviations = outcomes - hits
        pairs[counted] = deviations.sum(axis=0) ** 2 - (deviations**2).sum(axis=0)
        shares_hit[counted], is_counted[counted] = hits.mean(axis=0), True
    exposure = max(shares_hit.sum() ** 2 / max(1, is_counted.sum()) * len(pool.qubits), 1e-300)
    by_setting = np.bincount(snapshots.rows, pairs) / exposure
    bias, error = by_setting.sum(), np.sqrt(len(by_setting)) * by_setting.std()
    if abs(bias) > _HARMLESS + significant_errors(1) * error:
        report(
            "correlated_readout",
            "doubt",
            "The calibration shows readout errors that come together on several qubits. On so many "
            "qubits the symmetry takes them to be independent, and may be off by "
            f"{abs(bias):.1%} for it.",
            "Leave the symmetry out: the calibration alone allows for such errors.",
        )

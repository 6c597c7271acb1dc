"""Telling when decay spoils the paper's ratio.

The paper divides the measured average a_k of the products of k Z's by its ideal value. Near half
filling that value is small. Decay adds a shift s to every Z, and so adds s to a_1 and
2 f s (ideal a_1) + s^2 to a_2, where f is the factor by which noise shrinks a Z. The spread
a_1^2 - a_2 is free of s, and gives f: see `gauges.py`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.checks import QUICK_SNAPSHOTS, average_z_product, head_of
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.mitigation.gauges import uses_spread
from sacs_core.mitigation.laws import Charge
from sacs_core.mitigation.sectors import Sector
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.guards import significant_errors

# Adjusting does more harm than good once a fidelity is off by as much as it falls short of 1. It is
# reported at half of that, unless it is off by less than this.
_HARMLESS = 0.03

_Average = tuple[float, float]
"""An a_k and its error."""


def check_magnified(shadow: Shadow, sector: Sector, fidelities: Fidelities) -> None:
    """Report a shift of the average Z that the `fidelities` of `sector` would magnify."""
    ensemble = shadow.ensemble
    with suppress(SacsError):  # Some ensembles do not measure these averages.
        charges = map(Charge, map(tuple, ensemble.sectors), sector.ones(ensemble))
        for place, charge in enumerate(charges):
            orders = {min(2, ensemble.bodies(irrep)[place]) for irrep in fidelities} - {0}
            if not (orders and len(charge.qubits) > 1 and uses_spread(charge)):
                continue
            measured = cache(partial(_average, shadow, place, charge))
            # The fidelities' own averages are at hand, and mostly spare a pass over the data.
            known = _behind(fidelities, ensemble, place, charge)
            averages = [known.get(k) or measured(k) for k in (1, 2)]
            shift, harm = _shift_and_harm(averages, charge, orders)
            if harm:
                shift, harm = _shift_and_harm([measured(1), measured(2)], charge, orders)
            if harm:
                report(
                    "magnified_symmetry",
                    "doubt",
                    f"The average Z is {shift:+.2g} off what a shrinking of {sector!r} gives, as "
                    "when qubits decay or are unevenly noisy. The symmetry magnifies that, and a "
                    f"fidelity is off by about {harm:.0%}.",
                    'Measure with mitigation="auto", or ["calibrate", symmetry].',
                    options={"mitigation": "auto"},
                )
                return


def _shift_and_harm(
    averages: Sequence[_Average], charge: Charge, orders: Collection[int]
) -> tuple[float, float]:
    """The shift s, and the largest share by which it spoils a fidelity. 0 if it is harmless."""
    (first, first_error), (second, second_error) = averages
    ideal = {k: charge.average(k) for k in (1, 2)}
    ideal_spread = ideal[1] ** 2 - ideal[2]
    square, doubt = (first**2 - second) / ideal_spread, second_error / ideal_spread
    if square < significant_errors(1) * doubt or square <= 0:
        return 0.0, 0.0
    # Errors that strike many qubits at once shrink Z and Z Z alike, so f may be as low as f^2.
    factors = np.array([square - 2 * doubt, math.sqrt(square + 2 * doubt)])
    shift = float(first - np.clip(first, *np.sort(factors * ideal[1])))
    if abs(shift) < significant_errors(1) * first_error:
        return 0.0, 0.0
    factor = math.sqrt(square)
    added = {1: shift, 2: 2 * factor * shift * ideal[1] + shift**2}
    harms = {k: abs(added[k] / (factor**k * ideal[k])) for k in orders if ideal[k]}
    harmful = (harm for k, harm in harms.items() if harm > max(_HARMLESS, (1 - factor**k) / 2))
    return shift, max(harmful, default=0.0)


def _behind(
    fidelities: Fidelities, ensemble: Ensemble, place: int, charge: Charge
) -> dict[int, _Average]:
    """Each a_k of the ensemble's sector in this `place` that gave one of the `fidelities`."""
    known = {}
    for irrep, (value, error) in fidelities.items():
        bodies = ensemble.bodies(irrep)
        if bodies[place] == sum(bodies) and bodies[place] not in known:
            ideal = charge.average(bodies[place])
            known[bodies[place]] = value * ideal, error * abs(ideal)
    return known


def _average(shadow: Shadow, place: int, charge: Charge, k: int) -> _Average:
    """a_1 or a_2 of the first settings, on the qubits of the ensemble's sector in this `place`."""
    head, size = head_of(shadow, QUICK_SNAPSHOTS), len(charge.qubits)
    numbers = shadow.ensemble.particle_numbers(head.snapshots())
    if numbers is None:
        return average_z_product(head, charge.qubits[:k])
    sums = size - 2.0 * numbers[:, place]
    by_shot = sums / size if k == 1 else (sums**2 - size) / (size * (size - 1))
    by_setting = np.add.reduceat(by_shot, head.offsets[:-1]) / head.shots
    return by_setting.mean(), by_setting.std() / math.sqrt(len(by_setting))

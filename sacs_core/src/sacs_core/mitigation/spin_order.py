"""Noticing a Hamiltonian whose spin orbitals are in another order than the state's."""

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import lengths
from sacs_core.findings import report
from sacs_core.mitigation.sectors import Sector, spin_up_modes
from sacs_core.operators.base import OperatorSum, store_of


def spin_flips(operator: OperatorSum, up: range) -> np.ndarray:
    """For each even term, whether it has an odd number of Majoranas on the modes `up`."""
    majoranas = store_of(operator.to_majorana()).table.letters
    inside = np.zeros(max(operator.n_qubits, up.stop) + 1, bool)
    inside[up] = True  # Padding (-1) reads the last entry, which stays False.
    degrees = lengths(majoranas)
    even = (degrees > 0) & (degrees % 2 == 0)
    return np.logical_xor.reduce(inside[majoranas // 2], axis=1)[even]


def check_spin_order(
    operator: OperatorSum, name: str, sector: Sector | None, ensemble: Ensemble
) -> None:
    """Warn of an observable that flips spins, if it looks like a Hamiltonian in the wrong order."""
    if sector is None or (up := sector.spin_up_modes(ensemble)) is None:
        return
    if not (flipping := spin_flips(operator, up)).any():
        return
    other = "interleaved" if sector.spin_order == "blocked" else "blocked"
    fits_other = not spin_flips(operator, spin_up_modes(ensemble.n_qubits, other)).any()
    if fits_other or not flipping.all():
        hint = f"It does conserve them in {other} order, so" if fits_other else "If that is so,"
        report(
            "spin_order",
            "doubt",
            f"The observable {name} does not conserve the spin sectors of {sector!r} in "
            f"{sector.spin_order} order, the usual sign of a wrong spin order.",
            f"{hint} convert it with reorder_spins(observable, {ensemble.n_qubits // 2}, "
            f'source="{other}", target="{sector.spin_order}").',
        )

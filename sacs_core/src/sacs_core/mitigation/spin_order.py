"""Noticing a Hamiltonian whose spin orbitals are in another order than the state's."""

from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import warn
from sacs_core.mitigation.sectors import ParticleNumber, Sector, spin_up_modes
from sacs_core.operators.base import OperatorSum


def check_spin_order(
    operator: OperatorSum, name: str, sector: Sector | None, ensemble: Ensemble
) -> None:
    """Warn of an observable that flips spins, if it looks like a Hamiltonian in the wrong order."""
    if not isinstance(sector, ParticleNumber) or (up := sector.spin_up_modes(ensemble)) is None:
        return
    terms = [term for term in operator.to_majorana().terms if term and len(term) % 2 == 0]

    def flips(modes: range) -> list[bool]:
        return [sum(mu // 2 in modes for mu in term) % 2 == 1 for term in terms]

    if not any(flipping := flips(up)):
        return
    other = "interleaved" if sector.spin_order == "blocked" else "blocked"
    fits_other = not any(flips(spin_up_modes(ensemble.n_qubits, other)))
    if fits_other or not all(flipping):
        hint = f"It does conserve them in {other} order." if fits_other else "Check its order."
        warn(
            f"The observable {name} does not conserve the spin sectors of {sector!r} in "
            f"{sector.spin_order} order, the usual sign of a wrong spin order. {hint} "
            "reorder_spins() converts between the two."
        )

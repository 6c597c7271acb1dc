"""The Fermi-Hubbard chain."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, eigh_tridiagonal

from sacs_core.checks import finite_array, real_number, whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.errors import SacsError
from sacs_core.operators.fermion import FermionSum
from sacs_core.states.gaussian import SlaterDeterminant


@dataclass(frozen=True)
class HubbardChain:
    """H = -t sum (a_i^ a_(i+1) + h.c.) + u sum n_(i, up) n_(i, down), with open ends.

    Site i has its spin-up electron in mode i, and its spin-down electron in mode `sites` + i.

    Args:
        sites: The length of the chain, which takes twice as many qubits.
        t: The amplitude for hopping between neighbours.
        u: The energy of two electrons on one site.

    >>> chain = sacs.models.HubbardChain(4)
    >>> round(chain.free_ground_state(2, 2).expectation(chain.hamiltonian()), 6)
    -0.472136
    """

    sites: int
    _: KW_ONLY
    t: float = 1.0
    u: float = 4.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", whole_number("sites", self.sites, minimum=1))
        object.__setattr__(self, "t", real_number("t", self.t))
        object.__setattr__(self, "u", real_number("u", self.u))

    def hamiltonian(self) -> FermionSum:
        """Build the observable of the energy.

        Returns:
            H on twice as many modes as sites, the spin-up ones first.
        """
        terms = {}
        for p in self._bonds(range(self.sites - 1)):
            terms[f"[{p}^ {p + 1}] + [{p + 1}^ {p}]"] = -self.t
        for up in range(self.sites):
            terms[f"[{up}^ {up} {self.sites + up}^ {self.sites + up}]"] = self.u
        return FermionSum(terms)

    def density(self) -> list[FermionSum]:
        """Build the observables of the charge along the chain.

        Returns:
            n_(i, up) + n_(i, down) for each site i.
        """
        return [
            FermionSum({((mode, 1), (mode, 0)): 1 for mode in (site, self.sites + site)})
            for site in range(self.sites)
        ]

    def charge_spread(self) -> FermionSum:
        """Build the observable of how far the charge has spread.

        Returns:
            The sum over sites of the charge times its distance from the middle of the chain.
        """
        middle = (self.sites - 1) / 2
        return sum(
            (abs(site - middle) * charge for site, charge in enumerate(self.density())),
            FermionSum(),
        )

    def free_ground_state(
        self, up: int, down: int, *, potential: ArrayLike = 0.0
    ) -> SlaterDeterminant:
        """The ground state at u = 0, which fills the lowest orbitals of each spin.

        Args:
            up: The number of spin-up electrons.
            down: The number of spin-down electrons.
            potential: On-site energies to add: one for each site, or a row of them for each spin,
                up first.

        Returns:
            The state, on 2 `sites` modes. A degenerate one is refused.
        """
        energies = self._on_site_energies(potential)
        return SlaterDeterminant(
            block_diag(
                self._lowest_orbitals("up", up, energies[0]),
                self._lowest_orbitals("down", down, energies[1]),
            )
        )

    def trotter_circuit(
        self,
        steps: int,
        *,
        dt: float = 0.2,
        up: int = 1,
        down: int = 1,
        potential: ArrayLike | None = None,
    ) -> Circuit:
        """Prepare `free_ground_state` in a potential, release it, and take `steps` Trotter steps.

        A step hops on even bonds, applies the interaction, then hops on odd bonds. The defaults are
        those of arXiv:2310.03071.

        Args:
            steps: How many steps. With 0 the circuit only prepares the trapped state.
            dt: The time of one step.
            up: The number of spin-up electrons.
            down: The number of spin-down electrons.
            potential: The trap, as for `free_ground_state`. By default only spin up is trapped, by
                the well -4 exp(-x^2 / (2 (7/3)^2)) at x sites from the middle.

        Returns:
            A circuit in which every gate fits a 2 x `sites` ladder of qubits.
        """
        steps, dt = whole_number("steps", steps), real_number("dt", dt)
        if potential is None:
            x = np.arange(self.sites) - (self.sites - 1) / 2
            potential = np.outer([-4, 0], np.exp(-0.5 * (x / (7 / 3)) ** 2))
        start = self.free_ground_state(up, down, potential=potential).to_circuit()

        def hops(first_site: int) -> list[Operation]:
            bonds = self._bonds(range(first_site, self.sites - 1, 2))
            return [Gate("hop", (-self.t * dt,)).on(mode, mode + 1) for mode in bonds]

        phase = Gate("cphase", (-self.u * dt,))
        step = hops(0) + [phase.on(i, self.sites + i) for i in range(self.sites)] + hops(1)
        return Circuit(2 * self.sites, [*start.operations, *step * steps])

    def _bonds(self, sites: range) -> list[int]:
        """The left mode of the bond that starts at each of `sites`, for both spins."""
        return [first + site for first in (0, self.sites) for site in sites]

    def _on_site_energies(self, potential: ArrayLike) -> np.ndarray:
        try:
            energies = np.asarray(potential).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise SacsError(f"potential must hold real numbers, not {potential!r}.") from None
        if energies.shape not in ((), (self.sites,), (2, self.sites)):
            raise SacsError(
                f"potential needs an energy for each of the {self.sites} sites, or a row of them "
                f"for each spin, not shape {energies.shape}."
            )
        return np.broadcast_to(finite_array("potential", energies), (2, self.sites))

    def _lowest_orbitals(self, spin: str, count: int, on_site: np.ndarray) -> np.ndarray:
        count = whole_number(spin, count)
        if count > self.sites:
            raise SacsError(
                f"{spin} must be at most {self.sites}, the number of sites, not {count}."
            )
        levels, orbitals = eigh_tridiagonal(on_site, np.full(self.sites - 1, -self.t))
        # Below this gap, rounding error would choose the state.
        if 0 < count < self.sites and np.diff(levels)[count - 1] <= 1e-9 * np.abs(levels).max():
            raise SacsError(
                f"The free ground state with {spin}={count} is degenerate. Add a potential that "
                "splits the levels, or give your own orbitals to SlaterDeterminant."
            )
        return orbitals[:, :count]

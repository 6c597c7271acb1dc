"""The XXZ Heisenberg chain."""

from dataclasses import KW_ONLY, dataclass
from itertools import combinations

from sacs_core.checks import real_number, whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate
from sacs_core.errors import SacsError
from sacs_core.models.dmrg import xxz_ground_state
from sacs_core.operators.pauli import PauliSum
from sacs_core.states.mps import MatrixProductState


@dataclass(frozen=True)
class XXZChain:
    """H = j sum (X_i X_(i+1) + Y_i Y_(i+1) + delta Z_i Z_(i+1)), with open ends.

    Args:
        spins: The length of the chain. Spin i is qubit i.
        j: The coupling, which is antiferromagnetic if it is positive.
        delta: The anisotropy. With 1 this is the Heisenberg chain.

    >>> sacs.models.XXZChain(2).hamiltonian()
    PauliSum("X0 X1 + Y0 Y1 + 1.5 Z0 Z1")
    """

    spins: int
    _: KW_ONLY
    j: float = 1.0
    delta: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "spins", whole_number("spins", self.spins, minimum=2))
        object.__setattr__(self, "j", real_number("j", self.j))
        object.__setattr__(self, "delta", real_number("delta", self.delta))

    def hamiltonian(self) -> PauliSum:
        """Build the observable of the energy.

        Returns:
            H, with a qubit for each spin.
        """
        return PauliSum(
            {
                ((i, axis), (i + 1, axis)): coupling
                for i in range(self.spins - 1)
                for axis, coupling in self._couplings().items()
            }
        )

    def spin_correlation(self, i: int, j: int) -> PauliSum:
        """The correlation S_i . S_j of two spins, with S = (X, Y, Z) / 2.

        Args:
            i: A spin, counted from 0.
            j: Another, or the same.

        Returns:
            (X_i X_j + Y_i Y_j + Z_i Z_j) / 4, which is 3/4 for i = j.
        """
        i, j = whole_number("i", i), whole_number("j", j)
        if max(i, j) >= self.spins:
            raise SacsError(f"There is no spin {max(i, j)}: the spins are 0 to {self.spins - 1}.")
        return PauliSum({f"{axis}{i} {axis}{j}": 0.25 for axis in "XYZ"})

    def neel_order(self) -> PauliSum:
        """Build the observable of antiferromagnetic order.

        Returns:
            The sum of (-1)^(i + j) S_i . S_j / n^2 over all i and j, equal ones included.
        """
        pairs = {
            ((i, axis), (j, axis)): (-1) ** (i + j) / 2
            for i, j in combinations(range(self.spins), 2)
            for axis in "XYZ"
        }
        return (PauliSum(pairs) + 0.75 * self.spins) / self.spins**2

    def trotter_circuit(self, steps: int, *, dt: float = 0.2) -> Circuit:
        """Prepare the Neel state |0101...>, and take `steps` Trotter steps.

        A step evolves the even bonds and then the odd bonds, as in arXiv:2310.03071.

        Args:
            steps: How many steps. With 0 the circuit only prepares the Neel state.
            dt: The time of one step.

        Returns:
            A circuit of gates between neighbours. It conserves the magnetisation.
        """
        steps, dt = whole_number("steps", steps), real_number("dt", dt)
        bond = [
            Gate("r" + 2 * axis.lower(), (2 * coupling * dt,))
            for axis, coupling in self._couplings().items()
        ]
        starts = [*range(0, self.spins - 1, 2), *range(1, self.spins - 1, 2)]
        step = [gate.on(i, i + 1) for i in starts for gate in bond]
        neel = [Gate("x").on(i) for i in range(1, self.spins, 2)]
        return Circuit(self.spins, neel + step * steps)

    def ground_state(
        self, *, magnetization: int = 0, bond_dimension: int = 64
    ) -> MatrixProductState:
        """The lowest state in which the sum of all Z is `magnetization`, by DMRG.

        It needs TeNPy, the extra "dmrg". Where two levels all but coincide, as in a long chain with
        a large ``abs(delta)``, the result may be any combination of them.

        Args:
            magnetization: The number of 0s less the number of 1s, which must be odd for an odd
                number of spins.
            bond_dimension: The most that a bond may have. If that is too few, a warning says so.

        Returns:
            The state.

        >>> chain = sacs.models.XXZChain(4, delta=1)
        >>> round(chain.ground_state().expectation(chain.hamiltonian()), 6)
        -6.464102
        """
        return xxz_ground_state(self.spins, self.j, self.delta, magnetization, bond_dimension)

    def _couplings(self) -> dict[str, float]:
        return {"X": self.j, "Y": self.j, "Z": self.j * self.delta}

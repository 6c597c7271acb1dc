"""Free-fermion states, which need only a 2n x 2n matrix at any size."""

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_matrix
from sacs_core.circuits.circuit import Circuit
from sacs_core.compiler.gaussian import pure_state_circuit
from sacs_core.compiler.slater import slater_circuit
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.states.solvable import SolvableState
from sacs_core.states.state import digest
from sacs_core.states.wick import gaussian_mean

_TOLERANCE = 1e-6


class GaussianState(SolvableState):
    """A fermionic Gaussian state of n modes, pure or mixed, from its covariance matrix.

    Args:
        covariance: The real, antisymmetric matrix M of shape (2n, 2n), with
            ``M[mu, nu] = <-i gamma_mu gamma_nu>`` off the diagonal. So ``M[2p, 2p + 1]`` is <Z_p>,
            which is +1 for an empty mode.

    >>> GaussianState([[0, 0.5], [-0.5, 0]]).expectation("[0^ 0]")
    0.25
    """

    def __init__(self, covariance: ArrayLike) -> None:
        matrix = finite_matrix("A covariance matrix", covariance)
        size = len(matrix)
        if matrix.shape != (size, size) or size % 2 or not size:
            raise SacsError(f"A covariance matrix of n modes is 2n x 2n, not {matrix.shape}.")
        if max(np.abs(matrix.imag).max(), np.abs(matrix + matrix.T).max()) > _TOLERANCE:
            raise SacsError(
                "A covariance matrix must be real and antisymmetric: M[mu, nu] = "
                "<-i gamma_mu gamma_nu>, with zeros on the diagonal."
            )
        self.covariance = (matrix.real - matrix.real.T) / 2
        largest = np.linalg.norm(self.covariance, 2)
        if largest > 1 + _TOLERANCE:
            raise SacsError(
                f"No state has this covariance matrix: its largest singular value is "
                f"{largest:.7g}, and must be at most 1. Check that M[2p, 2p + 1] is <Z_p>."
            )
        self.covariance.flags.writeable = False
        self.n_qubits = size // 2

    def _mean(self, operator: OperatorSum) -> complex:
        majoranas = operator.to_majorana()
        mean = gaussian_mean(self.covariance, store_of(majoranas).table)
        return mean.real if majoranas.is_hermitian() else mean

    def to_circuit(self) -> Circuit:
        """Build a circuit that prepares the state, which must be pure.

        Returns:
            Matchgates between neighbours on a line.
        """
        smallest = np.linalg.norm(self.covariance, -2)
        if smallest < 1 - _TOLERANCE:
            raise SacsError(
                "This Gaussian state is mixed, so no circuit prepares it: its covariance matrix "
                f'has a singular value of {smallest:.7g}, not 1. Use the backend "builtin".'
            )
        return pure_state_circuit(self.covariance)

    def fingerprint(self) -> str:
        return digest("gaussian", self.covariance)

    def __repr__(self) -> str:
        return f"<GaussianState: {self.n_qubits} modes>"


class SlaterDeterminant(GaussianState):
    """The state of eta fermions in n modes that fill the columns of `orbitals`.

    Args:
        orbitals: An array of shape (n, eta) with orthonormal columns, real or complex. Column k
            creates sum_p orbitals[p, k] a_p^.

    >>> SlaterDeterminant(np.eye(4)[:, [0, 2]]).expectation(["[0^ 0]", "[1^ 1]"])
    array([1., 0.])
    """

    def __init__(self, orbitals: ArrayLike) -> None:
        matrix = finite_matrix("orbitals", orbitals)
        n_modes, n_particles = matrix.shape
        if n_particles > n_modes or not n_modes:
            raise SacsError(
                f"orbitals needs a row per mode and a column per particle, and {n_modes} modes "
                f"cannot hold {n_particles} particles. Is it transposed?"
            )
        excess = matrix.conj().T @ matrix - np.eye(n_particles)
        if (error := np.abs(excess).max(initial=0)) > _TOLERANCE:
            raise SacsError(
                f"The columns of orbitals must be orthonormal, and are off by {error:.1e}. "
                "Use numpy.linalg.qr(orbitals)[0]."
            )
        # A Newton step removes what rounding error is left, and keeps zeros between spin sectors.
        self.orbitals = matrix - matrix @ excess / 2
        self.orbitals.flags.writeable = False

        # With the density D[p, q] = <a_q^ a_p> and P = 1 - 2 D, the block of M for the modes
        # p and q is [[Im P, Re P], [-Re P, Im P]].
        density = self.orbitals @ self.orbitals.conj().T
        polarization = np.eye(n_modes) - 2 * density
        super().__init__(
            np.kron(polarization.real, [[0, 1], [-1, 0]]) + np.kron(polarization.imag, np.eye(2))
        )

    def to_circuit(self) -> Circuit:
        """Build a circuit that prepares the state.

        Returns:
            X gates, then at most eta (n - eta) Givens rotations for eta particles in n modes. None
            acts between spin sectors.
        """
        return slater_circuit(self.orbitals)

    def __repr__(self) -> str:
        return f"<SlaterDeterminant: {self.orbitals.shape[1]} particles in {self.n_qubits} modes>"

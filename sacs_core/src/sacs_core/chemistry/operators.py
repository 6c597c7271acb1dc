"""Operators that chemists hold as a matrix, or by name."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from sacs_core.checks import finite_array, one_of, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.chemistry import SPIN_ORDERS, reorder_spins
from sacs_core.operators.fermion import FermionSum


def one_body_operator(matrix: ArrayLike, *, spin_order: str | None = "blocked") -> FermionSum:
    """The operator sum matrix[p, q] p^ q for both spins, such as a component of the dipole.

    Args:
        matrix: Of shape (n, n) over spatial orbitals, real or complex. It need not be Hermitian.
            For unrestricted orbitals or a spin density, the pair (up, down).
        spin_order: "blocked" gives spin up the modes 0 to n - 1, and "interleaved" the even ones.
            With None the matrix is over the modes themselves.

    Returns:
        The operator on 2n modes, or on n with ``spin_order=None``.

    >>> sacs.chemistry.one_body_operator([[0, 2], [0, 0]])
    FermionSum("2.0 [0^ 1] + 2.0 [2^ 3]")
    """
    entries = finite_array("matrix", matrix)
    n = entries.shape[-1] if entries.ndim and entries.size else 1
    if entries.shape != (n, n) and (entries.shape != (2, n, n) or spin_order is None):
        raise SacsError(
            f"matrix must be square, or with a spin order one for each spin, not {entries.shape}. "
            "Give the components of a vector one at a time."
        )
    if spin_order is None:
        return _ladder_sum(entries)
    one_of("spin_order", spin_order, SPIN_ORDERS)
    blocked = _ladder_sum(block_diag(*np.broadcast_to(entries, (2, n, n))))
    return reorder_spins(blocked, n, source="blocked", target=spin_order)


def spin_squared(n_orbitals: int, *, spin_order: str = "blocked") -> FermionSum:
    """The total spin S^2, whose value is S (S + 1): 0 for a singlet, and 2 for a triplet.

    Args:
        n_orbitals: The number n of spatial orbitals, which must be the same for both spins.
        spin_order: "blocked" gives spin up the modes 0 to n - 1, and "interleaved" the even ones.

    Returns:
        ``S_- S_+ + S_z (S_z + 1)``, on 2n modes.

    >>> triplet = sacs.SlaterDeterminant(np.eye(4)[:, [0, 1]])
    >>> round(triplet.expectation(sacs.chemistry.spin_squared(2)), 6)
    2.0
    """
    one_of("spin_order", spin_order, SPIN_ORDERS)
    n = whole_number("n_orbitals", n_orbitals, minimum=1)
    raising = _ladder_sum(np.eye(2 * n, k=n))
    along_z = _ladder_sum(np.diag(np.repeat([0.5, -0.5], n)))
    blocked = raising.adjoint() * raising + along_z * along_z + along_z
    return reorder_spins(blocked, n, source="blocked", target=spin_order)


def _ladder_sum(matrix: np.ndarray) -> FermionSum:
    """The sum of matrix[p, q] p^ q. Rounding must not make a Hermitian one's mean complex."""
    if np.abs(matrix - matrix.conj().T).max() <= 1e-12 * np.abs(matrix).max():
        matrix = (matrix + matrix.conj().T) / 2
    return FermionSum({((p, 1), (q, 0)): matrix[p, q] for p, q in np.argwhere(matrix).tolist()})

"""Telling spin orbitals from spatial ones by their integrals, whatever the spins' axes."""

import numpy as np
from scipy import sparse

from sacs_core.formats.observables.fcidump.integrals import Integrals

_ALIKE = 0.01
"""The share of J by which partners may miss. Spatial orbitals miss by over 0.03, even within one
g shell. Spin polarisation makes partners miss by under 0.005 in the valence space of triplet O2."""
_LOWEST = 16
"""Levels to look at. The lowest are the least polarised, and two partners are proof enough."""


def has_spin_partners(one: Integrals, two: Integrals, n: int) -> bool:
    """Whether two of the `n` orbitals, in some basis, are one spatial orbital with opposite spins.

    Partners a and b have (ab|cd) = J delta_ab delta_cd among themselves: the same charge, and no
    exchange. Since h ignores spin, they are neighbours among its eigenvectors.
    """
    h = sparse.coo_array((one.values, tuple(one.indices.T)), shape=(n, n)).toarray()
    levels = np.linalg.eigh(h)[1][:, :_LOWEST]
    p, q, r, s = two.indices.T
    repulsion = sparse.csr_array((two.values, (p * n + q, r * n + s)), shape=(n * n, n * n))
    of_partners = np.outer(np.eye(2), np.eye(2))
    for first in range(levels.shape[1] - 1):
        pair = levels[:, first : first + 2]
        densities = np.einsum("pa,qb->pqab", pair.conj(), pair).reshape(n * n, 4)
        among = densities.T @ (repulsion @ densities)
        coulomb = among[0, 3].real
        if coulomb > 1e-6 and abs(among - coulomb * of_partners).max() < _ALIKE * coulomb:
            return True
    return False

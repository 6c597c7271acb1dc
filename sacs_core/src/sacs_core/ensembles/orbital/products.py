"""What one orbital basis measures: every product of one or two Z, where Z_i = 1 - 2 n_i."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.orbital.space import OperatorSpace, Part
from sacs_core.ensembles.terms import BLANK


class Products:
    """The products of Z in a fixed order: each single Z, then each pair i < j.

    The orbitals are numbered as the measured qubits are, so the ancillas' come last. Those are
    empty: their Z is 1 without noise.

    Attributes:
        members: For each product its two orbitals, or its one and `BLANK`.
        index: At ``[i, j]`` the place of Z_i Z_j, and at ``[i, i]`` that of Z_i.
        bodies: For each product, how many of its orbitals lie in each sector.
        sector_of: The sector of each orbital.
    """

    def __init__(self, space: OperatorSpace, ancillas: int) -> None:
        sectors = np.arange(len(space.sizes))
        self.space, self.ancillas = space, ancillas
        self.sector_of = np.append(np.repeat(sectors, space.sizes), np.repeat(sectors, ancillas))
        self.n_orbitals = n = len(self.sector_of)
        singles = np.stack([np.arange(n), np.full(n, BLANK)])
        self.members = np.hstack([singles, np.triu_indices(n, 1)]).T
        i, j = self.members[n:].T
        self.index = np.diag(np.arange(n))
        self.index[i, j] = self.index[j, i] = np.arange(n, len(self))
        self.incidence = (self.members[:, :, None] == np.arange(n)).any(axis=1).astype(np.float32)
        self.bodies = (self.incidence @ (self.sector_of[:, None] == sectors)).astype(int)

    def __len__(self) -> int:
        return len(self.members)

    def of_part(self, part: Part) -> np.ndarray:
        """The products that act on the sectors of `part` and on no ancilla, in their order."""
        on_modes = self.members.max(axis=1) < self.space.n_modes
        wanted = np.bincount(part, minlength=len(self.space.sizes))
        return np.flatnonzero(on_modes & (self.bodies == wanted).all(axis=1))

    def traceless(self, part: Part) -> np.ndarray:
        """Orthonormal columns that span the weights whose sum of products lies wholly in `part`.

        Weights on single Z sum to 0, and weights on pairs sum to 0 for each orbital.
        """
        own = self.of_part(part)
        sums = np.ones((1, len(own))) if len(part) == 1 else self.incidence[own].T.astype(float)
        inside = null_space(sums)
        directions = np.zeros((len(self), inside.shape[1]))
        directions[own] = inside
        return directions

    def mirrored(self) -> np.ndarray:
        """Where each product goes when two sectors of one size are exchanged."""
        order = np.argsort(self.sector_of, kind="stable")
        partner = np.roll(order, len(order) // 2)[np.argsort(order)]
        first, second = self.members.T
        return self.index[partner[first], partner[np.where(second == BLANK, first, second)]]

    def values(self, occupied: np.ndarray) -> np.ndarray:
        """At ``[product, row]`` its value, +1 or -1, in that row of the bits `occupied`."""
        z = np.ones((self.n_orbitals + 1, len(occupied)), np.int8)
        z[:-1] -= 2 * occupied.T.astype(np.int8)
        return z[self.members[:, 0]] * z[self.members[:, 1]]

    def particle_numbers(self, occupied: np.ndarray) -> np.ndarray:
        """For each row of the bits `occupied`, the number of particles in each sector."""
        sectors = range(len(self.space.sizes))
        return np.stack([occupied[:, self.sector_of == s].sum(axis=1) for s in sectors], axis=1)

    def uniform_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """<P_t> and <P_t P_u> for the products P, in the even mixture of all the sector's states.

        Z^2 = 1, so P_t P_u is the product over the orbitals that just one of the two has.
        """
        means, second = np.ones(len(self)), np.ones((len(self), len(self)))
        space = self.space
        for n, eta, modes in zip(space.sizes, space.particles, space.modes, strict=True):
            by_length = _mean_products(n, eta, range(min(n, 4) + 1))
            own = self.incidence[:, modes]
            lengths = own.sum(axis=1)
            means *= by_length[lengths.astype(int)]
            second *= by_length[(lengths[:, None] + lengths - 2 * own @ own.T).astype(int)]
        return means, second


def _mean_products(n: int, ones: int, lengths: Sequence[int]) -> np.ndarray:
    return np.array([krawtchouk(n, ones, k) / math.comb(n, k) for k in lengths])

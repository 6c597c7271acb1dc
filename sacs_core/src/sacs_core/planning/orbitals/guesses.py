"""States to plan for that need nothing but the Hamiltonian: Hartree-Fock, and a warm mixture."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq, minimize

from sacs_core.ensembles.orbital.space import (
    OperatorSpace,
    pair_tensor,
    to_coordinates,
    to_matrices,
)
from sacs_core.states.gaussian import GaussianState

# The variance of the warm state's particle number: enough to stir the valence orbitals, and too
# little to reach a core.
_STIRRED = 1.6


def warm_state(space: OperatorSpace, hamiltonian: np.ndarray) -> GaussianState:
    """Free fermions in the one-body part of `hamiltonian`, with a few of them excited.

    Correlation moves particles among the orbitals near the Fermi level, and hardly ever out of a
    core. So this state shows which departures from a guess are likely. Its particle numbers are
    right only on average.
    """
    densities = []
    for h, eta in zip(_one_body(space, hamiltonian), space.particles, strict=True):
        levels, orbitals = np.linalg.eigh(h)
        filling = _smeared(levels, eta, _STIRRED / len(space.sizes))
        densities.append(orbitals * filling @ orbitals.conj().T)
    empty = np.eye(space.n_modes) - 2 * block_diag(*densities)
    return GaussianState(np.kron(empty.real, [[0, 1], [-1, 0]]) + np.kron(empty.imag, np.eye(2)))


def _smeared(levels: np.ndarray, eta: int, variance: float) -> np.ndarray:
    """Occupations f with sum f = eta, whose step is so wide that sum f (1 - f) nears `variance`.

    f = (1 - x / sqrt(x^2 + width^2)) / 2 at the distance x from the Fermi level. Its tails fall as
    1 / x^2, as the chances of excitations do in perturbation theory.
    """
    if not np.ptp(levels):
        return np.full(len(levels), eta / len(levels))
    levels = (levels - levels[0]) / np.ptp(levels)

    def filling(fermi_level: float, width: float) -> np.ndarray:
        return (1 - (levels - fermi_level) / np.hypot(levels - fermi_level, width)) / 2

    def excess(fermi_level: float, width: float) -> float:
        return filling(fermi_level, width).sum() - eta

    widths = np.geomspace(1e-4, 10, 200)
    fillings = np.array([filling(brentq(excess, -1e3, 1e3, (width,)), width) for width in widths])
    return fillings[np.abs((fillings * (1 - fillings)).sum(axis=1) - variance).argmin()]


def _one_body(space: OperatorSpace, hamiltonian: np.ndarray) -> list[np.ndarray]:
    return [
        to_matrices(hamiltonian[space.parts[s,]]) if (s,) in space.parts else np.zeros((n, n))
        for s, n in enumerate(space.sizes)
    ]


def hartree_fock(space: OperatorSpace, hamiltonian: np.ndarray) -> np.ndarray:
    """A rotation whose first columns in each sector are that sector's occupied orbitals.

    The search starts from the first modes, which is the answer for a molecule in its own
    orbitals, and from the one-body part's lowest eigenvectors, which is the answer for a lattice.
    It minimises directly: in a sector the Fock matrix is ambiguous, and filling its lowest levels
    can go wrong.

    Args:
        space: The sectors and their particle numbers.
        hamiltonian: Real coordinates in `space`.
    """
    field = _MeanField(space, hamiltonian)
    starts = [[np.eye(n) for n in space.sizes], [np.linalg.eigh(h)[1] for h in field.one_body]]
    (given_energy, given), (other_energy, other) = map(field.descend, starts)
    is_better = other_energy < given_energy - 1e-6 * np.linalg.norm(hamiltonian[1:])
    return block_diag(*map(_completed, other if is_better else given))


def _completed(occupied: np.ndarray) -> np.ndarray:
    """The unitary nearest to the identity whose first columns span `occupied`."""
    full = np.linalg.qr(occupied, mode="complete")[0]
    for own in (slice(occupied.shape[1]), slice(occupied.shape[1], None)):
        left, _, right = np.linalg.svd(full[own, own])
        full[:, own] @= (left @ right).conj().T
    return full


class _MeanField:
    """The energy of a determinant, as a function of orbitals that need not be orthonormal."""

    def __init__(self, space: OperatorSpace, hamiltonian: np.ndarray) -> None:
        self.space = space
        parts = {part: hamiltonian[place] for part, place in space.parts.items()}
        sizes = list(enumerate(space.sizes))
        self.one_body = _one_body(space, hamiltonian)
        self.pairs = {
            s: pair_tensor(to_matrices(parts[s, s]), n) for s, n in sizes if (s, s) in parts
        }
        self.mixed = parts[0, 1].reshape(space.sizes[0] ** 2, -1) if (0, 1) in parts else None

    def descend(self, start: list[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        """The nearest minimum: its energy, and the occupied orbitals of each sector."""
        occupied = [each[:, :eta] for each, eta in zip(start, self.space.particles, strict=True)]
        flat = np.concatenate([each.ravel() for each in occupied]).astype(complex).view(float)
        if flat.size:
            flat = minimize(self._energy, flat, jac=True, method="L-BFGS-B", tol=1e-12).x
        orbitals = [np.real_if_close(each, 1e-6) for each in self._unpack(flat)]
        return self._energy(flat)[0], orbitals

    def _unpack(self, flat: np.ndarray) -> list[np.ndarray]:
        shapes = list(zip(self.space.sizes, self.space.particles, strict=True))
        pieces = np.split(flat.view(complex), np.cumsum([n * eta for n, eta in shapes])[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    def _energy(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """E = sum tr((h + F) D) / 2 for the densities D = C (C^ C)^-1 C^, and its gradient in C."""
        orbitals = self._unpack(flat)
        inverses = [np.linalg.pinv(each) for each in orbitals]
        densities = [each @ inverse for each, inverse in zip(orbitals, inverses, strict=True)]
        energy, gradient = 0.0, []
        for s, (h, density) in enumerate(zip(self.one_body, densities, strict=True)):
            fock = h
            if s in self.pairs:
                fock = fock + np.einsum("pqrs,sq->pr", self.pairs[s], density)
            if self.mixed is not None:
                other = to_coordinates(densities[1 - s]).real
                fock = fock + to_matrices((self.mixed.T if s else self.mixed) @ other)
            energy += np.vdot(density, h + fock).real / 2
            gradient.append(2 * (fock - density @ fock) @ inverses[s].conj().T)
        return energy, np.concatenate([each.ravel() for each in gradient]).view(float)

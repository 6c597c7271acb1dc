"""From an operator in any notation to its coordinates in an `OperatorSpace`."""

import math

import numpy as np

from sacs_core.ensembles.orbital.space import OperatorSpace, Part, to_coordinates
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.rows import lengths, stack

# Rounded coefficients of a Pauli sum leave terms that change a particle number, up to about this
# size relative to the largest. Their expectation value in the sector is exactly 0.
_RESIDUE = 1e-4


def coordinates(space: OperatorSpace, operator: OperatorSum) -> np.ndarray:
    """The complex coordinates of a two-body `operator` that conserves the particle numbers."""
    if operator.n_qubits > space.n_modes:
        raise SacsError(
            f"The observable acts on index {operator.n_qubits - 1}, but there are only "
            f"{space.n_modes} modes. Indices start at 0."
        )
    # A long Pauli string has exponentially many ladder terms, so look before converting.
    fermions = operator if isinstance(operator, FermionSum) else operator.to_majorana()
    if (degree := lengths(store_of(fermions).table.letters).max(initial=0)) > 4:
        raise SacsError(
            f"Orbital bases measure two-body operators, but this one has a product of {degree} "
            "fermion operators. Use a MatchgateEnsemble or a Pauli ensemble."
        )
    letters, values = store_of(fermions.to_fermion()).table
    letters, degrees = stack([letters], 4), lengths(letters)

    # A letter is 2 * mode + 1 if it creates, 2 * mode if it annihilates, and negative if blank.
    modes, changes = letters // 2, 2 * (letters % 2) - 1
    conserves = np.ones(len(values), bool)
    for own in space.modes:
        conserves &= (changes * (modes >= own.start) * (modes < own.stop)).sum(axis=1) == 0
    sizes = np.abs(values) * (degrees > 0)
    if sizes[~conserves].max(initial=0) > _RESIDUE * sizes.max(initial=0):
        of_each = " of each spin, with the spin-up modes first" * (len(space.sizes) == 2)
        raise SacsError(
            f"Orbital bases need an observable that conserves the number of particles{of_each}, "
            "and this one does not. Check its spin order, or use a MatchgateEnsemble or a Pauli "
            "ensemble."
        )
    one, two = conserves & (degrees == 2), conserves & (degrees == 4)
    one_body = np.zeros((space.n_modes,) * 2, complex)
    one_body[modes[one, 0], modes[one, 1]] = values[one]
    blocks = _two_body_blocks(space, modes[two], values[two])
    blocks |= {(s,): one_body[own, own] for s, own in enumerate(space.modes)}
    return space.reduce(values[degrees == 0].sum(), blocks)


def _two_body_blocks(
    space: OperatorSpace, modes: np.ndarray, values: np.ndarray
) -> dict[Part, np.ndarray]:
    """The matrices G and V, from the coefficients of p^ q^ s r with p < q and r < s."""
    p, q, s, r = modes.T
    blocks: dict[Part, np.ndarray] = {}
    for sector, (n, own) in enumerate(zip(space.sizes, space.modes, strict=True)):
        pair = np.zeros((space.n_modes,) * 2, int)
        pair[own, own][np.triu_indices(n, 1)] = range(math.comb(n, 2))
        rows = (p >= own.start) & (q < own.stop)
        blocks[sector, sector] = np.zeros((math.comb(n, 2),) * 2, complex)
        blocks[sector, sector][pair[p[rows], q[rows]], pair[r[rows], s[rows]]] = values[rows]
    if len(space.sizes) == 2:
        up, down = space.sizes
        rows = (p < up) & (q >= up)
        mixed = np.zeros((down, down, up, up), complex)
        mixed[q[rows] - up, s[rows] - up, p[rows], r[rows]] = values[rows]
        blocks[0, 1] = to_coordinates(to_coordinates(mixed).transpose(1, 2, 0))
    return blocks

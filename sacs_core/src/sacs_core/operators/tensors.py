"""Fermion sums of at most two bodies, from their coefficient tensors."""

import numpy as np

from sacs_core.checks import finite_array, fits_in_memory
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.rounding import coefficient, without_residue
from sacs_core.operators.rows import stack
from sacs_core.operators.store import BYTES_PER_TERM
from sacs_core.operators.table import TermTable


def from_spin_blocks(one: np.ndarray, two: np.ndarray, constant: complex) -> FermionSum:
    """The Hamiltonian on 2n modes, spin up first, of integrals over n orbitals.

    `one` is h[p,q] and `two` is (pq|rs), real or complex and with no symmetry assumed. For
    unrestricted orbitals they have a leading axis: (up, down), and (up-up, up-down, down-down).
    """
    n = one.shape[-1]
    restricted = two.ndim == 4
    fits_in_memory(
        f"The Hamiltonian of {n} orbitals",
        BYTES_PER_TERM * int(np.count_nonzero(two)) * (3 if restricted else 1) // 2 + 100 * n**4,
        "Choose a smaller active space.",
    )
    one_up, one_down = np.broadcast_to(one, (2, n, n))
    # The coefficient of p^ r^ s q is (pq|rs) / 2, at [p, r, q, s].
    up, mixed, down = np.broadcast_to(two.swapaxes(-3, -2) / 2, (3, n, n, n, n))
    # Opposite spins meet twice: as (up up|down down), and as (down down|up up).
    mixed = mixed + (mixed.transpose(1, 0, 3, 2) if restricted else mixed)
    p, q, r, s = np.nonzero(mixed)
    opposite = ladder_terms([p, q + n], [s + n, r], mixed[p, q, r, s])
    blocks = [_one_body(one_up), _one_body(one_down, n), _two_body(up), _two_body(down, n)]
    return _assemble([*blocks, opposite], constant)


def from_mode_tensors(one: np.ndarray, two: np.ndarray, constant: complex) -> FermionSum:
    """constant + sum one[p,q] p^ q + sum two[p,q,r,s] p^ q^ r s, over spin orbitals."""
    pairs = finite_array("two_body_tensor", two).transpose(0, 1, 3, 2)
    return _assemble([_one_body(finite_array("one_body_tensor", one)), _two_body(pairs)], constant)


def _one_body(matrix: np.ndarray, offset: int = 0) -> TermTable:
    """The terms matrix[p,q] p^ q, with `offset` added to each mode."""
    p, q = np.nonzero(matrix)
    return ladder_terms([p + offset], [q + offset], matrix[p, q])


def _two_body(pairs: np.ndarray, offset: int = 0) -> TermTable:
    """The terms pairs[p,q,r,s] p^ q^ s r, gathered into those with p < q and r < s."""
    r, s = np.triu_indices(len(pairs), 1)
    p, q = r[:, None], s[:, None]
    direct = pairs[p, q, r, s] + pairs[q, p, s, r]
    exchange = pairs[p, q, s, r] + pairs[q, p, r, s]
    gathered = without_residue(direct - exchange, np.abs(direct) + np.abs(exchange))
    created, removed = np.nonzero(gathered)
    low, high = r + offset, s + offset
    return ladder_terms(
        [low[created], high[created]], [high[removed], low[removed]], gathered[created, removed]
    )


def ladder_terms(
    created: list[np.ndarray], removed: list[np.ndarray], values: np.ndarray
) -> TermTable:
    """For each t, ``values[t]`` times created[0][t]^ created[1][t]^ ... removed[0][t] ..."""
    letters = [2 * modes + 1 for modes in created] + [2 * modes for modes in removed]
    return TermTable(np.stack(letters, axis=1, dtype=np.int32), values)


def _assemble(blocks: list[TermTable], constant: complex) -> FermionSum:
    letters, values = zip(*blocks, strict=True)
    total = FermionSum._of_distinct(TermTable(stack(letters), np.concatenate(values)))
    # Computed integrals are symmetric only to rounding, which would make the energy complex.
    if total.isclose(adjoint := total.adjoint(), rtol=1e-12):
        total = (total + adjoint) / 2
    return total + coefficient(np.asarray(constant).item() if np.size(constant) == 1 else constant)

"""Fermion sums of at most two bodies, to and from their coefficient tensors."""

import numpy as np

from sacs_core.checks import finite_array, fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.rounding import coefficient, without_residue
from sacs_core.operators.rows import lengths, stack
from sacs_core.operators.store import BYTES_PER_TERM
from sacs_core.operators.table import FERMION, TermTable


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


def mode_tensors(operator: OperatorSum, n_modes: int) -> tuple[complex, np.ndarray, np.ndarray]:
    """The constant, `one` and `two` that `from_mode_tensors` turns into `operator`.

    The complex arrays have the shapes (n_modes,) * 2 and (n_modes,) * 4, and `two` is antisymmetric
    in its first two indices and in its last two. Any other kind of term is refused.
    """
    fits_in_memory(
        f"The two-body tensor of {n_modes} modes", 16 * n_modes**4, "Use a smaller active space."
    )
    # A long Majorana term has exponentially many ladder terms, so look before converting.
    fermions = operator if isinstance(operator, FermionSum) else operator.to_majorana()
    if store_of(fermions).table.letters.shape[1] > 4:
        raise SacsError("The operator has terms of more than two bodies.")
    letters, values = store_of(fermions.to_fermion()).table
    letters, degrees = stack([letters], 4), lengths(letters)
    creators = np.count_nonzero((letters >= 0) & (letters % 2 == 1), axis=1)
    if (unbalanced := 2 * creators != degrees).any():
        example = FermionSum._label(FERMION.decode(letters[unbalanced][:1])[0])
        raise SacsError(f"The operator's term {example} changes the number of particles.")
    one, two = np.zeros((n_modes,) * 2, complex), np.zeros((n_modes,) * 4, complex)
    one[tuple(letters[degrees == 2, :2].T // 2)] = values[degrees == 2]
    p, q, r, s = letters[degrees == 4].T // 2
    two[p, q, r, s] = two[q, p, s, r] = values[degrees == 4] / 4
    two[q, p, r, s] = two[p, q, s, r] = -values[degrees == 4] / 4
    return complex(values[degrees == 0].sum()), one, two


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
    table = TermTable(stack(letters), np.concatenate(values))
    return with_constant(FermionSum._of_distinct(table), constant)


def with_constant(total: FermionSum, constant: complex) -> FermionSum:
    """`total` plus `constant`, after making `total` exactly Hermitian if it nearly is."""
    # Computed integrals are symmetric only to rounding, which would make the energy complex.
    if total.isclose(adjoint := total.adjoint(), rtol=1e-12):
        total = (total + adjoint) / 2
    return total + coefficient(np.asarray(constant).item() if np.size(constant) == 1 else constant)

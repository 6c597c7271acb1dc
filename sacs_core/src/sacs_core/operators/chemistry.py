"""Molecular Hamiltonians from integrals, and the two orders of spin orbitals."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, fits_in_memory, one_of, whole_number
from sacs_core.errors import SacsError, warn
from sacs_core.operators.base import BYTES_PER_TERM, OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.rounding import coefficient, without_residue

SPIN_ORDERS = ("blocked", "interleaved")

_Sum = TypeVar("_Sum", bound=OperatorSum)
_TO_CHEMIST = {"chemist": (0, 1, 2, 3), "physicist": (0, 2, 1, 3)}


def molecular_hamiltonian(
    one_body: ArrayLike,
    two_body: ArrayLike,
    constant: complex = 0,
    *,
    notation: str = "chemist",
    spin_order: str = "blocked",
) -> FermionSum:
    """The Hamiltonian on 2n modes of integrals over n spatial orbitals, real or complex.

    H = constant + sum h[p,q] p^ q + 1/2 sum (pq|rs) p^ r^ s q, with one spin for p and q and one
    for r and s. `two_body[p,q,r,s]` is (pq|rs) in "chemist" notation, as in PySCF and ffsim, and
    <pq|rs> = (pr|qs) in "physicist" notation. Spin up is modes 0 to n - 1 in "blocked" order and
    the even modes in "interleaved" order.

    >>> molecular_hamiltonian([[-1.0]], [[[[4.0]]]], 0.5)
    FermionSum("-[0^ 0] - [1^ 1] + 4.0 [0^ 1^ 1 0] + 0.5")
    """
    one_of("notation", notation, _TO_CHEMIST)
    one_of("spin_order", spin_order, SPIN_ORDERS)
    one, two = finite_array("one_body", one_body), finite_array("two_body", two_body)
    if one.ndim != 2 or one.shape[0] != one.shape[1] or not one.size:
        raise SacsError(f"one_body must be a square matrix, not of shape {one.shape}.")
    if two.shape != one.shape * 2:
        raise SacsError(
            f"With {len(one)} orbitals two_body must have shape {one.shape * 2}, not {two.shape}. "
            f"Unpack PySCF's integrals with ao2mo.restore(1, two_body, {len(one)})."
        )
    _check_notation(two, notation)
    return from_spatial_integrals(one, two.transpose(_TO_CHEMIST[notation]), constant, spin_order)


def reorder_spins(operator: _Sum, n_orbitals: int, *, source: str, target: str) -> _Sum:
    """Relabel the modes of `operator` between "blocked" and "interleaved" spin order.

    The modes are fermionic, so a Pauli sum gains and loses Jordan-Wigner strings.

    >>> reorder_spins(FermionSum("[0^ 2]"), 2, source="interleaved", target="blocked")
    FermionSum("[0^ 1]")
    """
    one_of("source", source, SPIN_ORDERS)
    one_of("target", target, SPIN_ORDERS)
    n = whole_number("n_orbitals", n_orbitals, minimum=1)
    if not isinstance(operator, OperatorSum):
        raise SacsError(
            f"Cannot reorder a {type(operator).__name__}. Convert it first: FermionSum(operator)."
        )
    if operator.n_qubits > 2 * n:
        raise SacsError(
            f"The operator acts on {operator.n_qubits} modes, but {n} orbitals have only {2 * n}. "
            "Give the number of spatial orbitals."
        )
    if source == target:
        return operator

    def moved(mode: int) -> int:
        return mode // 2 + mode % 2 * n if target == "blocked" else mode % n * 2 + mode // n

    result: OperatorSum
    if isinstance(operator, FermionSum):
        result = FermionSum._sum(
            (term, sign * value)
            for old, value in operator.terms.items()
            for term, sign in FermionSum._simplify([(moved(p), action) for p, action in old])
        )
    else:
        terms = operator.to_majorana().terms.items()
        result = MajoranaSum({tuple(2 * moved(i // 2) + i % 2 for i in t): c for t, c in terms})
    return operator._convert(result)


def from_spatial_integrals(
    one: np.ndarray, two: np.ndarray, constant: complex, spin_order: str = "blocked"
) -> FermionSum:
    """`molecular_hamiltonian` for checked arrays in chemists' notation."""
    n = len(one)
    fits_in_memory(
        f"The Hamiltonian of {n} orbitals",
        BYTES_PER_TERM * int(np.count_nonzero(two)) * 3 // 2 + 100 * two.size,
        "Choose a smaller active space.",
    )
    pairs = two.transpose(0, 2, 1, 3) / 2
    same_spin = _antisymmetrized(pairs)
    blocks = [(one, (0, 0)), (one, (n, n)), (same_spin, (0, 0, 0, 0)), (same_spin, (n, n, n, n))]
    blocks.append((pairs + pairs.transpose(1, 0, 3, 2), (0, n, 0, n)))
    return reorder_spins(_assemble(blocks, constant), n, source="blocked", target=spin_order)


def from_mode_tensors(one: np.ndarray, two: np.ndarray, constant: complex) -> FermionSum:
    """constant + sum one[p,q] p^ q + sum two[p,q,r,s] p^ q^ r s, over spin orbitals."""
    pairs = _antisymmetrized(finite_array("two_body_tensor", two).transpose(0, 1, 3, 2))
    return _assemble([(one, (0, 0)), (pairs, (0, 0, 0, 0))], constant)


def _antisymmetrized(pairs: np.ndarray) -> np.ndarray:
    """Gather the coefficients [p,q,r,s] of p^ q^ s r where p < q and r < s."""
    direct = pairs + pairs.transpose(1, 0, 3, 2)
    exchange = direct.transpose(0, 1, 3, 2)
    ascending = np.triu(np.ones(pairs.shape[:2], bool), 1)
    gathered = without_residue(direct - exchange, np.abs(direct) + np.abs(exchange))
    return gathered * np.multiply.outer(ascending, ascending)


def _assemble(blocks: list[tuple[np.ndarray, tuple[int, ...]]], constant: complex) -> FermionSum:
    total = FermionSum._sum(addend for block in blocks for addend in _ladder_terms(*block))
    # Computed integrals are symmetric only to rounding, which would make the energy complex.
    if total.is_hermitian():
        total = (total + total.adjoint()) / 2
    return total + coefficient(np.asarray(constant).item() if np.size(constant) == 1 else constant)


def _ladder_terms(tensor: np.ndarray, offsets: tuple[int, ...]) -> Iterator[tuple[tuple, complex]]:
    """The terms [p,q] p^ q or [p,q,r,s] p^ q^ s r, with an offset added to each index."""
    indices = (np.argwhere(tensor) + offsets).tolist()
    for modes, value in zip(indices, tensor[tensor != 0].tolist(), strict=True):
        if tensor.ndim == 2:
            yield ((modes[0], 1), (modes[1], 0)), value
        else:
            yield ((modes[0], 1), (modes[1], 1), (modes[3], 0), (modes[2], 0)), value


def _check_notation(two: np.ndarray, stated: str) -> None:
    """Real orbitals have (pq|rs) = (qp|rs), which shows where the pairs of indices are."""
    if np.iscomplexobj(two):
        return
    tolerance = 1e-8 * np.abs(two).max()
    partners = {"chemist": 1, "physicist": 2, "OpenFermion": 3}
    fitting = [
        name
        for name, axis in partners.items()
        if np.abs(two - two.swapaxes(0, axis)).max() <= tolerance
    ]
    if fitting and stated not in fitting:
        remedy = f'notation="{fitting[0]}"'
        if fitting[0] == "OpenFermion":
            remedy = 'two_body.transpose(0, 3, 1, 2) with notation="chemist"'
        warn(
            f"two_body was read in {stated} notation, but has the symmetry of real orbitals in "
            f"{fitting[0]} notation. Pass {remedy}, or a complex array if the orbitals are complex."
        )

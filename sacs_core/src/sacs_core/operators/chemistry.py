"""Molecular Hamiltonians from integrals, and the two orders of spin orbitals."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, one_of, whole_number
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.rows import BLANK
from sacs_core.operators.table import TermTable
from sacs_core.operators.tensors import from_spin_blocks

SPIN_ORDERS = ("blocked", "interleaved")

_Sum = TypeVar("_Sum", bound=OperatorSum)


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
    for r and s. No symmetry of the integrals is assumed.

    Args:
        one_body: h, of shape (n, n). For unrestricted orbitals, the pair (up, down).
        two_body: The integrals, of shape (n, n, n, n). For unrestricted orbitals, the triple
            (up-up, up-down, down-down), in the second of which p and q have spin up.
        constant: The core energy, such as the repulsion of the nuclei.
        notation: "chemist" if `two_body[p,q,r,s]` is (pq|rs), as in PySCF and ffsim, and
            "physicist" if it is <pq|rs> = (pr|qs).
        spin_order: "blocked" gives spin up the modes 0 to n - 1, and "interleaved" the even ones.

    Returns:
        The Hamiltonian. If it is Hermitian to within rounding, it is made exactly so.

    >>> molecular_hamiltonian([[-1.0]], [[[[4.0]]]], 0.5)
    FermionSum("-[0^ 0] - [1^ 1] + 4.0 [0^ 1^ 1 0] + 0.5")
    """
    one_of("notation", notation, ("chemist", "physicist"))
    one_of("spin_order", spin_order, SPIN_ORDERS)
    one, two = finite_array("one_body", one_body), finite_array("two_body", two_body)
    n = one.shape[-1] if one.ndim and one.size else 1
    if one.shape not in ((n, n), (2, n, n)):
        raise SacsError(
            f"one_body must be a square matrix, or one for each spin, not of shape {one.shape}."
        )
    if one.ndim == 3 and two.shape not in ((n,) * 4, (3, *(n,) * 4)):
        raise SacsError(
            f"With {n} unrestricted orbitals two_body must be three arrays of shape {(n,) * 4}, "
            f"for up-up, up-down and down-down, not of shape {two.shape}. Unpack each of PySCF's "
            f"with ao2mo.restore(1, integrals, {n})."
        )
    if two.shape not in ((n,) * 4, (3, *(n,) * 4)):
        raise SacsError(
            f"With {n} orbitals two_body must have shape {(n,) * 4}, not {two.shape}. "
            f"Unpack PySCF's integrals with ao2mo.restore(1, two_body, {n})."
        )
    _check_notation(two if two.ndim == 4 else two[0], notation)
    chemist = two if notation == "chemist" else two.swapaxes(-3, -2)
    return from_spatial_integrals(one, chemist, constant, spin_order)


def reorder_spins(operator: _Sum, n_orbitals: int, *, source: str, target: str) -> _Sum:
    """Relabel the modes of `operator` between "blocked" and "interleaved" spin order.

    The modes are fermionic, so a Pauli sum gains and loses Jordan-Wigner strings.

    Args:
        operator: A sum of any kind, on at most 2 `n_orbitals` modes.
        n_orbitals: The number n of spatial orbitals.
        source: The order that `operator` has. Orbital p with spin up and down is the modes p and
            n + p in "blocked" order, and 2p and 2p + 1 in "interleaved" order.
        target: The order to give it.

    Returns:
        A sum of the same kind.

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

    # Ladder operators and Majoranas alike have the letters 2 * mode and 2 * mode + 1.
    fermions = operator if isinstance(operator, FermionSum) else operator.to_majorana()
    letters, values = store_of(fermions).table
    mode = letters // 2
    moved = mode // 2 + mode % 2 * n if target == "blocked" else mode % n * 2 + mode // n
    keys = TermTable(np.where(letters == BLANK, BLANK, 2 * moved + letters % 2), values)
    kind = FermionSum if isinstance(operator, FermionSum) else MajoranaSum
    return kind._of_keys(keys)._in(operator._NOTATION)


def from_spatial_integrals(
    one: np.ndarray, two: np.ndarray, constant: complex, spin_order: str = "blocked"
) -> FermionSum:
    """`molecular_hamiltonian` for checked arrays in chemists' notation."""
    blocked = from_spin_blocks(one, two, constant)
    return reorder_spins(blocked, one.shape[-1], source="blocked", target=spin_order)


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
        report(
            "integral_notation",
            "doubt",
            f"two_body was read in {stated} notation, but has the symmetry of real orbitals in "
            f"{fitting[0]} notation.",
            f"Pass {remedy}, or a complex array if the orbitals are complex.",
        )

"""CI vectors: the amplitudes of a fixed number of electrons of each spin."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import finite_array, one_of, state_vector_fits, whole_number
from sacs_core.errors import SacsError
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.states.vector import StateVector


def ci_state(
    amplitudes: ArrayLike,
    n_orbitals: int,
    n_electrons: int | tuple[int, int],
    *,
    spin_order: str = "blocked",
) -> StateVector:
    """A CI vector of PySCF or ffsim as a state, to be measured or to serve as a `guess`.

    An ``ffsim.StateVector`` knows its sizes, and is taken everywhere as it is.

    Args:
        amplitudes: A row for each string of spin-up electrons and a column for each of spin down,
            or that matrix flattened. Strings ascend as numbers whose lowest bit is orbital 0.
        n_orbitals: The number n of spatial orbitals.
        n_electrons: The pair (up, down). A total is split as PySCF does: evenly, with any odd
            electron up.
        spin_order: "blocked" gives spin up the modes 0 to n - 1, and "interleaved" the even ones.

    Returns:
        The state of 2n modes.

    >>> state = sacs.chemistry.ci_state([[0.8, 0], [0, -0.6]], 2, (1, 1))
    >>> state.expectation(["[0^ 0]", "[3^ 3]"])
    array([0.64, 0.36])
    """
    one_of("spin_order", spin_order, SPIN_ORDERS)
    n = whole_number("n_orbitals", n_orbitals, minimum=1)
    state_vector_fits(2 * n, "Choose a smaller active space.")
    electrons = _of_each_spin(n_electrons)
    shape = tuple(math.comb(n, count) for count in electrons)
    matrix = finite_array("amplitudes", amplitudes)
    if matrix.shape not in (shape, (math.prod(shape),)) or not matrix.size:
        raise SacsError(
            f"With {electrons} electrons in {n} orbitals a CI vector has the shape {shape}, or is "
            f"that flattened, and this one has {matrix.shape}. Give the active space's own sizes."
        )
    up, down = (_strings(n, count) for count in electrons)
    matrix, modes = matrix.reshape(shape), np.arange(2 * n).reshape(2, n)
    if spin_order == "interleaved":
        modes = np.arange(2 * n).reshape(n, 2).T
        # Each spin-down electron moves past the spin-up ones of higher orbitals.
        matrix = matrix * (-1) ** (up @ np.tri(n, k=-1, dtype=int) @ down.T)
    bits = 1 << (2 * n - 1 - modes)
    vector = np.zeros(4**n, matrix.dtype)
    vector[np.add.outer(up @ bits[0], down @ bits[1])] = matrix
    return StateVector(vector)


def from_ffsim(state: Any) -> StateVector:
    """An ``ffsim.StateVector``, in which a single number of electrons means spinless ones."""
    if np.ndim(state.nelec):
        return ci_state(state.vec, state.norb, state.nelec)
    state_vector_fits(state.norb, "Choose a smaller active space.")
    vector = np.zeros(2**state.norb, complex)
    vector[_strings(state.norb, state.nelec) @ (1 << np.arange(state.norb)[::-1])] = state.vec
    return StateVector(vector)


def _of_each_spin(n_electrons: Any) -> tuple[int, ...]:
    if np.shape(n_electrons) == (2,):
        return tuple(whole_number("A number of electrons", count) for count in n_electrons)
    total = whole_number("n_electrons, unless it is a pair,", n_electrons)
    return total - total // 2, total // 2


def _strings(n: int, count: int) -> np.ndarray:
    """The occupations of each string of `count` electrons, in order: shape (strings, n)."""
    numbers = np.arange(2**n)
    return numbers[np.bitwise_count(numbers) == count, None] >> np.arange(n) & 1

"""Matrix product states, which hold long chains of qubits with bounded entanglement."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import (
    count_ones,
    finite_array,
    fits_in_memory,
    state_vector_fits,
    whole_number,
)
from sacs_core.circuits.gates import Gate
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.states.solvable import SolvableState
from sacs_core.states.state import digest

_PAULIS = {axis: Gate(axis.lower()).matrix for axis in "XYZ"}


class MatrixProductState(SolvableState):
    """The pure state with amplitudes ``A0[:, b0] @ A1[:, b1] @ ...``, divided by its norm.

    Args:
        tensors: An array of shape (left bond, 2, right bond) for each qubit, in any gauge. The two
            outer bonds have dimension 1.

    Attributes:
        tensors: The same state, normalised and right-canonical: each tensor, as a matrix with a row
            for each state of its left bond, has orthonormal rows.
        bond_dimension: The largest bond of those.

    >>> bell = MatrixProductState([np.eye(2)[None], np.eye(2)[..., None]])
    >>> bell.expectation(["X0 X1", "Y0 Y1"])
    array([ 1., -1.])
    """

    def __init__(self, tensors: Iterable[ArrayLike]) -> None:
        self.tensors = tuple(_right_canonical(_checked(tensors)))
        for tensor in self.tensors:
            tensor.flags.writeable = False
        self.n_qubits = len(self.tensors)
        self.bond_dimension = max(map(len, self.tensors))

    @classmethod
    def random(
        cls, n_qubits: int, *, magnetization: int, bond_dimension: int, seed: int | None = None
    ) -> MatrixProductState:
        """A random complex state in which the sum of all Z is exactly `magnetization`.

        Each bond's dimension is shared among the numbers of ones to its left, in proportion to
        how many bit strings have them. Each block of a tensor is a Haar-random isometry.

        Args:
            n_qubits: The length of the chain.
            magnetization: The number of 0s less the number of 1s.
            bond_dimension: The most that a bond may have. Those near the ends have less.
            seed: Makes the state repeatable. By default each call gives another.

        Returns:
            The state.

        >>> state = MatrixProductState.random(40, magnetization=2, bond_dimension=8, seed=1)
        >>> round(state.expectation(" + ".join(f"Z{i}" for i in range(40))), 9)
        2.0
        """
        n_qubits = whole_number("n_qubits", n_qubits, minimum=1)
        ones = count_ones(n_qubits, magnetization)
        limit = checked_bond_dimension(n_qubits, bond_dimension)
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))
        # Each state of a bond has a charge: the number of ones to its left.
        tensors, right = [], np.array([ones])
        for site in reversed(range(n_qubits)):
            column_charges = np.concatenate([right, right - 1])
            left = _choose_charges(column_charges, site, n_qubits, ones, limit)
            matrix = np.zeros((len(left), len(column_charges)), complex)
            for charge in np.unique(left):
                rows, columns = left == charge, column_charges == charge
                matrix[np.ix_(rows, columns)] = _haar_rows(rows.sum(), columns.sum(), rng)
            tensors.append(matrix.reshape(len(left), 2, -1))
            right = left
        return cls(tensors[::-1])

    def _mean(self, operator: OperatorSum) -> complex:
        paulis = operator.to_pauli()
        mean = complex(sum(c * self._string_mean(dict(t)) for t, c in paulis.terms.items()))
        return mean.real if paulis.is_hermitian() else mean

    def _string_mean(self, axes: dict[int, str]) -> float:
        """The mean of a Pauli string. Qubits beyond its last drop out, being right-canonical."""
        if not axes:
            return 1.0
        environment = self._environments[min(axes)]
        for qubit in range(min(axes), max(axes) + 1):
            tensor = self.tensors[qubit]
            ket = _PAULIS[axes[qubit]] @ tensor if qubit in axes else tensor
            environment = _absorb(environment, tensor, ket)
        return np.trace(environment).real

    @cached_property
    def _environments(self) -> list[np.ndarray]:
        """For each qubit, the overlaps of the states of all the qubits before it."""
        environments = [np.ones((1, 1))]
        for tensor in self.tensors[:-1]:
            environments.append(_absorb(environments[-1], tensor, tensor))
        return environments

    def to_vector(self) -> np.ndarray:
        state_vector_fits(
            self.n_qubits,
            "Use expectation(), or collect with a Pauli ensemble.",
        )
        amplitudes = np.ones((1, 1), complex)
        for tensor in self.tensors:
            amplitudes = amplitudes.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        return amplitudes.ravel()

    def fingerprint(self) -> str:
        return digest("mps", *self.tensors)

    def __repr__(self) -> str:
        return f"<MatrixProductState: {self.n_qubits} qubits, bond dimension {self.bond_dimension}>"


def checked_bond_dimension(n_qubits: int, bond_dimension: int) -> int:
    """`bond_dimension`, or the most that `n_qubits` can use. The tensors must fit in memory."""
    limit = min(whole_number("bond_dimension", bond_dimension, minimum=1), 2 ** (n_qubits // 2))
    fits_in_memory(
        f"A matrix product state of {n_qubits} qubits with bond dimension {limit:,}",
        96 * n_qubits * limit**2,
        "Lower bond_dimension.",
    )
    return limit


def _checked(tensors: Iterable[ArrayLike]) -> list[np.ndarray]:
    try:
        arrays = [np.array(tensor, dtype=complex, order="C") for tensor in tensors]
    except (TypeError, ValueError):
        arrays = []
    if not arrays:
        raise SacsError("A matrix product state needs a list with an array of numbers per qubit.")
    bond = 1
    for qubit, array in enumerate(arrays):
        if array.ndim != 3 or array.shape[:2] != (bond, 2) or not array.size:
            raise SacsError(
                f"Tensor {qubit} must have shape ({bond}, 2, right bond), not {array.shape}. The "
                "axes are the left bond, the qubit and the right bond."
            )
        finite_array(f"Tensor {qubit}", array)
        bond = array.shape[2]
    if bond != 1:
        raise SacsError(f"The chain has open ends, so its last bond must be 1, not {bond}.")
    return arrays


def _right_canonical(tensors: list[np.ndarray]) -> list[np.ndarray]:
    """The normalised state, in tensors whose rows are orthonormal."""
    matrices = (tensor.reshape(len(tensor), -1) for tensor in tensors)
    if all(
        np.abs(m).max() < 2 and np.abs(m @ m.conj().T - np.eye(len(m))).max() < 1e-12
        for m in matrices
    ):
        # A sweep would blur the exact zeros between symmetry blocks, which the sampler skips.
        return tensors
    canonical, carry = [], np.ones((1, 1))
    for tensor in reversed(tensors):
        scaled = tensor / (np.abs(tensor).max() or 1)
        matrix = (scaled @ carry).reshape(len(tensor), -1)
        size = np.abs(matrix).max()
        if size <= 1e-14 * (np.abs(scaled) @ np.abs(carry)).max():
            raise SacsError("These tensors multiply to zero, which is no state. Check their bonds.")
        q, r = np.linalg.qr(matrix.T / size)
        canonical.append(np.ascontiguousarray(q.T).reshape(q.shape[1], 2, -1))
        carry = r.T
    canonical[-1] *= np.sign(carry.item())
    return canonical[::-1]


def _absorb(environment: np.ndarray, bra: np.ndarray, ket: np.ndarray) -> np.ndarray:
    """E'[c, d] = sum over a, b and s of conj(bra[a, s, c]) E[a, b] ket[b, s, d]."""
    right = ket.shape[2]
    half = (environment @ ket.reshape(len(ket), -1)).reshape(-1, right)
    return bra.reshape(-1, right).conj().T @ half


def _choose_charges(
    available: np.ndarray, site: int, n_qubits: int, ones: int, limit: int
) -> np.ndarray:
    """Up to `limit` of the `available` charges for the bond before `site`, in ascending order.

    A charge's share follows the number of bit strings that have it, by the Sainte-Lague method: its
    claim to one more state is strings / (2 held + 1), and the `limit` highest claims win.
    """
    claims = []
    for charge in np.unique(available[available >= 0]).tolist():
        on_the_left = math.comb(site, charge)
        strings = on_the_left * math.comb(n_qubits - site, ones - charge)
        room = min(on_the_left, int(np.count_nonzero(available == charge)))
        claims += [(Fraction(strings, 2 * held + 1), charge) for held in range(room)]
    return np.sort([charge for _, charge in sorted(claims)[-limit:]])


def _haar_rows(n_rows: int, n_columns: int, rng: np.random.Generator) -> np.ndarray:
    """Orthonormal complex rows, uniformly at random. The signs undo the QR routine's own bias."""
    q, r = np.linalg.qr(rng.standard_normal((n_columns, 2 * n_rows)).view(complex))
    return (q * np.sign(r.diagonal())).T

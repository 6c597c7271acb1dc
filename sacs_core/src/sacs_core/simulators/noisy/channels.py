"""A noise channel on one or two qubits."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.circuits.gates import PAULI_MATRICES, PAULI_PRODUCTS
from sacs_core.errors import SacsError

_BASES = {2: PAULI_MATRICES, 4: PAULI_PRODUCTS}
_ROUNDING = 1e-15


class Channel:
    """The map rho -> sum_k K_k rho K_k^ on one or two qubits. Make it once, and use it anywhere.

    Args:
        kraus: The operators K_k, of shape (count, 2, 2) or (count, 4, 4). The first qubit is the
            most significant bit.
    """

    gate: np.ndarray | None = None
    """The unitary that the channel is meant to be, if it is from `noisy_gate`."""

    def __init__(self, kraus: ArrayLike) -> None:
        kraus = np.asarray(kraus, dtype=complex)
        if kraus.shape[1:] not in ((2, 2), (4, 4)):
            raise SacsError(
                f"A channel takes a list of 2 x 2 or 4 x 4 matrices, not shape {kraus.shape}."
            )
        effects = kraus.conj().swapaxes(1, 2) @ kraus
        if not (error := np.abs(effects.sum(0) - np.eye(kraus.shape[1])).max()) < 1e-6:
            raise SacsError(
                f"A channel must preserve the trace, and this one is off by {error:.1e}. Correct "
                "its Kraus operators."
            )
        chances = np.linalg.eigvalsh(effects)
        order = np.argsort(-chances[:, 0].round(12), kind="stable")
        order = order[chances[order, -1] > 0]
        self.kraus = kraus[order]
        """The operators, by their least probability in any state. The likeliest is first."""
        self.gains = chances[order, -1]
        """The greatest probability of each operator in any state."""
        self.bounds = np.linalg.eigvalsh(effects[order].cumsum(0))[:, [0, -1]]
        """Row k has the least and the greatest probability that one of operators 0 to k acts."""

    @classmethod
    def shortest(cls, kraus: ArrayLike) -> Channel:
        """Make a channel from at most 4 or 16 operators, which are Paulis if they can be.

        With K_k = sum_P c_kP P over the Paulis P, the channel depends only on chi = c^T c*. The new
        operators are the columns of the Cholesky factor of chi. Unlike its eigenvectors, those do
        not turn on rounding where probabilities are equal, so a seed means the same everywhere.

        Args:
            kraus: Any number of operators K_k, of shape (count, 2, 2) or (count, 4, 4).

        Returns:
            The same channel.
        """
        kraus = np.asarray(kraus, dtype=complex)
        basis = _BASES[size := kraus.shape[-1]]
        parts = kraus.reshape(len(kraus), -1) @ basis.reshape(len(basis), -1).conj().T / size
        chi, columns = parts.T @ parts.conj(), []
        while (weights := chi.diagonal().real).max() > _ROUNDING:
            pivot = np.argmax(weights > 0.99 * weights.max())
            columns.append(chi[:, pivot] / np.sqrt(weights[pivot]))
            chi = chi - np.outer(columns[-1], columns[-1].conj())
        return cls(np.tensordot(columns, basis, 1))

    @classmethod
    def noisy_gate(cls, gate: np.ndarray, error: ArrayLike) -> Channel:
        """Make one channel of a gate and its error, which is quicker to apply than the two.

        Args:
            gate: The ideal unitary.
            error: The Kraus operators of what follows it.

        Returns:
            The channel, which remembers its `gate`.
        """
        channel = cls(np.asarray(error) @ gate)
        channel.gate = gate
        return channel

    @property
    def is_coherent(self) -> bool:
        """Whether the channel has a part that is a rotation, as Pauli noise and decay have not.

        To first order, its angle about a Pauli string P is Im sum_k tr(K_k)* tr(P K_k).
        """
        traces = np.einsum("pij,kji->kp", _BASES[self.kraus.shape[1]], self.kraus)
        return bool(np.abs((traces[:, 0].conj() @ traces).imag).max() > 1e-9)

    @cached_property
    def superoperator(self) -> np.ndarray:
        """The channel as a 4 x 4 or 16 x 16 matrix on rho, with each qubit's row and column bit."""
        return superoperators(self.kraus).sum(0)


def superoperators(matrices: np.ndarray) -> np.ndarray:
    """For each K of `matrices`, the matrix of rho -> K rho K^.

    An index of the result has two bits for each qubit in turn: its row and its column in rho.
    """
    count, size = matrices.shape[:2]
    bits = size // 2 * 2
    left, right = matrices.reshape(count, *(2, 1) * bits), matrices.reshape(count, *(1, 2) * bits)
    return (left * right.conj()).reshape(count, size**2, size**2)

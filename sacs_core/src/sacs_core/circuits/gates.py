"""One- and two-qubit gates, and their placement on qubits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from inspect import signature

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import one_of, whole_number
from sacs_core.errors import SacsError

_X = np.array([[0, 1], [1, 0]])
_Y = np.array([[0, -1j], [1j, 0]])
_Z = np.diag([1, -1])

PAULI_MATRICES = np.array([np.eye(2), _X, _Y, _Z])
"""I, X, Y and Z."""
PAULI_PRODUCTS = np.array([np.kron(a, b) for a in PAULI_MATRICES for b in PAULI_MATRICES])
"""The 16 Pauli strings of two qubits, indexed as ``4 * first + second``."""


def _rotation(pauli: np.ndarray, angle: float) -> np.ndarray:
    return math.cos(angle / 2) * np.eye(len(pauli)) - 1j * math.sin(angle / 2) * pauli


def _phase(angle: float) -> np.ndarray:
    return np.diag([1, np.exp(1j * angle)])


def _phased_xz(x: float, z: float, a: float) -> np.ndarray:
    x_power = np.exp(0.5j * math.pi * x) * _rotation(_X, math.pi * x)
    return _phase(math.pi * (z + a)) @ x_power @ _phase(-math.pi * a)


def _on_one_particle(block: np.ndarray) -> np.ndarray:
    matrix = np.eye(4, dtype=complex)
    matrix[1:3, 1:3] = block
    return matrix


_MATRICES: dict[str, Callable[..., ArrayLike]] = {
    "x": lambda: _X,
    "y": lambda: _Y,
    "z": lambda: _Z,
    "h": lambda: (_X + _Z) / math.sqrt(2),
    "s": lambda: np.diag([1, 1j]),
    "sdg": lambda: np.diag([1, -1j]),
    "t": lambda: _phase(math.pi / 4),
    "rx": lambda angle: _rotation(_X, angle),
    "ry": lambda angle: _rotation(_Y, angle),
    "rz": lambda angle: _rotation(_Z, angle),
    "phxz": _phased_xz,
    "cx": lambda: np.eye(4)[[0, 1, 3, 2]],
    "cz": lambda: np.diag([1, 1, 1, -1]),
    "swap": lambda: _on_one_particle(_X),
    "iswap": lambda: _on_one_particle(1j * _X),
    "sqrt_iswap": lambda: _on_one_particle(_rotation(_X, -math.pi / 2)),
    "rxx": lambda angle: _rotation(np.kron(_X, _X), angle),
    "ryy": lambda angle: _rotation(np.kron(_Y, _Y), angle),
    "rzz": lambda angle: _rotation(np.kron(_Z, _Z), angle),
    "cphase": lambda angle: np.diag([1, 1, 1, np.exp(1j * angle)]),
    "hop": lambda angle: _on_one_particle(_rotation(_X, 2 * angle)),
    "givens": lambda angle: _on_one_particle(_rotation(_Y, 2 * angle)),
}
_N_PARAMS = {name: len(signature(matrix).parameters) for name, matrix in _MATRICES.items()}


@dataclass(frozen=True)
class Gate:
    """A unitary on one or two qubits. The first qubit is the most significant bit of `matrix`.

    ==================================  =========================================================
    x, y, z, h, s, sdg, t               the usual one-qubit gates
    cx, cz, swap, iswap, sqrt_iswap     the usual two-qubit gates; the control comes first
    rx, ry, rz, rxx, ryy, rzz (angle)   exp(-i angle P / 2)
    cphase (angle)                      diag(1, 1, 1, exp(i angle))
    hop (angle)                         exp(-i angle (XX + YY) / 2)
    givens (angle)                      exp(-i angle (YX - XY) / 2)
    phxz (x, z, a)                      Z^z Z^a X^x Z^-a, in half turns
    unitary                             any matrix, from `Gate.from_matrix`
    ==================================  =========================================================

    Args:
        name: One of the names above.
        params: The numbers that the table puts in brackets. Angles are in radians.

    >>> print(Gate("rz", (0.5,)).on(3))
    rz(0.5) 3
    """

    name: str
    params: tuple[complex, ...] = ()

    def __post_init__(self) -> None:
        one_of("gate", self.name, [*_MATRICES, "unitary"])
        convert = complex if self.name == "unitary" else float
        try:
            params = tuple(convert(param) for param in self.params)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise SacsError(
                f"The parameters of gate {self.name!r} must be numbers, not {self.params!r}."
            ) from None
        object.__setattr__(self, "params", params)
        if not np.isfinite(params).all():
            raise SacsError(f"The parameters of gate {self.name!r} must be finite, not {params}.")
        if self.name == "unitary":
            self._check_unitary()
        elif len(params) != _N_PARAMS[self.name]:
            raise SacsError(
                f"Gate {self.name!r} takes {_N_PARAMS[self.name]} parameters, not {len(params)}."
            )

    def _check_unitary(self) -> None:
        if len(self.params) not in (4, 16):
            raise SacsError("A gate's matrix must be 2 x 2 or 4 x 4. Decompose larger gates first.")
        error = np.abs(self.matrix @ self.matrix.conj().T - np.eye(len(self.matrix))).max()
        if error > 1e-8:
            raise SacsError(f"A gate's matrix must be unitary, and this one is off by {error:.1e}.")

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Gate:
        """Make a gate from any unitary.

        Args:
            matrix: 2 x 2 or 4 x 4, with the first qubit as the most significant bit.

        Returns:
            A gate named "unitary".
        """
        return cls("unitary", tuple(np.asarray(matrix, dtype=complex).ravel()))

    @cached_property
    def matrix(self) -> np.ndarray:
        """The gate's unitary, read-only."""
        if self.name == "unitary":
            matrix = np.array(self.params).reshape(math.isqrt(len(self.params)), -1)
        else:
            matrix = np.array(_MATRICES[self.name](*self.params), dtype=complex)
        matrix.flags.writeable = False
        return matrix

    @property
    def n_qubits(self) -> int:
        """How many qubits the gate acts on, which is 1 or 2."""
        return len(self.matrix) // 2

    def inverse(self) -> Gate:
        """Undo the gate.

        Returns:
            The gate with the adjoint matrix, under the same name where that can be.
        """
        if np.allclose(self.matrix, self.matrix.conj().T, rtol=0, atol=1e-12):
            return self
        if len(self.params) == 1:
            return Gate(self.name, (-self.params[0],))
        if self.name == "phxz":
            x, z, a = self.params
            return Gate("phxz", (-x, -z, a + z))
        if self.name in ("s", "sdg"):
            return Gate("sdg" if self.name == "s" else "s")
        return Gate.from_matrix(self.matrix.conj().T)

    def on(self, *qubits: int) -> Operation:
        """Place the gate.

        Args:
            *qubits: The index of each qubit that it acts on. A control comes first.

        Returns:
            An operation for a `Circuit`.
        """
        return Operation(self, qubits)

    def __str__(self) -> str:
        if self.name == "unitary" or not self.params:
            return self.name
        return f"{self.name}({', '.join(f'{param:.3g}' for param in self.params)})"


@dataclass(frozen=True)
class Operation:
    """A gate on particular qubits, as `Gate.on` makes it.

    Args:
        gate: The gate.
        qubits: Distinct indices, in the order of the gate's matrix.
    """

    gate: Gate
    qubits: tuple[int, ...]

    def __post_init__(self) -> None:
        qubits = tuple(whole_number("A qubit index", qubit) for qubit in self.qubits)
        object.__setattr__(self, "qubits", qubits)
        if not len(set(qubits)) == len(qubits) == self.gate.n_qubits:
            raise SacsError(
                f"Gate {self.gate.name!r} needs {self.gate.n_qubits} distinct qubits, not {qubits}."
            )

    def __str__(self) -> str:
        return f"{self.gate} {' '.join(map(str, self.qubits))}"

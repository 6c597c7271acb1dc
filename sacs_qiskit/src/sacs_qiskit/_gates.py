"""Any one- or two-qubit gate in a device's own gates. Clifford gates stay Clifford.

A *phase* is a Z rotation, a *pulse* is any other native one-qubit gate, and an *entangler* is a
native two-qubit gate. Matrices are in the order of SACS: the first qubit is the most significant
bit.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import library
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import TwoQubitBasisDecomposer, synth_clifford_bm

from sacs_core import Gate, SacsError
from sacs_qiskit import _private
from sacs_qiskit._convert import matrix_of
from sacs_qiskit._walk import leaves, standard_gates

QUARTER = math.pi / 2
PULSES = ("sx", "u", "u3", "h", "rx", "ry", "r", "u2")
"""Gates that make any one-qubit gate, together with Z rotations. The first is preferred."""
PHASES = ("rz", "p", "u1")
ENTANGLERS: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("cz", "cx", "ecr", "cy"), ()),
    **dict.fromkeys(("rzz", "rxx", "ryy", "rzx"), (QUARTER,)),
    "cp": (math.pi,),
    "iswap": (),
}
"""Two-qubit gates to build on, with their angles. All but iSWAP are a CZ between local gates."""

Layers = np.ndarray
"""Shape (k + 1, 2, 2, 2): a 2 x 2 matrix for both qubits before, between and after k entanglers."""

_I, _H, _S = np.eye(2, dtype=complex), Gate("h").matrix, Gate("s").matrix
_NOTHING = np.array([[_I, _I]])
_Z_TO_X = np.array([Gate("ry", (-QUARTER,)).matrix, Gate("ry", (QUARTER,)).matrix])


def make(name: str, *params: Any) -> QiskitGate:
    return standard_gates()[name].base_class(*params)


def first_of(names: Collection[str], available: Collection[str]) -> str | None:
    return next((name for name in names if name in available), None)


@dataclass(frozen=True)
class NativeGates:
    """The gates in which tails are written."""

    pulse: str
    phase: str
    """Empty if the device has only `r` and `cz`. A Z rotation then takes a pulse, but not in a
    tail: there it passes through every CZ, and only shifts the axes of later pulses."""
    entangler: Callable[[int, int], tuple[str, bool]] | None
    """For a pair of qubits: the gate's name, and whether it takes them in reverse. None if all of
    rxx, ryy and rzz are free to use."""
    has_x: bool = False

    def rotation(self, theta: Any, phi: Any, lam: Any) -> list[tuple[str, tuple[Any, ...]]]:
        """The names and angles of gates that make U(theta, phi, lam), for arrays of angles too."""
        z, pulse, pi = self.phase, self.pulse, math.pi
        if pulse in ("u", "u3"):
            return [(pulse, (theta, phi, lam))]
        if pulse == "ry":
            return [(z, (lam,)), (pulse, (theta,)), (z, (phi,))]
        if pulse == "r" and not z:
            # Rz(a) = R(pi, b + a / 2) R(pi, b), and the second of these joins the first pulse.
            return [(pulse, (pi - theta, -QUARTER - lam)), (pulse, (pi, QUARTER + (phi - lam) / 2))]
        if pulse == "r":
            return [(pulse, (theta, QUARTER - lam)), (z, (phi + lam,))]
        if pulse == "rx":
            return [(z, (lam - QUARTER,)), (pulse, (theta,)), (z, (phi + QUARTER,))]
        if pulse == "sx":
            return [(z, (lam,)), (pulse, ()), (z, (theta + pi,)), (pulse, ()), (z, (phi + pi,))]
        h = (pulse, () if pulse == "h" else (0.0, pi))
        return [(z, (lam - QUARTER,)), h, (z, (theta,)), h, (z, (phi + QUARTER,))]

    def shortest(self, theta: float, phi: float, lam: float) -> list[QiskitGate]:
        """U(theta, phi, lam) in as few pulses as may be."""
        z, pi = self.phase, math.pi
        gates: list[tuple[str, tuple[float, ...]]]
        if not z and theta == pi:
            gates = self.rotation(theta, phi, lam)[1:]
        elif not z and abs(math.remainder(phi + lam, 2 * pi)) < 1e-12:
            gates = [("r", (theta, QUARTER - lam))] * (theta != 0)
        elif theta == 0 and z in PHASES:
            gates = [(z, (phi + lam,))]
        elif theta == pi and self.has_x and z in PHASES:
            gates = [("x", ()), (z, (phi - lam + pi,))]
        elif theta == QUARTER and self.pulse == "sx":
            gates = [(z, (lam - QUARTER,)), ("sx", ()), (z, (phi + QUARTER,))]
        elif theta == QUARTER and self.pulse == "h":
            gates = [(z, (lam + pi,)), ("h", ()), (z, (phi,))]
        elif theta == QUARTER and self.pulse == "u2":
            gates = [("u2", (phi, lam))]
        else:
            gates = self.rotation(theta, phi, lam)
        return [
            make(name, *angles)
            for name, angles in gates
            if name not in PHASES or abs(math.remainder(angles[0], 2 * pi)) > 1e-12
        ]


def euler_angles(matrices: np.ndarray) -> np.ndarray:
    """(theta, phi, lam) along a new first axis, such that each matrix is U(theta, phi, lam).

    Angles within rounding of a quarter turn are made exact, as the stabilizer method needs.

    Shape (..., 2, 2) gives shape (3, ...). Global phases are dropped.
    """
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    theta = 2 * np.arctan2(np.abs(c), np.abs(a))
    diagonal, flipped = np.abs(c) < 1e-9, np.abs(a) < 1e-9
    phi = np.angle(np.where(diagonal, d / (a + flipped), c * np.where(flipped, -b, a).conj()))
    lam = np.where(diagonal | flipped, 0, np.angle(-b * a.conj()))
    angles = np.array([theta, phi, lam])
    quarters = np.round(angles / QUARTER) * QUARTER + 0.0
    return np.where(np.abs(angles - quarters) < 1e-8, quarters, angles)


def as_clifford(matrix: np.ndarray) -> Clifford | None:
    """The gate as a Clifford in Qiskit's order, if it is one to rounding."""
    return _as_clifford(np.asarray(matrix, dtype=complex).tobytes())


@lru_cache(maxsize=4096)
def _as_clifford(data: bytes) -> Clifford | None:
    entries = np.frombuffer(data, dtype=complex)
    matrix = entries.reshape(math.isqrt(len(entries)), -1)
    try:
        clifford = Clifford.from_matrix(matrix)
    except QiskitError:
        return None
    exact = clifford.to_matrix()
    phase = np.vdot(exact, matrix) / len(matrix)
    return clifford if np.abs(exact * phase - matrix).max() < 1e-9 else None


@lru_cache(maxsize=4096)
def synthesise(gate: Gate | None, entangler: str, reverse: bool, count: int | None) -> Layers:
    """`gate`, or the identity, with `count` entanglers, or as few as it needs if that is None.

    Any gate can be padded to a count of two or more.
    """
    matrix = np.eye(4, dtype=complex) if gate is None else gate.matrix
    if entangler == "iswap":
        decomposer = TwoQubitBasisDecomposer(library.iSwapGate(), euler_basis="U")
        return _layers(_private.decompose(decomposer, matrix, count))
    if gate is not None and gate.name == "givens":
        layers = _givens_layers(gate.params[0].real)
    elif (clifford := as_clifford(matrix)) is not None:
        layers = _layers(synth_clifford_bm(clifford))
    else:
        decomposer = TwoQubitBasisDecomposer(library.CZGate(), euler_basis="U")
        layers = _layers(decomposer(matrix, approximate=False))
    # There are len(layers) - 1 CZs. Two more that cancel add two, and one CZ made of two adds one.
    if count is not None and count - len(layers) >= 1:
        layers = np.concatenate([layers, _NOTHING, _NOTHING])
    if count is not None and count == len(layers):
        layers = _replace_cz(layers, 0, _CZ_FROM_TWO)
    for index in range(len(layers) - 1):
        layers = _replace_cz(layers, index, _cz_from(entangler, reverse))
    return layers


def _givens_layers(angle: float) -> Layers:
    """A Givens rotation from two CZs, in one form for all angles: orbital bases have thousands.

    The CZs turn YI + IY into YZ + ZY, and the outer gates turn that into YX - XY.
    """
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return np.array([_Z_TO_X.mT, [[[cos, -sin], [sin, cos]]] * 2, _Z_TO_X])


def _layers(circuit: QuantumCircuit) -> Layers:
    """The one-qubit gates around a circuit's CZs or iSWAPs. Its qubit 1 is our first."""
    layers = [_NOTHING[0].copy()]
    for gate, qubits in leaves(circuit):
        if len(qubits) == 1:
            layers[-1][1 - qubits[0]] = gate.to_matrix() @ layers[-1][1 - qubits[0]]
            continue
        layers.append(_NOTHING[0].copy())
        if gate.name == "cx":
            target = 1 - qubits[1]
            layers[-2][target], layers[-1][target] = _H @ layers[-2][target], _H
    return np.array(layers)


def _replace_cz(layers: Layers, index: int, cz: Layers) -> Layers:
    """`layers` with the CZ that follows layer `index` replaced by `cz`, a circuit equal to a CZ."""
    middle = cz.copy()
    middle[0], middle[-1] = cz[0] @ layers[index], layers[index + 1] @ cz[-1]
    return np.concatenate([layers[:index], middle, layers[index + 2 :]])


# Controlled-Y and then controlled-X make controlled-iZ.
_CZ_FROM_TWO = np.array([[_I, _H @ _S.conj()], [_I, _H @ _S @ _H], [_S.conj(), _H]])


@cache
def _cz_from(entangler: str, reverse: bool) -> Layers:
    """Clifford gates around `entangler` that make it a CZ."""
    native = matrix_of(make(entangler, *ENTANGLERS[entangler]))
    if reverse:
        native = Gate("swap").matrix @ native @ Gate("swap").matrix
    for before in itertools.product((_I, _H, _S @ _H), repeat=2):
        rest = Gate("cz").matrix @ (native @ np.kron(*before)).conj().T
        left, weights, right = np.linalg.svd(rest.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))
        # One singular value means that what is left is a product of one-qubit gates.
        if weights[1] < 1e-9:
            after = math.sqrt(2) * np.array([left[:, 0], right[0]]).reshape(2, 2, 2)
            return np.array([before, after])
    raise SacsError(f"The gate {entangler!r} is not a CZ between one-qubit gates.")

"""Single gates, from SACS to Cirq and back."""

import math
from collections.abc import Callable
from functools import lru_cache

import cirq
import numpy as np

from sacs_core import Gate


def _rotation(family: type[cirq.EigenGate]) -> Callable[[float], cirq.Gate]:
    return lambda angle: family(exponent=angle / math.pi, global_shift=-0.5)


_FIXED = {
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "swap": cirq.SWAP,
    "iswap": cirq.ISWAP,
    "sqrt_iswap": cirq.SQRT_ISWAP,
}
_FAMILIES: dict[str, Callable[..., cirq.Gate]] = {
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "phxz": lambda x, z, a: cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a),
    "rxx": _rotation(cirq.XXPowGate),
    "ryy": _rotation(cirq.YYPowGate),
    "rzz": _rotation(cirq.ZZPowGate),
    "cphase": cirq.cphase,
    "hop": lambda angle: cirq.riswap(-angle),
    "givens": cirq.givens,
}
# The gate that a power of each kind is, up to a phase, and its angle at exponent 1.
_POWERS = {
    cirq.XPowGate: ("rx", math.pi),
    cirq.YPowGate: ("ry", math.pi),
    cirq.ZPowGate: ("rz", math.pi),
    cirq.XXPowGate: ("rxx", math.pi),
    cirq.YYPowGate: ("ryy", math.pi),
    cirq.ZZPowGate: ("rzz", math.pi),
    cirq.CZPowGate: ("cphase", math.pi),
    cirq.ISwapPowGate: ("hop", -math.pi / 2),
}


@lru_cache(maxsize=4096)
def cirq_gate(gate: Gate) -> cirq.Gate:
    """The Cirq gate with the same matrix."""
    if gate.name in _FIXED:
        return _FIXED[gate.name]
    if gate.name in _FAMILIES:
        return _FAMILIES[gate.name](*gate.params)
    return cirq.MatrixGate(gate.matrix.copy())


def sacs_gate(operation: cirq.Operation) -> Gate:
    """The gate of a unitary operation on one or two qubits, up to a global phase."""
    gate = operation.gate
    for name, fixed in _FIXED.items():
        if isinstance(gate, cirq.EigenGate) and gate == fixed:
            return Gate(name)
    for kind, (name, angle) in _POWERS.items():
        if isinstance(gate, kind):
            return Gate(name, (angle * float(gate.exponent),))
    if isinstance(gate, cirq.PhasedXZGate):
        return Gate("phxz", (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent))
    if isinstance(gate, cirq.PhasedISwapPowGate) and gate.phase_exponent == 0.25:
        return Gate("givens", (math.pi / 2 * float(gate.exponent),))
    # Cirq accepts matrices that are unitary only to single precision.
    left, _, right = np.linalg.svd(cirq.unitary(operation))
    return Gate.from_matrix(left @ right)

"""Devices whose own gates Qiskit cannot compile to well, or that take only some angles.

SACS compiles, folds and twirls for a stand-in with standard gates. Each finished circuit is then
respelled gate by gate. Nothing merges or cancels, so a fold keeps its noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Operation, library
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from sacs_core.plugin import comes_from
from sacs_qiskit._tails import Lowering
from sacs_qiskit._target import Described
from sacs_qiskit._translate import with_small_angle
from sacs_qiskit._walk import Placed, rewrite, standard_gates

_TURN = 2 * math.pi


def _unchanged(circuit: QuantumCircuit) -> QuantumCircuit:
    return circuit


class Dialect(NamedTuple):
    stand_in: BackendV2
    """The device to compile for."""
    write: Lowering | None = None
    """From the stand-in's gates to the device's, if they differ."""
    read: Lowering = _unchanged
    """The other way, for a user's circuit, whose other gates stay."""

    def write_after(self, first: Lowering, circuit: QuantumCircuit) -> QuantumCircuit:
        return (self.write or _unchanged)(first(circuit))


def ionq_pulses(backend: BackendV2) -> Dialect:
    """IonQ's GPI and GPI2 pulses, with its MS or ZZ gate.

    A GPI2 is `sx` about any axis of the equator, and a GPI is `x`. So a Z rotation needs no pulse:
    it shifts the axes of the later ones.
    """
    entangler = next(name for name in ("zz", "rzz", "ms") if name in backend.target)
    like = {"rz": "gpi2", "sx": "gpi2", "x": "gpi2", "measure": "measure"}
    like["rxx" if entangler == "ms" else "rzz"] = entangler
    write = partial(_write_pulses, has_own_zz=entangler == "zz")
    return Dialect(_stand_in(backend, like), write, partial(rewrite, rule=_read_pulse))


def aqt_angles(backend: BackendV2) -> Dialect:
    """`r` with theta in [0, pi] and phi in [0, 2 pi], and `rxx` in [0, pi/2]."""
    return Dialect(backend, partial(rewrite, rule=_with_aqt_angles))


def rigetti_angles(backend: BackendV2) -> Dialect:
    """`rx` by quarter and half turns only."""
    target = backend.target
    like = {name: name for name in target.operation_names if name in standard_gates()}
    del like["rx"]
    stand_in = _stand_in(backend, like | {"sx": "rx", "x": "rx"})
    return Dialect(stand_in, partial(rewrite, rule=_as_rx))


def _stand_in(backend: BackendV2, like: Mapping[str, str]) -> BackendV2:
    """A device with standard gates, each with the qubits and errors of the one that it is like."""
    real, target = backend.target, Target(num_qubits=backend.target.num_qubits)
    for name, model in like.items():
        target.add_instruction(standard_gates()[name], dict(real[model]))
    return Described(target, backend.name)


def _write_pulses(circuit: QuantumCircuit, *, has_own_zz: bool) -> QuantumCircuit:
    from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate

    # Each qubit's Z rotations so far, as the axis in turns that stands for X. What is left at the
    # end comes just before the measurement, and does nothing.
    axes = [0.0] * circuit.num_qubits

    def rule(gate: Operation, qubits: tuple[int, ...]) -> list[Placed]:
        own = [axes[qubit] for qubit in qubits]
        if gate.name in ("rz", "z"):
            angle = math.pi if gate.name == "z" else float(gate.params[0])
            axes[qubits[0]] = (own[0] - angle / _TURN) % 1
            return []
        if gate.name == "sx":
            gate = GPI2Gate(*own)
        elif gate.name == "x":
            gate = GPIGate(*own)
        elif gate.name == "rxx":
            gate = MSGate(*own, float(gate.params[0]) / _TURN)
        elif gate.name == "rzz" and has_own_zz:
            gate = ZZGate(float(gate.params[0]) / _TURN)
        return [(gate, qubits)]

    return rewrite(rewrite(circuit, with_small_angle), rule)


def _read_pulse(gate: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
    if not comes_from(gate, "qiskit_ionq"):
        return [(gate, qubits)]
    if gate.name not in ("gpi", "gpi2"):
        return None  # The entanglers' own definitions are in the stand-in's gates.
    axis = _TURN * float(gate.params[0])
    pulse = library.XGate() if gate.name == "gpi" else library.SXGate()
    return [(each, qubits) for each in (library.RZGate(-axis), pulse, library.RZGate(axis))]


def _with_aqt_angles(operation: Operation, qubits: tuple[int, ...]) -> Iterable[Placed]:
    for gate, on in with_small_angle(operation, qubits):
        if gate.name == "x":
            gate = library.RGate(math.pi, 0)
        elif gate.name == "z":
            gate = library.RZGate(math.pi)
        elif gate.name == "r":
            theta, phi = math.remainder(float(gate.params[0]), _TURN), float(gate.params[1])
            if theta < 0:
                theta, phi = -theta, phi + math.pi
            gate = library.RGate(theta, phi % _TURN)
        yield gate, on


def _as_rx(gate: Operation, qubits: tuple[int, ...]) -> list[Placed]:
    angles = {"sx": math.pi / 2, "x": math.pi}
    return [(library.RXGate(angles[gate.name]) if gate.name in angles else gate, qubits)]

"""The tails of a job in native gates: as one template with values, or as a circuit per setting.

Each distinct gate is synthesised once. The one-qubit gates between two entanglers are then
multiplied together for all settings at a time, so no optimiser ever sees a tail.

A *slot* is a place in the `Tails` where each setting has one of a few gates, or none. A *template*
is one parameterised circuit for all settings. Its tails are *padded*: every setting has every gate,
and only the angles differ. `_gates.py` defines pulse, phase and entangler.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, ParameterVector
from qiskit.circuit import Gate as QiskitGate
from qiskit.transpiler import Target

from sacs_core import Gate, Operation
from sacs_core.plugin import Tails, kak
from sacs_qiskit import _private
from sacs_qiskit._gates import ENTANGLERS, PHASES, NativeGates, euler_angles, make, synthesise

REGISTER = "sacs_shadow"
"""The classical register of the final measurements."""

_IDENTITY = np.eye(2, dtype=complex)
# The most that the one-qubit gates held back on a qubit can be: nothing, a phase, or any rotation.
_NONE, _DIAGONAL, _GENERAL = range(3)
_INTERACTIONS = ("rxx", "ryy", "rzz")

Lowering = Callable[[QuantumCircuit], QuantumCircuit]


class Step(NamedTuple):
    """One gate in the settings `rows`. ``angles[:, choice[i]]`` belongs to ``rows[i]``.

    The names "rotation" and "phase" stand for one-qubit gates with three Euler angles. An entangler
    has no angles: they are fixed.
    """

    name: str
    qubits: tuple[int, ...]
    rows: np.ndarray
    choice: np.ndarray
    angles: np.ndarray = np.empty((0, 1))

    def each_angles(self) -> Iterator[tuple[float, ...]]:
        """The angles of each choice."""
        return map(tuple, self.angles.T.tolist())


@dataclass(frozen=True)
class Program:
    """A preparation, the qubits of it that are measured, and the gates for the tails."""

    preparation: QuantumCircuit
    measured: Sequence[int]
    gates: NativeGates
    fenced: bool = False
    """Whether barriers set the tail apart, so that a device measures all qubits at one time."""
    lower: Lowering | None = None
    """What translates a finished circuit, if the device does not have `gates`."""
    target: Target | None = None
    """The device's, for the durations of its gates."""
    rest: float = 0.0
    """The seconds that the device waits between shots."""
    has_inverses: bool = False
    """Whether the inverse of any gate runs as it is. A device makes it from the gate itself."""
    is_merged: bool = False
    """Whether the preparation's gates were merged for a noise model: see `_merging.py`."""

    def template(self, tails: Tails) -> tuple[QuantumCircuit, np.ndarray]:
        """One circuit, and a row of values for each setting, in the order of its parameters.

        Every slot costs its entanglers in every setting.
        """
        gates = [
            (*gate, step.qubits)
            for step in self.steps(tails, padded=True)
            for gate in _padded_gates(self.gates, step.name, tuple(step.angles[:, step.choice]))
        ]
        columns = [angle for _, angles, _ in gates for angle in angles if np.ndim(angle)]
        # Unlike plain parameters, which sort as text, a vector's keep their order.
        parameters = iter(ParameterVector("sacs", len(columns)))
        circuit = self._start(REGISTER)
        for name, angles, qubits in gates:
            gate = make(name, *(next(parameters) if np.ndim(angle) else angle for angle in angles))
            _private.append(
                circuit, CircuitInstruction(gate, [circuit.qubits[qubit] for qubit in qubits])
            )
        return self._finish(circuit), np.reshape(columns, (len(columns), len(tails))).T

    def circuits(self, tails: Tails, keys: Sequence[str] | None = None) -> list[QuantumCircuit]:
        """A circuit for each setting, with nothing in the slots that it leaves empty."""
        circuits = [self._start(key) for key in keys or [REGISTER] * len(tails)]
        for step in self.steps(tails, padded=False):
            qubits = [self.preparation.qubits[qubit] for qubit in step.qubits]
            options = (self.native(step.name, each, padded=False) for each in step.each_angles())
            blocks = [[CircuitInstruction(gate, qubits) for gate in gates] for gates in options]
            for row, choice in zip(step.rows.tolist(), step.choice.tolist(), strict=True):
                for instruction in blocks[choice]:
                    _private.append(circuits[row], instruction)
        return [self._finish(circuit) for circuit in circuits]

    def steps(self, tails: Tails, *, padded: bool) -> Iterator[Step]:
        """The gates of all the tails in time order. If `padded`, every setting has every one."""
        return _Compiler(self, tails, padded=padded).steps()

    def native(self, name: str, angles: tuple[float, ...], *, padded: bool) -> list[QiskitGate]:
        """The device's gates for one choice of a `Step`, in a template if `padded`."""
        if not padded and name in ("rotation", "phase"):
            return self.gates.shortest(*angles)
        if not padded and angles[:1] == (0,):
            return []
        return [make(gate, *values) for gate, values in _padded_gates(self.gates, name, angles)]

    def tail_gates(self, tails: Tails) -> set[tuple[str, tuple[int, ...]]]:
        """The pulses and entanglers that tails like these are made of, with their qubits."""
        pulses = [self.gates.pulse] + ["x"] * self.gates.has_x
        found: set[tuple[str, tuple[int, ...]]]
        found = {(name, (qubit,)) for name in pulses for qubit in self.measured}
        for qubits in {slot[0].qubits for slot in tails.slots}:
            if len(qubits) == 2 and self.gates.entangler:
                pair = tuple(self.measured[qubit] for qubit in qubits)
                name, reverse = self.gates.entangler(*pair)
                found.add((name, pair[::-1] if reverse else pair))
        return found

    def _start(self, key: str) -> QuantumCircuit:
        circuit = self.preparation.copy()
        circuit.add_register(ClassicalRegister(len(self.measured), key))
        if self.fenced:
            circuit.barrier(self.measured)
        return circuit

    def _finish(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.fenced:
            circuit.barrier(self.measured)
        circuit.measure(self.measured, circuit.cregs[-1])
        return self.lower(circuit) if self.lower else circuit


def entangles(tails: Tails) -> bool:
    return any(len(slot[0].qubits) == 2 for slot in tails.slots)


def _padded_gates(
    gates: NativeGates, name: str, angles: tuple[Any, ...]
) -> list[tuple[str, tuple[Any, ...]]]:
    """The names and angles of a step's gates, in a form that serves any array of angles."""
    if name == "phase" and gates.phase in PHASES:
        return [(gates.phase, (angles[1],))]
    if name in ("rotation", "phase"):
        return gates.rotation(*angles)
    return [(name, angles or ENTANGLERS[name])]


def _distinct(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones of some `numbers`, and the index of each among them."""
    if numbers.max(initial=0) > 16 * len(numbers):  # Counting beats sorting only in a short range.
        return np.unique(numbers, return_inverse=True)
    occurs = np.bincount(numbers) > 0
    return np.flatnonzero(occurs), occurs.cumsum()[numbers] - 1


class _Compiler:
    """Holds back each qubit's one-qubit gates until an entangler or the end needs them."""

    def __init__(self, program: Program, tails: Tails, *, padded: bool) -> None:
        self.program, self.tails, self.padded = program, tails, padded
        self.everyone = np.arange(len(tails))
        # Settings share few matrices: on qubit q, setting i holds held[q][which[q, i]].
        self.held = [_IDENTITY[None]] * tails.n_qubits
        self.which = np.zeros((tails.n_qubits, len(tails)), np.int64)
        # What a qubit may hold follows from the slots alone, so that jobs share a template.
        self.kinds = [_NONE] * tails.n_qubits

    def steps(self) -> Iterator[Step]:
        for slot, choice in zip(self.tails.slots, self.tails.choices.T, strict=True):
            if len(slot[0].qubits) == 1:
                options = np.array([_IDENTITY, *(operation.gate.matrix for operation in slot)])
                self._hold(slot[0].qubits[0], options, choice)
            elif self.program.gates.entangler is None:
                yield from self._interact(slot, choice)
            else:
                yield from self._entangle(slot, choice)
        for qubit, kind in enumerate(self.kinds):
            if kind == _GENERAL:  # A phase just before measurement does nothing.
                yield from self._release(qubit, self.everyone)

    def _hold(self, qubit: int, options: np.ndarray, choice: np.ndarray) -> None:
        """Multiply ``options[choice[i]]`` onto what setting i holds on `qubit`.

        `options` has shape (options, 2, 2), and `choice` has shape (settings,).
        """
        if np.abs(options - options[:, :1, :1] * _IDENTITY).max() > 1e-12:
            kind = _GENERAL if np.abs(options[:, 0, 1]).max() > 1e-12 else _DIAGONAL
            self.kinds[qubit] = max(self.kinds[qubit], kind)
            count = len(self.held[qubit])
            pairs, self.which[qubit] = _distinct(np.int64(count) * choice + self.which[qubit])
            self.held[qubit] = options[pairs // count] @ self.held[qubit][pairs % count]

    def _release(self, qubit: int, rows: np.ndarray) -> Iterator[Step]:
        """Give what the settings `rows` hold on `qubit` as a step, if it needs one.

        On a device with no phase gate, only the pulse is given, and the Z rotation stays held.
        """
        kept = _NONE if self.program.gates.phase else _DIAGONAL
        if self.kinds[qubit] > kept:
            name = "rotation" if self.kinds[qubit] == _GENERAL else "phase"
            used, choice = _distinct(self.which[qubit, rows])
            angles = euler_angles(self.held[qubit][used])
            left = _IDENTITY[None]
            if kept == _DIAGONAL:  # U(theta, phi, lam) = Rz(phi + lam) R(theta, pi / 2 - lam).
                theta, phi, lam = angles
                name, angles = "r", np.array([theta, np.pi / 2 - lam])
                left = np.array([np.diag([1, z]) for z in np.exp(1j * (phi + lam))])
            yield Step(name, (self.program.measured[qubit],), rows, choice, angles)
            self.which[qubit, rows] = len(self.held[qubit]) + (choice if kept else 0)
            self.held[qubit] = np.concatenate([self.held[qubit], left.reshape(-1, 2, 2)])
            if self.padded:
                self.kinds[qubit] = kept

    def _entangle(self, slot: Sequence[Operation], choice: np.ndarray) -> Iterator[Step]:
        """The steps of a two-qubit slot, made of the device's entangler."""
        assert self.program.gates.entangler is not None
        pair = slot[0].qubits
        physical = tuple(self.program.measured[qubit] for qubit in pair)
        name, reverse = self.program.gates.entangler(*physical)
        gates = [None, *(operation.gate for operation in slot)]
        options = [synthesise(gate, name, reverse, None) for gate in gates]
        if self.padded:
            count = max(2, max(map(len, options)) - 1)
            options = [synthesise(gate, name, reverse, count) for gate in gates]
        lengths = np.array([len(layers) for layers in options])
        for depth in range(lengths.max()):
            if depth:
                rows = np.flatnonzero(lengths[choice] > depth)
                for qubit in pair:
                    yield from self._release(qubit, rows)
                yield Step(name, physical[::-1] if reverse else physical, rows, np.zeros_like(rows))
            for side, qubit in enumerate(pair):
                turns = [each[depth, side] if depth < len(each) else _IDENTITY for each in options]
                self._hold(qubit, np.array(turns), choice)

    def _interact(self, slot: Sequence[Operation], choice: np.ndarray) -> Iterator[Step]:
        """The steps of a two-qubit slot, made of rxx, ryy and rzz, where those are free to use."""
        pair = slot[0].qubits
        physical = tuple(self.program.measured[qubit] for qubit in pair)
        options = [_interaction(gate) for gate in (None, *(operation.gate for operation in slot))]
        before, angles, after = (np.array(part) for part in zip(*options, strict=True))
        rows = self.everyone if self.padded else np.flatnonzero(choice)
        for side, qubit in enumerate(pair):
            self._hold(qubit, before[:, side], choice)
            yield from self._release(qubit, rows)
        for name, column in zip(_INTERACTIONS, angles.T, strict=True):
            if np.abs(column).max() > 1e-12:
                yield Step(name, physical, rows, choice[rows].astype(np.int64), column[None])
        for side, qubit in enumerate(pair):
            self._hold(qubit, after[:, side], choice)


@lru_cache(maxsize=4096)
def _interaction(gate: Gate | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The one-qubit gates before, the angles of rxx, ryy and rzz, and the one-qubit gates after."""
    nothing = np.array([_IDENTITY, _IDENTITY])
    if gate is None:
        return nothing, np.zeros(3), nothing
    if gate.name == "iswap":
        return nothing, np.array([-np.pi / 2, -np.pi / 2, 0]), nothing
    if gate.name in _INTERACTIONS:
        return nothing, gate.params[0].real * np.eye(3)[_INTERACTIONS.index(gate.name)], nothing
    parts = kak(gate.matrix)
    return np.array(parts.before), -2 * np.array(parts.coordinates), np.array(parts.after)

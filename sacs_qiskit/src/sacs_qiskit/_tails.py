"""The tails of a job in native gates: as one template with values, or as a circuit per setting.

Each distinct gate is synthesised once. The one-qubit gates between two entanglers are then
multiplied together for all settings at a time, so no transpiler ever sees a tail.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ClassicalRegister, ParameterVector

from sacs_core import Gate, Operation
from sacs_core.plugin import Tails, kak
from sacs_qiskit._gates import ENTANGLERS, PHASES, NativeGates, euler_angles, make, synthesise

REGISTER = "sacs_shadow"
"""The classical register of the final measurements."""

_IDENTITY = np.eye(2, dtype=complex)
_NONE, _DIAGONAL, _GENERAL = range(3)
_INTERACTIONS = ("rxx", "ryy", "rzz")


class Step(NamedTuple):
    """One gate in the settings `rows`. ``angles[:, i]`` belongs to ``rows[i]``.

    The names "rotation" and "phase" stand for one-qubit gates with three Euler angles.
    """

    name: str
    qubits: tuple[int, ...]
    rows: np.ndarray
    angles: np.ndarray | None = None


@dataclass(frozen=True)
class Program:
    """A preparation, the qubits of it that are measured, and the gates for the tails."""

    preparation: QuantumCircuit
    measured: Sequence[int]
    gates: NativeGates
    fenced: bool = False
    """Whether barriers set the tail apart, so that a device measures all qubits at one time."""

    def template(self, tails: Tails) -> tuple[QuantumCircuit, np.ndarray]:
        """One circuit, and a row of values for each setting, in the order of its parameters.

        Every slot costs its entanglers in every setting.
        """
        gates = []
        for step in _Compiler(self, tails, padded=True).steps():
            if step.angles is None:
                gates.append((step.name, ENTANGLERS[step.name], step.qubits))
            elif step.name == "phase" and self.gates.phase in PHASES:
                gates.append((self.gates.phase, (step.angles[1],), step.qubits))
            elif step.name in ("rotation", "phase"):
                gates += [(*gate, step.qubits) for gate in self.gates.rotation(*step.angles)]
            else:
                gates.append((step.name, tuple(step.angles), step.qubits))
        columns = [angle for _, angles, _ in gates for angle in angles if np.ndim(angle)]
        # Unlike plain parameters, which sort as text, a vector's keep their order.
        parameters = iter(ParameterVector("sacs", len(columns)))
        circuit = self._start(REGISTER)
        for name, angles, qubits in gates:
            gate = make(name, *(next(parameters) if np.ndim(angle) else angle for angle in angles))
            circuit._append(CircuitInstruction(gate, [circuit.qubits[qubit] for qubit in qubits]))
        return self._finish(circuit), np.reshape(columns, (len(columns), len(tails))).T

    def circuits(self, tails: Tails, keys: Sequence[str] | None = None) -> list[QuantumCircuit]:
        """A circuit for each setting, with nothing in the slots that it leaves empty."""
        circuits = [self._start(key) for key in keys or [REGISTER] * len(tails)]
        for step in _Compiler(self, tails, padded=False).steps():
            qubits = [self.preparation.qubits[qubit] for qubit in step.qubits]
            angles = np.empty((0, len(step.rows))) if step.angles is None else step.angles
            blocks: dict[tuple[float, ...], list[CircuitInstruction]] = {}
            for row, key in zip(step.rows, map(tuple, angles.T.tolist()), strict=True):
                if key not in blocks:
                    gates = _gates_of(self.gates, step.name, key)
                    blocks[key] = [CircuitInstruction(gate, qubits) for gate in gates]
                for instruction in blocks[key]:
                    circuits[row]._append(instruction)
        return [self._finish(circuit) for circuit in circuits]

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
        return circuit


def entangles(tails: Tails) -> bool:
    return any(len(slot[0].qubits) == 2 for slot in tails.slots)


def _gates_of(gates: NativeGates, name: str, angles: tuple[float, ...]) -> list[object]:
    if name in ("rotation", "phase"):
        return gates.shortest(*angles)
    return [] if angles == (0,) else [make(name, *(angles or ENTANGLERS[name]))]


class _Compiler:
    """Holds back each qubit's one-qubit gates until an entangler or the end needs them."""

    def __init__(self, program: Program, tails: Tails, *, padded: bool) -> None:
        self.program, self.tails, self.padded = program, tails, padded
        self.everyone = np.arange(len(tails))
        self.held = np.tile(_IDENTITY, (tails.n_qubits, len(tails), 1, 1))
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
        if np.abs(options - options[:, :1, :1] * _IDENTITY).max() > 1e-12:
            kind = _GENERAL if np.abs(options[:, 0, 1]).max() > 1e-12 else _DIAGONAL
            self.kinds[qubit] = max(self.kinds[qubit], kind)
            self.held[qubit] = options[choice] @ self.held[qubit]

    def _release(self, qubit: int, rows: np.ndarray) -> Iterator[Step]:
        if self.kinds[qubit] != _NONE:
            name = "rotation" if self.kinds[qubit] == _GENERAL else "phase"
            angles = euler_angles(self.held[qubit, rows])
            yield Step(name, (self.program.measured[qubit],), rows, angles)
            self.held[qubit, rows] = _IDENTITY
            if self.padded:
                self.kinds[qubit] = _NONE

    def _entangle(self, slot: Sequence[Operation], choice: np.ndarray) -> Iterator[Step]:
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
                yield Step(name, physical[::-1] if reverse else physical, rows)
            for side, qubit in enumerate(pair):
                turns = [each[depth, side] if depth < len(each) else _IDENTITY for each in options]
                self._hold(qubit, np.array(turns), choice)

    def _interact(self, slot: Sequence[Operation], choice: np.ndarray) -> Iterator[Step]:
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
                yield Step(name, physical, rows, column[choice[rows]][None])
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

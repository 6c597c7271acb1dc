"""The variants of a preparation that is in a device's own gates: folded, and twirled.

*Folding* replaces a layer L by L L^-1 L, which adds noise and keeps the unitary. *Twirling* puts
random Paulis around two-qubit gates. The core does both on `Step`s, and this file
translates to and from those.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Operation, ParameterVector
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import UnrollForLoops

from sacs_core import Gate, SacsError
from sacs_core.plugin import Skeleton, Skeletons, Step, Variant
from sacs_qiskit import _private
from sacs_qiskit._convert import matrix_of
from sacs_qiskit._gates import QUARTER, euler_angles, make
from sacs_qiskit._tails import Program
from sacs_qiskit._walk import CHANNELS, Placed, is_standard, leaves, rewrite

_IDLE = ("barrier", "delay", "id")
_PARAMETERS = "twirl"
"""A circuit's parameters sort by name, so these come after those of a tail."""
_X, _Z = Gate("x").matrix, Gate("z").matrix


@dataclass(frozen=True, eq=False)
class Piece:
    """The native gates that make one step of a variant."""

    gates: list[Placed]


@dataclass(frozen=True, eq=False)
class TwirlTemplate:
    """One preparation for all the variants of a `skeleton`.

    Each one-qubit gate of the twirl is a general rotation with parameters. So it has the same
    pulses in every variant, and in every copy of a fold. A device's two-qubit gates never vary.

    Attributes:
        slots: Those of the skeleton that have parameters.
        angles: The values of such a slot for each step, of shape (steps, parameters of a slot).
    """

    program: Program
    skeleton: Skeleton
    slots: list[int]
    angles: np.ndarray

    def values(self, variants: Sequence[Variant]) -> np.ndarray:
        """A row for each of the `variants`, in the order of the preparation's parameters."""
        choices = {each: self.skeleton.choices(each)[self.slots] for each in set(variants)}
        return self.angles[np.array([choices[each] for each in variants])].reshape(
            len(variants), -1
        )


class Folder:
    """Writes the variants of a `program`. Barriers keep any later transpiler from merging them."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._steps = [
            Step(qubits, gate, None if gate.name in _IDLE or len(qubits) > 2 else matrix_of(gate))
            for gate, qubits in leaves(_only_gates(program.preparation))
        ]
        self._pieces: dict[tuple[object, ...], Piece] = {}
        self._skeletons = Skeletons(self._steps, inverses=program.has_inverses)
        self._turns = cache(self._new_turn)
        self._written, self._templates = cache(self._write), cache(self._template)

    def remedies(self) -> set[str]:
        found = self._skeletons.remedies()
        if any(len(s.qubits) > 2 and s.gate.name not in _IDLE for s in self._steps):
            found.add("untwirled")
        return found

    def skeleton(self, variant: Variant) -> Skeleton:
        return self._skeletons.of(variant)

    def pieces(self, skeleton: Skeleton) -> Iterator[Piece]:
        """The native gates of each step. Equal steps give the same object, to be cached by."""
        return map(self._native, skeleton.steps)

    def varied(self, variant: Variant) -> Program:
        skeleton = self.skeleton(variant)
        forms, _ = self._written(skeleton)
        return self._program_of(skeleton, skeleton.layers(variant, forms))

    def template(self, variant: Variant) -> TwirlTemplate:
        """The same object for all the variants that are folded alike."""
        return self._templates(self.skeleton(variant))

    def _template(self, skeleton: Skeleton) -> TwirlTemplate:
        steps, native = skeleton.steps, self._program.gates
        matrices = [_Z if step.gate is not None else step.matrix for step in steps]
        rotation = native.rotation(*euler_angles(np.array(matrices, complex).reshape(-1, 2, 2)))
        angles = np.array([angle for _, each in rotation for angle in each if np.ndim(angle)]).T
        choices = skeleton.choices(Variant()).tolist()
        slots = [slot for slot, choice in enumerate(choices) if steps[choice].gate is None]
        parameters = iter(ParameterVector(_PARAMETERS, len(slots) * angles.shape[1]))
        forms = [self._written(skeleton)[0][choice] for choice in choices]
        for slot in slots:
            wire = self._program.preparation.qubits[steps[choices[slot]].qubits[0]]
            gates = [
                make(name, *(next(parameters) if np.ndim(angle) else angle for angle in each))
                for name, each in rotation
            ]
            forms[slot] = [CircuitInstruction(gate, [wire]) for gate in gates]
        layers = [forms[start:stop] for start, stop in pairwise(skeleton.starts)]
        return TwirlTemplate(self._program_of(skeleton, layers), skeleton, slots, angles)

    def _program_of(
        self, skeleton: Skeleton, layers: list[list[list[CircuitInstruction]]]
    ) -> Program:
        """The program with these instructions in each slot of each of a skeleton's layers."""
        circuit = self._program.preparation.copy_empty_like()
        _, barriers = self._written(skeleton)
        for layer, barrier in zip(layers, barriers, strict=True):
            for instruction in (*chain.from_iterable(layer), barrier):
                _private.append(circuit, instruction)
        return replace(self._program, preparation=circuit)

    def _write(
        self, skeleton: Skeleton
    ) -> tuple[list[list[CircuitInstruction]], list[CircuitInstruction]]:
        """The instructions of each of a skeleton's steps, and the barrier after each layer."""
        wires = self._program.preparation.qubits

        def placed(gate: Operation, qubits: Iterable[int]) -> CircuitInstruction:
            return CircuitInstruction(gate, [wires[qubit] for qubit in qubits])

        forms = [[placed(*each) for each in self._native(step).gates] for step in skeleton.steps]
        barriers = []
        for layer in skeleton.layers(Variant(), skeleton.steps):
            busy = sorted({qubit for step in layer for qubit in step.qubits})
            barriers.append(placed(Barrier(len(busy)), busy))
        return forms, barriers

    def _native(self, step: Step) -> Piece:
        qubits, gate, matrix, inverted, like = step
        what = (id(gate), inverted) if like is None else np.array([matrix, like]).tobytes()
        if (piece := self._pieces.get((qubits, what))) is None:
            if gate is None:
                own = self._turn(matrix, like)
            elif inverted and gate.name not in _IDLE:
                own = self._inverse(gate)
            else:
                own = [(gate, tuple(range(len(qubits))))]
            piece = Piece([(each, tuple(qubits[q] for q in on)) for each, on in own])
            self._pieces[qubits, what] = piece
        return piece

    def _inverse(self, gate: QiskitGate) -> list[Placed]:
        """The inverse of `gate`, from the same pulse where that can be, so that it is as noisy."""
        own, matrix = tuple(range(gate.num_qubits)), Operator(gate).reverse_qargs().data
        if _undoes(matrix, matrix):
            return [(gate, own)]
        # A device's two-qubit gates may take only angles of one sign.
        is_free = len(own) == 1 or self._program.target is None
        if is_free and is_standard(gate) and gate.inverse().name == gate.name:
            inverse = gate.inverse().to_mutable()
            inverse.label = gate.label
            return [(inverse, own)]
        for pauli in (_Z,) if len(own) == 1 else (_Z, _X):
            wide = np.kron(pauli, np.eye(len(matrix) // 2))
            if _undoes(wide @ matrix @ wide, matrix):
                return [*self._turn(pauli), (gate, own), *self._turn(pauli)]
        if len(own) == 1 and not gate.label:
            return self._turn(matrix.conj().T)
        if not is_free:
            raise SacsError(
                f"The device has no gate that inverts {gate.name!r}, so this circuit cannot be "
                "folded. Compile it to CZ, CX or ECR gates."
            )
        # Aer finds a gate's error by its label.
        return [(UnitaryGate(Operator(gate).adjoint(), label=gate.label or gate.name), own)]

    def _turn(self, matrix: np.ndarray | None, like: np.ndarray | None = None) -> list[Placed]:
        """The one-qubit unitary `matrix` as native gates on qubit 0.

        In a twirled fold, a Pauli stands where the gate `like` stood, and should be as noisy. So
        its form is chosen to have as many pulses as `like`, on average over the four Paulis.
        """
        both = np.array([matrix, matrix if like is None else like], complex)
        return self._turns(both.tobytes())

    def _new_turn(self, matrices: bytes) -> list[Placed]:
        native, both = self._program.gates, np.frombuffer(matrices, complex).reshape(2, 2, 2)
        angles, (model, *_) = euler_angles(both).T.tolist()
        is_half = model == QUARTER and native.pulse in ("sx", "h", "u2")
        if model in (0, math.pi) or (is_half and angles[0] != math.pi):
            gates = native.shortest(*angles)
        else:
            gates = [make(name, *values) for name, values in native.rotation(*angles)]
        return [(gate, (0,)) for gate in gates]


def _undoes(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the product of two unitaries is the identity, up to a phase."""
    product = first @ second
    return np.allclose(product, product[0, 0] * np.eye(len(product)), rtol=0, atol=1e-12)


def _only_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """`circuit` in standard gates, matrices and waits, less the resets of fresh qubits."""
    touched: set[int] = set()

    def refuse(name: str) -> SacsError:
        return SacsError(
            f"The circuit has the instruction {name!r}, which cannot be inverted, so it cannot be "
            "folded. Keep to unitary gates, and give noise to the backend as its noise model."
        )

    def rule(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
        name = operation.name
        if not qubits or (name == "reset" and touched.isdisjoint(qubits)):
            return []
        if name in ("measure", "reset", *CHANNELS) or name.startswith("set_"):
            raise refuse(name)
        is_opaque = (
            isinstance(operation, QiskitGate)
            and len(qubits) <= 2
            and hasattr(operation, "__array__")
        )
        if not (name in _IDLE or name == "unitary" or is_standard(operation) or is_opaque):
            return None
        if name not in _IDLE:
            touched.update(qubits)
        return [(operation, qubits)]

    if circuit.has_control_flow_op():
        circuit = UnrollForLoops()(circuit)
    opened = rewrite(circuit, rule)
    for instruction in opened.data:
        if instruction.is_control_flow():
            raise refuse(instruction.name)
    return opened

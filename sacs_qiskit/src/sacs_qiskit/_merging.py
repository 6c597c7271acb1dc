"""A preparation under an Aer noise model, in as few noisy gates as a device would run.

A gate that has no error in the model is *foreign*, and must be rewritten in gates that have one.
Rewritten one by one, rxx, ryy and rzz on a pair take six CZ, where three make all of them. A
*block* is a run of two-qubit gates on one pair, with the one-qubit gates between them. Blocks with
no foreign two-qubit gate stay as they are, and so does every gate with a label.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Operation
from qiskit.circuit import Gate as QiskitGate
from qiskit.synthesis import TwoQubitControlledUDecomposer

from sacs_core import Gate
from sacs_qiskit import _private
from sacs_qiskit._convert import matrix_of
from sacs_qiskit._gates import ENTANGLERS, euler_angles, make, synthesise
from sacs_qiskit._noise import Noise
from sacs_qiskit._walk import (
    CHANNELS,
    Placed,
    indices,
    is_standard,
    leaves,
    rewrite,
    standard_gates,
)

_IDENTITY, _SWAP = np.eye(2), Gate("swap").matrix


class _Item(NamedTuple):
    """An instruction, on the qubits of the noise model."""

    operation: Operation
    qubits: tuple[int, ...]
    clbits: tuple[object, ...] = ()
    is_new: bool = False
    """Whether it comes from rewriting, and not from the user."""

    @property
    def is_plain(self) -> bool:
        """Whether it is a gate that may be merged with others."""
        gate = self.operation
        if not isinstance(gate, QiskitGate) or gate.label or gate.is_parameterized():
            return False
        is_known = is_standard(gate) or gate.name == "unitary"
        return is_known and gate.name != "id" and len(self.qubits) in (1, 2)


def with_fewer_gates(circuit: QuantumCircuit, noise: Noise) -> QuantumCircuit | None:
    """`circuit` with its foreign blocks merged, or None if that saves no noisy gate."""
    if 2 not in noise.widths:
        return None
    merger = _Merger(noise)
    merged = merger.merged(rewrite(circuit, merger.open), range(circuit.num_qubits))
    if merger.has_rewritten and merger.noisy_gates(merged) < merger.noisy_gates(circuit):
        return merged
    return None


class _Merger:
    def __init__(self, noise: Noise) -> None:
        self.noise, self.gates = noise, noise.native_gates(clifford=False)
        self.has_rewritten = False

    def open(self, operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
        """A rule for `rewrite` that opens custom and large gates, unless they have an error."""
        name, label = operation.name, getattr(operation, "label", None)
        is_small = len(qubits) <= 2 and (is_standard(operation) or name == "unitary")
        is_noisy = self.noise.covers(label, qubits) or self.noise.covers(name, qubits)
        if is_small or is_noisy or name in (*CHANNELS, "initialize"):
            return [(operation, qubits)]
        if isinstance(operation, QiskitGate) or getattr(operation, "definition", None) is not None:
            return None
        return [(operation, qubits)]

    def noisy_gates(self, circuit: QuantumCircuit) -> tuple[int, int]:
        """How many two-qubit gates, and how many one-qubit ones with an error, `circuit` needs."""
        gates = [
            (len(qubits), self.noise.covers(gate.name, qubits))
            for gate, qubits in leaves(self._lowered(circuit))
            if isinstance(gate, QiskitGate)
        ]
        return sum(width == 2 for width, _ in gates), gates.count((1, True))

    def merged(self, circuit: QuantumCircuit, wires: Sequence[int]) -> QuantumCircuit:
        """`circuit` with its blocks merged. Its qubit i is qubit ``wires[i]`` of the model."""
        items = []
        for instruction in circuit.data:
            operation = instruction.operation
            qubits = tuple(wires[index] for index in indices(circuit, instruction.qubits))
            if instruction.is_control_flow():
                bodies = [self.merged(body, qubits) for body in operation.blocks]
                operation = operation.replace_blocks(bodies)
            items.append(_Item(operation, qubits, instruction.clbits))
        native = [item for block in _blocks(items) for item in self._native(block)]
        result, bit_of = circuit.copy_empty_like(), dict(zip(wires, circuit.qubits, strict=True))
        for operation, qubits, clbits, _ in self._with_turns_joined(native):
            bits = [bit_of[qubit] for qubit in qubits]
            _private.append(result, CircuitInstruction(operation, bits, clbits))
        return result

    def _is_foreign(self, item: _Item) -> bool:
        is_pair = item.is_plain and len(item.qubits) == 2
        return is_pair and not self.noise.covers(item.operation.name, item.qubits)

    def _native(self, block: list[_Item]) -> list[_Item]:
        """A block with its fewest entanglers. On a tie, each gate keeps to its definition."""
        if not any(map(self._is_foreign, block)):
            return block
        self.has_rewritten = True
        assert self.gates.entangler is not None
        name, reverse = self.gates.entangler(*block[0].qubits)
        pair = block[0].qubits[::-1] if reverse else block[0].qubits
        forms = [[new for item in block for new in self._by_definition(item)]]
        for gates in _syntheses(Gate.from_matrix(_product(block, pair)), name):
            forms.append([_Item(gate, tuple(pair[q] for q in on), (), True) for gate, on in gates])
        return min(forms, key=lambda form: sum(len(item.qubits) == 2 for item in form))

    def _by_definition(self, item: _Item) -> list[_Item]:
        if not self._is_foreign(item):
            return [item]
        alone = QuantumCircuit(max(item.qubits) + 1)
        alone.append(item.operation, item.qubits, copy=False)
        return [_Item(*placed, is_new=True) for placed in leaves(self._lowered(alone))]

    def _lowered(self, circuit: QuantumCircuit) -> QuantumCircuit:
        return self.noise.lower(circuit, self.gates, {*standard_gates(), "unitary", "initialize"})

    def _with_turns_joined(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """The `items`, with each run of one-qubit gates as one rotation if any of them is new."""
        held: dict[int, list[_Item]] = {}

        def release(qubit: int) -> list[_Item]:
            turns = held.pop(qubit, [])
            if not any(turn.is_new for turn in turns):
                return turns
            matrix = _IDENTITY
            for turn in turns:
                matrix = matrix_of(turn.operation) @ matrix
            return [_Item(gate, (qubit,)) for gate in self.gates.shortest(*euler_angles(matrix))]

        for item in items:
            if item.is_plain and len(item.qubits) == 1:
                held.setdefault(item.qubits[0], []).append(item)
                continue
            for qubit in item.qubits:
                yield from release(qubit)
            yield item
        for qubit in list(held):
            yield from release(qubit)


def _blocks(items: Iterable[_Item]) -> list[list[_Item]]:
    """The `items` in an order that keeps each block together. All others are lists of one."""
    found: list[list[_Item]] = []
    latest: dict[int, list[_Item]] = {}
    since: dict[int, list[_Item]] = {}
    for item in items:
        if item.is_plain and len(item.qubits) == 1:
            since.setdefault(item.qubits[0], []).append(item)
            continue
        turns = [turn for qubit in item.qubits for turn in since.pop(qubit, [])]
        block = latest.get(item.qubits[0]) if item.is_plain else None
        if block and block[0].is_plain and block is latest.get(item.qubits[1]):
            block += [*turns, item]
        else:
            found += [*([turn] for turn in turns), [item]]
            latest.update(dict.fromkeys(item.qubits, found[-1]))
    return found + [[turn] for turns in since.values() for turn in turns]


def _product(block: Iterable[_Item], pair: tuple[int, ...]) -> np.ndarray:
    """The unitary of a block, with ``pair[0]`` as the most significant bit."""
    product = np.eye(4)
    for item in block:
        matrix = matrix_of(item.operation)
        if len(item.qubits) == 1:
            matrix = np.kron(matrix, _IDENTITY)
        if item.qubits[0] != pair[0]:
            matrix = _SWAP @ matrix @ _SWAP
        product = matrix @ product
    return product


@lru_cache(maxsize=1024)
def _syntheses(gate: Gate, entangler: str) -> list[list[Placed]]:
    """Ways to make `gate` on the qubits 0 and 1: with fixed entanglers, and with any angles."""
    fixed: list[Placed] = []
    for depth, layer in enumerate(synthesise(gate, entangler, False, None)):
        if depth:
            fixed.append((make(entangler, *ENTANGLERS[entangler]), (0, 1)))
        fixed += [(make("u", *euler_angles(layer[qubit])), (qubit,)) for qubit in (0, 1)]
    if not ENTANGLERS[entangler]:
        return [fixed]
    decomposer = TwoQubitControlledUDecomposer(standard_gates()[entangler].base_class)
    return [fixed, list(leaves(decomposer(_SWAP @ gate.matrix @ _SWAP)))]

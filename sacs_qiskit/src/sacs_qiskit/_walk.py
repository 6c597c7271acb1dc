"""Going through a Qiskit circuit, into its custom gates and its control flow."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, ControlFlowOp, Operation
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit.transpiler.passes import HighLevelSynthesis

from sacs_core import SacsError
from sacs_core.plugin import report
from sacs_qiskit import _private

Placed = tuple[Operation, tuple[int, ...]]
"""An operation, and the indices of its qubits."""
Rule = Callable[[Operation, tuple[int, ...]], Iterable[Placed] | None]
"""What stands for an operation on these qubits, or None to go on to its definition."""

CHANNELS = ("kraus", "quantum_channel", "superop", "roerror")
DIRECTIVES = ("barrier", "store", "break_loop", "continue_loop")
_RESERVED = re.compile("barrier|delay|global_phase|kraus|measure|reset|store|(save|set)_.*")
"""The names by which instructions that have no definition are recognised."""

standard_gates = cache(get_standard_gate_name_mapping)


def is_standard(operation: Operation) -> bool:
    """Whether this is Qiskit's own gate of that name. A custom gate may borrow any name."""
    model = standard_gates().get(operation.name)
    return model is not None and getattr(operation, "base_class", None) is model.base_class


def unambiguous(operation: Operation) -> Operation:
    """`operation`, renamed if it is a subcircuit that would pass for a delay or the like."""
    if not _RESERVED.fullmatch(operation.name) or is_standard(operation):
        return operation
    if getattr(operation, "definition", None) is None:
        return operation
    return operation.copy(name=f"custom_{operation.name}")


def indices(circuit: QuantumCircuit, bits: Iterable[object]) -> tuple[int, ...]:
    return tuple(circuit.find_bit(bit).index for bit in bits)


def definition(operation: Operation) -> QuantumCircuit:
    """`operation` in terms of simpler ones."""
    if isinstance(operation, PauliEvolutionGate) and _is_roughly_trotterised(operation):
        report(
            "one_trotter_step",
            "doubt",
            "A PauliEvolutionGate whose terms do not commute runs as one Trotter step, as it "
            "would on a device, whereas Qiskit's Statevector applies the exact exponential.",
            "Give it a synthesis= with more steps, or decompose() the circuit if one step is what "
            "you mean.",
        )
    if (defined := getattr(operation, "definition", None)) is not None:
        return defined
    holder = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    holder.append(operation, holder.qubits, holder.clbits)
    synthesised = HighLevelSynthesis(qubits_initially_zero=False)(holder)
    if operation.name in synthesised.count_ops():
        raise SacsError(
            f"The instruction {operation.name!r} cannot run here, and has no definition in other "
            "gates. Define it, remove it, or choose a backend that knows it."
        )
    return synthesised


def _is_roughly_trotterised(gate: PauliEvolutionGate) -> bool:
    """Whether the gate has Qiskit's default synthesis, and that is not exact."""
    if type(gate.synthesis) is not LieTrotter or gate.synthesis.reps > 1:
        return False
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    total = SparsePauliOp.sum(
        [
            part if isinstance(part, SparsePauliOp) else SparsePauliOp.from_sparse_observable(part)
            for part in parts
        ]
    )
    return not all(total.paulis.commutes(pauli).all() for pauli in total.paulis)


def leaves(circuit: QuantumCircuit, wires: Sequence[int] | None = None) -> Iterator[Placed]:
    """Every operation, those inside control flow included."""
    wires = range(circuit.num_qubits) if wires is None else wires
    for instruction in circuit.data:
        qubits = tuple(wires[index] for index in indices(circuit, instruction.qubits))
        if isinstance(instruction.operation, ControlFlowOp):
            for block in instruction.operation.blocks:
                yield from leaves(block, qubits)
        else:
            yield instruction.operation, qubits


def rewrite(
    circuit: QuantumCircuit, rule: Rule, wires: Sequence[int] | None = None
) -> QuantumCircuit:
    """`circuit` with its boxes opened, and `rule` applied to every operation.

    The rule sees qubit i as ``wires[i]``.
    """
    result = circuit.copy_empty_like()
    wires = range(circuit.num_qubits) if wires is None else wires
    bit_of = dict(zip(wires, result.qubits, strict=True))

    def visit(source: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[object]) -> None:
        for instruction in source.data:
            operation = unambiguous(instruction.operation)
            on = tuple(qubits[index] for index in indices(source, instruction.qubits))
            into = [clbits[index] for index in indices(source, instruction.clbits)]
            replacement: Iterable[Placed] | None
            if isinstance(operation, BoxOp):
                visit(operation.body, on, into)
                continue
            if isinstance(operation, ControlFlowOp):
                blocks = [rewrite(block, rule, on) for block in operation.blocks]
                replacement = [(operation.replace_blocks(blocks), on)]
            else:
                replacement = rule(operation, on)
            if replacement is None:
                visit(definition(operation), on, into)
                continue
            for new, where in replacement:
                _private.append(
                    result, CircuitInstruction(new, [bit_of[wire] for wire in where], into)
                )

    visit(circuit, wires, result.clbits)
    return result


def used_qubits(circuit: QuantumCircuit) -> set[int]:
    """The qubits on which something happens. Waiting does not count."""
    return {
        index
        for instruction in circuit.data
        if instruction.name not in ("barrier", "delay")
        for index in indices(circuit, instruction.qubits)
    }


def moved(circuit: QuantumCircuit, places: dict[int, int], width: int) -> QuantumCircuit:
    """`circuit` on `width` qubits, with qubit i at ``places[i]``. Idle ones may be left out."""
    result = QuantumCircuit(width, global_phase=circuit.global_phase)
    result.add_bits(circuit.clbits)
    for register in circuit.cregs:
        result.add_register(register)
    for variable in circuit.iter_declared_vars():
        result.add_uninitialized_var(variable)
    for stretch in circuit.iter_declared_stretches():
        result.add_stretch(stretch)
    for instruction in circuit.data:
        kept = [places[index] for index in indices(circuit, instruction.qubits) if index in places]
        if instruction.name == "barrier":
            if kept:
                result.barrier(kept, label=instruction.label)
        elif kept or not instruction.qubits:
            _private.append(
                result, instruction.replace(qubits=[result.qubits[index] for index in kept])
            )
    return result

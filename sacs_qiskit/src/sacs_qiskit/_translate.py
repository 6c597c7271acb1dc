"""A routed circuit in a device's ISA: the instructions that it runs as they are."""

import math
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, Operation, library
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, StagedPassManager, generate_preset_pass_manager, passes

from sacs_core import SacsError
from sacs_core.plugin import comes_from
from sacs_qiskit._walk import (
    DIRECTIVES,
    Placed,
    is_standard,
    leaves,
    moved,
    rewrite,
    standard_gates,
)


class Translator:
    """Rewrites gates where they stand: it moves no qubit and drops no swap."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend, self.target = backend, backend.target
        # Targets state bounds on angles only from Qiskit 2.2 on, and IBM's fake devices do not.
        states_bounds = getattr(self.target, "gate_has_angle_bounds", lambda name: False)
        is_ibm = comes_from(backend, "qiskit_ibm_runtime")
        self._bounds_rzz = "rzz" in self.target and (is_ibm or states_bounds("rzz"))
        # IBM refuses `for` loops, though the targets of its older devices list them.
        self._runs_loops = "for_loop" in self.target and not is_ibm

    def run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` with only the changes that the ISA needs. No two-qubit gates cancel."""
        circuit = self.without_loops(circuit)
        if not self.is_isa(circuit):
            circuit = self._through(self._translation, circuit)
        return self._within_bounds(circuit)

    def optimised(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` in the ISA, with its gates merged and cancelled as `transpile` would."""
        return self._within_bounds(self._through(self._optimisation, self.without_loops(circuit)))

    def is_isa(self, circuit: QuantumCircuit) -> bool:
        """Whether the device has every gate of `circuit`, on the qubits of those numbers."""
        return all(self._is_native(*leaf) for leaf in leaves(circuit))

    def without_loops(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` with its `for` loops written out, unless the device runs them."""
        if not self._runs_loops and circuit.has_control_flow_op():
            circuit = passes.UnrollForLoops()(circuit)
        for instruction in circuit.data:
            if instruction.is_control_flow() and instruction.name not in self.target:
                raise self._refusal(f"it has no {instruction.name}")
        return circuit

    def unrolled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` in standard gates on at most two qubits, which a router can place."""

        def rule(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
            name = operation.name
            known = is_standard(operation) or name == "unitary"
            small = len(qubits) <= 2 and (known or self._is_devices_own(operation))
            return [(operation, qubits)] if small or name in DIRECTIVES else None

        return rewrite(circuit, rule)

    def _is_devices_own(self, operation: Operation) -> bool:
        """Whether the device has this gate. To open it would be to compile it a second time."""
        if operation.name not in self.target:
            return False
        kind = type(self.target.operation_from_name(operation.name))
        is_same_kind = kind is type(operation) and kind not in (Gate, Instruction)
        return is_same_kind or getattr(operation, "definition", None) is None

    def _is_native(self, operation: Operation, qubits: tuple[int, ...]) -> bool:
        if operation.name in standard_gates() and not is_standard(operation):
            return False
        name = operation.name
        return name in DIRECTIVES or self.target.instruction_supported(name, qubits)

    def _through(self, manager: PassManager, circuit: QuantumCircuit) -> QuantumCircuit:
        try:
            circuit = manager.run(self.unrolled(circuit))
            if not self._has_names_of(circuit):  # Discrete gate sets have stages of their own.
                places = {qubit: qubit for qubit in range(circuit.num_qubits)}
                circuit = moved(self._whole_preset.run(circuit), places, len(places))
        except QiskitError as error:
            raise self._refusal(error.message) from error
        if not self._has_names_of(circuit):
            raise self._refusal("Qiskit cannot write it in the device's gates")
        return circuit

    def _has_names_of(self, circuit: QuantumCircuit) -> bool:
        return all(name in self.target or name in DIRECTIVES for name in circuit.count_ops())

    def _within_bounds(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self._bounds_rzz or not any(_is_out_of_bounds(gate) for gate, _ in leaves(circuit)):
            return circuit
        return self._through(self._translation, rewrite(circuit, with_small_angle))

    def _preset(self, level: int) -> StagedPassManager:
        return generate_preset_pass_manager(level, backend=self.backend, seed_transpiler=0)

    @cached_property
    def _whole_preset(self) -> StagedPassManager:
        return generate_preset_pass_manager(0, backend=self.backend, seed_transpiler=0)

    @cached_property
    def _translation(self) -> PassManager:
        translation = PassManager([passes.RemoveResetInZeroState()]) + self._preset(1).translation
        return translation + passes.Optimize1qGatesDecomposition(target=self.target)

    @cached_property
    def _optimisation(self) -> PassManager:
        preset = self._preset(2)
        return PassManager([passes.RemoveResetInZeroState()]) + (
            preset.translation + preset.optimization
        )

    def _refusal(self, cause: str) -> SacsError:
        return SacsError(
            f"The device {self.backend.name} cannot run this circuit: {cause.rstrip('.')}. Keep to "
            "the instructions of its target."
        )


def _is_out_of_bounds(operation: Operation) -> bool:
    return operation.name in ("rzz", "rxx") and not 0 <= float(operation.params[0]) <= math.pi / 2


def with_small_angle(operation: Operation, qubits: tuple[int, ...]) -> list[Placed]:
    """Any rzz or rxx from one with an angle in [0, pi/2], which is all that devices take.

    Up to a phase, rzz(t + pi) = ZZ rzz(t), and rzz(-t) = X rzz(t) X with X on either qubit. For
    rxx, X and Z change places.
    """
    if not _is_out_of_bounds(operation):
        return [(operation, qubits)]
    along, across = library.ZGate(), library.XGate()
    if operation.name == "rxx":
        along, across = across, along
    angle = float(operation.params[0])
    rest = math.remainder(angle, math.pi)
    is_odd = round((angle - rest) / math.pi) % 2
    half_turns = [(along, (qubit,)) for qubit in qubits] * is_odd
    flip = [(across, qubits[:1])] * (rest < 0)
    return [*half_turns, *flip, (operation.base_class(abs(rest)), qubits), *flip]

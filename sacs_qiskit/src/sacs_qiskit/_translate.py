"""A routed circuit in a device's own instructions."""

from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, generate_preset_pass_manager, passes

from sacs_core import SacsError
from sacs_qiskit._walk import DIRECTIVES, Placed, is_standard, leaves, rewrite, standard_gates


class Translator:
    """Does only what the ISA needs. An optimiser would cancel the user's gates and drop swaps."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend, self.target = backend, backend.target

    def run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        for instruction in circuit.data:
            if instruction.is_control_flow() and instruction.name not in self.target:
                raise self._refusal(f"it has no {instruction.name}")
        if all(self._is_native(*leaf) for leaf in leaves(circuit)):
            return circuit
        try:
            return self._passes.run(self.unrolled(circuit))
        except QiskitError as error:
            raise self._refusal(error.message) from error

    def unrolled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` in standard gates on at most two qubits, which a router can place."""

        def rule(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
            name = operation.name
            known = is_standard(operation) or name == "unitary"
            special = name in self.target and getattr(operation, "definition", None) is None
            small = len(qubits) <= 2 and (known or special)
            return [(operation, qubits)] if small or name in DIRECTIVES else None

        return rewrite(circuit, rule)

    def _is_native(self, operation: Operation, qubits: tuple[int, ...]) -> bool:
        if operation.name in standard_gates() and not is_standard(operation):
            return False
        name = operation.name
        return name in DIRECTIVES or self.target.instruction_supported(name, qubits)

    @cached_property
    def _passes(self) -> PassManager:
        preset = generate_preset_pass_manager(1, backend=self.backend, seed_transpiler=0)
        translation = PassManager([passes.RemoveResetInZeroState()]) + preset.translation
        return translation + passes.Optimize1qGatesDecomposition(target=self.target)

    def _refusal(self, cause: str) -> SacsError:
        return SacsError(
            f"The device {self.backend.name} cannot run this circuit: {cause.rstrip('.')}. Keep to "
            "the instructions of its target."
        )

"""What an Aer noise model covers, and a preparation rewritten so that no gate escapes it.

Aer attaches errors to gates by name or label. A model *covers* a gate if it has an error for it on
those qubits. A gate that it does not cover *escapes*, and runs without noise. A model's *passes*
add further errors by rewriting the circuit, such as relaxation during delays.

Aer has no public way to list a model's errors short of serialising them all, so this module reads
the model's tables, through `_private.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import Operation, library
from qiskit.quantum_info import Operator
from qiskit.transpiler import PassManager
from qiskit_aer.noise import NoiseModel

from sacs_core import Gate, SacsError
from sacs_core.plugin import Channel, EngineChoice, Tails, digest, report
from sacs_qiskit import _private
from sacs_qiskit._gates import (
    ENTANGLERS,
    PHASES,
    PULSES,
    NativeGates,
    as_clifford,
    euler_angles,
    first_of,
    make,
    synthesise,
)
from sacs_qiskit._tails import Program
from sacs_qiskit._walk import (
    CHANNELS,
    DIRECTIVES,
    Placed,
    is_standard,
    leaves,
    rewrite,
    standard_gates,
)

_NOT_GATES = (*DIRECTIVES, "delay", "measure", "reset")
_VIRTUAL = (*PHASES, "id", "z", "s", "sdg", "t", "tdg")
_PAULI_LIKE = ("id", "x", "y", "z", "h", "s", "sdg", "pauli", "cx", "cz", "swap", "reset")


class Inexact(EngineChoice.Inexact):
    """SACS's engines cannot reproduce this circuit or noise exactly, so it is left to Aer."""

    sdk = "aer"


class Noise:
    """`model` on some of its `qubits`, which are numbered from 0 in that order."""

    def __init__(self, model: NoiseModel | None, qubits: Sequence[int]) -> None:
        self.qubits = list(qubits)
        self.model = NoiseModel() if model is None else _private.restricted(model, self.qubits)
        self._tables = _private.tables(self.model)
        self.is_ideal = not (self.model.noise_instructions or self._tables.passes)
        self.tells_qubits_apart = model is not None and bool(model.noise_qubits)
        self.names = set() if model is None else set(model.noise_instructions)
        gates = [gate for gate in standard_gates().values() if isinstance(gate, QiskitGate)]
        noisy = [gate for gate in gates if gate.name in self.names and gate.name not in _VIRTUAL]
        self.widths = {gate.num_qubits for gate in noisy}
        """The sizes of the standard gates that have errors."""
        listed = [] if model is None else _private.tables(model).local_readout
        self._joint_readouts = [list(on) for on in listed if len(on) > 1 and {*on} & {*qubits}]

    def error(self, name: str | None, qubits: tuple[int, ...]) -> Any:
        """The error of the instruction with this name or label on `qubits`, or None."""
        local = self._tables.local.get(name, {})
        return local.get(qubits, self._tables.everywhere.get(name))

    def covers(self, name: str | None, qubits: tuple[int, ...]) -> bool:
        return self.error(name, qubits) is not None

    def misreading(self, qubit: int) -> tuple[float, float]:
        """The chances that a 0 and a 1 are read as the other."""
        error = self._tables.local_readout.get((qubit,), self._tables.readout)
        return (0, 0) if error is None else (error.probabilities[0, 1], error.probabilities[1, 0])

    def _errors(self) -> Iterator[Any]:
        yield from self._tables.everywhere.values()
        for errors in self._tables.local.values():
            yield from errors.values()

    @property
    def has_passes(self) -> bool:
        return bool(self._tables.passes)

    @property
    def acts_on_gates(self) -> bool:
        return self.has_passes or any(True for _ in self._errors())

    def is_clifford(self) -> bool:
        return not self.has_passes and all(
            instruction.name in _PAULI_LIKE
            for error in self._errors()
            for circuit in as_circuits(error).circuits
            for instruction in circuit.data
        )

    def is_incoherent(self, channel_of: Callable[[Any], Channel]) -> bool:
        """Whether the gates are known to have no coherent errors. `channel_of` reads an error."""
        if not all(map(_private.is_for_delays, self._tables.passes)):
            return False
        try:
            return not any(channel_of(error).is_coherent for error in self._errors())
        except Inexact:
            return False

    def native_gates(self, *, clifford: bool) -> NativeGates:
        """The gates to write tails in: those with errors if there are any, and else the quickest.

        With `clifford`, gates that the stabilizer method knows are preferred.
        """
        stabilizer_pulse = first_of(("sx", "h"), self.names) if clifford else None
        pulse = stabilizer_pulse or first_of(PULSES, self.names) or ("sx" if clifford else "u")
        phase = first_of(PHASES, self.names) or "rz"
        entangler = self._entangler if clifford or 2 in self.widths else None
        return NativeGates(pulse, phase, entangler, has_x="x" in self.names)

    def _entangler(self, first: int, second: int) -> tuple[str, bool]:
        for name in ENTANGLERS:
            for reverse, pair in enumerate([(first, second), (second, first)]):
                if self.covers(name, pair):
                    return name, bool(reverse)
        return first_of(ENTANGLERS, self.names) or "cx", False

    def lower(
        self, circuit: QuantumCircuit, gates: NativeGates, known: Collection[str]
    ) -> QuantumCircuit:
        """`circuit` in gates `known` to the simulator: in noisy ones, where there are any."""
        noisy_turns = gates.pulse in self.names

        def turn(matrix: np.ndarray, qubit: int) -> list[Placed]:
            return [(gate, (qubit,)) for gate in gates.shortest(*euler_angles(matrix).tolist())]

        def rule(operation: Operation, qubits: tuple[int, ...]) -> list[Placed] | None:
            name, label = operation.name, getattr(operation, "label", None)
            standard = is_standard(operation)
            if name in _NOT_GATES or name in CHANNELS or name.startswith("set_"):
                return [(operation, qubits)]
            if not qubits or name.startswith("save_"):
                return []
            # By type, since a file's gate may be called "unitary" and hold no matrix.
            is_data = isinstance(operation, library.UnitaryGate | library.Initialize)
            runs = name in known and (standard or is_data)
            # Aer looks errors up by a gate's label, and by its name only if it has none. So a gate
            # that needs no rewriting keeps a label that has no error, and stays without noise.
            is_native = standard and name in self.names
            is_matrix = name == "unitary" and bool(self.names)
            if self.covers(label or name, qubits) or (label and (is_native or is_matrix)):
                if runs or operation.is_parameterized():
                    return [(operation, qubits)]
                return [(library.UnitaryGate(Operator(operation), label=label or name), qubits)]
            if len(qubits) == 1 and (standard or isinstance(operation, library.UnitaryGate)):
                if runs and (name in _VIRTUAL or name in self.names or not noisy_turns):
                    return [(_unlabelled(operation), qubits)]
                if operation.is_parameterized():  # By the variable of a loop.
                    return [(operation, qubits)] if runs else None
                return turn(operation.to_matrix(), qubits[0])
            if runs and 2 not in self.widths and (len(qubits) == 2 or not noisy_turns):
                return [(_unlabelled(operation), qubits)]
            if not (standard and name == "cx" and gates.entangler):
                return None
            entangler, reverse = gates.entangler(*qubits)
            native = (make(entangler, *ENTANGLERS[entangler]), qubits[::-1] if reverse else qubits)
            if entangler == "cx" and not reverse:
                return [native]
            placed: list[Placed] = []
            for depth, layer in enumerate(synthesise(Gate("cx"), entangler, reverse, None)):
                placed += [native] * (depth > 0)
                placed += turn(layer[0], qubits[0]) + turn(layer[1], qubits[1])
            return placed

        return rewrite(circuit, rule)

    def report_escapes(self, program: Program, tails: Tails) -> None:
        """Report errors that Aer ignores, and gates without one unlike others of their size."""
        self._report_joint_readouts()
        gates, labels = program.tail_gates(tails), set()
        for operation, qubits in leaves(program.preparation):
            if not isinstance(operation, QiskitGate):
                continue
            if not operation.label or operation.label in self.names:
                gates.add((operation.label or operation.name, qubits))
            elif len(qubits) in self.widths or operation.name in self.names:
                labels.add(operation.label)
        if labels:
            report(
                "labelled_gate_without_noise",
                "note",
                f"Gates labelled {_listed(map(repr, labels))} run without noise: as in Aer, a gate "
                "with a label has only the errors of that label.",
                "If that is not meant, remove the labels, or add errors for them.",
            )
        escaped = [
            f"{name} on {[self.qubits[qubit] for qubit in qubits]}"
            for name, qubits in gates
            if len(qubits) in self.widths and name not in _VIRTUAL and not self.covers(name, qubits)
        ]
        if escaped:
            report(
                "gate_without_noise",
                "doubt",
                f"The noise model has no error for {_listed(escaped)}, so these gates run without "
                "noise.",
                "Add errors for them, or give the device itself as the backend, so that circuits "
                "keep to its coupled qubits.",
            )

    def _report_joint_readouts(self) -> None:
        if self._joint_readouts:
            report(
                "model_error_ignored",
                "doubt",
                "The noise model's readout error on the qubits "
                f"{_listed(map(str, self._joint_readouts))} has no effect, here or in Aer, because "
                "qubits are measured one by one.",
                "For correlated flips, end the circuit with a quantum error on those qubits.",
            )

    def drop_idle_passes(self, circuit: QuantumCircuit) -> None:
        """Drop the passes for delays if `circuit` has none. Aer would run them on every circuit."""
        if not _has_delay(circuit):
            passes = self._tables.passes
            passes[:] = [each for each in passes if not _private.is_for_delays(each)]

    def with_relaxation(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """`circuit` with the errors that the model's passes add to its delays."""
        passes = self._tables.passes
        if not all(map(_private.is_for_delays, passes)):
            raise Inexact("a noise pass on other instructions than delays")
        return PassManager(passes).run(circuit) if passes and _has_delay(circuit) else circuit


def is_clifford_circuit(circuit: QuantumCircuit, known: Collection[str]) -> bool:
    """Whether the stabilizer method, which has the gates `known`, runs `circuit` exactly."""
    for operation, _ in leaves(circuit):
        if operation.name == "quantum_channel":
            parts = as_circuits(_private.error_in(operation)).circuits
            if not all(is_clifford_circuit(part, known) for part in parts):
                return False
        elif operation.name not in (*known, *_NOT_GATES) or (
            operation.name == "rz"
            and (operation.is_parameterized() or as_clifford(operation.to_matrix()) is None)
        ):
            return False
    return True


def check_model(model: object) -> None:
    if model is not None and not isinstance(model, NoiseModel):
        raise SacsError(
            f"noise_model must be a qiskit_aer.noise.NoiseModel, not a {type(model).__name__}. "
            "To simulate a fake device, give it as the backend."
        )


def fingerprint(model: NoiseModel) -> str:
    """A digest of the errors. Aer gives each a random id, which is left out."""

    def parts(value: Any) -> Iterator[str | np.ndarray]:
        if isinstance(value, dict):
            for key in sorted(value.keys() - {"id"}):
                yield key
                yield from parts(value[key])
        elif isinstance(value, list | tuple):
            for item in value:
                yield from parts(item)
            yield "end"
        else:
            yield np.asarray(value) if isinstance(value, np.ndarray | float) else str(value)

    return digest(*sorted(digest(*parts(error)) for error in model.to_dict()["errors"]))


def as_circuits(error: Any) -> Any:
    """An Aer error in the form that lists its `circuits` and their `probabilities`."""
    return error if hasattr(error, "circuits") else error.to_quantum_error()


def _listed(items: Iterable[str]) -> str:
    ordered = sorted(items)
    return ", ".join(ordered[:4]) + ", ..." * (len(ordered) > 4)


def _has_delay(circuit: QuantumCircuit) -> bool:
    if not circuit.has_control_flow_op():
        return "delay" in circuit.count_ops()
    return any(operation.name == "delay" for operation, _ in leaves(circuit))


def _unlabelled(operation: Operation) -> Operation:
    if operation.label is not None:
        operation = operation.to_mutable()
        operation.label = None
    return operation

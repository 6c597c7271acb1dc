"""A device's `Target`: its error rates and its native gates."""

from __future__ import annotations

from itertools import combinations
from typing import Any

from qiskit.circuit import Gate as QiskitGate
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target

from sacs_core import SacsError
from sacs_core.plugin import Chip, digest
from sacs_qiskit import _private
from sacs_qiskit._gates import ENTANGLERS, PHASES, PULSES, NativeGates, first_of


def with_true_target(backend: BackendV2) -> BackendV2:
    """`backend`, or a stand-in whose target keeps to the coupling map, if Aer made one up.

    Given only a coupling map, Aer states a target with all gates on all pairs of many qubits.
    """
    if not _private.invents_target(backend):
        return backend
    stated, pairs = backend.target, list(map(tuple, backend.configuration().coupling_map))
    target = Target(num_qubits=max(map(max, pairs)) + 1)
    for name in sorted(stated.operation_names):
        operation = stated.operation_from_name(name)
        width = operation.num_qubits if isinstance(operation, QiskitGate) else 1
        if width == 2:
            # The transpiler cannot turn every gate round.
            turned = [] if name in ("cx", "cz", "ecr") else [pair[::-1] for pair in pairs]
            target.add_instruction(operation, dict.fromkeys(pairs + turned), name)
        elif width < 2:
            target.add_instruction(operation, name=name)
    return Described(target, backend.name)


def chip_of(target: Target) -> Chip:
    """The errors of readout and of the entanglers. Those that are not stated count as 0."""
    pulse, qubits = first_of(PULSES, target.operation_names), range(target.num_qubits)
    names = [name for name in ("measure", pulse) if name]
    qubit_errors = {q: max(_error(target, name, (q,)) for name in names) for q in qubits}
    coupler_errors: dict[tuple[int, int], float] = {}
    for name in reversed(_entanglers(target)):  # So that the preferred gate has the last word.
        pairs = target.qargs_for_operation_name(name) or combinations(qubits, 2)
        for pair in sorted(pairs, reverse=True):
            coupler_errors[min(pair), max(pair)] = _error(target, name, pair)
    return Chip(qubit_errors, dict(sorted(coupler_errors.items())))


def _entanglers(target: Target) -> list[str]:
    """The two-qubit gates that SACS knows, the preferred first, or else all that there are."""
    return [name for name in ENTANGLERS if name in target] or [
        name
        for name in sorted(target.operation_names)
        if isinstance(gate := target.operation_from_name(name), QiskitGate) and gate.num_qubits == 2
    ]


def _error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    if not target.instruction_supported(name, qubits):
        return 1.0
    error = getattr(target[name].get(qubits), "error", None) or 0.0
    return error if 0 <= error <= 1 else 1.0


def native_gates(target: Target) -> NativeGates | None:
    """The device's gates, if SACS can write tails in them without Qiskit's translator."""
    names, entanglers = target.operation_names, _entanglers(target)
    pulse = first_of(PULSES, names)
    phase = first_of(PHASES, names) or (pulse if pulse in ("u", "u3") else None)
    if phase is None and "r" in names and entanglers == ["cz"]:
        pulse, phase = "r", ""
    if pulse is None or phase is None or not ENTANGLERS.keys() >= set(entanglers):
        return None

    def entangler(first: int, second: int) -> tuple[str, bool]:
        for name, angles in ENTANGLERS.items():
            for reverse, pair in enumerate([(first, second), (second, first)]):
                if target.instruction_supported(name, pair, parameters=list(angles) or None):
                    return name, bool(reverse)
        raise SacsError(
            f"A tail has a gate on the device's qubits {first} and {second}, which have none of "
            f"{', '.join(ENTANGLERS)}. An ensemble must keep its tails to its `lines`."
        )

    return NativeGates(pulse, phase, entangler, has_x="x" in names)


def fingerprint(target: Target) -> str:
    """A digest of everything that a fake device's noise is made from."""
    rows = [
        f"{name} {qubits} {getattr(data, 'error', None)} {getattr(data, 'duration', None)}"
        for name in target.operation_names
        for qubits, data in target[name].items()
    ]
    times = [f"{qubit.t1} {qubit.t2}" for qubit in target.qubit_properties or () if qubit]
    return digest(*sorted(rows), *times)


class Described(BackendV2):
    """A target, for what takes only a backend."""

    max_circuits = None

    def __init__(self, target: Target, name: str | None = None) -> None:
        super().__init__(name=name)
        self._described = target

    @property
    def target(self) -> Target:
        return self._described

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise NotImplementedError("This backend only describes a device.")

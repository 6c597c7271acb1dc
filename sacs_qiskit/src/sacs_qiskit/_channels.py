"""Qiskit's operations and Aer's errors as the gates and channels of the core's engines.

Those take gates and channels on one or two qubits, with the first qubit as the most significant
bit. Qiskit has it as the least.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Operation
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import Pauli

from sacs_core import SacsError
from sacs_core.plugin import Channel, NoisyGate
from sacs_qiskit._convert import matrix_of
from sacs_qiskit._noise import Inexact, Noise, as_circuits
from sacs_qiskit._private import error_in
from sacs_qiskit._walk import DIRECTIVES, Placed, definition, is_standard, leaves

_WIDEST_SYNTHESIS = 3
"""Breaking up a wider matrix or state takes longer than Aer takes to apply it."""
_KRAUS = {
    "measure": np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]]),
    "reset": np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]]),
}
# An index that swaps the two qubits of each 4 x 4 matrix in a stack.
_OTHER_ORDER: Any = (..., *np.ix_([0, 2, 1, 3], [0, 2, 1, 3]))

# By the id that Aer gives each error. Twirling makes hundreds of simulations of one model.
_channels: dict[str, Channel] = {}
_MOST_CHANNELS = 4096


def noisy_gates(circuit: QuantumCircuit, noise: Noise) -> Iterator[NoisyGate]:
    """`circuit` with the errors that Aer would add. The results of measurements are forgotten."""
    if circuit.has_control_flow_op():
        raise Inexact("control flow")
    for operation, qubits in leaves(noise.with_relaxation(circuit)):
        yield from with_error(operation, qubits, noise)


def with_error(operation: Operation, qubits: tuple[int, ...], noise: Noise) -> list[NoisyGate]:
    """One operation, and its error if the model has one."""
    name = operation.name
    # Aer looks errors up by a gate's label, and by its name only if it has none.
    tag = (operation.label or name) if isinstance(operation, QiskitGate | Delay) else name
    gates = list(_without_error(operation, qubits))
    if (error := noise.error(tag, qubits)) is None:
        return gates
    takes_errors = isinstance(operation, QiskitGate | Delay) or name in _KRAUS
    if not takes_errors or error.num_qubits != len(qubits):
        raise Inexact(f"the model's error on {tag!r}")
    noisy = NoisyGate(qubits, noise=channel_of(error))
    return [noisy, *gates] if name == "measure" else [*gates, noisy]


def channel_of(error: Any) -> Channel:
    """An Aer error, which is a mixture of small circuits, as one channel."""
    if (channel := _channels.get(error.id)) is None:
        if error.num_qubits > 2:
            raise Inexact(f"an error on {error.num_qubits} qubits at once")
        mixture, parts = as_circuits(error), []
        for circuit, probability in zip(mixture.circuits, mixture.probabilities, strict=True):
            kraus = np.sqrt(probability) * np.eye(2**error.num_qubits)[None]
            for placed in leaves(circuit):
                step = _widened(placed, error.num_qubits)
                kraus = (step[:, None] @ kraus).reshape(-1, *kraus.shape[1:])
            parts.append(kraus)
        if len(_channels) >= _MOST_CHANNELS:
            _channels.clear()
        channel = _channels[error.id] = _shortest(np.concatenate(parts))
    return channel


def _shortest(kraus: np.ndarray) -> Channel:
    try:
        return Channel.shortest(kraus)
    except SacsError:
        raise Inexact("a channel that preserves the trace only roughly") from None


def _without_error(operation: Operation, qubits: tuple[int, ...]) -> Iterator[NoisyGate]:
    name = operation.name
    if not qubits or name in (*DIRECTIVES, "delay"):
        return
    if name == "quantum_channel":
        yield NoisyGate(qubits, noise=channel_of(error_in(operation)))
    elif len(qubits) <= 2 and isinstance(operation, QiskitGate):
        yield NoisyGate(qubits, _kraus(operation)[0])
    elif len(qubits) <= 2 and name in (*_KRAUS, "kraus"):
        yield NoisyGate(qubits, noise=_shortest(_kraus(operation)))
    else:
        for part, wires in leaves(_opened(operation), qubits):
            yield from _without_error(part, wires)


def _opened(operation: Operation) -> QuantumCircuit:
    inexact = Inexact(f"the instruction {operation.name!r} on {operation.num_qubits} qubits")
    if operation.num_qubits > _WIDEST_SYNTHESIS and not is_standard(operation):
        raise inexact
    try:
        return definition(operation)
    except SacsError:
        raise inexact from None


def _kraus(operation: Operation) -> np.ndarray:
    """The Kraus operators on one or two qubits, of which the first is the most significant."""
    if operation.name in _KRAUS:
        return _KRAUS[operation.name]
    if operation.name == "kraus":
        kraus = np.array(operation.params)
    elif isinstance(operation, PauliGate):  # Depolarising errors have hundreds.
        kraus = _pauli(*operation.params)
    elif is_standard(operation):
        kraus = operation.to_matrix()[None]
    elif isinstance(operation, QiskitGate):
        return matrix_of(operation)[None]
    else:
        raise Inexact(f"the instruction {operation.name!r} inside an error")
    return kraus[_OTHER_ORDER] if operation.num_qubits == 2 else kraus


@cache
def _pauli(label: str) -> np.ndarray:
    return Pauli(label).to_matrix()[None]


def _widened(placed: Placed, width: int) -> np.ndarray:
    """The Kraus operators of a part of an error, on all `width` qubits of the error."""
    operation, qubits = placed
    kraus = _kraus(operation)
    if len(qubits) < width:
        kraus = np.einsum("kac,bd->kabcd", kraus, np.eye(2)).reshape(-1, 4, 4)
    return kraus[_OTHER_ORDER] if qubits[0] == 1 else kraus

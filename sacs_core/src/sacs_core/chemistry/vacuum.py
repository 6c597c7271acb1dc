"""A trial state in superposition with the vacuum, which gives its amplitudes a phase reference."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from sacs_core.backends.registry import as_state
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import report_mode_order
from sacs_core.states.gaussian import SlaterDeterminant
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.vector import StateVector

# A chance below this is rounding error, also of gates that are given in single precision.
_NEGLIGIBLE = 1e-10
# Halfway through a decomposed k-fold excitation the vacuum has 4^k amplitudes. This allows 6-fold.
_MOST_AMPLITUDES = 2**12
# Up to this width, the whole state is simulated to check its particle number: under a second.
_CHECKED_QUBITS = 16
_REMEDY = (
    "Give X gates on the occupied modes and then gates that conserve the particle number, as the "
    "circuit was before transpiling."
)


def with_vacuum(trial: object, *, qubits: Sequence[Any] | None = None) -> Circuit | StateVector:
    """The state (|0> + |trial>) / sqrt(2), whose matchgate shadow gives `overlaps`.

    Matchgates see only even products of fermion operators. So a trial state with an odd number of
    particles gets one more mode at the end, which is filled in it and empty in the vacuum. Size
    the ensemble by the result's ``n_qubits``.

    Args:
        trial: A state with a definite number of particles. Or a Cirq, Qiskit or SACS circuit of X
            gates on the occupied modes, followed by gates that together conserve that number.
        qubits: The order of an SDK circuit's qubits.

    Returns:
        Amplitudes if `trial` is given by amplitudes. Otherwise a circuit for any backend, in which
        a chain of CX gates takes the place of the X gates.

    >>> trial = sacs.Circuit(2, [sacs.Gate("x").on(0), sacs.Gate("x").on(1)])
    >>> sacs.chemistry.with_vacuum(trial).state_vector().real.round(2)
    array([0.71, 0.  , 0.  , 0.71])
    """
    state = as_state(trial, qubits=qubits)
    if isinstance(state, StateVector | MatrixProductState):
        return _of_amplitudes(state.to_vector())
    # The result has no named qubits, so `collect` can no longer doubt their order.
    report_mode_order(state)
    circuit = state.to_circuit()
    filled, phase, rest = _split_reference(circuit)
    if not filled:
        raise SacsError(f"The circuit does not begin by filling any mode. {_REMEDY}")
    vacuum_phase = _vacuum_phase(rest)
    if circuit.n_qubits <= _CHECKED_QUBITS:
        found = _particle_number(circuit.state_vector())
        if found != len(filled):
            raise SacsError(f"The circuit changes the number of particles. {_REMEDY}")

    if isinstance(state, SlaterDeterminant):
        phase = -_determinant_phase(state.orbitals, filled, rest)
    else:
        phase += state._global_phase()
    n_modes = circuit.n_qubits + len(filled) % 2
    chain = [*filled, *range(circuit.n_qubits, n_modes)]
    start = [Gate("h").on(chain[0]), Gate("rz", (phase + vacuum_phase,)).on(chain[0])]
    return Circuit(n_modes, [*start, *(Gate("cx").on(*pair) for pair in pairwise(chain)), *rest])


def _of_amplitudes(trial: np.ndarray) -> StateVector:
    particles = _particle_number(trial)
    if not particles:
        raise SacsError("The trial state needs a definite number of particles, and at least one.")
    both = np.kron(trial, [0, 1]) if particles % 2 else trial.copy()
    both[0] = 1
    return StateVector(both / np.sqrt(2))


def _particle_number(amplitudes: np.ndarray) -> int | None:
    """None if it is not definite."""
    chances = np.bincount(np.bitwise_count(np.arange(len(amplitudes))), np.abs(amplitudes) ** 2)
    return int(chances.argmax()) if chances.max() > (1 - _NEGLIGIBLE) * chances.sum() else None


def _split_reference(circuit: Circuit) -> tuple[list[int], float, list[Operation]]:
    """The qubits that the first gates flip, the phase that those give, and the other gates."""
    filled, phase, rest = [], 0.0, []
    touched: set[int] = set()
    for operation in circuit.operations:
        qubit, matrix = operation.qubits[0], operation.gate.matrix
        is_first = len(operation.qubits) == 1 and qubit not in touched
        if is_first and abs(matrix[1, 0]) ** 2 < _NEGLIGIBLE:  # It leaves |0> as it is.
            phase += cmath.phase(matrix[0, 0])
            continue
        if is_first and abs(matrix[0, 0]) ** 2 < _NEGLIGIBLE:
            filled.append(qubit)
            phase += cmath.phase(matrix[1, 0])
        else:
            rest.append(operation)
        touched.update(operation.qubits)
    return sorted(filled), phase, rest


def _vacuum_phase(operations: Sequence[Operation]) -> float:
    """The phase that `operations` give the vacuum. Raises if they do not keep it.

    One gate need not keep it, as in a decomposed rotation. So it is followed as a few amplitudes,
    which works at any width.
    """
    amplitudes: dict[int, complex] = {0: 1}
    for operation in _depth_first(operations):
        matrix = operation.gate.matrix.tolist()
        patterns = [0]
        for qubit in operation.qubits:
            patterns = [pattern | bit << qubit for pattern in patterns for bit in (0, 1)]
        moved: dict[int, complex] = {}
        for bits, amplitude in amplitudes.items():
            column = patterns.index(bits & patterns[-1])
            for row, pattern in zip(matrix, patterns, strict=True):
                target = bits & ~patterns[-1] | pattern
                moved[target] = moved.get(target, 0) + row[column] * amplitude
        amplitudes = {bits: a for bits, a in moved.items() if abs(a) > _NEGLIGIBLE}
        if len(amplitudes) > _MOST_AMPLITUDES:
            break
    if abs(amplitudes.get(0, 0)) ** 2 < 1 - _NEGLIGIBLE:
        raise SacsError(f"After its X gates, the circuit does not keep the vacuum. {_REMEDY}")
    return cmath.phase(amplitudes[0])


def _depth_first(operations: Sequence[Operation]) -> list[Operation]:
    """The same circuit, with each gate as soon as it can follow the last one that it waits for.

    Layer by layer, a wide circuit would be halfway through many decomposed rotations at once.
    """
    waits, followers = [0] * len(operations), [[] for _ in operations]  # type: ignore[var-annotated]
    last_on: dict[int, int] = {}
    for index, operation in enumerate(operations):
        for qubit in operation.qubits:
            if qubit in last_on:
                waits[index] += 1
                followers[last_on[qubit]].append(index)
            last_on[qubit] = index
    ready = [index for index in reversed(range(len(operations))) if not waits[index]]
    ordered = []
    while ready:
        index = ready.pop()
        ordered.append(operations[index])
        for follower in followers[index]:
            waits[follower] -= 1
            if not waits[follower]:
                ready.append(follower)
    return ordered


def _determinant_phase(
    orbitals: np.ndarray, filled: list[int], operations: Sequence[Operation]
) -> float:
    """The phase of <orbitals| operations |filled>, for rotations of neighbouring modes."""
    moved, phase = np.eye(len(orbitals), dtype=complex)[:, filled], 0.0
    for operation in operations:
        matrix, modes = operation.gate.matrix, list(operation.qubits)
        singles = [2, 1][-len(modes) :]  # The states with a particle in each of the modes.
        moved[modes] = matrix[np.ix_(singles, singles)] / matrix[0, 0] @ moved[modes]
        phase += cmath.phase(matrix[0, 0])
    return phase + cmath.phase(np.linalg.slogdet(orbitals.conj().T @ moved).sign)

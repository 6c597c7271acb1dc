"""Compiling for trapped ions, whose one entangler is a power of XX or of ZZ on any pair."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

TOLERANCE = 1e-7
"""Half turns that count as none. Cirq finds angles near a pole to about 1e-8."""

_H, _S = cirq.unitary(cirq.H), cirq.unitary(cirq.S)
_FROM_Z = (_H, _S @ _H, np.eye(2))
"""The matrices V for which V Z V^-1 is X, Y and Z."""


class IonGateset(cirq.TwoQubitCompilationTargetGateset):
    """Any one-qubit gate, and powers of `entangler`, which is `cirq.XX` or `cirq.ZZ`.

    A circuit that has only these and the vendor's `native` types of gate is left as it is.
    """

    def __init__(self, entangler: cirq.EigenGate, *native: type[cirq.Gate]) -> None:
        accepted = (cirq.PhasedXZGate, cirq.PhasedXPowGate, cirq.ZPowGate, cirq.MeasurementGate)
        super().__init__(type(entangler), *accepted, *native, preserve_moment_structure=False)
        self.entangler = entangler

    def _decompose_two_qubit_operation(self, operation: cirq.Operation, moment: int) -> Any:
        if not cirq.has_unitary(operation):
            return NotImplemented
        return list(self.written_out(operation))

    def written_out(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        """A two-qubit gate with an entangler for each term of its exp(i(x XX + y YY + z ZZ))."""
        parts, qubits = cirq.kak_decomposition(cirq.unitary(operation)), operation.qubits
        own = _FROM_Z[0 if self.entangler == cirq.XX else 2]
        held = list(parts.single_qubit_operations_before)
        for angle, axis in zip(parts.interaction_coefficients, _FROM_Z, strict=True):
            if abs(angle) > TOLERANCE:
                turn = axis @ own.conj().T
                yield from _on_each([turn.conj().T @ matrix for matrix in held], qubits)
                yield self.entangler.on(*qubits) ** (-2 * angle / math.pi)
                held = [turn, turn]
        after = parts.single_qubit_operations_after
        yield from _on_each([last @ each for last, each in zip(after, held, strict=True)], qubits)

    def elementary(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        """`operation` in powers of Z, of X in (0, 1], and of the entangler in (0, 1/2].

        What is not a unitary gate stays as it is.
        """
        qubits = operation.qubits
        if not cirq.has_unitary(operation):
            yield operation
        elif len(qubits) == 1:
            yield from _about_x_and_z(cirq.unitary(operation), qubits[0])
        elif isinstance(operation.gate, type(self.entangler)):
            yield from self._with_small_angle(float(operation.gate.exponent), qubits)
        elif qubits:
            is_pair = len(qubits) == 2 and operation.gate is not None
            for part in self.written_out(operation) if is_pair else cirq.decompose_once(operation):
                yield from self.elementary(part)

    def _with_small_angle(
        self, exponent: float, qubits: tuple[cirq.Qid, ...]
    ) -> Iterator[cirq.Operation]:
        """Up to a phase, ZZ^(t + 1) = Z Z ZZ^t and ZZ^-t = X ZZ^t X, and likewise for XX."""
        along, across = (cirq.X, cirq.Z) if self.entangler == cirq.XX else (cirq.Z, cirq.X)
        rest = math.remainder(exponent, 1)
        if round(exponent - rest) % 2:
            yield from along.on_each(qubits)
        if abs(rest) > TOLERANCE:
            flip = [across(qubits[0])] if rest < 0 else []
            yield from (*flip, self.entangler.on(*qubits) ** abs(rest), *flip)


def _on_each(matrices: list[np.ndarray], qubits: tuple[cirq.Qid, ...]) -> Iterator[cirq.Operation]:
    for matrix, qubit in zip(matrices, qubits, strict=True):
        yield cirq.PhasedXZGate.from_matrix(matrix).on(qubit)


def _about_x_and_z(matrix: np.ndarray, qubit: cirq.Qid) -> Iterator[cirq.Operation]:
    """A matrix as Z^before, X^x and Z^after."""
    first, about_y, last = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
    before, x, after = first / math.pi - 0.5, about_y / math.pi, last / math.pi + 0.5
    x = math.remainder(x, 2)
    if x < 0:
        before, x, after = before + 1, -x, after - 1
    if x < TOLERANCE:
        yield cirq.Z(qubit) ** (before + after)
    else:
        yield from (cirq.Z(qubit) ** before, cirq.X(qubit) ** x, cirq.Z(qubit) ** after)

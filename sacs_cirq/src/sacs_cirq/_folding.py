"""The variants of a compiled Cirq preparation: folded, and twirled or compensated.

*Folding* replaces a layer L by L L^-1 L, which adds noise and keeps the unitary. *Twirling* puts
random Paulis around two-qubit gates. *Compensating* compiles against the calibrated
unitary of each sqrt-iSWAP. The core does all three on `Step`s, and this file translates to and from
those.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import cirq
import numpy as np

from sacs_cirq._angles import Angles, read_angles
from sacs_cirq._gates import cirq_gate
from sacs_cirq._measurements import without_initial_resets
from sacs_core import Gate, SacsError
from sacs_core.plugin import (
    Skeleton,
    Skeletons,
    Step,
    Variant,
    compensate,
    compensation_remedies,
    fold,
    phxz,
)

FOLDED = "sacs: folded"
"""The tag of a circuit whose moments no compiler may merge."""

_IDLE = Gate("phxz", (0, 0, 0))
_SQRT_ISWAP = Gate("sqrt_iswap").matrix
_KEPT_SKELETONS = 64
"""A fractional noise scale has at most 16 skeletons, and a run has a few scales."""


class Folder:
    """Writes the variants of `circuit`, which acts on some of `qubits`.

    Args:
        published: The device's own calibration of its sqrt-iSWAP gates.
        inverses: Whether the inverse of any gate runs as it is.
    """

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        qubits: Sequence[cirq.Qid],
        published: Angles,
        *,
        inverses: bool = False,
    ) -> None:
        self._qubits, self._published = qubits, published
        self._index = {qubit: position for position, qubit in enumerate(qubits)}
        unrolled = cirq.unroll_circuit_op(circuit, deep=True, tags_to_check=None)
        self._moments = [
            [self._step(operation) for operation in moment if operation.qubits]
            for moment in without_initial_resets(unrolled)
        ]
        self._steps = [step for moment in self._moments for step in self._with_one_wait(moment)]
        self._skeletons = Skeletons(self._steps, inverses=inverses)
        self.operations = lru_cache(_KEPT_SKELETONS)(self._written)
        """Gives the operation of each step of a skeleton, or the moment of a step of waits."""

    def remedies(self) -> set[str]:
        found = self._skeletons.remedies()
        if any(len(s.qubits) > 2 and not isinstance(s.gate, cirq.Moment) for s in self._steps):
            found.add("untwirled")
        found |= compensation_remedies(self._steps)
        if "compensate" in found and self._published:
            found.add("calibration")
        return found

    def moments(self, variant: Variant, layout: Sequence[cirq.Qid] = ()) -> list[cirq.Moment]:
        """The `variant`, on the circuit's own qubits. It is compensated for those of `layout`."""
        if variant.compensate or variant.twirl is None:
            layers = self._untwirled(variant, layout)
            return [moment_of(list(map(self._operation, layer))) for layer in layers]
        skeleton = self.skeleton(variant)
        return list(map(moment_of, skeleton.layers(variant, self.operations(skeleton))))

    def skeleton(self, variant: Variant, layout: Sequence[cirq.Qid] = ()) -> Skeleton:
        """The skeleton whose layers are the `moments` of the `variant`, less any empty ones."""
        if variant.compensate or variant.twirl is None:
            return Skeleton.of(self._untwirled(variant, layout))
        return self._skeletons.of(variant)

    def _untwirled(self, variant: Variant, layout: Sequence[cirq.Qid]) -> list[list[Step]]:
        if not variant.compensate:
            return fold(self._moments, variant)
        angles = self._published if variant.compensate is True else read_angles(variant.compensate)
        names = list(map(str, layout or self._qubits))

        def actual(first: int, second: int) -> np.ndarray:
            if (pair := (names[first], names[second])) not in angles:
                raise SacsError(
                    f"No angles are known for the sqrt-iSWAP on {pair[0]} and {pair[1]}. Give "
                    "compensate={pair: (theta, phi)} with every pair that the circuit uses, or "
                    "compensate=False."
                )
            return angles[pair] @ _SQRT_ISWAP

        return compensate(self._steps, variant, actual)

    def _step(self, operation: cirq.Operation) -> Step:
        if not cirq.has_unitary(operation):
            raise SacsError(
                f"The circuit has {operation}, which cannot be inverted, so it cannot be folded. "
                "Keep to unitary gates, and give noise to the backend as its noise model."
            )
        qubits = tuple(self._index[qubit] for qubit in operation.qubits)
        is_gate = len(qubits) <= 2 and not _is_idle(operation)
        return Step(qubits, operation, cirq.unitary(operation) if is_gate else None)

    def _with_one_wait(self, moment: list[Step]) -> Iterable[Step]:
        """The gates of `moment`, and then its waits and identities as one step on all qubits.

        All qubits decay for a moment's longest wait, so its waits must stay together.
        """
        yield from (step for step in moment if not _is_idle(step.gate))
        if waits := [step.gate for step in moment if _is_idle(step.gate)]:
            yield Step(tuple(range(len(self._qubits))), cirq.Moment(waits))

    def _written(self, skeleton: Skeleton) -> list[Any]:
        return list(map(self._operation, skeleton.steps))

    def _operation(self, step: Step) -> Any:
        """The operation of a step, or the whole moment if it stands for a moment's waits."""
        if isinstance(step.gate, cirq.Moment):
            return step.gate
        if step.gate is None:
            assert step.matrix is not None
            # Even the identity stays, so that every copy of a layer is as noisy as the first.
            is_turn = len(step.qubits) == 1
            gate = cirq_gate(phxz(step.matrix) or _IDLE) if is_turn else cirq.SQRT_ISWAP
            return gate.on(*(self._qubits[qubit] for qubit in step.qubits))
        return _inverse(step.gate) if step.inverted and not _is_idle(step.gate) else step.gate


def moment_of(operations: list[Any]) -> cirq.Moment:
    if operations and isinstance(operations[0], cirq.Moment):
        return operations[0]
    return cirq.Moment.from_ops(*operations)


def _is_idle(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.WaitGate | cirq.IdentityGate)


def _inverse(operation: cirq.Operation) -> cirq.Operation:
    """The inverse, of the same type and with the same tags, since noise models go by those."""
    if len(operation.qubits) <= 3:
        matrix = cirq.unitary(operation)
        if cirq.allclose_up_to_global_phase(matrix, matrix.conj().T, rtol=0, atol=1e-12):
            return operation
    inverse = cirq.inverse(operation.untagged, None)
    if not isinstance(inverse, cirq.Operation):
        inverse = cirq.MatrixGate(cirq.unitary(operation).conj().T).on(*operation.qubits)
    return inverse.with_tags(*operation.tags)

"""More noise from the same unitary: folding a layer L into L L^ L, where ^ is the inverse.

This works on a device's own gates, after all routing and optimising, so nothing cancels a fold and
every scale has the same layout. A backend lists its gates as `Step`s, and writes the result back.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Step(NamedTuple):
    """One instruction of a preparation, in a form that does not depend on the SDK.

    Args:
        qubits: The qubits that it acts on.
        gate: The SDK's own instruction. None for a new one-qubit gate, to be made from `matrix`.
        matrix: The unitary, first qubit most significant. None for a wait, a barrier or a larger
            gate.
        inverted: Whether the inverse of `gate` is meant. `matrix` is then that of the inverse.
        like: For a new gate: a unitary with as many pulses as this gate should be given.
    """

    qubits: tuple[int, ...]
    gate: Any
    matrix: np.ndarray | None = None
    inverted: bool = False
    like: np.ndarray | None = None

    def inverse(self) -> Step:
        """Undo the step.

        Returns:
            A step with the same `gate`, the adjoint `matrix`, and `inverted` switched.
        """
        matrix = None if self.matrix is None else self.matrix.conj().T
        return self._replace(matrix=matrix, inverted=not self.inverted)


Layer = list[Step]
"""Steps in time order that are folded together."""


@dataclass(frozen=True)
class Variant:
    """One way to run a preparation. All of them have the same ideal unitary.

    Attributes:
        folds: The layers are dealt into groups at random, and a layer of group g is folded
            ``folds[g]`` times. ``(1,)`` triples the noise, and ``(0, 1)`` doubles it.
        seed: Fixes how the layers are dealt.
        twirl: The seed of the Pauli twirl, or None for no twirl.
        compensate: Whether to compile against calibrated gates: False, True for the device's own
            calibration, or the user's angles.
        twirls_all: Whether the twirl also takes the gates that are not Clifford gates.
    """

    folds: tuple[int, ...] = (0,)
    seed: int = 0
    twirl: int | None = None
    compensate: Any = field(default=False, compare=False)
    twirls_all: bool = False

    def fold_counts(self, layers: Sequence[Layer]) -> list[int]:
        """Deal the layers into the groups of `folds`, by size, so that the groups get equal noise.

        Args:
            layers: The preparation's layers in time order.

        Returns:
            How often each layer is folded.
        """
        sizes = np.array([sum(len(step.qubits) > 1 for step in layer) for layer in layers])
        order = np.lexsort((np.random.default_rng(self.seed).random(len(layers)), sizes))
        return [self.folds[place % len(self.folds)] for place in np.argsort(order).tolist()]


def fold(layers: Sequence[Layer], variant: Variant) -> list[Layer]:
    """Follow each layer L by its inverse and L again, as often as a variant says.

    Args:
        layers: Lists of steps, in time order.
        variant: Says how often each layer is folded.

    Returns:
        The longer list of layers, with the same ideal unitary.
    """
    folded = []
    for layer, count in zip(layers, variant.fold_counts(layers), strict=True):
        folded += [layer, *[inverse(layer), layer] * count]
    return folded


def inverse(layer: Layer) -> Layer:
    return [step.inverse() for step in reversed(layer)]


def cycles(steps: Iterable[Step]) -> list[tuple[Layer, Layer]]:
    """The steps as pairs of layers: one-qubit gates, and then other steps on separate qubits.

    A one-qubit gate joins the cycle of the next other step on its qubit. Those that have none
    make up the last cycle.
    """
    found: list[tuple[Layer, Layer]] = []
    held: dict[int, Layer] = {}
    free_from: dict[int, int] = {}
    for step in steps:
        if len(step.qubits) == 1 and step.matrix is not None:
            held.setdefault(step.qubits[0], []).append(step)
            continue
        time = max(free_from.get(qubit, 0) for qubit in step.qubits)
        if time == len(found):
            found.append(([], []))
        turns, others = found[time]
        for qubit in step.qubits:
            turns += held.pop(qubit, [])
            free_from[qubit] = time + 1
        others.append(step)
    return [*found, ([step for turns in held.values() for step in turns], [])]

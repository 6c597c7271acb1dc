"""The variants of a preparation, as one skeleton of slots and an array of choices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant

T = TypeVar("T")

FRAME = 5
"""The numbers in a *frame*, which says how one gate is twirled: the Pauli before it on each qubit,
the Pauli after it on each, and 1 if the gate is replaced by its inverse. I, X, Y, Z are 0 to 3."""
UNTWIRLED = -1
"""The index of a number that is always 0, beside those of the frames."""


class Slot(NamedTuple):
    """A place in a preparation, and the steps that may stand there.

    Attributes:
        options: The steps, all on the same qubits.
        picks: For the numbers a and b that the slot reads, entry 4 a + b indexes `options`.
        reads: Where a and b are among the frames of all gates, laid end to end.
    """

    options: tuple[Step, ...]
    picks: tuple[int, ...] = (0,) * 16
    reads: tuple[int, int] = (UNTWIRLED, UNTWIRLED)


@dataclass(frozen=True, eq=False)
class Skeleton:
    """All the variants that are folded alike, so that a backend compiles each gate only once.

    The skeleton is a sequence of slots in time order. A variant puts one of `steps` in each.

    Attributes:
        steps: Every step that some variant has.
        starts: Layer `i` is the slots from ``starts[i]`` to ``starts[i + 1]``. None is empty.
    """

    steps: list[Step]
    starts: list[int]
    _picks: np.ndarray
    _reads: np.ndarray
    _frames: np.ndarray

    @classmethod
    def of(cls, layers: Iterable[Layer]) -> Skeleton:
        """Make the skeleton of a single variant.

        Args:
            layers: Its steps, layer by layer.

        Returns:
            A skeleton with one step for each slot.
        """
        return assembled([[Slot((step,)) for step in layer] for layer in layers], [])

    def choices(self, variant: Variant) -> np.ndarray:
        """Draw the twirl of a variant.

        Args:
            variant: One of those that have this skeleton.

        Returns:
            For each slot, an index into `steps`.
        """
        gates = len(self._frames)
        strings = np.random.default_rng(variant.twirl or 0).integers(16, size=gates)
        numbers = np.append(self._frames[np.arange(gates), strings], 0)
        first, second = numbers[self._reads]
        return self._picks[np.arange(len(first)), 4 * first + second]

    def layers(self, variant: Variant, forms: Sequence[T]) -> list[list[T]]:
        """Write out a variant.

        Args:
            variant: One of those that have this skeleton.
            forms: What to write for each of `steps`, such as its native gates.

        Returns:
            The form of the step in each slot, layer by layer.
        """
        chosen = [forms[choice] for choice in self.choices(variant).tolist()]
        return [chosen[start:stop] for start, stop in pairwise(self.starts)]


def assembled(layers: Sequence[Sequence[Slot]], frames: Sequence[np.ndarray]) -> Skeleton:
    """The skeleton of `layers`. Slots with the same tuple of options share their steps.

    `frames` has an array of shape (16, `FRAME`) for each gate, of which a variant draws one row.
    """
    slots = [slot for layer in layers for slot in layer]
    steps: list[Step] = []
    offsets: dict[int, int] = {}
    for slot in slots:
        if id(slot.options) not in offsets:
            offsets[id(slot.options)] = len(steps)
            steps += slot.options
    picks = np.array([slot.picks for slot in slots], int).reshape(-1, 16)
    picks += np.array([offsets[id(slot.options)] for slot in slots], int)[:, None]
    reads = np.array([slot.reads for slot in slots], int).reshape(-1, 2).T
    starts = np.cumsum([0, *(len(layer) for layer in layers if layer)]).tolist()
    return Skeleton(steps, starts, picks, reads, np.array(frames, int).reshape(-1, 16, FRAME))

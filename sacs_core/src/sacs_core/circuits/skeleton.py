"""The variants of a preparation, as one skeleton of slots and an array of choices."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant
from sacs_core.circuits.frames import DRAWS

T = TypeVar("T")

_ONE_OPTION = np.zeros((DRAWS, DRAWS), int)


class Slot(NamedTuple):
    """A place in a preparation, and the steps that may stand there.

    Attributes:
        options: The steps, all on the same qubits.
        picks: If the two `gates` draw the numbers a and b, the slot has ``options[picks[a, b]]``.
        gates: Their positions among the gates that draw.
    """

    options: tuple[Step, ...]
    picks: np.ndarray = _ONE_OPTION
    gates: tuple[int, int] = (0, 0)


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
    """The `Slot.picks` as indices into `steps`, flat and end to end. Empty for a single variant."""
    _offsets: np.ndarray
    """Where each slot's own begin in `_picks`."""
    _gates: np.ndarray
    """The `Slot.gates`, of shape (2, slots)."""

    @classmethod
    def of(cls, layers: Iterable[Layer]) -> Skeleton:
        """Make the skeleton of a single variant.

        Args:
            layers: Its steps, layer by layer.

        Returns:
            A skeleton with one step for each slot.
        """
        kept = [layer for layer in layers if layer]
        steps = [step for layer in kept for step in layer]
        starts = np.cumsum([0, *map(len, kept)]).tolist()
        nothing = np.empty(0, int)
        return cls(steps, starts, nothing, nothing, nothing)

    def choices(self, variant: Variant) -> np.ndarray:
        """Draw the twirl of a variant.

        Args:
            variant: One of those that have this skeleton.

        Returns:
            For each slot, an index into `steps`.
        """
        if not len(self._picks):
            return np.arange(len(self.steps))
        rng = np.random.default_rng(variant.twirl or 0)
        first, second = rng.integers(DRAWS, size=self._gates.max() + 1).take(self._gates)
        return self._picks.take(self._offsets + DRAWS * first + second)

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


def assembled(layers: Sequence[Sequence[Slot]]) -> Skeleton:
    """The skeleton of `layers`. Slots with the same tuple of options have the same picks."""
    slots = [slot for layer in layers for slot in layer]
    steps: list[Step] = []
    picks: list[np.ndarray] = []
    offset_of: dict[int, int] = {}
    for options, table, _ in slots:
        if id(options) not in offset_of:
            offset_of[id(options)] = len(picks) * table.size
            picks.append(len(steps) + table)
            steps += options
    return Skeleton(
        steps,
        np.cumsum([0, *(len(layer) for layer in layers if layer)]).tolist(),
        np.array(picks, np.int32).ravel(),
        np.array([offset_of[id(slot.options)] for slot in slots], int),
        np.array([slot.gates for slot in slots], int).reshape(-1, 2).T.copy(),
    )

"""What earlier measurements have learned, for a later one that takes a result as its guess.

Their shots shape the plan and enter no estimate. So the new result is unbiased, and independent of
the old one, however far the state has moved.
"""

from __future__ import annotations

import weakref
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacs_core.ensembles.base import has_pauli_frames
from sacs_core.planning.orbitals.groundwork import Groundwork
from sacs_core.shadow.by_scale import least_noisy
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State

# The state of a loop moves on, so old data is forgotten.
_KEPT_SHADOWS = 3
# Enough for a belief, and quick to read.
_MOST_SNAPSHOTS = 300_000
# A groundwork can take 100 MB, and a program may keep every result. So lessons refer to theirs
# weakly, and only the latest are kept alive. One that is gone is worked out again, the same.
_recent: deque[Groundwork] = deque(maxlen=4)


@dataclass(frozen=True, eq=False)
class Lesson:
    """The data of the last few measurements in a chain, and how the latest was planned.

    Attributes:
        shadows: The latest first.
        guess: The state that the chain began with as its guess, if any.
        chosen_for: If orbital bases were chosen, all that the choice depended on.
    """

    shadows: tuple[Shadow, ...]
    guess: State | None = None
    chosen_for: tuple | None = None
    _groundwork: weakref.ref[Groundwork] | None = None

    @classmethod
    def after(cls, shadow: Shadow, earlier: Lesson | None, guess: State | None) -> Lesson:
        """That of a measurement which gave `shadow`, and began with these two."""
        older = earlier.shadows if earlier else ()
        return cls((shadow, *older)[:_KEPT_SHADOWS], guess)

    def with_choice(self, chosen_for: tuple, groundwork: Groundwork) -> Lesson:
        _recent.append(groundwork)
        return replace(self, chosen_for=chosen_for, _groundwork=weakref.ref(groundwork))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_groundwork": None}

    @property
    def n_qubits(self) -> int:
        return self.shadows[0].ensemble.n_qubits

    @property
    def groundwork(self) -> Groundwork | None:
        return None if self._groundwork is None else self._groundwork()

    def data(self) -> Sequence[Shadow]:
        """The part of each shadow that is worth reading."""
        parts = [least_noisy(shadow) for shadow in self.shadows]
        kept = [-(-len(part) * _MOST_SNAPSHOTS // part.n_snapshots) for part in parts]
        return [part[-count:] for part, count in zip(parts, kept, strict=True)]

    def pauli_means(self, terms: np.ndarray) -> np.ndarray | None:
        """The mean of each Pauli string, drawn towards 0 where it has few hits.

        None if the data is not from Pauli bases.
        """
        counts = []
        for shadow in self.data():
            if has_pauli_frames(shadow.ensemble):
                edges = np.array([0, shadow.n_snapshots])
                counts.append(shadow.ensemble.tally(terms)(shadow.snapshots(), edges)[0])
        if not counts:
            return None
        plus, minus = np.sum(counts, axis=0, dtype=float).T
        return (plus - minus) / (plus + minus + 2)  # Laplace's rule of succession.

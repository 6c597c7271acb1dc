"""Twirling, which turns the coherent error of a two-qubit gate into a random one.

A gate G becomes P, G, G P G^ for a random Pauli string P: see `frames.py`. The new gates are merged
into the one-qubit gates on either side (randomised compiling, arXiv:1512.01098). So a one-qubit
gate has only a few forms, and a variant is a choice among those: see `Skeleton`.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant, cycles, fold, inverse
from sacs_core.circuits.frames import DRAWS, Frames, frames_of
from sacs_core.circuits.skeleton import Skeleton, Slot, assembled

_IDENTITY = np.eye(2, dtype=complex)


class _Side(NamedTuple):
    """What the twirl of one gate puts on a qubit, before or after it."""

    gate: int
    """Its position among the gates that draw."""
    turns: bytes
    """The one-qubit gate for each draw, as in `Frames`."""


_UNTWIRLED = _Side(0, np.array([_IDENTITY] * DRAWS).tobytes())


def can_twirl(steps: Iterable[Step]) -> bool:
    """Tell whether twirling would change a preparation.

    Args:
        steps: Its instructions.

    Returns:
        Whether any is a two-qubit Clifford gate, such as CZ, CX or ECR.
    """
    return any(frames and frames.is_clifford for frames in map(frames_of, steps))


def vary(steps: Iterable[Step], variant: Variant) -> list[Layer]:
    """Fold and twirl a preparation. For many variants of one, `Skeletons` is far quicker.

    Args:
        steps: Its native instructions in time order, after all routing and optimising.
        variant: Says how to fold, and whether to twirl.

    Returns:
        Layers of steps with the same ideal unitary, up to a phase. A backend must not merge them.
    """
    skeleton = Skeletons(steps).of(variant)
    return skeleton.layers(variant, skeleton.steps)


class Skeletons:
    """The skeletons of one preparation: one for each way to fold it, with and without a twirl.

    Args:
        steps: Its native instructions in time order, after all routing and optimising.
        inverses: Whether the device has the inverse of each gate as a gate of its own, which a
            twirl may then run in its place.
    """

    def __init__(self, steps: Iterable[Step], *, inverses: bool = False) -> None:
        self._cycles, self._inverses = cycles(steps), inverses
        self._made: dict[tuple[object, ...], Skeleton] = {}
        self._turns: dict[tuple[object, ...], tuple[tuple[Step, ...], np.ndarray]] = {}

    def remedies(self) -> set[str]:
        """Say what twirling can do here, for `Foldable.remedies`.

        Returns:
            "twirl" if there are Clifford two-qubit gates, and "twirl_all" if others can be
            twirled. With those, "partial" if not by every Pauli string. "untwirled" if some cannot.
        """
        found = set()
        for step in (step for _, others in self._cycles for step in others):
            frames = frames_of(step, inverses=self._inverses)
            if frames is not None:
                found.add("twirl" if frames.is_clifford else "twirl_all")
                found.update([] if frames.is_complete else ["partial"])
            elif step.matrix is not None:
                found.add("untwirled")
        return found

    def of(self, variant: Variant) -> Skeleton:
        """Find the skeleton of a variant.

        Args:
            variant: Says how to fold, and whether to twirl.

        Returns:
            The same object for all variants that differ only in the seed of their twirl.
        """
        deal = variant.seed if len(variant.folds) > 1 else None
        key = (variant.folds, deal, variant.twirl is None, variant.twirls_all)
        if key in self._made:
            return self._made[key]
        if variant.twirl is None:
            layers = [layer for cycle in self._cycles for layer in cycle]
            skeleton = Skeleton.of(fold(layers, variant))
        else:
            counts = variant.fold_counts([others for _, others in self._cycles])
            skeleton = self._twirled(counts, twirls_all=variant.twirls_all)
        return self._made.setdefault(key, skeleton)

    def _twirled(self, counts: list[int], *, twirls_all: bool) -> Skeleton:
        """The skeleton in which cycle i is folded ``counts[i]`` times, and every copy is twirled.

        A qubit *owes* what it must still get before its next two-qubit gate: the end of the twirl
        of its last one, and then its own one-qubit gates.
        """
        owed: dict[int, tuple[_Side, np.ndarray]] = {}
        nothing = (_UNTWIRLED, _IDENTITY)
        layers: list[list[Slot]] = []
        position = 0
        for (turns, others), count in zip(self._cycles, counts, strict=True):
            for step in turns:
                after, matrix = owed.get(step.qubits[0], nothing)
                owed[step.qubits[0]] = after, step.matrix @ matrix
            qubits = [qubit for step in others for qubit in step.qubits] or list(owed)
            copies = [[self._gate(step, twirls_all) for step in others]]
            if count:
                backward = [self._gate(step, twirls_all) for step in inverse(others)]
                copies += [backward, copies[0]] * count
            first: dict[int, np.ndarray] = {}
            for gates in copies:
                slots, befores, afters = _numbered(gates, position)
                position += len(gates)
                turned = []
                for qubit in qubits:
                    if qubit in owed or qubit in befores or qubit in first:
                        after, matrix = owed.pop(qubit, nothing)
                        # A copy holds only Paulis, but must be as noisy as the gate it repeats.
                        like = first.setdefault(qubit, matrix)
                        before = befores.get(qubit, _UNTWIRLED)
                        turned.append(self._turn(qubit, after, matrix, before, like))
                owed |= {qubit: (after, _IDENTITY) for qubit, after in afters.items()}
                layers += [turned, slots]
        return assembled(layers)

    def _gate(self, step: Step, twirls_all: bool) -> tuple[Slot, Frames | None]:
        """The slot of a step that is no one-qubit gate, and its frames if it is twirled."""
        frames = frames_of(step, inverses=self._inverses)
        if frames is None or not (twirls_all or frames.is_clifford):
            return Slot((step,)), None
        if not frames.inverts.any():
            return Slot((step,)), frames
        return Slot((step, step.inverse()), np.tile(frames.inverts, (DRAWS, 1))), frames

    def _turn(
        self, qubit: int, after: _Side, matrix: np.ndarray, before: _Side, like: np.ndarray
    ) -> Slot:
        """The slot of a one-qubit gate, `after` one twirled gate and `before` the next."""
        factors = (before.turns, matrix.tobytes(), after.turns)
        key = (qubit, factors, like.tobytes())
        if key not in self._turns:
            forms, picks = _forms(*factors)
            options = tuple(Step((qubit,), None, form, like=like) for form in forms)
            self._turns[key] = options, picks
        return Slot(*self._turns[key], (before.gate, after.gate))


def _numbered(
    gates: list[tuple[Slot, Frames | None]], first: int
) -> tuple[list[Slot], dict[int, _Side], dict[int, _Side]]:
    """A layer whose gates draw from position `first` on, and what is before and after, by qubit."""
    slots, befores, afters = [], {}, {}
    for position, ((options, picks, _), frames) in enumerate(gates, first):
        slots.append(Slot(options, picks, (position, position)))
        if frames is None:
            continue
        for side, qubit in enumerate(options[0].qubits):
            befores[qubit] = _Side(position, frames.before[side])
            afters[qubit] = _Side(position, frames.after[side])
    return slots, befores, afters


@lru_cache(maxsize=4096)
def _forms(left: bytes, gate: bytes, right: bytes) -> tuple[list[np.ndarray], np.ndarray]:
    """The distinct products L_a U R_b, and the index of each among them, of shape (a, b)."""
    (lefts, rows), (rights, columns) = (_distinct(_matrices(each)) for each in (left, right))
    products = lefts[:, None] @ _matrices(gate) @ rights
    forms, picks = _distinct(products.reshape(-1, 2, 2))
    return list(forms), picks.reshape(len(lefts), -1)[rows[:, None], columns]


def _matrices(data: bytes) -> np.ndarray:
    return np.frombuffer(data, complex).reshape(-1, 2, 2)


def _distinct(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `matrices` that differ by more than a phase, and the index of each among them."""
    # The products of an entry with another's conjugate have no phase. Adding 0 turns -0 into 0.
    entries = matrices.reshape(-1, 4)
    keys = (entries[:, :, None] * entries[:, None].conj()).round(13) + 0j
    first_with: dict[bytes, int] = {}
    firsts = [first_with.setdefault(key.tobytes(), index) for index, key in enumerate(keys)]
    distinct, indices = np.unique(firsts, return_inverse=True)
    return matrices[distinct], indices

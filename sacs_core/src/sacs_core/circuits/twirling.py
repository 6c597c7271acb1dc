"""Pauli twirling, which turns the coherent error of a two-qubit Clifford gate into a random one.

A gate G becomes P, G, G P G^ for a random Pauli string P. The Paulis are merged into the one-qubit
gates on either side (randomised compiling, arXiv:1512.01098). So a one-qubit gate has at most 16
forms, and a variant is only a choice among those: see `Skeleton`.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant, cycles, fold, inverse
from sacs_core.circuits.gates import Gate
from sacs_core.circuits.skeleton import FRAME, UNTWIRLED, Skeleton, Slot, assembled

_PAULIS = np.array([np.eye(2), *(Gate(name).matrix for name in "xyz")])
_STRINGS = np.array([np.kron(first, second) for first in _PAULIS for second in _PAULIS])
_IDENTITY = _PAULIS[0]
_NO_FRAMES = np.zeros((16, FRAME), int)


def can_twirl(steps: Iterable[Step]) -> bool:
    """Tell whether twirling would change a preparation.

    Args:
        steps: Its instructions.

    Returns:
        Whether any is a two-qubit Clifford gate, such as CZ, CX or ECR.
    """
    return any(_frames(step).any() for step in steps)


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
    """

    def __init__(self, steps: Iterable[Step]) -> None:
        self._cycles = cycles(steps)
        self._made: dict[tuple[object, ...], Skeleton] = {}
        self._turns: dict[tuple[object, ...], Slot] = {}

    def of(self, variant: Variant) -> Skeleton:
        """Find the skeleton of a variant.

        Args:
            variant: Says how to fold, and whether to twirl.

        Returns:
            The same object for all variants that differ only in the seed of their twirl.
        """
        deal = variant.seed if len(variant.folds) > 1 else None
        key = (variant.folds, deal, variant.twirl is None)
        if key in self._made:
            return self._made[key]
        if variant.twirl is None:
            layers = [layer for cycle in self._cycles for layer in cycle]
            skeleton = Skeleton.of(fold(layers, variant))
        else:
            skeleton = self._twirled(variant.fold_counts([others for _, others in self._cycles]))
        return self._made.setdefault(key, skeleton)

    def _twirled(self, counts: list[int]) -> Skeleton:
        """The skeleton in which cycle i is folded ``counts[i]`` times, and every copy is twirled.

        A qubit *owes* what it must still get before its next two-qubit gate: the Pauli that ends
        the twirl of its last one, as an index into the frames, and then its own one-qubit gates.
        """
        owed: dict[int, tuple[int, np.ndarray]] = {}
        nothing = (UNTWIRLED, _IDENTITY)
        layers: list[list[Slot]] = []
        frames: list[np.ndarray] = []
        for (turns, others), count in zip(self._cycles, counts, strict=True):
            for step in turns:
                after, matrix = owed.get(step.qubits[0], nothing)
                owed[step.qubits[0]] = after, step.matrix @ matrix
            qubits = [qubit for step in others for qubit in step.qubits] or list(owed)
            forward = [Slot((step,)) for step in others]
            backward = [Slot((step,)) for step in inverse(others)]
            first: dict[int, np.ndarray] = {}
            for gates in [forward, *[backward, forward] * count]:
                before = _add_frames(gates, frames)
                slots = []
                for qubit in qubits:
                    if qubit in owed or qubit in before or qubit in first:
                        after, matrix = owed.pop(qubit, nothing)
                        # A copy holds only Paulis, but must be as noisy as the gate it repeats.
                        like = first.setdefault(qubit, matrix)
                        reads = (before.get(qubit, UNTWIRLED), after)
                        slots.append(self._turn(qubit, matrix, like, reads))
                owed |= {qubit: (index + 2, _IDENTITY) for qubit, index in before.items()}
                layers += [slots, gates]
        return assembled(layers, frames)

    def _turn(
        self, qubit: int, matrix: np.ndarray, like: np.ndarray, reads: tuple[int, int]
    ) -> Slot:
        """The slot of a one-qubit gate between two Paulis. Equal gates share their options."""
        data, sides = matrix.tobytes(), (reads[0] != UNTWIRLED, reads[1] != UNTWIRLED)
        key = (qubit, data, like.tobytes(), sides)
        if key not in self._turns:
            forms, picks = _forms(data, *sides)
            options = tuple(Step((qubit,), None, form, like=like) for form in forms)
            self._turns[key] = Slot(options, picks)
        options, picks, _ = self._turns[key]
        return Slot(options, picks, reads)


def _add_frames(gates: list[Slot], frames: list[np.ndarray]) -> dict[int, int]:
    """Append the frames of a layer of `gates`. Give the index of the Pauli before each qubit."""
    before: dict[int, int] = {}
    for (step, *_), _, _ in gates:
        own = _frames(step)
        if own is not _NO_FRAMES:
            start = FRAME * len(frames)
            before |= {qubit: start + side for side, qubit in enumerate(step.qubits)}
        frames.append(own)
    return before


@lru_cache(maxsize=4096)
def _forms(
    data: bytes, has_left: bool, has_right: bool
) -> tuple[list[np.ndarray], tuple[int, ...]]:
    """The gates P_a U P_b that differ by more than a phase, and the index of each at 4 a + b.

    `data` holds U. A side that has no Pauli keeps the identity.
    """
    left, right = (_PAULIS[np.arange(4) * has] for has in (has_left, has_right))
    gate = np.frombuffer(data, complex).reshape(2, 2)
    products = (left[:, None] @ gate @ right).reshape(16, 2, 2)
    # A^ B is a multiple of the identity if A and B are equal up to a phase.
    ratios = products.conj().mT[:, None] @ products
    is_equal = np.abs(ratios - ratios[..., :1, :1] * _IDENTITY).max(axis=(2, 3)) < 1e-13
    distinct, picks = np.unique(is_equal.argmax(axis=1), return_inverse=True)
    return list(products[distinct]), tuple(picks.tolist())


def _frames(step: Step) -> np.ndarray:
    if step.matrix is None or len(step.qubits) != 2:
        return _NO_FRAMES
    return _frames_of(np.asarray(step.matrix, complex).tobytes())


@lru_cache(maxsize=1024)
def _frames_of(data: bytes) -> np.ndarray:
    """For each string P, the frame with P before the gate G and +-G P G^ after it."""
    gate = np.frombuffer(data, complex).reshape(4, 4)
    overlaps = np.abs(np.einsum("pij,qji->pq", gate @ _STRINGS @ gate.conj().T, _STRINGS)) / 4
    if np.abs(overlaps - overlaps.round()).max() > 1e-9:
        return _NO_FRAMES
    before, after = np.arange(16), overlaps.argmax(axis=1)
    return np.column_stack([*divmod(before, 4), *divmod(after, 4), np.zeros(16, int)])

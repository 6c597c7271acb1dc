"""Pauli twirling, which turns the coherent error of a two-qubit Clifford gate into a random one.

A gate G becomes P, G, G P G^ for a random Pauli string P. The Paulis are merged into the one-qubit
gates on either side (randomised compiling, arXiv:1512.01098).
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant, cycles, fold, inverse
from sacs_core.circuits.gates import Gate

_PAULIS = np.array([np.eye(2), *(Gate(name).matrix for name in "xyz")])
_STRINGS = np.array([np.kron(first, second) for first in _PAULIS for second in _PAULIS])


def can_twirl(steps: Iterable[Step]) -> bool:
    """Tell whether twirling would change a preparation.

    Args:
        steps: Its instructions.

    Returns:
        Whether any is a two-qubit Clifford gate, such as CZ, CX or ECR.
    """
    return any(_images(step) is not None for step in steps)


def vary(steps: Iterable[Step], variant: Variant) -> list[Layer]:
    """Fold and twirl a preparation.

    Args:
        steps: Its native instructions in time order, after all routing and optimising.
        variant: Says how to fold, and whether to twirl.

    Returns:
        Layers of steps with the same ideal unitary, up to a phase. A backend must not merge them.
    """
    paired = cycles(steps)
    if variant.twirl is None:
        layers = fold([layer for cycle in paired for layer in cycle], variant)
        return [layer for layer in layers if layer]
    rng = np.random.default_rng(variant.twirl)
    owed: dict[int, np.ndarray] = {}
    layers = []
    counts = variant.fold_counts([others for _, others in paired])
    for (turns, others), count in zip(paired, counts, strict=True):
        for step in turns:
            owed[step.qubits[0]] = step.matrix @ owed.get(step.qubits[0], _PAULIS[0])
        qubits = [qubit for step in others for qubit in step.qubits] or list(owed)
        first: dict[int, np.ndarray] = {}
        for layer in [others, *[inverse(others), others] * count]:
            before, after = _draw(layer, rng)
            slots = []
            for qubit in qubits:
                if qubit in owed or qubit in before or qubit in first:
                    matrix = before.get(qubit, _PAULIS[0]) @ owed.pop(qubit, _PAULIS[0])
                    # A copy holds only Paulis, but must be as noisy as the gate that it repeats.
                    slots.append(Step((qubit,), None, matrix, like=first.setdefault(qubit, matrix)))
            owed |= after
            layers += [slots, layer]
    return [layer for layer in layers if layer]


def _draw(
    layer: Layer, rng: np.random.Generator
) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
    """A Pauli for each qubit before the layer's Clifford gates, and those that undo them after."""
    before, after = {}, {}
    for step, string in zip(layer, rng.integers(16, size=len(layer)).tolist(), strict=True):
        if (images := _images(step)) is not None:
            for qubit, ours, theirs in zip(
                step.qubits, divmod(string, 4), divmod(images[string], 4), strict=True
            ):
                before[qubit], after[qubit] = _PAULIS[ours], _PAULIS[theirs]
    return before, after


def _images(step: Step) -> tuple[int, ...] | None:
    if step.matrix is None or len(step.qubits) != 2:
        return None
    return _images_of(np.asarray(step.matrix, complex).tobytes())


@lru_cache(maxsize=1024)
def _images_of(data: bytes) -> tuple[int, ...] | None:
    """For each string P, the index of +-G P G^ among the strings. None if G is not Clifford."""
    gate = np.frombuffer(data, complex).reshape(4, 4)
    overlaps = np.abs(np.einsum("pij,qji->pq", gate @ _STRINGS @ gate.conj().T, _STRINGS)) / 4
    is_clifford = np.abs(overlaps - overlaps.round()).max() < 1e-9
    return tuple(overlaps.argmax(axis=1).tolist()) if is_clifford else None

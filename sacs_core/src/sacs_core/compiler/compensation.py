"""Compiling a preparation against the sqrt-iSWAP gates that a device really has.

A block is a run of sqrt-iSWAP on one pair, with the one-qubit gates between them. Those gates are
fitted to the pair's calibrated gate. A fold then repeats whole blocks, the inverse with a fit of
its own, so that it multiplies only the incoherent noise.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sacs_core.circuits.folding import Layer, Step, Variant, cycles, inverse
from sacs_core.circuits.gates import Gate
from sacs_core.compiler.fitting import fit_layers

_IDEAL, _IDENTITY = Gate("sqrt_iswap").matrix, np.eye(2, dtype=complex)
_NOTHING = np.array([_IDENTITY, _IDENTITY])
_INVERTING = np.array([Gate("z").matrix, _IDENTITY])
"""The layer that, on both sides of a sqrt-iSWAP, makes it its inverse."""
_EXACT_GATES = 3


class _Block:
    """The one-qubit layers before, between and after some perfect sqrt-iSWAP gates."""

    def __init__(self) -> None:
        self.layers = [_NOTHING.copy()]

    def array(self, inverted: bool) -> np.ndarray:
        """The layers, of shape (gates + 1, 2, 2, 2), of the block or of its inverse.

        The inverse still uses forward gates: a Z on both sides of each one inverts it.
        """
        layers = np.array(self.layers)
        if inverted:
            layers = layers[::-1].conj().swapaxes(2, 3)
            layers[:-1] = _INVERTING @ layers[:-1]
            layers[1:] = layers[1:] @ _INVERTING
        return layers


def is_sqrt_iswap(step: Step) -> bool:
    """Tell whether compensation applies to a step.

    Args:
        step: One native instruction.

    Returns:
        Whether its matrix is that of a sqrt-iSWAP or of its inverse, up to a phase.
    """
    return _equal(step.matrix, _IDEAL) or _equal(step.matrix, _IDEAL.conj())


def compensation_remedies(steps: Iterable[Step]) -> set[str]:
    """Say what `compensate` can do for a preparation, for `Foldable.remedies`.

    Args:
        steps: The preparation in native gates.

    Returns:
        "compensate" if it has sqrt-iSWAP gates. With that comes "inexact" if a block has fewer than
        the three with which any fit is exact.
    """
    blocks = [step.gate for step in _with_blocks(steps) if isinstance(step.gate, _Block)]
    found = {"compensate"} if blocks else set()
    if any(len(block.layers) <= _EXACT_GATES for block in blocks):
        found.add("inexact")
    return found


def compensate(
    steps: Iterable[Step], variant: Variant, actual: Callable[[int, int], np.ndarray]
) -> list[Layer]:
    """The moments of a folded circuit that is right if its sqrt-iSWAP gates are `actual`.

    Every block keeps its number of gates, and each gate has a one-qubit gate before it on both of
    its qubits, so that all copies of a block are equally noisy.

    Args:
        steps: The preparation in native gates.
        variant: Which layers of blocks to fold. Its seed also picks among equal forms of a block.
        actual: The matrix that the device applies when asked for a sqrt-iSWAP on two qubits.

    Returns:
        Steps on separate qubits, moment by moment. The new ones have no `gate`: they are
        one-qubit gates, or sqrt-iSWAP.
    """
    moments: list[Layer] = []
    free_from: dict[int, int] = {}
    for step in _folded(_with_blocks(steps), variant, actual):
        time = max(free_from.get(qubit, 0) for qubit in step.qubits)
        if time == len(moments):
            moments.append([])
        moments[time].append(step)
        free_from.update(dict.fromkeys(step.qubits, time + 1))
    return moments


def _folded(
    steps: list[Step], variant: Variant, actual: Callable[[int, int], np.ndarray]
) -> Iterator[Step]:
    """The native steps in time order, with each block folded and each copy fitted to `actual`.

    One-qubit gates are `held`, and multiplied, until a two-qubit gate needs their qubit.
    """
    held: dict[int, np.ndarray] = {}
    rng = np.random.default_rng(variant.seed)

    def hold(qubits: Iterable[int], matrices: Iterable[np.ndarray | None]) -> None:
        for qubit, matrix in zip(qubits, matrices, strict=True):
            held[qubit] = matrix @ held.get(qubit, _IDENTITY)

    def release(qubits: Iterable[int]) -> list[Step]:
        return [Step((qubit,), None, held.pop(qubit)) for qubit in qubits if qubit in held]

    paired = cycles(steps)
    counts = variant.fold_counts([others for _, others in paired])
    for (turns, others), count in zip(paired, counts, strict=True):
        hold((turn.qubits[0] for turn in turns), (turn.matrix for turn in turns))
        for step in others + (inverse(others) + others) * count:
            if not isinstance(step.gate, _Block):
                yield from (*release(step.qubits), step)
                continue
            fit = fit_layers(step.gate.array(step.inverted), actual(*step.qubits))
            # Each copy gets a form of its own, so that what the fit leaves does not add up.
            first, *rest = fit.turned(rng.uniform(0, 100))
            hold(step.qubits, first)
            for layer in rest:
                yield from (*release(step.qubits), Step(step.qubits, None, _IDEAL))
                hold(step.qubits, layer)
    # The one-qubit gates at the end are folded as a layer of their own.
    for step in release(list(held)):
        yield from [step, *[step.inverse(), step] * counts[-1]]


def _with_blocks(steps: Iterable[Step]) -> list[Step]:
    """The steps, with each block as one that reaches from its first sqrt-iSWAP to its last."""
    result: list[Step] = []
    latest: dict[int, Step] = {}
    since: dict[int, list[Step]] = {}
    for step in steps:
        if len(step.qubits) == 1 and step.matrix is not None:
            since.setdefault(step.qubits[0], []).append(step)
            continue
        turns = [turn for qubit in step.qubits for turn in since.pop(qubit, [])]
        block = latest.get(step.qubits[0])
        if not is_sqrt_iswap(step):
            result += [*turns, step]
            latest = {qubit: each for qubit, each in latest.items() if qubit not in step.qubits}
            continue
        if block is None or block is not latest.get(step.qubits[1]):
            block = Step(step.qubits, _Block())
            latest.update(dict.fromkeys(step.qubits, block))
            result += [*turns, block]
            turns = []
        layers = block.gate.layers
        for turn in turns:
            side = block.qubits.index(turn.qubits[0])
            layers[-1][side] = turn.matrix @ layers[-1][side]
        wrap = _NOTHING if _equal(step.matrix, _IDEAL) else _INVERTING
        layers[-1:] = wrap @ layers[-1], wrap.copy()
    return result + [turn for turns in since.values() for turn in turns]


def _equal(first: np.ndarray | None, second: np.ndarray) -> bool:
    """Whether two gates are the same up to a phase."""
    return first is not None and len(first) == 4 and abs(np.vdot(first, second)) > 4 - 1e-12

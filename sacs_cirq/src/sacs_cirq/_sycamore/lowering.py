"""Lowering that chooses among the equivalent decompositions of a two-qubit block.

X on both qubits commutes with sqrt-iSWAP, so any sqrt-iSWAP may be wrapped in such a pair, which
merges into the PhXZ gates around it. The controlled phase that comes with every Sycamore
sqrt-iSWAP does not commute with it: the wrapping decides whether the phases of a block add up or
partly cancel. A KAK decomposition leaves that to chance.
"""

from itertools import product

import numpy as np

from sacs_core import Circuit, Gate, Operation, lower_to_sqrt_iswap

_X = Gate("x")
_IDEAL = Gate("sqrt_iswap").matrix
# The size is typical of Rainbow and Weber. While it is small, it does not affect the choice.
_FAULTY = Gate("cphase", (-0.13,)).matrix @ _IDEAL
_WRAPPED = _FAULTY[::-1, ::-1]


def lower(circuit: Circuit) -> Circuit:
    """`lower_to_sqrt_iswap`, with each block in the form that the stray phases harm least."""
    operations = lower_to_sqrt_iswap(circuit).operations
    wrapped = {
        index
        for indices, layers in _blocks(operations)
        for index, wrap in zip(indices, _best_wrapping(layers), strict=False)
        if wrap
    }
    echoed: list[Operation] = []
    for index, operation in enumerate(operations):
        flips = [_X.on(qubit) for qubit in operation.qubits if index in wrapped]
        echoed += [*flips, operation, *flips]
    return lower_to_sqrt_iswap(Circuit(circuit.n_qubits, echoed))


_Block = tuple[list[int], list[np.ndarray]]


def _blocks(operations: tuple[Operation, ...]) -> list[_Block]:
    """For each run of sqrt-iSWAP on one pair, their indices and the layers between them."""
    blocks: list[_Block] = []
    latest: dict[int, _Block] = {}
    since: dict[int, np.ndarray] = {}
    for index, operation in enumerate(operations):
        if len(operation.qubits) == 1:
            since[operation.qubits[0]] = operation.gate.matrix
            continue
        a, b = sorted(operation.qubits)
        layer = np.kron(since.pop(a, np.eye(2)), since.pop(b, np.eye(2)))
        if a in latest and latest[a] is latest.get(b):
            latest[a][0].append(index)
            latest[a][1].append(layer)
        else:
            latest[a] = latest[b] = [index], []
            blocks.append(latest[a])
    return blocks


def _best_wrapping(layers: list[np.ndarray]) -> tuple[bool, ...]:
    """For each sqrt-iSWAP of a block, whether to wrap it in X gates. Empty means none.

    The choice maximises |tr(ideal^dagger faulty)| of the block's unitary. `layers` are the 4 x 4
    unitaries of the one-qubit gates between its sqrt-iSWAPs.
    """
    # A block with only Z rotations stays so, and its errors then conserve particle number.
    if all(np.allclose(layer, np.diag(np.diagonal(layer))) for layer in layers):
        return ()

    def block(gates: list[np.ndarray]) -> np.ndarray:
        unitary = gates[0]
        for layer, gate in zip(layers, gates[1:], strict=True):
            unitary = gate @ layer @ unitary
        return unitary

    ideal = block([_IDEAL] * (len(layers) + 1))

    def overlap(wrapping: tuple[bool, ...]) -> float:
        faulty = block([_WRAPPED if wrap else _FAULTY for wrap in wrapping])
        return round(abs(np.vdot(ideal, faulty)), 9)

    return max(product((False, True), repeat=len(layers) + 1), key=overlap)

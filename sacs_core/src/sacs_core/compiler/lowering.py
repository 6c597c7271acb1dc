"""Lowering a circuit to PhXZ gates and one kind of two-qubit gate, the entangler."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.compiler.kak import Layer, nearest_unitary
from sacs_core.compiler.synthesis import NEGLIGIBLE
from sacs_core.errors import SacsError

_SWAP = Gate("swap").matrix


class Entangler(NamedTuple):
    """A device's two-qubit gate, and how to make any other from it."""

    gate: Gate
    synthesize: Callable[[np.ndarray], list[Layer]]
    """Gives the layers, in time order, that make a 4 x 4 unitary with `gate` between each two."""
    commutes_with_z: bool = False


def lower(circuit: Circuit, entangler: Entangler) -> Circuit:
    """The same unitary up to a global phase, with the fewest entanglers for each run on a pair."""
    if not isinstance(circuit, Circuit):
        raise SacsError(
            f"Expected a sacs_core.Circuit, not a {type(circuit).__name__}. Convert an SDK's "
            "circuit with its plugin first."
        )
    if circuit.fenced:
        parts = (lower(Circuit(circuit.n_qubits, each), entangler) for each in circuit.moments)
        moments = (moment for part in parts for moment in part.moments)
        return Circuit.from_moments(circuit.n_qubits, moments, fenced=True)
    fused = _fuse(list(circuit.operations), entangler)
    return Circuit(circuit.n_qubits, _native(circuit.n_qubits, fused, entangler))


def phxz(unitary: np.ndarray) -> Gate | None:
    """Write a one-qubit unitary as one "phxz" gate, up to a phase.

    Args:
        unitary: A 2 x 2 matrix.

    Returns:
        The gate, with x from 0 to 1. None for the identity.
    """
    (stay, top_right), (flip, bottom_right) = unitary.tolist()
    root = cmath.sqrt(stay * bottom_right - top_right * flip)
    z = -2 * cmath.phase(stay / root) / math.pi if abs(stay) > NEGLIGIBLE else 0.0
    if abs(flip) > NEGLIGIBLE:
        x = 2 * math.atan2(abs(flip), abs(stay)) / math.pi
        a = cmath.phase(1j * flip / root) / math.pi - z / 2
    else:
        x = a = 0.0
    # Rounding shows a Clifford gate's exponents as they are, and adding zero removes -0.0.
    x, z, a = (round(math.remainder(turns, 2), 14) + 0.0 for turns in (x, z, a))
    return Gate("phxz", (x, z, a)) if x or abs(z) > NEGLIGIBLE else None


@lru_cache(maxsize=4096)
def _layers(gate: Gate, entangler: Entangler) -> list[Layer]:
    return entangler.synthesize(nearest_unitary(gate.matrix))


def _cost(operations: Iterable[Operation], entangler: Entangler) -> int:
    """How many entanglers these operations take one by one."""
    return sum(
        len(_layers(each.gate, entangler)) - 1 for each in operations if len(each.qubits) == 2
    )


def _native(
    n_qubits: int, operations: Iterable[Operation], entangler: Entangler
) -> Iterator[Operation]:
    """Lower each gate, and hold back one-qubit gates until an entangler needs their qubit."""
    held = [np.eye(2)] * n_qubits

    def release(qubits: Iterable[int]) -> Iterator[Operation]:
        for qubit in qubits:
            if gate := phxz(held[qubit]):
                yield gate.on(qubit)
            held[qubit] = np.eye(2)

    def passes_through(qubit: int) -> bool:
        return entangler.commutes_with_z and abs(held[qubit][0, 1]) < NEGLIGIBLE

    for operation in operations:
        gate, qubits = operation.gate, operation.qubits
        if len(qubits) == 1:
            held[qubits[0]] = gate.matrix @ held[qubits[0]]
            continue
        for index, layer in enumerate(_layers(gate, entangler)):
            if index:
                yield from release(qubit for qubit in qubits if not passes_through(qubit))
                yield entangler.gate.on(*qubits)
            for qubit, matrix in zip(qubits, layer, strict=True):
                held[qubit] = matrix @ held[qubit]
    yield from release(range(n_qubits))


def _fuse(operations: list[Operation], entangler: Entangler) -> list[Operation]:
    """Replace each run of gates on one pair by its product, where that saves an entangler."""
    while True:
        fused = [operation for run in _runs(operations) for operation in _cheapest(run, entangler)]
        # A run that cancels lets the runs on either side of it meet.
        if fused == operations:
            return fused
        operations = fused


def _runs(operations: Iterable[Operation]) -> list[list[Operation]]:
    """Groups in time order: a two-qubit gate with all that follows on its pair, or a lone gate."""
    runs: list[list[Operation]] = []
    latest: dict[int, list[Operation]] = {}
    for operation in operations:
        run = latest.get(operation.qubits[0])
        if run is None or run is not latest.get(operation.qubits[-1]):
            run = []
            runs.append(run)
            latest.update(dict.fromkeys(operation.qubits, run))
        run.append(operation)
    return runs


def _cheapest(run: list[Operation], entangler: Entangler) -> list[Operation]:
    """The run with its two-qubit gates multiplied into one, if that takes fewer entanglers."""
    pair = run[0].qubits
    entangling = [index for index, operation in enumerate(run) if len(operation.qubits) == 2]
    if not entangling:
        return run
    block, rest = run[: entangling[-1] + 1], run[entangling[-1] + 1 :]
    product = run[0]
    if len(block) > 1:
        product = Gate.from_matrix(_product(block, pair)).on(*pair)
    if _cost([product], entangler) == 0:
        first, second = map(Gate.from_matrix, _layers(product.gate, entangler)[0])
        return [first.on(pair[0]), second.on(pair[1]), *rest]
    return [product, *rest] if _cost([product], entangler) < _cost(block, entangler) else run


def _product(operations: Iterable[Operation], pair: tuple[int, ...]) -> np.ndarray:
    """The unitary of operations that all act within `pair`."""
    product = np.eye(4, dtype=complex)
    for operation in operations:
        matrix = nearest_unitary(operation.gate.matrix)
        if len(operation.qubits) == 1:
            matrix = np.kron(matrix, np.eye(2))
        if operation.qubits[0] != pair[0]:
            matrix = _SWAP @ matrix @ _SWAP
        product = matrix @ product
    return nearest_unitary(product)

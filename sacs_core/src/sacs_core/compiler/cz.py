"""Lowering to PhXZ and CZ, the native gates of Willow processors."""

import itertools
import math

import numpy as np

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import PAULI_PRODUCTS, Gate
from sacs_core.compiler.kak import Coordinates, Layer, decompose
from sacs_core.compiler.lowering import Entangler, lower
from sacs_core.compiler.synthesis import NEGLIGIBLE

_CZ = Gate("cz")
_H, _S = Gate("h").matrix, Gate("s").matrix
_AXIS_PERMUTATIONS = (np.eye(2), _H, _S, _S @ _H, _H @ _S, _H @ _S @ _H)
"""The one-qubit Clifford gates, up to Paulis."""


def lower_to_cz(circuit: Circuit) -> Circuit:
    """Rewrite a circuit with "phxz" and "cz" gates only.

    Consecutive gates on a pair of qubits take the fewest CZ that they can together: at most three,
    and at most two for a matchgate. One-qubit gates are merged, and a Z rotation moves through
    each CZ until it can join another gate.

    Args:
        circuit: Any SACS circuit.

    Returns:
        A circuit with the same unitary up to a global phase, and gates on the same pairs.

    >>> from sacs_core.plugin import lower_to_cz
    >>> lower_to_cz(Circuit(2, [Gate("cx").on(0, 1), Gate("swap").on(0, 1)])).count(2)
    2
    """
    return lower(circuit, Entangler(_CZ, _synthesize, commutes_with_z=True))


def _synthesize(unitary: np.ndarray) -> list[Layer]:
    """Build a core of CZ with the unitary's KAK coordinates, and exchange its outer layers."""
    target = decompose(unitary)
    (first, second), (last_first, last_second) = target.before, target.after
    if target.coordinates[0] < NEGLIGIBLE:
        return [(last_first @ first, last_second @ second)]
    middle = _middle_layers(target.coordinates)
    product = _CZ.matrix
    for layer in middle:
        product = _CZ.matrix @ np.kron(*layer) @ product
    core = decompose(product, target.coordinates)
    before = core.before[0].conj().T @ first, core.before[1].conj().T @ second
    after = last_first @ core.after[0].conj().T, last_second @ core.after[1].conj().T
    if _is_clifford(unitary) and not _is_clifford(np.kron(*before)):
        before, after = _clifford_layers(unitary, product) or (before, after)
    return [before, *middle, after]


def _clifford_layers(unitary: np.ndarray, core: np.ndarray) -> tuple[Layer, Layer] | None:
    """Clifford gates before and after `core` that make it `unitary`, if there are any.

    The outer layers of a Clifford gate are not unique, and the Clifford engine needs these.
    """
    for before in itertools.product(_AXIS_PERMUTATIONS, repeat=2):
        rest = decompose(unitary @ (core @ np.kron(*before)).conj().T)
        if rest.coordinates[0] < NEGLIGIBLE:
            after = rest.after[0] @ rest.before[0], rest.after[1] @ rest.before[1]
            return (before[0], before[1]), after
    return None


def _is_clifford(unitary: np.ndarray) -> bool:
    """Whether a two-qubit gate turns each Pauli string into another."""
    images = unitary @ PAULI_PRODUCTS @ unitary.conj().T
    overlaps = np.einsum("pij,qji->pq", images, PAULI_PRODUCTS).real / 4
    return bool(np.abs(overlaps - overlaps.round()).max() < NEGLIGIBLE)


def _middle_layers(coordinates: Coordinates) -> list[Layer]:
    """What goes between CZ gates to make exp(i(a XX + b YY + c ZZ)), up to one-qubit gates."""
    a, b, c = coordinates
    if max(math.pi / 4 - a, b) < NEGLIGIBLE:
        return []
    if abs(c) < NEGLIGIBLE:
        # The two CZ turn X on one qubit into XZ, and X on the other into ZX.
        return [(_turn("rx", 2 * a), _turn("rx", 2 * b))]
    # Three CNOT in alternating directions, each as H CZ H, with a rotation for each coordinate.
    right = math.pi / 2
    return [
        (_turn("rz", right - 2 * c) @ _H, _H @ _turn("ry", 2 * a - right)),
        (_H, _turn("ry", right - 2 * b) @ _H),
    ]


def _turn(name: str, angle: float) -> np.ndarray:
    return Gate(name, (angle,)).matrix

"""One two-qubit gate from the fewest sqrt-iSWAP gates (Huang et al., arXiv:2105.06074).

Up to one-qubit gates, every two-qubit gate is exp(i (a XX + b YY + c ZZ)) for some *coordinates*
(a, b, c): see `kak`. Those of sqrt-iSWAP are (pi / 8, pi / 8, 0). A *layer* is a 2 x 2 unitary for
each of the two qubits.
"""

import cmath
import math
from itertools import permutations

import numpy as np

from sacs_core.circuits.gates import Gate
from sacs_core.compiler.kak import Coordinates, Layer, canonical, decompose, interaction

NEGLIGIBLE = 1e-12
"""An angle or amplitude that is worth no gate."""

SQRT_ISWAP = Gate("sqrt_iswap")
_EIGHTH = math.pi / 8
_IDLE: Layer = (np.eye(2), np.eye(2))
_CHANGES_NUMBER = np.not_equal.outer([0, 1, 1, 2], [0, 1, 1, 2])
_SQRT_ISWAP_COORDINATES = (
    np.array(
        sorted({turned for b in (-1, 1) for a in (-1, 1) for turned in permutations((a, b, 0))})
    )
    * _EIGHTH
)


def synthesize(unitary: np.ndarray) -> list[Layer]:
    """Layers in time order that make `unitary`, up to phase, with a sqrt-iSWAP between each two."""
    if _is_free_hopping(unitary):
        return _with_z_rotations(unitary)
    target = decompose(unitary)
    layers = _interaction_layers(target.coordinates)
    return _join(_join([target.before], layers), [target.after])


def _interaction_layers(coordinates: Coordinates) -> list[Layer]:
    """The layers around none, one, two or three sqrt-iSWAP that make these coordinates."""
    a, b, c = coordinates
    if a < NEGLIGIBLE:
        return [_IDLE]
    if max(abs(a - _EIGHTH), abs(b - _EIGHTH), abs(c)) < NEGLIGIBLE:
        return [_IDLE, _IDLE]
    if _margin(coordinates) > -NEGLIGIBLE:
        middle = _middle_layer(coordinates)
        core = decompose(SQRT_ISWAP.matrix @ np.kron(*middle) @ SQRT_ISWAP.matrix, coordinates)
        return [_inverse(core.before), middle, _inverse(core.after)]
    # Interactions add, and some sqrt-iSWAP always leaves a rest that two more can make.
    margins = np.array([_margin(canonical(coordinates - s)) for s in _SQRT_ISWAP_COORDINATES])
    # Steps that tie pass a device's errors on differently, so rounding must not choose among them.
    step = _SQRT_ISWAP_COORDINATES[np.argmax(margins > margins.max() - NEGLIGIBLE / 10)]
    return _join(synthesize(interaction(step)), synthesize(interaction(coordinates - step)))


def _margin(coordinates: Coordinates) -> float:
    """Two sqrt-iSWAP suffice where this is not negative."""
    a, b, c = coordinates
    return a - b - abs(c)


def _middle_layer(coordinates: Coordinates) -> Layer:
    """The layer that gives two sqrt-iSWAP around it these coordinates.

    The angles are those of Huang et al., rewritten as ratios of products. Their arccosines would
    lose half the digits near the identity and near CNOT.
    """
    a, b, c = coordinates
    wide, narrow = math.sin(a + b), math.sin(a - b)
    tilt = min(math.sin(abs(c)), narrow)
    centre = wide * narrow + tilt**2
    split = math.sqrt((wide - tilt) * (wide + tilt) * (narrow - tilt) * (narrow + tilt))
    along = math.copysign(2 * math.cos(a) * math.sin(b) * math.cos(c), c)
    across = math.sqrt(math.cos(2 * a) * math.cos(2 * b) * math.cos(2 * c))
    if math.pi / 4 - a < NEGLIGIBLE:
        across = 0.0  # The square root would magnify a rounding error into a rotation.

    sin_beta, cos_alpha = math.sqrt(centre + split), math.sqrt(1 - centre + split)
    alpha = math.atan2(tilt * (wide + narrow), sin_beta * cos_alpha)
    beta = math.atan2(sin_beta * cos_alpha, math.hypot(along, across))
    turn = Gate("rz", (math.atan2(across, along),)).matrix
    return turn @ Gate("rx", (2 * alpha,)).matrix @ turn, Gate("rx", (2 * beta,)).matrix


def _is_free_hopping(unitary: np.ndarray) -> bool:
    """Whether the gate conserves particle number and gives two particles no extra phase."""
    extra_phase = unitary[0, 0] * unitary[3, 3] - np.linalg.det(unitary[1:3, 1:3])
    return max(np.abs(unitary[_CHANGES_NUMBER]).max(), abs(extra_phase)) < NEGLIGIBLE


def _with_z_rotations(unitary: np.ndarray) -> list[Layer]:
    """Free hopping as an interferometer, with sqrt-iSWAP as beam splitter (arXiv:2010.07965)."""
    wanted = unitary[2:0:-1, 2:0:-1] / unitary[0, 0]
    splitter = SQRT_ISWAP.matrix[1:3, 1:3]
    stay, move = np.abs(wanted[0])
    if move < NEGLIGIBLE:
        return [_phase_layer(np.diagonal(wanted))]
    if abs(stay - move) < NEGLIGIBLE:
        middle, made = [], splitter
    else:
        arms = np.array([1, cmath.exp(2j * math.atan2(stay, move))])
        middle, made = [_phase_layer(arms)], splitter * arms @ splitter

    # Solve wanted = diag(after) @ made @ diag(1, before) from the larger entries, whose phases
    # are accurate.
    phases = np.exp(1j * (np.angle(wanted) - np.angle(made)))
    before = phases[0, 1] / phases[0, 0] if stay > NEGLIGIBLE else 1
    if stay > move:
        after = [phases[0, 0], phases[1, 1] / before]
    else:
        after = [phases[0, 1] / before, phases[1, 0]]
    return [_phase_layer(np.array([1, before])), *middle, _phase_layer(np.array(after))]


def _phase_layer(phases: np.ndarray) -> Layer:
    return np.diag([1, phases[0]]), np.diag([1, phases[1]])


def _inverse(layer: Layer) -> Layer:
    return layer[0].conj().T, layer[1].conj().T


def _join(first: list[Layer], second: list[Layer]) -> list[Layer]:
    """`first` and then `second`, with the two layers that meet merged."""
    merged = second[0][0] @ first[-1][0], second[0][1] @ first[-1][1]
    return [*first[:-1], merged, *second[1:]]

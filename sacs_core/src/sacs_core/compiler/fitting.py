"""The one-qubit layers with which a faulty two-qubit gate comes closest to a wanted unitary.

A layer is an array of shape (2, 2, 2), with a matrix for each qubit. A small error
exp(i sum_P e_P P) is the vector e over the 15 Pauli strings P.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sacs_core.circuits.gates import PAULI_MATRICES, PAULI_PRODUCTS
from sacs_core.compiler.synthesis import SQRT_ISWAP

_STRINGS = PAULI_PRODUCTS[1:]
_LOCAL = [3, 7, 11, 0, 1, 2]
"""The strings X, Y and Z on the first qubit, and then on the second."""
_EXACT = 1e-18
_PATIENCE = 8
"""The search ends after this many rounds without a gain of 1%."""
# The perfect layers themselves are often a saddle point, so most starts are turned away from them.
_NUDGES = np.array([0, 0.1, 0.2, 0.4])
# An error that averages out adds up over n blocks as n, and any other as n^2. So for the hundred
# blocks of a typical circuit, the first kind counts a hundredth as much: a tenth in amplitude.
_AVERAGED_WEIGHT = 0.1


class Fit(NamedTuple):
    """Layers in time order, with a two-qubit gate between each two, and the target's symmetry.

    Turning the qubits by `before` ahead of the target equals turning them by `after` behind it.
    Both are rotation vectors of shape (2, 3), and are zero if the target has no such symmetry.
    """

    layers: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def turned(self, angle: float) -> np.ndarray:
        """Other layers for the same target. Their error is turned by `angle` along the symmetry."""
        layers = self.layers.copy()
        layers[0] = layers[0] @ _rotations(angle * self.before)
        layers[-1] = _rotations(-angle * self.after) @ layers[-1]
        return layers


def fit_layers(layers: np.ndarray, gate: np.ndarray) -> Fit:
    """Layers L_0 ... L_n with which L_n G ... L_1 G L_0 is what `layers` make of a sqrt-iSWAP.

    Three gates near sqrt-iSWAP give any such target exactly. With two, a stray controlled phase
    puts hopping just out of reach. The fit then moves the error to where it averages out over
    random `Fit.turned` forms: for hopping, from a phase to the creation of pairs.

    Args:
        layers: The layers for a perfect gate, of shape (n + 1, 2, 2, 2).
        gate: The 4 x 4 unitary G that the device really applies.

    Returns:
        The best layers found, of the same shape, with the target's symmetry.
    """
    # Equal blocks are fitted once, though rounding may tell them apart.
    keys = [(np.asarray(each, complex).round(13) + 0j).tobytes() for each in (layers, gate)]
    return _fit(keys[0], keys[1])


@lru_cache(maxsize=2**14)
def _fit(layer_bytes: bytes, gate_bytes: bytes) -> Fit:
    """Levenberg-Marquardt, from several starts at once."""
    perfect = np.frombuffer(layer_bytes, complex).reshape(-1, 2, 2, 2)
    gate = np.frombuffer(gate_bytes, complex).reshape(4, 4)
    target = _products(perfect[None], SQRT_ISWAP.matrix)[0, -1]
    before, after, invariant = _symmetry(target)
    weights = invariant + _AVERAGED_WEIGHT * (np.eye(15) - invariant)
    nudges = np.random.default_rng(0).normal(size=(len(_NUDGES), len(perfect), 2, 3))
    layers = _rotations(nudges * _NUDGES[:, None, None, None]) @ perfect
    damping = np.full(len(layers), 0.01)
    losses, errors, slopes = _linearise(layers, target, gate, weights)
    best = [np.inf] * _PATIENCE
    while _EXACT < losses.min() < 0.99 * best[-_PATIENCE]:
        best.append(losses.min())
        normal = slopes.swapaxes(1, 2) @ slopes + damping[:, None, None] * np.eye(15)
        angles = -slopes @ np.linalg.solve(normal, errors[..., None])
        tried = _rotations(angles.reshape(nudges.shape)) @ layers
        new_losses, new_errors, new_slopes = _linearise(tried, target, gate, weights)
        better = new_losses < losses
        layers[better], losses[better] = tried[better], new_losses[better]
        errors[better], slopes[better] = new_errors[better], new_slopes[better]
        damping = np.maximum(np.where(better, damping / 4, damping * 4), 1e-12)
    # Among fits that are equally good, rounding must not choose.
    return Fit(layers[np.argmax(losses < 1.05 * losses.min() + _EXACT)], before, after)


def _products(layers: np.ndarray, gate: np.ndarray) -> np.ndarray:
    """B_j = L_j G ... G L_0 for each start and each layer j, of shape (starts, layers, 4, 4)."""
    pairs = layers[:, :, 0, :, None, :, None] * layers[:, :, 1, None, :, None, :]
    products = pairs.reshape(*layers.shape[:2], 4, 4)
    for j in range(1, layers.shape[1]):
        products[:, j] = products[:, j] @ gate @ products[:, j - 1]
    return products


def _symmetry(target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Fit.before`, `Fit.after`, and the projector on the errors that turning leaves alone."""
    images = _coefficients(target @ _STRINGS[_LOCAL] @ target.conj().T).real
    _, sizes, directions = np.linalg.svd(np.delete(images, _LOCAL, axis=1).T)
    symmetries = directions[sizes < 1e-8]
    # Projecting a fixed vector picks the same symmetry whatever basis the SVD returns.
    before = symmetries.T @ symmetries @ np.sqrt([2, 3, 5, 7, 11, 13])
    generator = np.tensordot(before, _STRINGS[_LOCAL], 1)
    _, speeds, errors = np.linalg.svd(
        _coefficients(generator @ _STRINGS - _STRINGS @ generator).imag
    )
    unmoved = errors[speeds < 1e-6]
    return before.reshape(2, 3), (before @ images)[_LOCAL].reshape(2, 3), unmoved.T @ unmoved


def _linearise(
    layers: np.ndarray, target: np.ndarray, gate: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each start: the squared size of the weighted error, that error, and its slopes.

    The error is that of T^ U, for the target T and the circuit U. Following layer j by exp(i x S),
    for a one-qubit Pauli S, adds x times the coefficients of B_j^ S B_j, where B_j is the circuit
    up to that layer. These slopes have the shape (6 layers, 15).
    """
    partial = _products(layers, gate)
    mismatch = target.conj().T @ partial[:, -1]
    phase = np.exp(-1j * np.angle(np.trace(mismatch, axis1=1, axis2=2)))
    errors = _coefficients(mismatch) * phase[:, None] @ weights
    moved = partial.conj().swapaxes(2, 3)[:, :, None] @ _STRINGS[_LOCAL] @ partial[:, :, None]
    slopes = _coefficients(moved).real.reshape(len(layers), -1, 15) @ weights
    return (np.abs(errors) ** 2).sum(axis=1), errors.imag, slopes


def _coefficients(matrices: np.ndarray) -> np.ndarray:
    """The coefficients of 4 x 4 matrices on the Pauli strings."""
    return matrices.reshape(*matrices.shape[:-2], 16) @ _STRINGS.conj().reshape(15, 16).T / 4


def _rotations(angles: np.ndarray) -> np.ndarray:
    """exp(i (x X + y Y + z Z)) for each (x, y, z) along the last axis."""
    size = np.sqrt((angles**2).sum(axis=-1))[..., None, None] + 1e-300
    axis = (angles @ PAULI_MATRICES[1:].reshape(3, 4)).reshape(*angles.shape[:-1], 2, 2) / size
    return np.cos(size) * PAULI_MATRICES[0] + 1j * np.sin(size) * axis

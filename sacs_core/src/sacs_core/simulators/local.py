"""Settings that measure each qubit along an axis of its own, in the form that samplers take."""

from typing import NamedTuple

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.frames import PauliFrames

_PAULI_BRAS = (
    np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
)


class LocalBases(NamedTuple):
    """A table of one-qubit bases, and `frames` whose bases are rows of that table."""

    frames: PauliFrames
    axes: np.ndarray
    """``[basis]``: the unit vector n of the measured operator n_x X + n_y Y + n_z Z."""
    bras: np.ndarray
    """``[basis, bit]``: that operator's conjugated eigenvector with the eigenvalue (-1)^bit."""

    def as_read_out(self, outcomes: np.ndarray) -> np.ndarray:
        """The bits that a device reads, from ``[setting, shot, qubit]`` outcomes in the bases."""
        bits = np.empty(outcomes.shape, bool)
        flipped = outcomes != self.frames.flips[:, None]
        np.put_along_axis(bits, self.frames.destinations[:, None], flipped, axis=2)
        return bits


def local_bases(ensemble: Ensemble, settings: np.ndarray) -> LocalBases | None:
    """None unless the `settings` measure single qubits."""
    if frames := ensemble.pauli_frames(settings):
        return LocalBases(frames, np.eye(3), _PAULI_BRAS)
    if (axes := ensemble.axes(settings)) is None:
        return None
    own = np.arange(axes.size // 3).reshape(axes.shape[:2])
    x, y, z = axes.reshape(-1, 3).T
    cos, sin, phase = np.sqrt((1 + z) / 2), np.sqrt((1 - z) / 2), np.exp(-1j * np.arctan2(y, x))
    bras = np.stack([cos, phase * sin, sin, -phase * cos], axis=1).reshape(-1, 2, 2)
    return LocalBases(PauliFrames(own, 0 * own, own % axes.shape[1]), axes.reshape(-1, 3), bras)

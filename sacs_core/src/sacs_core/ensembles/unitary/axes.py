"""Settings as measurement axes.

A unitary U before a Z measurement measures U^ Z U = n_x X + n_y Y + n_z Z. Only that unit vector n,
the *axis*, matters. A setting stores the polar angle and the azimuth of each qubit's axis, in that
order, as whole multiples of 2^-52 turns.
"""

import numpy as np

TURN = 2**52
_ROUNDING = 1e-14


def angles_of(settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polar angles and the azimuths in radians, each of shape (settings, qubits)."""
    radians = settings * (2 * np.pi / TURN)
    return radians[:, ::2], radians[:, 1::2]


def settings_of(polar: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """The inverse of `angles_of`."""
    turns = np.stack([polar, azimuth], axis=2).reshape(len(polar), -1) / (2 * np.pi)
    return (np.rint(turns * TURN) % TURN).astype(np.uint64)


def axes_of(settings: np.ndarray) -> np.ndarray:
    """The axes, of shape (settings, qubits, 3)."""
    polar, azimuth = angles_of(settings)
    radius = np.sin(polar)
    axes = np.stack([radius * np.cos(azimuth), radius * np.sin(azimuth), np.cos(polar)], axis=2)
    # An axis at right angles to a Pauli operator does not measure it at all.
    return np.where(np.abs(axes) < _ROUNDING, 0, axes)


def settings_of_unitaries(unitaries: np.ndarray) -> np.ndarray:
    """The settings that measure as these matrices do, of shape (settings, qubits, 2, 2).

    The outcome 0 stands for the state U^ |0>, whose amplitudes are the conjugate of U's first row.
    """
    zero, one = unitaries[..., 0, 0], unitaries[..., 0, 1]
    return settings_of(2 * np.arctan2(np.abs(one), np.abs(zero)), np.angle(zero * one.conj()))

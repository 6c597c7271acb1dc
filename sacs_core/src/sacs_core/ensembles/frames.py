"""Frames: settings in the forms from which a simulator can sample without running a tail."""

from typing import NamedTuple

import numpy as np


class PauliFrames(NamedTuple):
    """Settings as one-qubit Pauli measurements. Each array has the shape (settings, qubits).

    Args:
        bases: The basis in which each qubit is measured, with X, Y, Z as 0, 1, 2.
        flips: 1 where the outcome is inverted before readout.
        destinations: The qubit on which each qubit's outcome is read.
    """

    bases: np.ndarray
    flips: np.ndarray
    destinations: np.ndarray


class MajoranaFrames(NamedTuple):
    """Settings as signed permutations of the Majorana operators gamma.

    With ^ for the adjoint, the tail U of a setting obeys::

        U^ gamma_j U = (-1)^flips[j] gamma_sources[j]

    Args:
        sources: The permutations, of shape (settings, 2 * qubits).
        flips: 1 for a minus sign and 0 for a plus, of the same shape.
    """

    sources: np.ndarray
    flips: np.ndarray


class OrbitalFrames(NamedTuple):
    """Settings that measure the occupations of the columns of ``rotations[bases]``.

    Orbital `i` is inverted where ``flips[:, i]`` is 1, and read on qubit ``destinations[:, i]``.
    The rotations leave out the ancillas, whose orbitals come last and are empty.
    """

    rotations: np.ndarray
    bases: np.ndarray
    flips: np.ndarray
    destinations: np.ndarray

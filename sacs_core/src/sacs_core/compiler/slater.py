"""Preparation of a Slater determinant by Givens rotations."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import rq

from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.compiler.matrices import ROUNDING, sectors


def slater_circuit(orbitals: np.ndarray) -> Circuit:
    """Prepare the determinant of n x eta orthonormal `orbitals`, up to a global phase.

    Each sector takes an X per particle and at most eta (n - eta) "givens" gates between
    neighbours, counted within that sector. Only complex orbitals need "rz" gates too.
    """
    density = np.real_if_close(orbitals @ orbitals.conj().T)
    operations: list[Operation] = []
    for sector in sectors(density):
        occupations, natural = np.linalg.eigh(density[sector, sector])
        filled = natural[:, occupations > 0.5]
        operations += [Gate("x").on(sector.start + mode) for mode in range(filled.shape[1])]
        if filled.size:
            operations += reversed(list(_last_gate_first(filled, sector.start)))
    return Circuit(len(orbitals), operations)


def _last_gate_first(orbitals: np.ndarray, first_qubit: int) -> Iterator[Operation]:
    """Gather orbital k into mode k, and yield the gates that undo each step."""
    n_modes, n_particles = orbitals.shape
    n_holes = n_modes - n_particles
    # Mixing the orbitals is free, and leaves orbital k empty beyond mode n_holes + k.
    orbitals = orbitals @ rq(orbitals[n_holes:])[1].conj().T.astype(complex)
    for particle in range(n_particles):
        for mode in range(n_holes + particle, particle, -1):
            kept, removed = orbitals[mode - 1 : mode + 1, particle]
            if abs(removed) < ROUNDING:
                continue
            qubit = first_qubit + mode
            relative = cmath.phase(removed / kept) if abs(kept) > ROUNDING else 0.0
            phase = math.remainder(relative, math.pi)
            if abs(phase) * min(abs(kept), abs(removed)) > ROUNDING:
                orbitals[mode] *= cmath.exp(-1j * phase)
                yield Gate("rz", (phase,)).on(qubit)
            angle = math.atan2(abs(removed) * math.cos(relative - phase), abs(kept))
            cos, sin = math.cos(angle), math.sin(angle)
            orbitals[mode - 1 : mode + 1] = [[cos, sin], [-sin, cos]] @ orbitals[
                mode - 1 : mode + 1
            ]
            yield Gate("givens", (-angle,)).on(qubit - 1, qubit)

"""The 2-RDM of random Slater determinants of 2 fermions in 8 modes, under readout noise."""

from functools import partial
from typing import Any

import numpy as np
import rdm_errors
from scipy.stats import unitary_group
from workspace import Data

import sacs_core as sacs

MODES, PARTICLES = 8, 2
ENSEMBLE = sacs.MatchgateEnsemble(MODES)
SYMMETRY = sacs.ParticleNumber(PARTICLES)


def random_slater(index: int) -> sacs.SlaterDeterminant:
    return sacs.SlaterDeterminant(unitary_group.rvs(MODES, random_state=index)[:, :PARTICLES])


def rdm_error(slater: sacs.SlaterDeterminant, rdm: np.ndarray, norm: Any = 2) -> float:
    """The error in the matrix <p^ q^ s r> over p < q and r < s, by default in spectral norm."""
    one_body = slater.orbitals.conj() @ slater.orbitals.T
    direct = np.einsum("pr,qs->pqrs", one_body, one_body)
    difference = rdm - (direct - direct.swapaxes(2, 3))
    p, q = np.triu_indices(MODES, 1)
    return float(np.linalg.norm(difference[p, q][:, p, q], norm))


def slater_errors(
    state: int, channel: str, p: float, snapshots: tuple[int, ...], seed: int
) -> Data:
    slater, backend = random_slater(state), rdm_errors.noisy_backend(channel, p)
    shadow = sacs.collect(slater, ENSEMBLE, snapshots[-1], backend=backend, seed=seed)
    calibration = sacs.calibrate(ENSEMBLE, snapshots[-1] // 2, backend=backend, seed=seed)
    rdm = partial(sacs.fermion_rdm, k=2, estimator="mean")
    error = partial(rdm_error, slater)
    return rdm_errors.errors_of_prefixes(shadow, calibration, SYMMETRY, snapshots, rdm, error)


measure = partial(rdm_errors.measure, errors=slater_errors)
draw = partial(rdm_errors.draw, label="2-RDM error (spectral norm)")
findings = rdm_errors.findings

"""The two-qubit RDMs of random matrix product states of 8 qubits, under readout noise."""

from functools import partial
from itertools import combinations

import numpy as np
import rdm_errors
from workspace import Data

import sacs_core as sacs

QUBITS = 8
PAIRS = list(combinations(range(QUBITS), 2))
SYMMETRY = sacs.Magnetization(0)
# At zero magnetisation, the one-body terms can be adjusted only with an ancilla.
ENSEMBLE = sacs.SymmetrizedPauliEnsemble(QUBITS, ancillas=1)


def mean_spectral_error(mps: sacs.MatrixProductState, rdms: np.ndarray) -> float:
    tensor = mps.to_vector().reshape([2] * QUBITS)
    halves = np.array([np.moveaxis(tensor, pair, (0, 1)).reshape(4, -1) for pair in PAIRS])
    return np.linalg.matrix_norm(rdms - halves @ halves.conj().mT, ord=2).mean()


def mps_errors(state: int, channel: str, p: float, snapshots: tuple[int, ...], seed: int) -> Data:
    mps = sacs.MatrixProductState.random(QUBITS, magnetization=0, bond_dimension=8, seed=state)
    backend = rdm_errors.noisy_backend(channel, p)
    shadow = sacs.collect(mps, ENSEMBLE, snapshots[-1], backend=backend, seed=seed)
    calibration = sacs.calibrate(ENSEMBLE, snapshots[-1] // 2, backend=backend, seed=seed)
    rdm = partial(sacs.qubit_rdm, qubits=PAIRS, estimator="mean")
    error = partial(mean_spectral_error, mps)
    return rdm_errors.errors_of_prefixes(shadow, calibration, SYMMETRY, snapshots, rdm, error)


measure = partial(rdm_errors.measure, errors=mps_errors)
draw = partial(rdm_errors.draw, label="mean two-qubit RDM error")
findings = rdm_errors.findings

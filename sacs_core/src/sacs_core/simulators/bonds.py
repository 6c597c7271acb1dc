"""Sampling a matrix product state in bond bases: rotate it once for each basis, then read Z."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from sacs_core.circuits.gates import Operation
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.bond.ensemble import BondEnsemble
from sacs_core.runner import Job, Runner
from sacs_core.simulators.mps import MpsRunner
from sacs_core.states.mps import MatrixProductState

_ROUNDING = 1e-14


def has_only_neighbours(ensemble: Ensemble) -> TypeGuard[BondEnsemble]:
    """Whether these are bond bases whose every bond joins some qubit to the next."""
    return bool(ensemble._groups) and all(line[-1] - line[0] <= 1 for line in ensemble.lines)


class BondMpsRunner(Runner):
    threaded = True

    def __init__(self, state: MatrixProductState, ensemble: BondEnsemble) -> None:
        self._ensemble = ensemble
        self._runners = [
            MpsRunner(_after(state, ensemble.rotations(basis)), ensemble.n_measured)
            for basis in range(len(ensemble.bases))
        ]

    def job_size(self, shots: int) -> int:
        return min(runner.job_size(shots) for runner in self._runners)

    def run(self, job: Job) -> np.ndarray:
        pauli, settings = self._ensemble.at_random(), self._ensemble.after_rotations(job.settings)
        bits = np.empty((len(job), job.shots, pauli.n_measured), bool)
        for basis in np.unique(job.settings[:, 0]).tolist():
            rows = job.settings[:, 0] == basis
            seed = np.random.SeedSequence(job.seed.entropy, spawn_key=(*job.seed.spawn_key, basis))
            own = replace(job, ensemble=pauli, settings=settings[rows], seed=seed)
            bits[rows] = self._runners[basis].run(own)
        return bits


def _after(state: MatrixProductState, rotations: Sequence[Operation]) -> MatrixProductState:
    """The `state` after gates on disjoint pairs of neighbours. Nothing is truncated."""
    tensors = list(state.tensors)
    for rotation in rotations:
        first, second = rotation.qubits
        gate = rotation.gate.matrix.reshape(2, 2, 2, 2)
        pair = np.einsum("abcd,lcm,mdr->labr", gate, tensors[first], tensors[second], optimize=True)
        left, values, right = np.linalg.svd(pair.reshape(2 * len(pair), -1), full_matrices=False)
        kept = values > _ROUNDING * values[0]
        tensors[first] = (left[:, kept] * values[kept]).reshape(len(pair), 2, -1)
        tensors[second] = right[kept].reshape(-1, 2, pair.shape[-1])
    return MatrixProductState(tensors)

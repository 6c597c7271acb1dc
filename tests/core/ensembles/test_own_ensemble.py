"""An ensemble that is written from the public names alone does all that a built-in one does."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.plugin import PauliFrames, PauliStringEnsemble, Pool, Tails
from sacs_core.testing import check_backend

TO_Z = [[sacs.Gate("h")], [sacs.Gate("sdg"), sacs.Gate("h")], []]


def outcomes(terms, snapshots):
    """For each snapshot and term: +1, -1, or 0 if it was not measured."""
    bases = snapshots.settings[snapshots.rows]
    signs = 1 - 2 * np.unpackbits(snapshots.packed_bits, axis=1, bitorder="little").astype(int)
    factors = signs[:, terms // 3] * (bases[:, terms // 3] == terms % 3)
    return np.where(terms == -1, 1, factors).prod(axis=2)


def count(terms, snapshots, edges):
    found = outcomes(terms, snapshots)[..., None] == [1, -1]
    return np.array([part.sum(axis=0) for part in np.split(found, edges[1:-1])], np.uint32)


@dataclass(frozen=True)
class ProductOfZ(Pool):
    irrep: tuple
    size = 1

    def tally(self, snapshots):
        found = outcomes(3 * np.array([self.irrep]) + 2, snapshots)[:, 0]
        return found, abs(found)


class PlainBases(PauliStringEnsemble, kind="test_plain_bases"):
    def __init__(self, n_qubits):
        super().__init__([n_qubits])

    def parameters(self):
        return {"n_qubits": self.n_qubits}

    def sample(self, count, rng, first=0):
        return rng.integers(3, size=(count, self.n_qubits), dtype=np.uint8)

    def check_settings(self, settings):
        if settings.shape[1] != self.n_qubits or (settings > 2).any():
            raise sacs.SacsError("These are not bases.")

    def tails(self, settings):
        gates = ([g.on(q) for q, basis in enumerate(row) for g in TO_Z[basis]] for row in settings)
        return Tails.from_circuits([sacs.Circuit(self.n_qubits, each) for each in gates])

    def pauli_frames(self, settings):
        return PauliFrames(settings, np.zeros_like(settings), np.indices(settings.shape)[1])

    def irreps(self, terms):
        supports = [tuple(row[row >= 0] // 3) for row in terms]
        distinct = sorted(set(supports))
        return distinct, np.array([distinct.index(support) for support in supports], int)

    def describe_irrep(self, irrep):
        return f"qubits {irrep}"

    def hit_probability(self, irrep):
        return 3.0 ** -len(irrep)

    def tally(self, terms):
        return partial(count, terms)

    def diagonal_pool(self, irrep):
        return ProductOfZ(irrep)


def test_it_runs_stores_and_adjusts(tmp_path):
    ensemble, state = PlainBases(2), sacs.StateVector([0, 0.6, 0.8j, 0])
    check_backend("builtin", max_error=0, ensembles=[ensemble])
    noisy = sacs.get_backend("builtin", readout=sacs.BitFlip([0.05, 0.15]))
    sacs.collect(state, ensemble, 40_000, backend=noisy, seed=1, out=tmp_path)
    shadow = sacs.load(tmp_path)
    calibration = sacs.calibrate(ensemble, 40_000, backend=noisy, seed=2)
    for mitigation in (calibration, sacs.Symmetry({"Z0 Z1": -1})):
        result = sacs.estimate(shadow, "Y0 X1", mitigation=mitigation)
        assert result.value == pytest.approx(0.96, abs=4 * result.stderr)
        assert result.raw_value == pytest.approx(0.96 * 0.9 * 0.7, abs=4 * result.raw_stderr)
    assert sacs.local_expectations(shadow, 1).labels[:2] == ("X0", "Y0")

"""Sampling the two spins of a Gaussian state apart."""

import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.simulators.gaussian import GaussianRunner

UP, DOWN, BOTH = (unitary_group.rvs(size, random_state=size) for size in (3, 2, 5))
APART, TIED = block_diag(UP[:, :2], DOWN[:, :1]), BOTH[:, :3]


@pytest.mark.parametrize(("orbitals", "is_split"), [(APART, True), (TIED, False)])
def test_only_independent_spins_are_sampled_apart_and_the_bits_are_the_same(
    monkeypatch, orbitals, is_split
):
    state, ensemble = sacs.SlaterDeterminant(orbitals), sacs.SpinAdaptedEnsemble(3, 2, ancillas=1)
    shadow = sacs.collect(state, ensemble, 300, shots=2, seed=1)
    runner = GaussianRunner(state.covariance, ensemble.n_measured)
    sources = ensemble.majorana_frames(shadow.settings).sources
    assert runner._falls_apart(ensemble.lines, sources) == is_split
    assert not runner._falls_apart(ensemble.lines, sources[:, ::-1])
    monkeypatch.setattr(GaussianRunner, "_falls_apart", lambda *_: False)
    assert sacs.collect(state, ensemble, 300, shots=2, seed=1) == shadow

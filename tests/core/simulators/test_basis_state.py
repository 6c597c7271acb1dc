import numpy as np

import sacs_core as sacs
from sacs_core.simulators.basis_state import is_basis_state, sample_basis_state
from sacs_core.simulators.gaussian import sample_pairs


def test_it_gives_the_bits_of_the_general_sampler():
    covariance = sacs.SlaterDeterminant(np.eye(7)[:, [0, 3, 4]]).covariance.copy()
    ensemble, rng = sacs.MatchgateEnsemble(7), np.random.default_rng(0)
    sources = ensemble.majorana_frames(ensemble.sample(500, rng)).sources
    arguments = covariance, sources, 3, rng.random((1500, 7))
    assert is_basis_state(covariance)
    np.testing.assert_array_equal(sample_basis_state(*arguments), sample_pairs(*arguments))


def test_a_slight_rotation_is_no_basis_state():
    assert not is_basis_state(sacs.SlaterDeterminant([[1], [1e-9]]).covariance)

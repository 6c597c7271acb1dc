import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.backends.sample_mps import MpsRunner
from support.born_rule import (
    assert_first_settings_ignore_the_rest,
    assert_follows_born_rule,
    make_job,
)


def generic_state(dtype):
    rng, bonds = np.random.default_rng(1), [1, 3, 5, 2, 1]
    shapes = [(bonds[i], 2, 2 * bonds[i + 1]) for i in range(4)]
    tensors = [rng.normal(size=shape).view(complex) for shape in shapes]
    return sacs.MatrixProductState([each if dtype is complex else each.real for each in tensors])


STATES = [
    generic_state(complex),
    generic_state(float),
    sacs.MatrixProductState.random(4, magnetization=2, bond_dimension=2, seed=2),
]


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize(
    "ensemble",
    [sacs.PauliEnsemble(4), sacs.SymmetrizedPauliEnsemble(4, 2), sacs.MatchgateEnsemble(4)],
)
def test_outcomes_follow_the_state_vector(state, ensemble):
    runner = sacs.get_backend("builtin").prepare(state, ensemble)
    assert isinstance(runner, MpsRunner) != isinstance(ensemble, sacs.MatchgateEnsemble)
    assert_follows_born_rule(runner, state.to_vector(), ensemble, settings=12)


def test_first_settings_ignore_the_rest():
    assert_first_settings_ignore_the_rest(MpsRunner(STATES[0], 4), sacs.PauliEnsemble(4))


def test_a_long_chain_keeps_its_magnetization_in_every_shot():
    state = sacs.MatrixProductState.random(1200, magnetization=-6, bond_dimension=4, seed=3)
    ensemble = sacs.PauliEnsemble(1200)
    bits = MpsRunner(state, 1200).run(
        make_job(ensemble, ensemble.encode(np.full((1, 1200), 2)), 70)
    )
    assert (bits.sum(axis=2) == 603).all()
    assert len(np.unique(bits[0], axis=0)) == 70

import itertools

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.simulators.mps import MpsRunner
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


def test_a_large_state_gives_the_same_bits_as_plain_contraction():
    rng, ensemble = np.random.default_rng(7), sacs.PauliEnsemble(32)
    bonds = itertools.pairwise([1, *[32] * 31, 1])
    state = sacs.MatrixProductState(
        [rng.normal(size=(a, 2, 2 * b)).view(complex) for a, b in bonds]
    )
    bases = rng.integers(3, size=(500, 32))
    job = make_job(ensemble, ensemble.encode(bases), 1)
    bits, draws = (
        MpsRunner(state, 32).run(job)[:, 0],
        np.random.default_rng(job.seed).random((500, 32)),
    )
    eigenvectors = np.array([np.linalg.eigh(-sacs.Gate(axis).matrix)[1] for axis in "xyz"])
    vectors = np.ones((500, 1))
    for qubit, tensor in enumerate(state.tensors):
        bras = eigenvectors[bases[:, qubit]].conj()
        branches = np.einsum("spb,spr->sbr", bras, np.tensordot(vectors, tensor, 1))
        chances = np.linalg.norm(branches, axis=2) ** 2
        np.testing.assert_array_equal(
            bits[:, qubit], draws[:, qubit] >= chances[:, 0] / chances.sum(axis=1)
        )
        vectors = branches[np.arange(500), bits[:, qubit].astype(int)]

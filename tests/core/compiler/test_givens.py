"""Networks of Givens rotations, against the dense matrices of their circuits."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import ortho_group, unitary_group

from sacs_core.circuits.tails import Tails
from sacs_core.compiler.givens import givens_slots


def examples(n, group):
    rng = np.random.default_rng(n)
    dense = [group.rvs(n, random_state=rng) for _ in range(3)]
    sparse = [np.eye(n), -np.eye(n)[::-1], np.eye(n)[rng.permutation(n)]]
    if n > 2:
        sparse.append(block_diag(group.rvs(n - 1, random_state=rng), 1)[rng.permutation(n)])
    return np.array(dense + sparse)


@pytest.mark.parametrize("group", [ortho_group, unitary_group])
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_the_circuit_is_the_rotation_but_for_last_phases(n, group):
    unitaries = examples(n, group)
    tails = Tails(n, *givens_slots(range(n), unitaries))
    one_particle = 1 << np.arange(n)[::-1]
    for row, wanted in enumerate(unitaries):
        made = tails.circuit(row).unitary()[np.ix_(one_particle, one_particle)]
        np.testing.assert_allclose(np.abs(made @ wanted.conj().T), np.eye(n), atol=1e-12)


def test_every_rotation_has_the_same_shallow_skeleton():
    unitaries = examples(6, ortho_group)
    skeletons = {
        tuple((slot[0].gate.name, slot[0].qubits) for slot in givens_slots(range(6), one)[0])
        for one in unitaries[:, None]
    }
    assert len(skeletons) == 1
    tails = Tails(6, *givens_slots(range(6), unitaries))
    assert (len(tails.slots), len(tails.circuit(0).moments)) == (15, 6)
    assert not tails.circuit(3).moments

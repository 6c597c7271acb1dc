"""Other people's planned bases give the same estimate, whether or not their shots are stated."""

import itertools

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.formats import from_pennylane
from support.pauli_records import random_state, sampler


def every_basis(n):
    return np.array(list(itertools.product(range(3), repeat=n)))


@pytest.mark.parametrize(
    ("bases", "shots"),
    [
        (every_basis(1), 300),
        (every_basis(3), 200),
        (every_basis(5), 200),
        (np.tile(every_basis(2), (3, 1)), 100),
        (every_basis(3), np.arange(173, 200)),
        (np.arange(3)[:, None].repeat(3, axis=1), 300),
        (np.column_stack([every_basis(3), np.full(27, 2)]), 200),
    ],
    ids=["1 qubit", "3", "5", "in rounds", "unequal", "XXX YYY ZZZ", "part of the qubits"],
)
def test_stated_shots_leave_the_error_of_independent_snapshots(bases, shots):
    n, rows = bases.shape[1], np.repeat(bases, shots, axis=0)
    bits = sampler(random_state(n))(rows, np.random.default_rng(1))
    outcomes = 1 - 2 * (bits[(rows == 2).all(axis=1)].sum(axis=1).astype(int) % 2)
    shadow = from_pennylane(bits, rows, shots=shots)
    assert len(shadow) == len(bases)
    for estimator in ("auto", "hits"):
        result = sacs.estimate(shadow, " ".join(f"Z{q}" for q in range(n)), estimator=estimator)
        assert result.value == pytest.approx(outcomes.mean())
        assert result.stderr == pytest.approx(outcomes.std() / len(outcomes) ** 0.5, rel=0.1)


def test_a_tomographys_density_matrix_and_purity_are_right():
    state, rows = random_state(3), np.repeat(every_basis(3), 400, axis=0)
    shadow = from_pennylane(sampler(state)(rows, np.random.default_rng(2)), rows, shots=400)
    matrix, purity = sacs.qubit_rdm(shadow, [0, 1, 2]), sacs.purity(shadow, [0, 1, 2])
    assert (abs(matrix.value - np.outer(state, state.conj())) < 4 * matrix.stderr).all()
    assert abs(purity.value - 1) < 4 * purity.stderr < 0.15


def test_a_plan_that_repeats_its_bases_still_shows_drift():
    rng = np.random.default_rng(3)
    drifting = rng.uniform(0.2, 0.8, 30)
    bits = rng.random((30, 500, 1)) < drifting[:, None, None]
    result = sacs.estimate(from_pennylane(bits, np.full((30, 1), 2)), "Z0")
    assert result.stderr == pytest.approx(2 * drifting.std() / 30**0.5, rel=0.15)

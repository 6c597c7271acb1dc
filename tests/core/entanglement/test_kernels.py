"""Each fast step beside its slow, obviously right twin."""

import itertools
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.ensembles.pauli.subsystem_tally import quickest_tally
from sacs_core.ensembles.pauli.tally import PauliTally
from sacs_core.entanglement.charges import _Chances
from sacs_core.entanglement.matrices import matrices_of, pauli_parts
from sacs_core.entanglement.pure_states import _Expectation, _split
from sacs_core.quantities.subsystems import strings_of
from sacs_core.statistics.u_statistics import squared_purity, trace_of_power
from support.unitaries import random_vector

PAULIS = np.array([np.eye(2), *(sacs.Gate(axis).matrix for axis in "xyz")])


def hermitian(rng, count, size):
    matrices = rng.normal(size=(count, size, size, 2)) @ [1, 1j]
    return matrices + matrices.conj().transpose(0, 2, 1)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(0, 2), st.integers(1, 3))
def test_a_power_is_the_mean_over_products_of_distinct_matrices(order, spare, size):
    rng = np.random.default_rng(order)
    matrices, step = hermitian(rng, order + spare, size), hermitian(rng, order + spare, size)
    choose = itertools.permutations if order <= 3 else itertools.combinations

    def slow(stack):
        return np.mean([np.trace(reduce(np.dot, each)).real for each in choose(stack, order)])

    value, slopes = trace_of_power(matrices, order)
    assert value == pytest.approx(slow(matrices))
    change = (slow(matrices + 1e-6 * step) - slow(matrices - 1e-6 * step)) / 2e-6
    assert np.einsum("bij,bji->", slopes, step).real == pytest.approx(change, rel=1e-5)


def test_a_squared_purity_takes_four_distinct_matrices():
    matrices, step = np.split(hermitian(np.random.default_rng(0), 12, 3), 2)

    def slow(stack):
        fours = itertools.permutations(stack, 4)
        return np.mean([np.trace(a @ b).real * np.trace(c @ d).real for a, b, c, d in fours])

    value, slopes = squared_purity(matrices)
    assert value == pytest.approx(slow(matrices))
    change = (slow(matrices + 1e-6 * step) - slow(matrices - 1e-6 * step)) / 2e-6
    assert np.einsum("bij,bji->", slopes, step).real == pytest.approx(change, rel=1e-5)


def test_pauli_means_and_matrices_turn_into_each_other():
    strings = np.array([reduce(np.kron, each) for each in itertools.product(PAULIS, repeat=3)])
    means = np.random.default_rng(0).normal(size=(2, 64))
    matrices = np.tensordot(means, strings, 1) / 8
    np.testing.assert_allclose(matrices_of(means), matrices, atol=1e-14)
    np.testing.assert_allclose(8 * pauli_parts(matrices), means, atol=1e-14)


@pytest.mark.parametrize("kind", [sacs.PauliEnsemble, sacs.SymmetrizedPauliEnsemble])
def test_visiting_a_subsystems_strings_counts_as_testing_them_does(kind):
    rng, ensemble = np.random.default_rng(1), kind(9)
    bits = rng.integers(2, size=(200, 3, 9))
    shadow = sacs.Shadow(ensemble, ensemble.sample(200, rng), bits)
    terms = strings_of(shadow, [[8, 0, 2, 3, 5, 4], [1, 2, 3, 4, 6, 7], [0, 7]])[0].terms
    routed, arguments = kind is not sacs.PauliEnsemble, (shadow.snapshots(), np.array([0, 90, 600]))
    quick = quickest_tally(terms, routed)
    assert len(quick.tables) == 2
    assert np.array_equal(quick(*arguments), PauliTally(terms, routed)(*arguments))


@pytest.mark.parametrize("name", ["chances", "fidelity"])
def test_a_linear_quantity_and_its_slopes_are_those_of_the_snapshots_matrices(name):
    rng = np.random.default_rng(2)
    vector, ones = random_vector(rng, 4), np.bitwise_count(np.arange(16))
    quantity, operators = _Chances([0, 1, 2, 3]), [np.diag(ones == m) for m in range(5)]
    if name == "fidelity":
        quantity = _Expectation(_split(sacs.StateVector(vector)), [0, 1, 2, 3])
        operators = [np.outer(vector, vector.conj())]

    def slow(bloch):
        factors = (PAULIS[0] + np.tensordot(bloch, PAULIS[1:], 1)) / 2
        return np.einsum("nij,eji->ne", [reduce(np.kron, each) for each in factors], operators).real

    bloch, directions = 2 * rng.normal(size=(5, 4, 3)), rng.normal(size=(2, 5, 4, 3))
    np.testing.assert_allclose(quantity.values(bloch), slow(bloch), atol=1e-10)
    slopes = quantity.slopes(bloch, directions)
    for which, qubit in np.ndindex(2, 4):
        moved = bloch + directions[which] * np.eye(4)[qubit, :, None]
        change = (slow(moved) - slow(bloch)).sum(axis=0)
        np.testing.assert_allclose(slopes[which, :, qubit], change, atol=1e-10)


def test_the_chances_mean_squares_are_those_of_a_fully_mixed_state():
    squares, quantity = np.array([3, 4, 5, 9]), _Chances([0, 1, 2, 3])
    heights = np.array(list(itertools.product([-1, 1], repeat=4))) * np.sqrt(squares)
    values = quantity.values(heights[..., None] * [0, 0, 1])
    np.testing.assert_allclose(quantity.mean_squares(squares), (values**2).mean(axis=0))

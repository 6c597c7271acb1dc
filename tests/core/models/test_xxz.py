from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from sacs_core import PauliSum, SacsError, lower_to_sqrt_iswap
from sacs_core.models import XXZChain
from support.two_qubit import distance_up_to_phase


@pytest.mark.parametrize(
    ("steps", "observable", "expected"),
    [
        (1, XXZChain(8).hamiltonian() / 8, -1.1184),
        (1, XXZChain(8).neel_order(), 0.1996),
        (2, XXZChain(8).hamiltonian() / 8, -1.0549),
    ],
)
def test_noiseless_values_of_the_papers_circuit(steps, observable, expected):
    circuit = XXZChain(8).trotter_circuit(steps)
    for vector in circuit.state_vector(), lower_to_sqrt_iswap(circuit).state_vector():
        assert np.vdot(vector, observable.to_sparse() @ vector) == pytest.approx(expected, abs=5e-5)


def test_a_step_is_even_bonds_then_odd_bonds():
    chain = XXZChain(3, j=-0.7, delta=0.4)
    even, odd = (-0.7 * PauliSum(f"X{i} X1 + Y{i} Y1 + 0.4 Z{i} Z1") for i in (0, 2))
    assert chain.hamiltonian().isclose(even + odd)
    vector = np.eye(8)[0b010]
    for part in [even, odd] * 2:
        vector = expm(-0.3j * part.to_matrix(3)) @ vector
    assert distance_up_to_phase(chain.trotter_circuit(2, dt=0.3).state_vector(), vector) < 1e-12


def test_a_bond_lowers_to_three_sqrt_iswap():
    assert lower_to_sqrt_iswap(XXZChain(8).trotter_circuit(3)).count(2) == 3 * 7 * 3


def test_spin_correlation():
    chain = XXZChain(4)
    assert chain.spin_correlation(3, 1) == PauliSum("X1 X3 + Y1 Y3 + Z1 Z3") / 4
    assert chain.spin_correlation(2, 2) == 0.75


def test_neel_order_sums_the_staggered_correlations():
    chain = XXZChain(5)
    pairs = product(range(5), repeat=2)
    total = sum((-1) ** (i + j) * chain.spin_correlation(i, j) for i, j in pairs)
    assert chain.neel_order().isclose(total / 25)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: XXZChain(1), "spins must be at least 2"),
        (lambda: XXZChain(4, delta=np.inf), "delta must be a finite"),
        (lambda: XXZChain(4).spin_correlation(0, 4), "no spin 4"),
        (lambda: XXZChain(4).spin_correlation(-1, 2), "i must be at least 0"),
        (lambda: XXZChain(4).trotter_circuit(1.5), "whole number"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(SacsError, match=cause):
        call()

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.compiler.sorting import signed_permutation_circuit
from support.majoranas import majoranas


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 5).flatmap(lambda n: st.permutations(range(2 * n))), st.integers(0, 1023))
def test_signed_permutations_are_exact(sources, sign_bits):
    signs = 1 - 2 * (sign_bits >> np.arange(len(sources)) & 1)
    unitary, gammas = (
        signed_permutation_circuit(sources, signs).unitary(),
        majoranas(len(sources) // 2),
    )
    expected = signs[:, None, None] * gammas[sources]
    np.testing.assert_allclose(unitary.conj().T @ gammas @ unitary, expected, atol=1e-12)


def test_blocks_in_place_cost_no_gate():
    assert signed_permutation_circuit(range(8), [1] * 8).operations == ()
    assert signed_permutation_circuit([1, 0, 2, 3, 5, 4], [1, -1] * 3).count(2) == 0
    assert signed_permutation_circuit([0, 1, 2, 4, 3, 5], [1] * 6).count(2) == 1


def entangling_gates(ensemble, count):
    tails = ensemble.tails(ensemble.sample(count, np.random.default_rng(0)))
    return (tails.choices[:, [len(slot[0].qubits) == 2 for slot in tails.slots]] > 0).sum(axis=1)


@pytest.mark.parametrize(("n", "target"), [(4, 6), (8, 23), (16, 86)])
def test_compact_routing_meets_its_gate_targets(n, target):
    ensemble = sacs.MatchgateEnsemble(n, routing="compact")
    assert 2 * entangling_gates(ensemble, 2000).mean() <= target


def test_the_swap_network_has_one_gate_per_inversion():
    ensemble = sacs.SymmetrizedPauliEnsemble(7)
    places = ensemble.pauli_frames(ensemble.sample(50, np.random.default_rng(0))).destinations
    inversions = np.triu(places[:, :, None] > places[:, None]).sum(axis=(1, 2))
    np.testing.assert_array_equal(entangling_gates(ensemble, 50), inversions)


def test_tails_stay_on_their_lines():
    ensemble = sacs.SpinAdaptedEnsemble(3, 2, ancillas=1)
    assert ensemble.lines == ((0, 1, 2, 5), (3, 4, 6))
    tails = ensemble.tails(ensemble.sample(1, np.random.default_rng(0)))
    pairs = {slot[0].qubits for slot in tails.slots if len(slot[0].qubits) == 2}
    assert pairs == {(0, 1), (1, 2), (2, 5), (3, 4), (4, 6)}

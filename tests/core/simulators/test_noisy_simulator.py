"""The fast engine on random gates and channels, against a plain density matrix."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.plugin import Channel, NoisyCircuits, NoisyGate, NoisySimulator
from sacs_core.simulators.amplitudes import apply_one, apply_two
from support.noisy import assert_follows, exact_probabilities

X, Z = sacs.Gate("x").matrix, sacs.Gate("z").matrix
RESET = Channel([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])


def random_kraus(rng, size, strength):
    """The identity, or with probability `strength` a channel whose odds depend on the state."""
    isometry = unitary_group.rvs(3 * size, random_state=rng)[:, :size].reshape(3, size, size)
    return np.concatenate([[np.sqrt(1 - strength) * np.eye(size)], np.sqrt(strength) * isometry])


def random_gates(rng, n_qubits, count, strength):
    for _ in range(count):
        qubits = tuple(rng.permutation(n_qubits)[: rng.integers(1, 3)].tolist())
        size = 2 ** len(qubits)
        turns = unitary_group.rvs(size, size=3, random_state=rng)
        mixture = turns * np.sqrt([1 - strength, strength / 3, 2 * strength / 3])[:, None, None]
        general = random_kraus(rng, size, strength)
        noise = [None, Channel(mixture), Channel(general), Channel.shortest(general)]
        yield NoisyGate(qubits, turns[0] if rng.random() < 0.8 else None, noise[rng.integers(4)])


@pytest.mark.parametrize("widest", [0, 8], ids=["trajectories", "density matrix"])
@pytest.mark.parametrize(("n_qubits", "strength"), [(1, 0.5), (2, 1), (3, 0.02), (5, 0.2)])
def test_samples_follow_the_density_matrix(n_qubits, strength, widest):
    rng = np.random.default_rng(n_qubits)
    preparations = [[*random_gates(rng, n_qubits, 12, strength)] for _ in range(2)]
    preparations[0].insert(8, NoisyGate((0,), noise=RESET))
    misreading = rng.random((2, n_qubits, 2)) / 10
    simulator = NoisySimulator(n_qubits, preparations, misreading, widest_density=widest)
    tails = NoisyCircuits.of(random_gates(rng, n_qubits, count, strength) for count in (8, 0, 12))
    bits = simulator.sample(tails, 40_000, rng, [1, 0, 1])
    assert_follows(bits, exact_probabilities(simulator, tails, [1, 0, 1]))


def test_circuits_are_joined_from_pieces():
    pieces = NoisyCircuits.of(
        [[], [NoisyGate((0,), X), NoisyGate((1,), X)], [NoisyGate((1,), noise=RESET)]]
    )
    tails = pieces.joined(np.array([[1, 2], [2, 1], [0, 0]]))
    bits = NoisySimulator(2, [[]]).sample(tails, 1, np.random.default_rng(0))
    assert bits[:, 0].tolist() == [[1, 0], [1, 1], [0, 0]]


def test_thousands_of_jumps_do_not_wear_the_state_away():
    dephasing = NoisyGate((0,), noise=Channel(np.sqrt(0.5) * np.array([np.eye(2), Z])))
    tails = NoisyCircuits.of([[NoisyGate((0,), sacs.Gate("ry", (1,)).matrix), *[dephasing] * 3000]])
    bits = NoisySimulator(1, [[]]).sample(tails, 1000, np.random.default_rng(0))
    assert_follows(bits, np.array([[np.cos(0.5) ** 2, np.sin(0.5) ** 2]]))


@pytest.mark.parametrize("size", [2, 4])
def test_the_shortest_form_is_the_same_channel(size):
    rng = np.random.default_rng(size)
    first, second, third = (random_kraus(rng, size, 0.1) for _ in range(3))
    kraus = (first[:, None, None] @ second[:, None] @ third).reshape(-1, size, size)
    shortest = Channel.shortest(kraus)
    assert len(shortest.kraus) <= size**2 < len(kraus)
    np.testing.assert_allclose(shortest.superoperator, Channel(kraus).superoperator, atol=1e-13)


def test_the_shortest_form_of_a_pauli_channel_needs_no_look_at_the_state():
    damped = np.array([np.eye(2), X + Z, X - Z]) * np.sqrt([0.8, 0.05, 0.05])[:, None, None]
    np.testing.assert_allclose(Channel.shortest(damped).bounds, [[0.8] * 2, [0.9] * 2, [1] * 2])


@pytest.mark.parametrize(
    ("kraus", "message"),
    [(np.eye(2), "list of 2 x 2"), ([np.eye(8)], "list of 2 x 2"), ([X, Z], "preserve the trace")],
)
def test_what_is_no_channel_is_refused(kraus, message):
    with pytest.raises(sacs.SacsError, match=message):
        Channel(kraus)


@pytest.mark.parametrize(
    ("gate", "preparation", "message"),
    [
        (NoisyGate((0, 1), X), 0, "does not fit"),
        (NoisyGate((0, 1), noise=RESET), 0, "does not fit"),
        (NoisyGate((1, 1), np.eye(4)), 0, "does not fit"),
        (NoisyGate((-1,), X), 0, "does not fit"),
        (NoisyGate((0, 2), np.eye(4)), 0, "qubits are 0 to 1"),
        (NoisyGate((0,), X), 1, "index from 0 to 0"),
    ],
)
def test_what_the_kernels_would_misread_is_refused(gate, preparation, message):
    rng = np.random.default_rng(0)
    for head, tail in [([], [gate]), ([gate], [])]:
        with pytest.raises(sacs.SacsError, match=message):
            NoisySimulator(2, [head]).sample(NoisyCircuits.of([tail]), 1, rng, preparation)


def test_matrices_act_on_every_choice_of_qubits():
    rng = np.random.default_rng(0)
    vector, matrices = (rng.normal(size=(*s, 2)) @ [1, 1j] for s in [(32,), (2, 4, 4)])
    for first, second in np.ndindex(5, 5):
        qubits, ours = [*{first: 0, second: 0}], vector.copy()
        size, front = 2 ** len(qubits), range(len(qubits))
        (apply_one if first == second else apply_two)(ours, matrices, 1, *qubits)
        moved = np.moveaxis(vector.reshape((2,) * 5), qubits, front).reshape(size, -1)
        truth = np.moveaxis((matrices[1, :size, :size] @ moved).reshape((2,) * 5), front, qubits)
        np.testing.assert_allclose(ours, truth.ravel(), atol=1e-13)

import numpy as np
import pytest
from scipy.stats import unitary_group

from sacs_core import Circuit, Gate, lower_to_sqrt_iswap
from sacs_core.plugin import Step, Variant, compensate
from support.two_qubit import distance_up_to_phase

IDEAL = Gate("sqrt_iswap")


def faulty(a, b):
    """Each pair has its own errors, and they are not symmetric in its qubits."""
    tilt = np.kron(Gate("rz", (0.03 * a,)).matrix, np.eye(2))
    return tilt @ Gate("hop", (0.01 * b,)).matrix @ Gate("cphase", (-0.15,)).matrix @ IDEAL.matrix


def as_run(circuit, variant, actual=faulty):
    """What a device with the `actual` gates makes of the compensated circuit."""
    steps = [Step(each.qubits, each.gate, each.gate.matrix) for each in circuit.operations]
    moments = [
        [
            Gate.from_matrix(actual(*qubits) if len(qubits) == 2 else matrix).on(*qubits)
            for qubits, _, matrix, *_ in moment
        ]
        for moment in compensate(steps, variant, actual)
    ]
    return Circuit.from_moments(circuit.n_qubits, moments)


@pytest.mark.parametrize("folds", [(0,), (1,), (0, 1)])
def test_blocks_of_three_gates_come_out_exact_at_every_scale(folds):
    bond = [Gate("rxx", (0.4,)), Gate("ryy", (0.4,)), Gate("rzz", (0.6,))]
    turn = Gate.from_matrix(unitary_group.rvs(2, random_state=1))
    pairs = [(0, 1), (2, 1), (1, 0), (1, 2)]
    operations = [op for pair in pairs for op in (turn.on(pair[0]), *(g.on(*pair) for g in bond))]
    circuit = lower_to_sqrt_iswap(Circuit(3, operations))
    run = as_run(circuit, Variant(folds, seed=2))
    assert distance_up_to_phase(run.unitary(), circuit.unitary()) < 1e-7
    assert run.count(2) == 12 * (1 + 2 * np.mean(folds))


def test_a_fold_triples_the_gates_and_the_depth():
    hops = [Gate("hop", (0.3,)).on(q, q + 1) for q in (0, 2, 1)]
    circuit = lower_to_sqrt_iswap(Circuit(4, hops * 2))
    once, thrice = (as_run(circuit, Variant((folds,))) for folds in (0, 1))
    assert once.count(2) == circuit.count(2)
    assert [thrice.count(1), thrice.count(2), thrice.depth] == [
        3 * each for each in (once.count(1), once.count(2), once.depth)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_any_run_of_native_gates_keeps_its_unitary_on_a_perfect_device(seed):
    rng, operations = np.random.default_rng(seed), []
    for _ in range(9):
        a, b = [(0, 1), (1, 0), (1, 0), (1, 2)][rng.integers(4)]
        turn = Gate.from_matrix(unitary_group.rvs(2, random_state=rng))
        operations += [[IDEAL, IDEAL.inverse()][rng.integers(2)].on(a, b), turn.on(a)]
    circuit = Circuit(3, operations)
    run = as_run(circuit, Variant((1, 2), seed), lambda a, b: IDEAL.matrix)
    assert distance_up_to_phase(run.unitary(), circuit.unitary()) < 1e-7


@pytest.mark.parametrize("gate", [Gate("hop", (0.2,)), Gate("givens", (-0.9,))])
def test_what_two_gates_leave_of_hopping_averages_out(gate):
    circuit = lower_to_sqrt_iswap(Circuit(2, [gate.on(0, 1)]))
    errors = [gate.matrix.conj().T @ as_run(circuit, Variant(seed=s)).unitary() for s in range(300)]
    errors = np.array([error * abs(np.trace(error)) / np.trace(error) for error in errors])
    # Uncompensated, the two stray phases add up to an error of 0.075 ZZ. Each form has half that.
    assert np.abs(errors - np.eye(4)).max() < 0.08
    assert np.abs(errors.mean(axis=0) - np.eye(4)).max() < 3 * 0.075 / np.sqrt(len(errors))

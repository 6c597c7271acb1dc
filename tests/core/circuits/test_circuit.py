import numpy as np
import pytest
from scipy.linalg import expm

from sacs_core import Circuit, Gate, PauliSum, SacsError
from sacs_core.plugin import Tails


@pytest.mark.parametrize(
    ("name", "generator"),
    [
        ("ry", "0.5 Y0"),
        ("rzz", "0.5 Z0 Z1"),
        ("hop", "0.5 X0 X1 + 0.5 Y0 Y1"),
        ("givens", "0.5 Y0 X1 - 0.5 X0 Y1"),
    ],
)
def test_gates_match_their_documented_generators(name, generator):
    expected = expm(-0.37j * PauliSum(generator).to_matrix())
    np.testing.assert_allclose(Gate(name, (0.37,)).matrix, expected, atol=1e-12)


def test_qubit_zero_is_the_most_significant_and_the_control_comes_first():
    circuit = Circuit(3, [Gate("x").on(2), Gate("cx").on(2, 0)])
    np.testing.assert_array_equal(circuit.state_vector(), np.eye(8)[0b101])


def test_gates_go_as_early_as_they_can_but_not_across_a_sum():
    first, second = [Gate("h").on(0), Gate("s").on(0)], [Gate("x").on(1)]
    assert Circuit(2, first + second).depth == 2
    assert (Circuit(2, first) + Circuit(2, second)).depth == 3


def test_diagram():
    circuit = Circuit(3, [Gate("cz").on(0, 2), Gate("rx", (0.5,)).on(1)])
    assert str(circuit).splitlines() == [
        "0: ─●──────────",
        "    │",
        "1: ─┼──rx(0.5)─",
        "    │",
        "2: ─cz─────────",
    ]
    assert max(map(len, str(Circuit(1, [Gate("h").on(0)] * 200)).splitlines())) <= 100


def test_any_circuits_share_a_skeleton():
    circuits = [
        Circuit(3, [Gate("h").on(0), Gate("cx").on(0, 1)]),
        Circuit(3),
        Circuit(3, [Gate("s").on(0), Gate("cx").on(1, 2), Gate("cx").on(1, 0)]),
    ]
    tails = Tails.from_circuits(circuits)
    assert [tails.circuit(i) for i in range(3)] == circuits


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gate("iswop"), "Did you mean 'iswap'"),
        (lambda: Gate("rx"), "takes 1 parameters"),
        (lambda: Gate("rx", (np.nan,)), "finite"),
        (lambda: Gate.from_matrix(np.ones((2, 2))), "unitary"),
        (lambda: Gate("cx").on(1, 1), "distinct"),
        (lambda: Circuit(2, [Gate("x").on(2)]), "out of range"),
        (lambda: Circuit.from_moments(1, [[Gate("x").on(0)] * 2]), "twice"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(SacsError, match=message):
        make()

import math

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_cirq
from sacs_core import Circuit, Gate
from sacs_core.compiler.kak import interaction
from sacs_core.plugin import lower_to_cz

ANGLES = st.sampled_from([0, 1e-7, 0.3, -0.5, math.pi / 8, math.pi / 4, -math.pi / 4, math.pi / 2])


def lowered(circuit):
    result = lower_to_cz(circuit)
    assert {operation.gate.name for operation in result.operations} <= {"phxz", "cz"}
    qubits = cirq.LineQubit.range(circuit.n_qubits)
    unitaries = (sacs_cirq.to_cirq(each).unitary(qubits) for each in (circuit, result))
    cirq.testing.assert_allclose_up_to_global_phase(*unitaries, atol=1e-10, rtol=0)
    return result


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.tuples(ANGLES, ANGLES, ANGLES), st.integers(0, 99))
def test_any_gate_on_or_off_the_edges_of_the_weyl_chamber(coordinates, seed):
    rng = np.random.RandomState(seed)
    a, b, c, d = (cirq.testing.random_unitary(2, random_state=rng) for _ in range(4))
    matrix = np.kron(a, b) @ interaction(coordinates) @ np.kron(c, d)
    assert lowered(Circuit(2, [Gate.from_matrix(matrix).on(1, 0)])).count(2) <= 3


@pytest.mark.parametrize(
    ("gates", "count"),
    [
        ([Gate("cx")], 1),
        ([Gate("cx"), Gate("cx")], 0),
        ([Gate("cphase", (0.3,))], 2),
        ([Gate("givens", (0.3,))], 2),
        ([Gate("swap")], 3),
        ([Gate("swap"), Gate("cz")], 2),
    ],
)
def test_a_run_takes_the_fewest_cz(gates, count):
    assert lowered(Circuit(2, [gate.on(0, 1) for gate in gates])).count(2) == count


def test_a_z_rotation_passes_through_cz_to_join_the_next_gate():
    gates = [Gate("t").on(1), Gate("cz").on(0, 1), Gate("cz").on(1, 2), Gate("h").on(1)]
    assert lowered(Circuit(3, gates)).count(1) == 1

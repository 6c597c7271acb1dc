"""A preview counts the gates of the circuits that each plugin really builds."""

import cirq
import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import sacs_core as sacs

CHAIN = sacs.Circuit(3, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 1), sacs.Gate("cx").on(1, 2)])
BACKENDS = {
    "cirq:qsim": lambda: "cirq:qsim",
    "cirq:rainbow": lambda: "cirq:rainbow",
    "cirq:willow": lambda: "cirq:willow",
    "Cirq sampler": cirq.Simulator,
    "qiskit:aer": lambda: "qiskit:aer",
    "Qiskit device": lambda: GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1),
}


def two_qubit_gates(circuit):
    if isinstance(circuit, cirq.Circuit):
        return sum(len(operation.qubits) == 2 for operation in circuit.all_operations())
    return circuit.num_nonlocal_gates()


@pytest.mark.parametrize("scales", [None, (1, 3)])
@pytest.mark.parametrize("name", BACKENDS)
def test_the_gates_are_those_of_the_prepared_circuits(name, scales, tmp_path):
    arguments = (CHAIN, sacs.SymmetrizedPauliEnsemble(3), 8)
    options = {"backend": BACKENDS[name](), "noise_scales": scales, "seed": 1}
    cost = sacs.preview(*arguments, **options)
    circuits = sacs.prepare(*arguments, **options, out=tmp_path).circuits
    gates = np.mean([two_qubit_gates(circuit) for circuit in circuits])
    assert cost.preparation_gates + cost.tail_gates == pytest.approx(gates)
    assert cost.tail_gates > 0
    if scales:
        assert cost.gates_by_scale[3] == 3 * cost.gates_by_scale[1] > 0
    if name in ("cirq:rainbow", "cirq:willow", "Qiskit device"):
        assert 0.3e-6 < cost.device_seconds / cost.executions < 50e-6
    else:
        assert cost.device_seconds is None

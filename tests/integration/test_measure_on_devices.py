"""`measure` and the SDKs' own interfaces on simulated devices."""

import cirq
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeTorino

import sacs_cirq
import sacs_core as sacs
from sacs_qiskit import ShadowEstimator


def test_a_long_chain_on_a_device_gets_no_swap_network():
    energy = sacs.models.XXZChain(40).hamiltonian()
    plan = sacs.plan(energy, symmetry=sacs.Magnetization(0), precision=0.1, backend=FakeTorino())
    assert plan.choice.startswith("3 planned Pauli bases:")
    assert "Without a swap network of 780 two-qubit gates" in plan.choice


def test_a_calibration_follows_the_circuit_to_its_qubits():
    a, b = cirq.LineQubit.range(2)
    bell = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b))
    options = {"mitigation": "calibrate", "noise_scales": (1, 3), "seed": 1}
    (result,) = sacs_cirq.sample_estimates(
        "cirq:rainbow", bell, cirq.X(a) * cirq.X(b), num_samples=20_000, **options
    )
    assert result.shadow.provenance.assignments == result.calibration.shadow.provenance.assignments
    assert abs(result.value[0] - 1) < 4 * result.stderr[0] < 1 - result.raw_value[0]


def test_the_estimator_extrapolates_and_says_how_it_measured():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    estimator = ShadowEstimator("builtin", noise_scales=(1, 3), twirl=False, seed=1)
    (result,) = estimator.run([(bell, ["XX", "YY"])], precision=0.05).result()
    assert result.data.evs.round(9).tolist() == [1, -1]
    assert result.data.systematics.shape == (2,)
    assert result.metadata["choices"].item().startswith("2 planned Pauli bases")

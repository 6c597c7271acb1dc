"""No twirl reaches the gates of bond bases, so "auto" must weigh their coherent errors."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import noise

import sacs_core as sacs

PHASE = 0.12
OBSERVABLES = [SparsePauliOp(label) for label in ("IXX", "XXI", "IZZ", "IIZ")]


def hopping():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    for first, angle in [(0, 0.4), (1, 0.9)]:
        circuit.rxx(angle, first, first + 1)
        circuit.ryy(angle, first, first + 1)
        circuit.rz(0.7, first)
    return circuit


def measured(error, snapshots):
    model = noise.NoiseModel(basis_gates=["cx", "rz", "sx", "x"])
    model.add_all_qubit_quantum_error(error, "cx")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.02, 0.98]])
    backend = sacs.get_backend("qiskit:aer", noise_model=model)
    job = {"snapshots": snapshots, "mitigation": "auto", "backend": backend, "seed": 1}
    return sacs.measure(hopping(), OBSERVABLES, **job)


def test_a_stray_phase_leaves_no_bias_beyond_the_stated_errors():
    result = measured(noise.coherent_unitary_error(RZZGate(PHASE).to_matrix()), 30_000)
    exact = [Statevector(hopping()).expectation_value(each).real for each in OBSERVABLES]
    assert np.all(np.abs(result.value - exact) < 4 * np.hypot(result.stderr, result.systematic))


def test_incoherent_noise_of_the_same_size_keeps_the_bond_bases():
    assert "bond bases" in measured(noise.depolarizing_error(PHASE**2 / 4, 2), 3000).choice[:15]

"""One asymmetric, complex circuit with magnetisation 1 and an idle qubit, written in each SDK.

As a script, ``same_job.py SDK BACKEND`` checks it on that backend, importing only that SDK.
"""

import sys

import numpy as np

import sacs_core as sacs

OBSERVABLES = ["Z0", "Z3", "X0 Y1", "Y0 X1", "X1 X2", "X0 Y2 - 0.5 Z1 Z4"]


def in_qiskit():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(5)
    circuit.x(0)
    for left, angle in enumerate([1.1, 2.0]):
        circuit.rxx(angle / 2, left, left + 1)
        circuit.ryy(angle / 2, left, left + 1)
        circuit.barrier()
    circuit.rz(0.4, 1)
    circuit.x(3)
    circuit.measure_all()
    return circuit


def in_cirq():
    import cirq

    q = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.X(q[0]))
    for left, angle in enumerate([1.1, 2.0]):
        circuit.append(cirq.ISWAP(q[left], q[left + 1]) ** (-angle / np.pi))
    return circuit + cirq.Circuit(cirq.rz(0.4)(q[1]), cirq.X(q[3]), cirq.measure(*q))


def exact_values():
    vector = np.zeros(32, complex)
    vector[0b10010] = np.cos(0.55)
    vector[0b01010] = -1j * np.sin(0.55) * np.cos(1.0) * np.exp(0.4j)
    vector[0b00110] = -np.sin(0.55) * np.sin(1.0)
    return np.real([vector.conj() @ sacs.PauliSum(o).to_matrix(5) @ vector for o in OBSERVABLES])


def check(sdk, backend):
    circuit = {"cirq": in_cirq, "qiskit": in_qiskit}[sdk]()
    noisy = sacs.get_backend(backend, readout=sacs.AmplitudeDamping(0.15))
    ensemble = sacs.SymmetrizedPauliEnsemble(5, ancillas=2)
    shadow = sacs.collect(circuit, ensemble, 3000, shots=20, backend=noisy, seed=0)
    result = sacs.estimate(shadow, OBSERVABLES, mitigation=sacs.Magnetization(1))
    assert (np.abs(result.value - exact_values()) < 4 * result.stderr).all()
    assert result.stderr[:5].max() < 0.05
    assert (np.abs(result.raw_value - exact_values()) > 8 * result.raw_stderr).any()


if __name__ == "__main__":
    check(*sys.argv[1:])

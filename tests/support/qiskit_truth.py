"""Qiskit's own simulation as the truth about a shadow."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.stats import chi2

import sacs_core as sacs
from sacs_core.plugin import as_state
from sacs_core.runner import Job


def tangled(n_qubits=3):
    """A complex state with no symmetry, which needs routing on a line."""
    circuit = QuantumCircuit(n_qubits)
    for qubit in range(n_qubits):
        circuit.ry(0.4 + 0.7 * qubit, qubit)
        circuit.rz(0.9 - 0.5 * qubit, qubit)
    for qubit in range(n_qubits):
        circuit.cx(qubit, (qubit + 1) % n_qubits)
        circuit.rx(0.3 + 0.2 * qubit, qubit)
    return circuit


def vector_of(circuit):
    return Statevector(circuit).reverse_qargs().data


def make_job(ensemble, settings, shots, *, seed=0, assignments=1):
    rows = ensemble.sample(settings, np.random.default_rng(1))
    turns = (np.arange(settings) % assignments).astype(np.uint16)
    return Job(ensemble, rows, shots, turns, np.random.SeedSequence(seed))


def runner_for(backend, state, ensemble, **options):
    return sacs.get_backend(backend, **options).prepare(as_state(state), ensemble)


def assert_samples(vector, job, bits):
    """A chi-squared test, with a false alarm in 10^6, of every setting's exact distribution."""
    width = job.ensemble.n_measured
    vector = np.kron(vector, np.eye(2**width // len(vector))[0])
    assert bits.shape == (len(job), job.shots, width)
    statistic = freedom = 0
    for index, outcomes in enumerate(bits @ (1 << np.arange(width)[::-1])):
        expected = job.shots * np.abs(job.tails.circuit(index).unitary() @ vector) ** 2
        counts = np.bincount(outcomes, minlength=len(expected))
        assert not counts[expected < 1e-9].any()
        common = expected > 5
        statistic += ((counts - expected)[common] ** 2 / expected[common]).sum()
        freedom += common.sum()
    assert statistic < chi2.isf(1e-6, freedom)


def check_backend_samples(backend, state, ensemble, vector, *, settings=6, shots=400, **options):
    runner = runner_for(backend, state, ensemble, **options)
    job = make_job(ensemble, settings, shots, assignments=max(1, len(runner.assignments)))
    assert_samples(vector, job, runner.run(job))
    return runner

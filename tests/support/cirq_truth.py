"""What Cirq itself says a circuit's shadow should look like."""

import cirq
import numpy as np
from scipy.stats import chi2

import sacs_cirq


def lopsided(qubits):
    """A complex state in which no two qubits are alike."""
    a, b, c = qubits
    return cirq.Circuit(
        [cirq.ry(0.7)(a), cirq.rx(2.1)(b), cirq.H(c)],
        [cirq.CNOT(a, b), cirq.T(c)],
        cirq.FSimGate(0.5, 0.9)(b, c),
        cirq.rz(0.4)(a),
    )


def probabilities(circuit, qubits, noise=None):
    """The chance of each outcome, with the noise of every moment on all the `qubits`."""
    if noise is not None:
        model = cirq.NoiseModel.from_noise_model_like(noise)
        circuit = cirq.Circuit(model.noisy_moments(circuit, qubits))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    return simulator.simulate(circuit, qubit_order=qubits).final_density_matrix.diagonal().real


def p_value(shadow, circuit, qubits, noise=None):
    """Pearson's test of the shots of every setting against the density matrix."""
    outcomes = (shadow.bits @ (1 << np.arange(len(qubits))[::-1])).reshape(len(shadow), -1)
    statistic = degrees = 0
    for setting, row in zip(shadow.settings, outcomes, strict=True):
        tail = sacs_cirq.to_cirq(shadow.ensemble.tail(setting), qubits=qubits)
        whole = cirq.Circuit(*circuit, *(tail.moments or [cirq.Moment()]))
        expected = probabilities(whole, qubits, noise) * len(row)
        counts = np.bincount(row, minlength=len(expected))
        possible = expected > 1e-6
        if counts[~possible].any():
            return 0.0
        statistic += np.sum((counts - expected)[possible] ** 2 / expected[possible])
        degrees += possible.sum() - 1
    return chi2.sf(statistic, degrees) if degrees else 1.0

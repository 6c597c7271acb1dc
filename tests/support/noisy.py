"""The slow twin of the trajectory kernel, and a test of samples against their distribution."""

import numpy as np
from scipy.stats import chi2

import sacs_core as sacs
from sacs_core.plugin import Channel

PAULIS = np.array([np.eye(2), *(sacs.Gate(name).matrix for name in "xyz")])
STRINGS = {1: PAULIS, 2: np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])}


def _through(density, kraus, qubits):
    n, width = density.ndim // 2, len(qubits)

    def act(matrix, tensor, axes):
        turned = np.tensordot(
            matrix.reshape((2, 2) * width), tensor, (range(width, 2 * width), axes)
        )
        return np.moveaxis(turned, range(width), axes)

    return sum(act(k.conj(), act(k, density, qubits), [n + q for q in qubits]) for k in kraus)


def _after(density, circuits, index):
    for first, second, unitary, channel in circuits.rows[
        slice(*circuits.starts[index : index + 2])
    ]:
        qubits = [first] if second < 0 else [first, second]
        size = 2 ** len(qubits)
        if unitary >= 0:
            density = _through(density, [circuits.unitaries[unitary, :size, :size]], qubits)
        if channel >= 0:
            density = _through(density, circuits.channels[channel].kraus, qubits)
    return density


def exact_probabilities(simulator, tails, preparation=0):
    """The average of all trajectories of ``simulator.sample(tails, ...)``, a row for each tail."""
    n, prepared, rows = simulator.n_qubits, {}, []
    for tail, index in enumerate(np.full(len(tails.starts) - 1, preparation)):
        if index not in prepared:
            zeros = np.eye(1, 4**n).reshape((2, 2) * n)
            prepared[index] = _after(zeros, tails.of(simulator.preparations), index)
        row = np.diagonal(_after(prepared[index], tails, tail).reshape(2**n, -1)).real
        for qubit, (p, q) in enumerate(simulator.misreading[index]):
            row = np.array([[1 - p, q], [p, 1 - q]]) @ row.reshape(2**qubit, 2, -1)
        rows.append(row.ravel())
    return np.array(rows)


def twirled(channel):
    """The average of P E(P rho P) P over the Pauli strings P, for the error E of a channel."""
    size = channel.kraus.shape[1]
    gate = np.eye(size) if channel.gate is None else channel.gate
    error = channel.kraus @ gate.conj().T
    return Channel.shortest(
        np.concatenate([p @ error @ p @ gate for p in STRINGS[size // 2]]) / size
    )


def assert_follows(bits, probabilities):
    """A chi-squared test of `bits`, of shape (tails, shots, qubits). It errs once in 50,000."""
    outcomes = bits @ (1 << np.arange(bits.shape[2])[::-1])
    counts = np.array([np.bincount(row, minlength=probabilities.shape[1]) for row in outcomes])
    expected, possible = probabilities * bits.shape[1], probabilities > 1e-12
    assert not counts[~possible].any()
    statistic = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    freedom = possible.sum() - len(expected)
    assert chi2.ppf(1e-5, freedom) < statistic < chi2.isf(1e-5, freedom)

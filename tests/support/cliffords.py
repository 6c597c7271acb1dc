"""Clifford circuits and settings, built without the code under test."""

import math

import numpy as np
import stim

from sacs_core import Circuit, Gate

GATES = [
    *map(Gate, ["h", "s", "sdg", "x", "y", "z", "cx", "cz", "swap", "iswap"]),
    *(Gate(name, (math.pi / 2,)) for name in ["rx", "ry", "rxx", "ryy"]),
]


def random_clifford_circuit(n_qubits, seed):
    rng = np.random.default_rng(seed)
    gates = [gate for gate in GATES if gate.n_qubits <= n_qubits]
    chosen = rng.choice(gates, 12 * n_qubits)
    return Circuit(n_qubits, [g.on(*rng.permutation(n_qubits)[: g.n_qubits]) for g in chosen])


def ghz_circuit(n_qubits):
    links = [Gate("cx").on(i, i + 1) for i in range(n_qubits - 1)]
    return Circuit(n_qubits, [Gate("h").on(0), *links])


def stim_tableau(circuit):
    tableau = stim.Tableau(circuit.n_qubits)
    gates = {each.gate for each in circuit.operations}
    known = {gate: stim.Tableau.from_unitary_matrix(gate.matrix, endian="big") for gate in gates}
    for operation in circuit.operations:
        tableau.append(known[operation.gate], operation.qubits)
    return tableau


def setting_of(tableau):
    """The setting of the Clifford `tableau`, from the docstring of `CliffordEnsemble`."""
    inverse, row = tableau.inverse(), []
    for qubit in range(len(tableau)):
        for string in (inverse.z_output(qubit), inverse.x_output(qubit)):
            letters = ["_XZY".index(letter) for letter in str(string)[1:]]
            for start in range(0, len(letters), 4):
                row.append(sum(code << 2 * i for i, code in enumerate(letters[start : start + 4])))
            row.append(int(string.sign == -1))
    return np.array(row, np.uint8)

"""A random Clifford on all the qubits, for fidelities with a state."""

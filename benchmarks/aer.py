"""Settings per second on Aer: SACS, and a list with one circuit for each setting.

Run: python benchmarks/aer.py
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator

import sacs_core as sacs
from sacs_qiskit import to_qiskit

SIMULATOR = AerSimulator(method="statevector")
PASSES = generate_preset_pass_manager(0, SIMULATOR)


def ansatz(n_qubits: int, layers: int = 3) -> QuantumCircuit:
    rng = np.random.default_rng(0)
    circuit = QuantumCircuit(n_qubits)
    for _ in range(layers):
        for qubit in range(n_qubits):
            circuit.ry(rng.uniform(0, 1), qubit)
            circuit.rz(rng.uniform(0, 1), qubit)
        for qubit in range(n_qubits - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def with_sacs(circuit: QuantumCircuit, ensemble, settings: int) -> sacs.Shadow:
    return sacs.collect(circuit, ensemble, settings, backend="qiskit:aer", seed=1)


def with_a_list(circuit: QuantumCircuit, ensemble, settings: int) -> sacs.Shadow:
    """The preparation is transpiled once, and each tail only if Aer lacks one of its gates."""
    rows = ensemble.sample(settings, np.random.default_rng(1))
    tails, start, circuits = ensemble.tails(rows), PASSES.run(circuit), []
    for index in range(settings):
        tail = to_qiskit(tails.circuit(index))
        whole = start.compose(PASSES.run(tail) if "iswap" in tail.count_ops() else tail)
        whole.measure_all()
        circuits.append(whole)
    result = SIMULATOR.run(circuits, shots=1, memory=True, seed_simulator=1).result()
    bits = [list(map(int, result.get_memory(index)[0][::-1])) for index in range(settings)]
    return sacs.Shadow(ensemble, rows, np.array(bits))


def rate(method, circuit: QuantumCircuit, ensemble, settings: int) -> float:
    """Settings per CPU second, after a check that the shadow estimates the right state."""
    method(circuit, ensemble, 8)  # Loads the compiled kernels.
    start = time.process_time()
    shadow = method(circuit, ensemble, settings)
    elapsed = time.process_time() - start
    n = circuit.num_qubits
    field = SparsePauliOp.from_sparse_list([("Z", [q], q + 1) for q in range(n)], n)
    result = sacs.estimate(shadow, field, estimator="mean")
    if abs(result.value - Statevector(circuit).expectation_value(field)) > 5 * result.stderr:
        raise SystemExit(f"{method.__name__} gave a wrong answer with {ensemble!r}.")
    return settings / elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, default=8)
    parser.add_argument("--settings", type=int, default=2048)
    arguments = parser.parse_args()
    circuit = ansatz(arguments.qubits)
    print("| Ensemble | List, settings/s | SACS, settings/s | Ratio |\n|---|---|---|---|")
    for kind in (sacs.PauliEnsemble, sacs.SymmetrizedPauliEnsemble, sacs.MatchgateEnsemble):
        ensemble = kind(arguments.qubits)
        slow, fast = (
            rate(method, circuit, ensemble, arguments.settings)
            for method in (with_a_list, with_sacs)
        )
        print(f"| `{kind.__name__}` | {slow:,.0f} | {fast:,.0f} | {fast / slow:.1f} |")


if __name__ == "__main__":
    main()

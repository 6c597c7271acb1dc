"""The two-qubit gates of a preparation on fake IBM devices, beside Qiskit's default `transpile`.

The tails are plain Pauli ones. Qiskit's figure is the median over its seeds, and "unoptimised" is
the backend option optimize=False.

Run: python benchmarks/placement.py
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate, efficient_su2, quantum_volume
from qiskit_ibm_runtime.fake_provider import FakeBrisbane, FakeTorino

import sacs_core as sacs


def layers(n_qubits: int, pairs: list[tuple[int, int]], gates: tuple[str, ...]) -> QuantumCircuit:
    circuit = QuantumCircuit(n_qubits)
    for _ in range(2):
        circuit.rx(0.4, range(n_qubits))
        for pair in pairs:
            for gate in gates:
                getattr(circuit, gate)(0.3, *pair)
    return circuit


def circuits(device: FakeBrisbane | FakeTorino) -> dict[str, QuantumCircuit]:
    patch = sorted({tuple(sorted(e)) for e in device.coupling_map.get_edges() if max(e) < 30})
    chain = [(i, i + 1) for i in (*range(0, 11, 2), *range(1, 11, 2))]
    grid = [(i, i + 1) for i in range(12) if i % 4 < 3] + [(i, i + 4) for i in range(8)]
    fourier, toffoli = layers(8, [], ()), layers(6, [], ())
    fourier.append(QFTGate(8), range(8))
    toffoli.mcx([0, 1, 2, 3], 4)
    ring = efficient_su2(12, entanglement="circular")
    return {
        "Ising on 30 heavy-hex sites": layers(30, patch, ("rzz",)),
        "Heisenberg chain of 12": layers(12, chain, ("rxx", "ryy", "rzz")),
        "Ising on a 3 x 4 grid": layers(12, grid, ("rzz",)),
        "Ansatz on a ring of 12": ring.assign_parameters(np.arange(ring.num_parameters)),
        "Fourier transform of 8": fourier,
        "X with 4 controls": toffoli,
        "Quantum volume of 8": quantum_volume(8, seed=1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs of Qiskit's transpiler")
    seeds = range(100, 100 + parser.parse_args().seeds)
    print(f"{'':45}{'unoptimised':>12}{'SACS':>7}{'Qiskit':>8}{'ratio':>7}{'CPU s':>7}")
    for device in (FakeBrisbane(), FakeTorino()):
        for name, circuit in circuits(device).items():
            ensemble = sacs.PauliEnsemble(circuit.num_qubits)
            plain = sacs.get_backend(device, optimize=False)
            before = sacs.preview(circuit, ensemble, 1, backend=plain).preparation_gates
            start = time.process_time()
            ours = sacs.preview(circuit, ensemble, 1, backend=device).preparation_gates
            seconds = time.process_time() - start
            made = (transpile(circuit, device, seed_transpiler=seed) for seed in seeds)
            theirs = np.median([each.num_nonlocal_gates() for each in made])
            print(
                f"{device.name:16}{name:29}{before:12.0f}{ours:7.0f}{theirs:8.0f}"
                f"{ours / theirs:7.2f}{seconds:7.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()

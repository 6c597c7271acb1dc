"""`measure` beside Qiskit's Estimator and grouping with readout correction, on a fake IBM device.

Every method gets the same number of shots, calibrations included, and chooses its own qubits. An
error is the root mean square over seeds against the ideal circuit, so it holds bias and shot noise.

Run: python benchmarks/sdk_estimators.py [--repeats 20] [--shots 30000] [--device NAME]
"""

import argparse
from functools import reduce

import numpy as np
from derandomized import MOLECULES, hamiltonian_of
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

import sacs_core as sacs

CALIBRATION_SHARE = 0.2


def heisenberg_chain(spins: int = 6) -> tuple[QuantumCircuit, SparsePauliOp, sacs.Magnetization]:
    """Singlets, and one layer of exchange gates between them."""
    circuit = QuantumCircuit(spins)
    for qubit in range(0, spins, 2):
        circuit.x([qubit, qubit + 1])
        circuit.h(qubit)
        circuit.cx(qubit, qubit + 1)
    for qubit in range(1, spins - 1, 2):
        for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
            gate(0.3, qubit, qubit + 1)
    terms = [(2 * axis, [qubit, qubit + 1], 1) for qubit in range(spins - 1) for axis in "XYZ"]
    return circuit, SparsePauliOp.from_sparse_list(terms, spins), sacs.Magnetization(0)


def hydrogen() -> tuple[QuantumCircuit, SparsePauliOp, sacs.ParticleNumber]:
    """The ground state of H2 in STO-3G, with the spin-up modes first."""
    circuit = QuantumCircuit(4)
    circuit.ry(-0.2256, 1)
    for control, target in ((1, 0), (1, 2), (2, 3)):
        circuit.cx(control, target)
    circuit.x([0, 2])
    terms = [
        ("".join(axis for _, axis in term), [qubit for qubit, _ in term], coefficient.real)
        for term, coefficient in hamiltonian_of(MOLECULES["H2"]).terms.items()
    ]
    return circuit, SparsePauliOp.from_sparse_list(terms, 4), sacs.ParticleNumber(up=1, down=1)


def groups_of(energy: SparsePauliOp) -> tuple[float, list[SparsePauliOp]]:
    """The constant, and the other terms in groups that commute qubit by qubit."""
    is_constant = ~(energy.paulis.x | energy.paulis.z).any(axis=1)
    groups = energy[~is_constant].group_commuting(qubit_wise=True)
    return energy.coeffs[is_constant].sum().real, groups


def backend_estimator(circuit, energy, simulator, shots: int, repeats: int) -> np.ndarray:
    placed = transpile(circuit, simulator, seed_transpiler=1)
    estimator = BackendEstimatorV2(backend=simulator, options={"seed_simulator": 1})
    # It gives each group 1 / precision^2 shots.
    precision = (shots / len(groups_of(energy)[1])) ** -0.5
    pubs = [(placed, energy.apply_layout(placed.layout))] * repeats
    return np.array([each.data.evs for each in estimator.run(pubs, precision=precision).result()])


def corrected_grouping(circuit, energy, simulator, shots: int, repeats: int) -> np.ndarray:
    """Equal shots for each group, and the inverse of each qubit's own readout matrix."""
    n, (constant, groups) = circuit.num_qubits, groups_of(energy)
    placed = transpile(circuit, simulator, seed_transpiler=1)
    qubits = placed.layout.final_index_layout()

    def frequencies(starts: list[QuantumCircuit], each: int, seed: int) -> np.ndarray:
        """Shape (repeats, starts, 2^n), with qubit 0 as the lowest bit."""
        for start in starts:
            start.add_register(ClassicalRegister(n))
            start.measure(qubits, range(n))
        in_place = list(range(placed.num_qubits))
        native = transpile(starts, simulator, initial_layout=in_place, optimization_level=0)
        result = simulator.run(native * repeats, shots=each, seed_simulator=seed).result()
        table = np.zeros((repeats * len(starts), 2**n))
        for row, counts in zip(table, result.get_counts(), strict=True):
            row[[int(bits, 2) for bits in counts]] = list(counts.values())
        return table.reshape(repeats, len(starts), -1) / each

    zeros, ones = QuantumCircuit(placed.num_qubits), QuantumCircuit(placed.num_qubits)
    ones.x(qubits)
    known = frequencies([zeros, ones], round(shots * CALIBRATION_SHARE / 2), seed=2)
    rotated = [placed.copy() for _ in groups]
    for start, group in zip(rotated, groups, strict=True):
        for qubit, x, z in zip(qubits, group.paulis.x.any(0), group.paulis.z.any(0), strict=True):
            if x and z:
                start.sdg(qubit)
            if x:
                start.h(qubit)
    measured = frequencies(rotated, round(shots * (1 - CALIBRATION_SHARE) / len(groups)), seed=3)

    bits, values = np.arange(2**n)[:, None] >> np.arange(n) & 1, np.full(repeats, constant)
    for repeat in range(repeats):
        reads_one = (known[repeat] @ bits).T[::-1]
        undo = reduce(np.kron, [np.linalg.inv([1 - chances, chances]) for chances in reads_one])
        for group, found in zip(groups, measured[repeat], strict=True):
            signs = (-1.0) ** (bits @ (group.paulis.x | group.paulis.z).T)
            values[repeat] += undo @ found @ signs @ group.coeffs.real
    return values


def compare(name: str, problem: tuple, device, shots: int, repeats: int) -> None:
    circuit, energy, symmetry = problem
    exact = Statevector(circuit).expectation_value(energy).real
    print(f"\n{name} on {device.name}: energy {exact:.4f}, {shots:,} shots, {repeats} seeds")

    def show(method: str, values, remark: str = "") -> None:
        errors = np.array(values) - exact
        rms, bias, spread = np.sqrt(np.mean(errors**2)), errors.mean(), errors.std(ddof=1)
        print(
            f"{method:32} error {rms:.4f}, bias {bias:+.4f}, spread {spread:.4f}{remark}",
            flush=True,
        )

    shared = circuit, energy, AerSimulator.from_backend(device), shots, repeats
    show("BackendEstimatorV2", backend_estimator(*shared))
    show("Grouping, readout corrected", corrected_grouping(*shared))
    for method, options in {
        "measure, unmitigated": {},
        'measure, "calibrate"': {"mitigation": "calibrate"},
        "measure, symmetry": {"mitigation": symmetry},
    }.items():
        results = sacs.measure(
            [circuit] * repeats,
            energy,
            snapshots=shots,
            max_settings=300,  # About as many as it would take on the real device.
            backend=device,
            seed=1,
            **options,
        )
        bar, choice = np.mean([each.stderr for each in results]), results[0].choice.split(":")[0]
        show(method, [each.value for each in results], f", error bar {bar:.4f}; {choice}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--shots", type=int, default=30_000)
    parser.add_argument("--device", default="FakeKolkataV2")
    arguments = parser.parse_args()
    fake = getattr(fake_provider, arguments.device)()
    compare("Heisenberg chain", heisenberg_chain(), fake, arguments.shots, arguments.repeats)
    compare("H2", hydrogen(), fake, arguments.shots, arguments.repeats)

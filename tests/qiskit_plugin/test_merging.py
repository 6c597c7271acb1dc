"""Under an Aer noise model, a circuit gets as few noisy gates as Qiskit's transpiler gives it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2

import sacs_core as sacs
from support.qiskit_truth import runner_for

ENSEMBLE = sacs.PauliEnsemble(4)
PAIRS = [(0, 1), (3, 2), (1, 2)] * 2


def model_of(entangler="cz", pairs=None):
    model = NoiseModel(basis_gates=[entangler, "rz", "sx", "x"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.001, 1), ["sx", "x"])
    if pairs is None:
        model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), entangler)
    for pair in pairs or ():
        model.add_quantum_error(depolarizing_error(0.01, 2), entangler, pair)
    return model


def heisenberg(bond):
    bond.rxx(0.45, 0, 1)
    bond.ryy(0.45, 1, 0)
    bond.rzz(0.35, 0, 1)


def swap_and_phase(bond):
    bond.cp(0.4, 0, 1)
    bond.ry(0.3, 1)
    bond.swap(0, 1)


def evolution(bond):
    terms = SparsePauliOp(["XX", "YY", "ZZ"], [1, 0.8, 0.5])
    bond.append(library.PauliEvolutionGate(terms, 0.3), [0, 1])


def matrix_and_native(bond):
    bond.unitary(random_unitary(4, seed=1), [1, 0])
    bond.cz(0, 1)


def chain(write_bond):
    bond, circuit = QuantumCircuit(2), QuantumCircuit(4)
    write_bond(bond)
    circuit.ry(0.7, [0, 3])
    for pair in PAIRS:
        circuit.append(bond.to_instruction(), pair)
    return circuit


def preparation(circuit, model, **options):
    runner = runner_for("qiskit:aer", circuit, ENSEMBLE, noise_model=model, **options)
    return runner.simulation.program.preparation


@pytest.mark.parametrize("entangler", ["cz", "cx", "ecr", "rzz"])
@pytest.mark.parametrize("bond", [heisenberg, swap_and_phase, matrix_and_native])
def test_no_more_gates_than_from_transpile(bond, entangler):
    circuit, model = chain(bond), model_of(entangler)
    ours = preparation(circuit, model)
    theirs = transpile(circuit, basis_gates=model.basis_gates, seed_transpiler=0)
    assert Operator(ours).equiv(Operator(circuit), atol=1e-7)
    assert set(ours.count_ops()) <= {entangler, "rz", "sx", "x"}
    assert ours.count_ops()[entangler] <= theirs.count_ops()[entangler]
    # At most one rotation, of two pulses, before each entangler and at the end.
    assert ours.count_ops()["sx"] <= 2 * (2 * ours.count_ops()[entangler] + 4)


def test_an_evolution_gate_is_merged_in_the_direction_that_has_the_errors():
    pairs = [(1, 0), (1, 2), (2, 3)]
    circuit = chain(evolution)
    ours = preparation(circuit, model_of("ecr", pairs))
    placed = [tuple(ours.find_bit(q).index for q in each.qubits) for each in ours.data]
    assert sorted(each for each in placed if len(each) == 2) == sorted(pairs * 6)
    assert Operator(ours).equiv(Operator(circuit.decompose(reps=2)), atol=1e-7)


def test_native_gates_barriers_and_labels_are_kept():
    circuit = QuantumCircuit(4)
    for _ in range(3):
        circuit.cz(0, 1)
        circuit.rzz(0.3, 2, 3)
        circuit.barrier(2, 3)
    circuit.rzz(0.3, 2, 3)
    circuit.append(library.CZGate(label="slow"), [2, 3])
    circuit.rzz(0.3, 2, 3)
    model = model_of()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "slow")
    assert preparation(circuit, model).count_ops()["cz"] == 3 + 5 * 2 + 1


def test_a_loop_is_merged_inside():
    circuit, bond = QuantumCircuit(4), QuantumCircuit(2)
    heisenberg(bond)
    circuit.for_loop(range(2), None, bond, [2, 1], [])
    (loop,) = preparation(circuit, model_of()).data
    assert loop.operation.blocks[0].count_ops()["cz"] == 3


def test_clifford_gates_stay_clifford():
    circuit = QuantumCircuit(4)
    for pair in PAIRS:
        circuit.swap(*pair)
        circuit.cx(*pair)
    ours = preparation(circuit, model_of(), method="stabilizer")
    assert ours.count_ops()["cz"] == 2 * len(PAIRS)


class OwnSampler(SamplerV2):
    def run(self, pubs, *, shots=None):
        return super().run(pubs, shots=shots)


DEVICES = {
    "simulator": lambda model: AerSimulator(noise_model=model),
    "sampler": lambda model: OwnSampler.from_backend(AerSimulator(noise_model=model)),
}


@pytest.mark.parametrize("device", DEVICES)
def test_a_folder_keeps_the_gates_that_it_began_with(device, tmp_path):
    def backend(**options):
        return sacs.get_backend(DEVICES[device](model_of()), **options)

    def gates(folder):
        prepared = sacs.prepare(chain(heisenberg), ENSEMBLE, 2, backend=backend(), out=folder)
        return prepared.circuits[0].count_ops()["cz"]

    old = backend(optimize=False)
    sacs.prepare(chain(heisenberg), ENSEMBLE, 1, backend=old, out=tmp_path / "old")
    assert gates(tmp_path / "old") == 6 * len(PAIRS)
    assert gates(tmp_path / "new") == gates(tmp_path / "new") == 3 * len(PAIRS)


def test_only_shadows_of_the_same_gates_are_joined():
    def shadows(circuit):
        for seed, optimize in enumerate([None, False]):
            backend = sacs.get_backend("qiskit:aer", noise_model=model_of(), optimize=optimize)
            yield sacs.collect(circuit, ENSEMBLE, 2, backend=backend, seed=seed)

    first, second = shadows(chain(lambda bond: bond.cz(0, 1)))
    assert np.array_equal((first + second).bits[2:], second.bits)
    first, second = shadows(chain(heisenberg))
    with pytest.raises(sacs.SacsError, match="different backends"):
        first + second

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Operator, random_unitary

import sacs_core as sacs
from sacs_core.plugin import Tails
from sacs_qiskit._gates import ENTANGLERS, PULSES, NativeGates
from sacs_qiskit._tails import Program
from support.orbitals import any_two_body, planned

RANDOM = [sacs.Gate.from_matrix(random_unitary(size, seed=size).data) for size in (2, 4)]
GATES = [*RANDOM, *map(sacs.Gate, ["h", "t", "y", "cx", "swap", "iswap", "sqrt_iswap"])]


def any_tails():
    rng = np.random.default_rng(5)
    circuits = [sacs.Circuit(3)]
    for _ in range(4):
        gates = rng.permutation(GATES)[:5]
        circuits.append(sacs.Circuit(3, [g.on(*rng.permutation(3)[: g.n_qubits]) for g in gates]))
    return Tails.from_circuits(circuits)


def both_forms(gates, tails):
    program = Program(QuantumCircuit(tails.n_qubits), range(tails.n_qubits), gates)
    template, values = program.template(tails)
    return [template.assign_parameters(row) for row in values], program.circuits(tails)


def bare(circuit):
    return circuit.remove_final_measurements(inplace=False)


@pytest.mark.parametrize(
    ("pulse", "entangler", "reverse"),
    [
        *((pulse, "cx", False) for pulse in PULSES),
        *(("sx", name, index % 2) for index, name in enumerate(ENTANGLERS)),
        ("u", None, False),
    ],
)
def test_any_tail_is_right_up_to_final_phases(pulse, entangler, reverse):
    choose = entangler and (lambda a, b: (entangler, reverse))
    tails = any_tails()
    for circuits in both_forms(NativeGates(pulse, "rz", choose, has_x=True), tails):
        for index, circuit in enumerate(circuits):
            if entangler:
                assert set(circuit.count_ops()) <= {pulse, entangler, "rz", "x", "measure"}
            ratio = (
                Operator(bare(circuit)).reverse_qargs().data
                @ tails.circuit(index).unitary().conj().T
            )
            np.testing.assert_allclose(np.abs(ratio), np.eye(8), atol=1e-7)


@pytest.mark.parametrize("ensemble", [sacs.SymmetrizedPauliEnsemble(4), sacs.MatchgateEnsemble(4)])
@pytest.mark.parametrize("entangler", ["cz", "ecr"])
def test_a_slot_costs_two_entanglers_at_most_and_stays_clifford(ensemble, entangler):
    tails = ensemble.tails(ensemble.sample(8, np.random.default_rng(0)))
    padded, short = both_forms(NativeGates("sx", "rz", lambda a, b: (entangler, True)), tails)
    for index in range(len(tails)):
        names = [operation.gate.name for operation in tails.circuit(index).operations]
        assert padded[index].count_ops()[entangler] == 2 * 6
        assert short[index].count_ops().get(entangler, 0) == 2 * names.count("iswap") + names.count(
            "rxx"
        )
        for circuit in (padded[index], short[index]):
            Clifford(bare(circuit))
            quarters = np.array([p for each in circuit.data for p in each.params]) / (np.pi / 2)
            np.testing.assert_allclose(quarters, np.round(quarters), atol=1e-13)


@pytest.mark.parametrize("entangler", ["cz", "ecr"])
@pytest.mark.parametrize("imaginary", [False, True])
def test_orbital_bases_share_one_template(entangler, imaginary):
    ensemble = planned(any_two_body([3], imaginary=imaginary), 3, sacs.ParticleNumber(1))
    settings = ensemble.sample(6, np.random.default_rng(0))
    gates = NativeGates("sx", "rz", lambda a, b: (entangler, True), has_x=True)
    program = Program(QuantumCircuit(3), range(3), gates)
    templates = [program.template(ensemble.tails(rows))[0] for rows in (settings[:1], settings)]
    first, second = ([(each.name, each.qubits) for each in t.data] for t in templates)
    assert first == second
    assert templates[0].count_ops()[entangler] == 2 * 3
    for circuits in both_forms(gates, ensemble.tails(settings)):
        for circuit, setting in zip(circuits, settings, strict=True):
            made = Operator(bare(circuit)).reverse_qargs().data
            ratio = made @ ensemble.tail(setting).unitary().conj().T
            np.testing.assert_allclose(np.abs(ratio), np.eye(8), atol=1e-7)

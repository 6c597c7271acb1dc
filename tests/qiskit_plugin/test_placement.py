import shutil

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate, efficient_su2
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties

import sacs_core as sacs
from support.findings import finds
from support.qiskit_queue import assert_isa
from support.qiskit_truth import check_backend_samples, make_job, runner_for, vector_of

pytestmark = pytest.mark.filterwarnings("ignore:Qiskit backend .* has no QubitProperties")


def heavy_hex(**options):
    couplers = CouplingMap.from_heavy_hex(3, bidirectional=False)
    return GenericBackendV2(19, ["ecr", "rz", "sx", "x"], coupling_map=couplers, seed=3, **options)


def entangled(n_qubits, pairs, gates=("rzz",)):
    circuit = QuantumCircuit(n_qubits)
    for layer in range(2):
        for qubit in range(n_qubits):
            circuit.u(0.4 + qubit, 0.3 * layer, 0.2, qubit)
        for pair in pairs:
            for gate in gates:
                getattr(circuit, gate)(0.7, *pair)
    return circuit


def star():
    return entangled(4, [(0, 1), (0, 2), (0, 3)])


def with_gate(gate):
    circuit = entangled(gate.num_qubits, [])
    circuit.append(gate, range(gate.num_qubits))
    return circuit


def ring():
    ansatz = efficient_su2(6, entanglement="circular", reps=2)
    return ansatz.assign_parameters(np.arange(ansatz.num_parameters))


CIRCUITS = {
    "star": star,
    "Heisenberg": lambda: entangled(4, [(0, 1), (2, 3), (1, 2)], ("rxx", "ryy", "rzz")),
    "shuffled line": lambda: entangled(5, [(3, 0), (0, 4), (4, 1), (1, 2)]),
    "ring": ring,
    "Fourier transform": lambda: with_gate(QFTGate(5)),
    "random": lambda: random_circuit(5, 5, max_operands=3, seed=4),
}


def whole_circuit(device, state, ensemble, **options):
    runner = runner_for(device, state, ensemble, **options)
    return runner.circuits(make_job(ensemble, 1, 1), ["key"])[0]


def ecr_count(device, state, **options):
    circuit = whole_circuit(device, state, sacs.PauliEnsemble(state.num_qubits), **options)
    assert_isa(circuit, device.target)
    return circuit.count_ops().get("ecr", 0)


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_preparation_is_right_and_has_no_more_gates_than_qiskit_gives_it(name):
    device, circuit = heavy_hex(noise_info=False), CIRCUITS[name]()
    theirs = transpile(circuit, device, seed_transpiler=11).count_ops()["ecr"]
    assert ecr_count(device, circuit) <= 1.1 * theirs
    ensemble = sacs.PauliEnsemble(circuit.num_qubits, ancillas=1)
    check_backend_samples(device, circuit, ensemble, vector_of(circuit))


def test_the_tails_lines_and_the_circuit_are_placed_together():
    device, ensemble = heavy_hex(noise_info=False), sacs.SpinAdaptedEnsemble(3, 3)
    circuit = entangled(6, [(0, 1), (1, 2), (3, 4), (4, 5), (1, 3)])
    runner = check_backend_samples(device, circuit, ensemble, vector_of(circuit))
    assert runner.programs[0].preparation.count_ops()["ecr"] == 2 * 2 * 5


def test_a_circuit_in_the_isa_keeps_its_gates():
    device, circuit = heavy_hex(), QuantumCircuit(19)
    for _ in range(4):
        circuit.ecr(*device.coupling_map.get_edges()[0])
    assert ecr_count(device, circuit) == 4
    circuit.h(0)
    assert ecr_count(device, circuit) == 0


def test_broken_couplers_are_avoided():
    device = heavy_hex()
    for pair in device.coupling_map.get_edges()[::5]:
        device.target.update_instruction_properties("ecr", pair, InstructionProperties(1e-7, 1.0))
    circuit = whole_circuit(device, CIRCUITS["random"](), sacs.PauliEnsemble(5))
    pairs = {tuple(circuit.find_bit(q).index for q in gate.qubits) for gate in circuit.data}
    assert pairs.isdisjoint(device.coupling_map.get_edges()[::5])


def test_a_calibration_follows_the_run_before_it():
    device, ensemble = heavy_hex(), sacs.PauliEnsemble(4)
    shadow = sacs.collect(star(), ensemble, 2, backend=device)
    line = runner_for(device, QuantumCircuit(4), ensemble).assignments
    calibration = sacs.calibrate(ensemble, 2, backend=device)
    assert calibration.shadow.provenance.assignments == shadow.provenance.assignments != line


def test_a_run_follows_the_calibration_before_it_and_names_better_qubits():
    device, ensemble = heavy_hex(), sacs.PauliEnsemble(4)
    calibration = sacs.calibrate(ensemble, 2, backend=device)
    with finds("costly_shared_layout", "where 12 would do") as said:
        shadow = sacs.collect(star(), ensemble, 2, backend=device)
    assert calibration.shadow.provenance.assignments == shadow.provenance.assignments
    advised = eval(said[0].remedy.partition("layout=")[2].rstrip(")."))
    assert ecr_count(device, star(), layout=advised) == 12


def test_a_calibration_says_when_it_cannot_serve_all_runs():
    device, ensemble = heavy_hex(), sacs.PauliEnsemble(4)
    for circuit in (QuantumCircuit(4), star()):
        sacs.collect(circuit, ensemble, 2, backend=device)
    with finds("calibration_follows_last_run", "serves only those of the last"):
        sacs.calibrate(ensemble, 2, backend=device)


def test_a_circuit_that_fits_a_line_meets_its_calibration_in_any_process():
    ensemble, circuit = sacs.PauliEnsemble(4), CIRCUITS["Heisenberg"]()
    shadow = sacs.collect(circuit, ensemble, 2, backend=heavy_hex())
    calibration = sacs.calibrate(ensemble, 2, backend=heavy_hex())
    assert calibration.shadow.provenance.assignments == shadow.provenance.assignments


@pytest.mark.parametrize("options", [{}, {"optimize": False}, {"assignments": "all"}])
def test_a_run_resumes_with_the_qubits_and_the_gates_that_it_began_with(options, tmp_path):
    def collect(settings, out, **given):
        backend = sacs.get_backend(heavy_hex(), **given)
        return sacs.collect(
            star(), sacs.PauliEnsemble(4), settings, backend=backend, seed=1, out=out
        )

    collect(3, tmp_path / "run", **options)
    shutil.copytree(tmp_path / "run", tmp_path / "copy")
    kept = {name: value for name, value in options.items() if name != "optimize"}
    assert collect(6, tmp_path / "run", **kept) == collect(6, None, **options)
    with pytest.raises(sacs.SacsError, match="another experiment"):
        collect(6, tmp_path / "copy", optimize=not options.get("optimize", True))

"""The files in examples/, and a run that leaves the process, through the real SDKs."""

import json
import re
import shutil
from itertools import pairwise

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import sacs_core as sacs
from support.command_line import EXAMPLES, assert_agrees, run_json, sacs_command, write_experiment


def smaller(tmp_path, name, **lines):
    text = (EXAMPLES / name).read_text()
    for key, value in lines.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
    shutil.copy(EXAMPLES / "xxz_8_spins.qasm", tmp_path)
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("backend", ["builtin", "cirq:qsim", "qiskit:aer"])
def test_the_xxz_circuit_from_openqasm(tmp_path, backend):
    output = run_json(smaller(tmp_path, "xxz_qasm.toml", settings=5000), "--backend", backend)
    energy = output["estimates"]["energy_per_spin"]
    assert output["exact"]["energy_per_spin"] == pytest.approx(-1.0549, abs=5e-5)
    assert_agrees(energy, -1.0549, sigmas=3)
    assert abs(energy["raw_value"] - 0.81 * -1.0549) < 3 * energy["raw_stderr"]
    assert abs(energy["raw_value"] + 1.0549) > 4 * energy["raw_stderr"]


def test_the_qasm_file_is_the_models_circuit():
    circuit = QuantumCircuit.from_qasm_file(EXAMPLES / "xxz_8_spins.qasm")
    ours = sacs.models.XXZChain(8).trotter_circuit(2).state_vector()
    assert abs(np.vdot(Statevector(circuit.reverse_bits()).data, ours)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "steps", "quantity", "exact"),
    [
        ("hubbard_rainbow.toml", 2, "charge_spread", 1.6141),
        ("xxz_rainbow.toml", 1, "energy_per_spin", -1.1184),
    ],
)
def test_the_papers_experiments_at_a_small_size(tmp_path, name, steps, quantity, exact):
    output = run_json(smaller(tmp_path, name, steps=steps, settings=4800))
    estimate = output["estimates"][quantity]
    assert output["exact"][quantity] == pytest.approx(exact, abs=5e-5)
    assert abs(estimate["value"] - exact) < abs(estimate["raw_value"] - exact) / 2


def test_a_circuit_that_cirq_cannot_read_still_runs_on_it(tmp_path):
    (tmp_path / "prep.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\ngate turn(angle) a { rx(angle) a; }\n'
        "qreg q[2];\nturn(1.0) q[1];\n"
    )
    path = write_experiment(
        tmp_path,
        state='file = "prep.qasm"',
        observables='y = "Y1"',
        backend='name = "cirq:qsim"',
        sampling="settings = 500\nseed = 1",
    )
    assert_agrees(run_json(path)["estimates"]["y"], -np.sin(1))


def test_prepare_ingest_and_estimate(tmp_path):
    path = write_experiment(
        tmp_path,
        state='model = "xxz"\nspins = 2\nsteps = 1',
        observables='current = "X0 Y1 + Z0"',
        calibration="settings = 60",
        sampling="settings = 150\nshots = 50\nseed = 1",
    )
    prepared = sacs_command("prepare", path, "--out", tmp_path / "run", "--backend", "qiskit:aer")
    assert "150 circuits of 50 shots" in prepared.out
    assert "backend.readout" in prepared.err

    rng = np.random.default_rng(2)
    for folder in (tmp_path / "run", tmp_path / "run" / "calibration"):
        counts = {}
        for file in sorted(folder.glob("qasm/*.qasm")):
            circuit = sacs.read_circuit(file, plugin="qiskit")
            chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
            drawn = rng.multinomial(50, chances / chances.sum())
            counts[file.stem] = {f"{bits:02b}": int(count) for bits, count in enumerate(drawn)}
        (results := tmp_path / "counts.json").write_text(json.dumps(counts))
        assert "order" in sacs_command("ingest", folder, results).error
        assert sacs_command("ingest", folder, results, "--order", "qiskit").status == 0

    output = sacs_command("estimate", tmp_path / "run", "--experiment", path, "--json").json
    assert_agrees(output["estimates"]["current"], run_json(path)["exact"]["current"])
    assert "|0...0>" in output["runs"][0]["mitigation"]


def test_the_manuals_file_runs_as_it_stands(tmp_path):
    manual = (EXAMPLES.parent / "docs/reference/experiment-file.md").read_text("utf-8")
    (tmp_path / "job.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", manual)[1])
    (tmp_path / "prep.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0], q[1];\nx q[1];\n'
    )
    zz = run_json(tmp_path / "job.toml")["estimates"]["zz"]
    assert abs(zz["value"] + 1) <= 4 * (zz["stderr"] + zz["systematic"]) + 1e-9
    assert abs(zz["value"] + 1) <= abs(zz["raw_value"] + 1)


@pytest.mark.parametrize("backend", ["cirq:weber", "qiskit:fake_jakarta"])
def test_a_prepared_calibration_is_on_the_qubits_of_every_run(tmp_path, backend):
    path = write_experiment(
        tmp_path,
        state='model = "xxz"\nspins = 4\nsteps = [0, 1]',
        backend=f'name = "{backend}"',
        calibration="",
        sampling="settings = 4\nseed = 1",
    )
    for _ in range(2):  # Repeating the command changes nothing.
        assert sacs_command("prepare", path, "--out", tmp_path / "run").status == 0
    manifests = [json.loads(each.read_text()) for each in tmp_path.glob("run/*/sacs-run.json")]
    first, *others = (manifest["provenance"]["assignments"] for manifest in manifests)
    assert others == [first, first]


@pytest.mark.parametrize(
    "qubits",
    [
        cirq.LineQubit.range(1, 5),
        [cirq.GridQubit(*place) for place in [(5, 2), (5, 3), (6, 3), (6, 2)]],
    ],
    ids=["offset", "snake"],
)
def test_a_file_doubts_the_numbering_of_cirqs_qubits_as_measure_does(tmp_path, qubits):
    hops = [cirq.givens(0.6)(*pair) for pair in pairwise(qubits)]
    cirq.to_json(cirq.Circuit(cirq.X(qubits[0]), hops), tmp_path / "prep.json")
    cirq.to_json(cirq.Z(qubits[2]) + cirq.Z(qubits[0]), tmp_path / "named.json")
    tables = {"state": 'file = "prep.json"', "sampling": "snapshots = 500\nseed = 1"}
    for observable in ('"Z2"', '"[1^ 2] + [2^ 1]"', "{ qubit_rdm = [2] }"):
        output = run_json(write_experiment(tmp_path, **tables, observables=f"a = {observable}"))
        assert "qubit_order" in [each["code"] for each in output["runs"][0]["findings"]]
        (warning,) = output["warnings"]
        assert "sorted order" in warning
        assert "qubits=" not in warning
    named = write_experiment(tmp_path, **tables, observables='a = { file = "named.json" }')
    assert not run_json(named)["warnings"]

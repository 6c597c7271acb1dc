"""The pictures and tables that the commands save, and what a result prints."""

import csv
import tomllib
from pathlib import Path

import pytest

import sacs_cirq
import sacs_core as sacs
import sacs_qiskit
from support.command_line import run_json, sacs_command, write_experiment

ROOT = Path(__file__).parents[3]
OBSERVABLES = '"=zz" = "Z0 Z1"\npair = { qubit_rdm = [0, 1] }'
SERIES = 'model = "xxz"\nspins = 4\nsteps = [1, 2]'


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_a_run_saves_every_entry_as_csv(tmp_path):
    tables = {"state": SERIES, "observables": OBSERVABLES, "symmetry": ""}
    path = write_experiment(tmp_path, **tables, sampling="settings = 900\nseed = 1")
    report, rows = run_json(path, "--csv", "all.csv"), rows_of("all.csv")
    assert len(rows) == 2 * (1 + 16)
    assert [row["observable"] for row in rows[:2]] == ["'=zz", "pair"]
    last = rows[17 + 1 + 6]
    assert (last["steps"], last["label"]) == ("2", "[1, 2]")
    found, exact = report["estimates"]["pair"], report["exact"]["pair"]
    assert float(last["value_imag"]) == found["value"]["imag"][1][1][2]
    assert float(last["stderr"]) == found["stderr"][1][1][2]
    assert float(last["exact_imag"]) == exact["imag"][1][1][2]


def test_estimate_saves_a_table_and_a_picture_with_the_backend_and_both_parts(tmp_path):
    tables = {"observables": OBSERVABLES, "symmetry": ""}
    path = write_experiment(tmp_path, **tables, sampling="settings = 900\nseed = 1")
    report = run_json(path, "--out", "data")
    flags = ["--experiment", path, "--csv", "again.csv", "--plot", "again.svg"]
    assert sacs_command("estimate", "data", *flags).status == 0
    assert float(rows_of("again.csv")[0]["value_real"]) == report["estimates"]["=zz"]["value"]
    picture = Path("again.svg").read_text("utf-8")
    assert "builtin with simulated readout" in picture
    assert "pair, imaginary part" in picture


@pytest.mark.parametrize(
    ("name", "cause"), [("a.txt", "ends in .csv"), ("no/a.csv", "Create it"), ("h.csv", "inputs")]
)
def test_a_table_replaces_no_input_and_needs_a_folder(name, cause):
    sacs.save(sacs.collect(sacs.Circuit(1), sacs.PauliEnsemble(1), 99, seed=1), "data.npz")
    Path("h.csv").write_text("Z0,1\n")
    assert cause in sacs_command("estimate", "data.npz", "--file", "h.csv", "--csv", name).error
    assert Path("h.csv").read_text() == "Z0,1\n"


def test_a_result_says_what_was_done_in_one_line_and_keeps_the_rest():
    chain, noisy = sacs.models.XXZChain(4), sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
    call = {"snapshots": 8000, "mitigation": "auto", "backend": noisy, "seed": 1}
    result = sacs.measure(chain.trotter_circuit(1), chain.hamiltonian(), **call)
    _, _, line = str(result).splitlines()
    assert line == (
        f"Measured in 3 planned Pauli bases: {len(result.shadow):,} settings, "
        f"{result.shadow.n_snapshots:,} snapshots. Adjusted by a calibration."
    )
    assert result.choice in result.details
    assert "Fidelities: qubits 0, 1 0.8" in result.details


def test_the_packages_have_one_version_and_the_manual_tells_of_it():
    projects = [ROOT, ROOT / "sacs_cirq", ROOT / "sacs_qiskit"]
    stated = [tomllib.loads((each / "pyproject.toml").read_text())["project"] for each in projects]
    versions = {each["version"] for each in stated}
    versions |= {package.__version__ for package in (sacs, sacs_cirq, sacs_qiskit)}
    (version,) = versions
    assert f"## {version}" in (ROOT / "docs/upgrading.md").read_text("utf-8")

"""Every refusal is one line, in the words of the command line."""

import ast
from pathlib import Path

import pytest

import sacs_cirq
import sacs_core as sacs
from sacs_core.cli.wording import PHRASES
from support.command_line import run_json, sacs_command, write_experiment


@pytest.fixture(autouse=True)
def _in_a_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dense.csv").write_text("XIZI,0.5\n")
    Path("ones.csv").write_text("X,Z,1,1\nY,Z,1,1\n")
    Path("short.csv").write_text("XZY,010\nYZZ,11\n")


@pytest.mark.parametrize(
    ("arguments", "cause", "command"),
    [
        (["run", "a.toml", "--ot", "x"], "--out", "sacs run"),
        (["run", "a.toml", "--workers", "two"], "--workers", "sacs run"),
        (["run"], "FILE", "sacs run"),
        (["runn"], "No such command 'runn'", "sacs"),
    ],
)
def test_a_mistyped_command(arguments, cause, command):
    status, out, err = sacs_command(*arguments)
    (line,) = err.splitlines()
    assert (status, out) == (2, "")
    assert cause in line
    assert line.endswith(f"See '{command} --help'.")


def test_no_arguments_show_the_help():
    assert sacs_command() == sacs_command("--help")
    assert "estimate" in sacs_command().out


def test_advice_names_flags(tmp_path):
    run_json(write_experiment(tmp_path, sampling="settings = 500\nseed = 1"), "--out", "data")
    for arguments, advice in [
        (["data", "--file", "dense.csv"], "Give --order cirq if"),
        (["data", "ZZ"], 'as in "X0 Z2".'),
        (["data", "Z0 Z1", "--postselect", "parity"], "so --postselect parity cannot"),
        (["data", "Z0", "--magnetization", 0], "ancillas = 1 under [ensemble]."),
        (["data", "Z0", "--calibration", "data"], "is not a calibration"),
        (["ones.csv", "Z0"], "--outcomes bits or --outcomes eigenvalues"),
        (["short.csv", "Z0"], "give --pad-zeros."),
        (["data", "Z0", "--shots", 3], "Leave out --shots"),
        (["experiment.toml", "Z0"], "is an experiment file"),
        ([".", "Z0"], "from 'sacs run --out' or 'sacs prepare'"),
    ]:
        assert advice in sacs_command("estimate", *arguments).error


def test_a_flag_out_of_range_is_named(tmp_path):
    path = write_experiment(tmp_path)
    assert sacs_command("plan", path, "--fidelity", 2).error.startswith("Error: --fidelity: ")
    assert sacs_command("ingest", ".", "a.json", "--order", "x").error.startswith(
        "Error: --order: "
    )


def test_a_circuit_in_place_of_an_experiment_file():
    Path("bell.qasm").write_text("OPENQASM 2.0;\n")
    assert "needs an experiment file" in sacs_command("run", "bell.qasm").error


def test_advice_names_keys_for_a_mistake_in_the_file(tmp_path):
    path = write_experiment(tmp_path, observables='h = { file = "dense.csv" }')
    sacs.save(sacs.collect(sacs.Circuit(4), sacs.PauliEnsemble(4), 10, seed=1), "data.npz")
    for arguments in (["run", path], ["estimate", "data.npz", "--experiment", path]):
        assert 'Give order = "cirq" if' in sacs_command(*arguments).error


def test_the_library_still_says_each_reworded_phrase():
    folders = (Path(package.__file__).parent for package in (sacs, sacs_cirq))
    sources = (path for each in folders for path in each.rglob("*.py") if path.stem != "wording")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    text = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    assert [phrase for phrase in PHRASES if phrase not in text] == []

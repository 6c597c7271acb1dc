import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.backends import registry
from sacs_core.cli import picture
from sacs_core.collection.run import Run
from support.command_line import (
    ELECTRONS,
    EXAMPLES,
    assert_agrees,
    run_json,
    sacs_command,
    write_experiment,
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_demo_shows_exact_raw_and_adjusted_energy(tmp_path):
    status, out, err = sacs_command("run", EXAMPLES / "demo.toml")
    assert status == 0
    assert out.splitlines()[2].split() == ["exact", "raw", "extrapolated", "systematic"]
    name, *cells = out.splitlines()[3].replace("±", "").split()
    exact, raw, raw_error, adjusted, stderr, systematic = map(float, cells)
    error = np.hypot(stderr, systematic)
    chain = sacs.models.XXZChain(6)
    state = chain.trotter_circuit(3).state_vector()
    energy = (state.conj() @ chain.hamiltonian().to_sparse() @ state).real
    assert (name, exact) == ("energy", pytest.approx(energy, abs=1e-4))
    assert abs(adjusted - exact) < 3 * error
    assert abs(raw - exact) > 10 * raw_error
    assert error < abs(raw - exact) / 10
    assert "Measured in 3 planned Pauli bases" in out
    assert "Settings" in err
    assert "Plot: demo-estimates.png" in err
    assert [path.name for path in tmp_path.iterdir()] == ["demo-estimates.png"]


def test_json_is_alone_on_standard_output(tmp_path, monkeypatch):
    measure = Run.measure
    monkeypatch.setattr(Run, "measure", lambda *task: print("chatter") or measure(*task))
    path = write_experiment(tmp_path, symmetry="magnetization = 4", backend="")
    finished = sacs_command("run", path, "--json", "--no-plot")
    assert finished.json["estimates"]["zz"].keys() == {"value", "stderr", "raw_value", "raw_stderr"}
    assert "chatter" in finished.err
    assert "Magnetization(0)" in finished.json["warnings"][0]
    assert f"Warning: {finished.json['warnings'][0]}" in finished.err


def test_labels_stay_text_and_unadjusted_values_are_called_raw(tmp_path):
    observables = r'"[red]$\\frac$\u001b[2J" = "Z0"'
    finished = sacs_command("run", write_experiment(tmp_path, observables=observables, symmetry=""))
    assert r"[red]$\frac$\x1b[2J" in finished.out
    assert "adjusted" not in finished.out.lower()
    assert "Warning" not in finished.err


def test_a_failed_plot_costs_no_results(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "draw", lambda *_: 1 / 0)
    output = sacs_command("run", write_experiment(tmp_path), "--json").json
    assert_agrees(output["estimates"]["zz"], output["exact"]["zz"])
    assert output["plot"] is None
    assert "not saved" in output["warnings"][0]


def test_the_picture_of_a_series_follows_the_steps(tmp_path, monkeypatch):
    figures, draw = [], picture.draw
    monkeypatch.setattr(picture, "draw", lambda *what: figures.append(draw(*what)) or figures[0])
    path = write_experiment(
        tmp_path,
        state='model = "xxz"\nspins = 4\nsteps = [0, 3]',
        observables='zz = "Z0 Z1"\nrho = { qubit_rdm = [0, 1] }',
    )
    output = sacs_command("run", path, "--json", "--out", "data").json
    curve, matrix, imaginary, _ = (ax for ax in figures[0].axes if ax.get_title())
    adjusted = curve.containers[1].lines[0].get_xydata()
    np.testing.assert_array_equal(adjusted.T, [[0, 3], output["estimates"]["zz"]["value"]])
    for part, ax in (("real", matrix), ("imag", imaginary)):
        last = output["estimates"]["rho"]["value"][part][1]
        np.testing.assert_array_equal(ax.images[0].get_array(), last)
    assert (tmp_path / output["plot"]).read_bytes().startswith(b"\x89PNG")


def test_a_folder_resumes_and_refuses_another_experiment(tmp_path):
    path = write_experiment(tmp_path, sampling="settings = 5000", calibration="")
    first = run_json(path, "--out", "data")
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("data/**/part-*")}
    assert run_json(path, "--out", "data") == first
    assert written == {file: file.stat().st_mtime_ns for file in written} != {}
    again = sacs_command("estimate", "data", "--experiment", path, "--json").json
    assert again["estimates"] == first["estimates"]
    other = write_experiment(tmp_path, backend="")
    assert "another experiment" in sacs_command("run", other, "--out", "data").error


def test_options_of_another_backend_are_left_out_with_a_warning(tmp_path):
    backend = 'name = "cirq:rainbow"\nengine = "fast"\nreadout = { kind = "depolarizing", p = 0.1 }'
    output = run_json(write_experiment(tmp_path, backend=backend), "--backend", "builtin")
    readout = {"kind": "depolarizing", "p": 0.1}
    assert output["runs"][0]["backend"] == {"name": "builtin", "readout": readout}
    assert "engine in [backend] belong to 'cirq:rainbow'" in output["warnings"][0]


def test_workers_and_a_cluster_give_the_serial_numbers(tmp_path):
    from distributed import LocalCluster

    path = write_experiment(tmp_path)
    serial = run_json(path)
    assert run_json(path, "--workers", 2) == serial
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        assert run_json(path, "--scheduler", cluster.scheduler_address) == serial


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_is_clean_and_keeps_the_work(tmp_path):
    path = write_experiment(tmp_path, sampling="settings = 1e9")
    with subprocess.Popen(
        [sys.executable, "-m", "sacs_core", "run", path, "--out", "data"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("data/part-*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        err = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in err
    assert err.splitlines()[-1].startswith("Interrupted. The finished work is in data.")


def test_starting_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "sacs_core", "backends"]
    finished = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "builtin" in finished.stdout
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "matplotlib", "cirq", "qiskit", "networkx"}


def test_version():
    assert sacs_command("--version") == (0, f"sacs {sacs.__version__}\n", "")


def test_backends_tells_broken_from_missing(monkeypatch):
    monkeypatch.setattr(registry, "entry_points", lambda group: [])
    bare = registry.Registry()
    bare.broken["cirq"] = "ImportError: no ply"
    monkeypatch.setattr("sacs_core.cli.backends.registry", lambda: bare)
    installed, broken, missing = sacs_command("backends").out.split("\n\n")
    assert "builtin" in installed
    assert "no ply" in broken
    assert "pip install . ./sacs_qiskit" in missing
    assert "cirq" not in missing


def test_plan_gives_the_bound_and_a_pilot_sharpens_it(tmp_path):
    path = write_experiment(tmp_path, sampling="settings = 3000\nseed = 1")
    expected = sacs.plan("Z0 Z1", precision=0.02, symmetry=sacs.Magnetization(0), n_qubits=4)
    bound = sacs_command("plan", path, "--precision", 0.02, "--json").json
    assert (bound["ensemble"], bound["settings"]) == (repr(expected.ensemble), expected.settings)
    run_json(path, "--out", "pilot")
    sharp = sacs_command("plan", path, "--precision", 0.02, "--pilot", "pilot", "--json").json
    assert 3000 < sharp["settings"] < bound["settings"]
    assert "settings    3,000" in sacs_command("plan", path).out
    assert sacs_command("plan", path, "--precision", 0).error.startswith("Error: --precision: ")


def test_estimate_takes_observables_and_a_symmetry_as_flags(tmp_path):
    run_json(write_experiment(tmp_path, ELECTRONS), "--out", "data")
    (tmp_path / "hop.txt").write_text("[0^ 1]\n[1^ 0]\n")
    flags = ["--particle-number", "1,1", "--postselect", "parity", "--estimator", "mean"]
    output = sacs_command("estimate", "data", "n=[0^ 0]", "Z1", "-f", "hop.txt", *flags, "--json")
    expected = sacs.estimate(
        sacs.load("data"),
        ["[0^ 0]", "Z1", "[0^ 1] + [1^ 0]"],
        mitigation=sacs.ParticleNumber(up=1, down=1),
        postselect="parity",
        estimator="mean",
    )
    values = {name: each["value"] for name, each in output.json["estimates"].items()}
    assert values == dict(zip(["n", "Z1", "hop"], expected.value, strict=True))
    for mistake, start in [
        ([], "there is nothing to estimate"),
        (["Z9"], "Z9: it acts on index 9"),
        (["Z0", "--particle-number", "1,1,1"], "--particle-number: "),
        (["Z0", "--estimator", "hit"], "--estimator: "),
        (["Z0", "--calibration", "data"], "--calibration: "),
    ]:
        assert sacs_command("estimate", "data", *mistake).error.startswith(f"Error: {start}")


def test_estimate_reads_foreign_data(tmp_path):
    shadow = sacs.collect(sacs.StateVector([0, 0.6, 0.8j, 0]), sacs.PauliEnsemble(2), 5000, seed=1)
    sacs.formats.write_huang(shadow, "shots.txt")
    output = sacs_command("estimate", "shots.txt", "Y0 X1", "--magnetization", 0, "--json").json
    assert_agrees(output["estimates"]["Y0 X1"], 0.96)
    assert output["runs"][0]["assumptions"]


def test_an_fcidump_keeps_the_spin_order_of_the_run_whatever_the_flags(tmp_path):
    integrals = tmp_path / "h"
    integrals.write_text("&FCI NORB=2, NELEC=2, MS2=0 &END\n4 1 1 1 1\n1 2 2 0 0\n0 0 0 0 0\n")
    (tmp_path / "pair.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\nx q[0];\nx q[1];\n'
    )
    tables = {
        "state": 'file = "pair.qasm"',
        "observables": 'h = { file = "h" }',
        "backend": None,
        "calibration": "",
        "sampling": "snapshots = 2000\nseed = 1",
        "ensemble": 'kind = "pauli"',
    }
    symmetry = 'particle_number = { up = 1, down = 1, spin_order = "interleaved" }'
    data = tmp_path / "run"
    run_json(write_experiment(tmp_path, **tables, symmetry=symmetry), "--out", data)
    without_symmetry = write_experiment(tmp_path, **tables)
    for flags in (
        ["--file", integrals, "--mitigation", "none"],
        ["--file", integrals, "--calibration", data / "calibration"],
        ["--file", integrals, "--mitigation", "calibrate", "--particle-number", "2"],
        ["--experiment", without_symmetry, "--particle-number=1,1", "--spin-order=interleaved"],
    ):
        output = sacs_command("estimate", data, *flags, "--json").json
        assert output["estimates"]["h"]["value"] == pytest.approx(4)  # Blocked, it would be 1.

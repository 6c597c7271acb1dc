"""A mistake gives one line with its key and a fix, and costs no shots."""

import pytest

from sacs_core.collection.batch import Batch
from support.command_line import ELECTRONS, sacs_command, write_experiment

XXZ = 'model = "xxz"\nspins = 4\nsteps = 1\n'
WIDE = {"state": 'model = "hubbard"\nsites = 50', "ensemble": 'kind = "matchgate"\nancillas = 3'}


@pytest.fixture(autouse=True)
def no_shots(monkeypatch):
    monkeypatch.setattr(Batch, "collect", lambda *_, **__: pytest.fail("Shots were spent."))


@pytest.mark.parametrize(
    ("changes", "key", "fix"),
    [
        ({"samplng": "settings = 5"}, "samplng", "'sampling'"),
        ({"sampling": None}, "sampling", "missing"),
        ({"sampling": "setings = 5"}, "sampling.setings", "'settings'"),
        ({"sampling": "seed = 5"}, "sampling", "settings, precision"),
        ({"sampling": "settings = 1"}, "sampling.settings", "at least 2"),
        ({"sampling": "settings = 2.5"}, "sampling.settings", "whole number"),
        ({"sampling": "settings = true"}, "sampling.settings", "whole number"),
        ({"sampling": 'settings = "10**5"'}, "sampling.settings", "without quotes"),
        ({"sampling": "settings = 9\nSettings = 9"}, "sampling.Settings", "twice"),
        ({"sampling": "settings = 9\nprecision = 0.1"}, "sampling.precision", "Keep one"),
        ({"sampling": "precision = 0.1\nconfidence = 95"}, "sampling.confidence", "below 1"),
        ({"sampling": "precision = nan"}, "sampling.precision", "finite"),
        ({"state": 'model = "xyz"'}, "state.model", "'xxz'"),
        ({"state": 'model = "xxz"'}, "state.spins", "spins = 4"),
        ({"state": XXZ + "u = 4"}, "state.u", "does not apply"),
        ({"state": 'model = "xxz"\nspins = 4\ndt = 0.1'}, "state.dt", "no steps"),
        ({"state": 'model = "xxz"\nspins = 4\nsteps = [1, 1]'}, "state.steps", "distinct"),
        ({"state": 'model = "xxz"\nspins = 4\nsteps = 1e12'}, "state.steps", "fewer"),
        ({"state": 'model = "hubbard"\nsites = 2\nup = 3'}, "state", "at most 2"),
        ({"state": 'file = "absent.qasm"'}, "state.file", "no such file"),
        ({"state": "file = 3"}, "state.file", "text in quotes"),
        ({"ensemble": 'kind = "symmetrised_pauli"'}, "ensemble.kind", "'symmetrized_pauli'"),
        ({"ensemble": 'kind = "pauli"\nrouting = "compact"'}, "ensemble.routing", "Remove"),
        ({"ensemble": 'kind = "spin_adapted"\nn_up = 4'}, "ensemble.n_up", "4 modes"),
        ({"symmetry": "magnetisation = 0"}, "symmetry.magnetisation", "'magnetization'"),
        ({"symmetry": "magnetization = 1"}, "symmetry.magnetization", "steps of 2"),
        ({"symmetry": "particle_number = 5"}, "symmetry.particle_number", "impossible"),
        ({"symmetry": "particle_number = { up = 1 }"}, "symmetry.particle_number", "down = 1"),
        ({"symmetry": 'operators = { "Z0" = 2 }'}, "symmetry.operators", "No state"),
        ({"symmetry": "ancillas = true", "calibration": ""}, "symmetry.ancillas", "Keep one"),
        ({"observables": 'a = "Z4"'}, "observables.a", "0 to 3"),
        ({"observables": 'a = "nan Z0"'}, "observables.a", "nan"),
        ({"observables": "a = \"__import__('os')\""}, "observables.a", ""),
        ({"observables": "a = 3"}, "observables.a", "Z0 Z1"),
        ({"observables": 'a = { model = "enrgy" }'}, "observables.a", "'energy'"),
        ({"observables": 'a = { file = "absent.txt" }'}, "observables.a", "Check the path"),
        ({"observables": "a = { purity = [0, 0] }"}, "observables.a", "distinct"),
        ({"observables": "a = { purity = 0 }"}, "observables.a.purity", "a list"),
        ({"observables": "a = { purity = [0], physical = true }"}, "observables.a.physical", ""),
        ({"estimation": 'postselect = "parity"'}, "estimation.postselect", "matchgate"),
        ({"estimation": "groups = 5"}, "estimation.groups", "median_of_means"),
        ({"estimation": 'estimator = "median_of_means"\ngroups = 1e6'}, "estimation.groups", ""),
        ({"backend": 'name = "bultin"'}, "backend.name", "'builtin'"),
        ({"backend": "readot = 0.1"}, "backend.readot", "'readout'"),
        ({"backend": "readout = 0.1"}, "backend.readout", 'a table, such as { kind = "'),
        ({"backend": 'readout = { kind = "bit_flip", p = 5 }'}, "backend.readout.p", "0.05"),
        ({"backend": 'readout = { kind = "bit_flip", p = true }'}, "backend.readout.p", "number"),
        (
            {"backend": 'readout = { kind = "bit_flip", p = [0.1] }'},
            "backend.readout.p",
            "4 qubits",
        ),
        ({"state": 'model = "xxz"\nspins = 40\nsteps = 1'}, "backend", "GiB"),
        (
            {"ensemble": 'kind = "symmetrized_pauli"\nancillas = 0', "observables": 'a = "Z0"'},
            "observables.a",
            "ancillas = 1 under [ensemble]",
        ),
        ({"ensemble": 'kind = "matchgate"', "observables": 'a = "X0"'}, "observables.a", "odd"),
        ({**WIDE, "observables": "a = { local_expectations = 4 }"}, "observables.a", "GiB"),
        (
            {**ELECTRONS, "symmetry": "", "observables": "a = {fermion_rdm = 1, physical = true}"},
            "observables.a",
            "particle number",
        ),
        (
            {"ensemble": 'kind = "derandomized"', "observables": "a = { purity = [0] }"},
            "ensemble",
            "random kind",
        ),
    ],
)
def test_a_mistake_in_the_file(tmp_path, changes, key, fix):
    path = write_experiment(tmp_path, **changes)
    line = sacs_command("run", path, "--json", "--out", tmp_path / "out").error
    assert line.startswith(f"Error: {path}: {key}: ")
    assert fix in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "flags",
    [
        ["--backend", "nowhere"],
        ["--out", "experiment.toml"],
        ["--out", "experiment.toml/inside"],
        ["--plot", "absent/picture.png"],
        ["--plot", "experiment.toml"],
        ["--workers", "0"],
        ["--workers", "2", "--scheduler", "unused"],
    ],
)
def test_a_mistake_in_a_flag(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    line = sacs_command("run", write_experiment(tmp_path), *flags).error
    assert line.startswith(f"Error: {flags[0]}: ")


def test_a_refusal_after_the_bar_has_started_is_still_one_line(tmp_path, monkeypatch):
    monkeypatch.undo()
    path = write_experiment(tmp_path, sampling="precision = 1e-7\nseed = 1")
    assert "sampling.precision: 1e-07 needs about" in sacs_command("run", path).error


def test_a_missing_file(tmp_path):
    assert "absent.toml: No such file" in sacs_command("run", tmp_path / "absent.toml").error


def test_a_key_cannot_write_to_the_terminal(tmp_path):
    path = write_experiment(tmp_path, sampling=r'"\u001b[2J\n" = 1')
    assert r"sampling.\x1b[2J" in sacs_command("run", path).error

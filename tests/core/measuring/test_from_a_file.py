"""``sacs run`` and ``sacs plan`` with a file that leaves the choice to SACS."""

import pytest

import sacs_core as sacs
from support.command_line import (
    ELECTRONS,
    assert_all_agree,
    run_json,
    sacs_command,
    write_experiment,
)

CHAIN, ZERO = sacs.models.XXZChain(4), sacs.Magnetization(0)
NOISY = sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
ENERGY = 'energy = { model = "energy" }'


def test_a_file_gives_what_measure_gives(tmp_path):
    path = write_experiment(tmp_path, sampling="snapshots = 9000\nmax_settings = 90\nseed = 1")
    expected = sacs.measure(
        CHAIN.trotter_circuit(1),
        "Z0 Z1",
        snapshots=9000,
        max_settings=90,
        mitigation=ZERO,
        backend=NOISY,
        seed=1,
    )
    assert run_json(path, "--dry-run")["total"]["executions"] == 9000
    output = run_json(path, "--out", tmp_path / "run")
    assert output["estimates"]["zz"]["value"] == pytest.approx(expected.value)
    assert sacs.load(tmp_path / "run") == expected.shadow
    assert output["runs"][0]["choice"] == expected.choice
    assert sacs_command("plan", path, "--json").json["choice"] == expected.choice
    assert expected.choice == run_json(path)["runs"][0]["choice"]
    assert "sampling.settings" in sacs_command("prepare", path, "--out", tmp_path / "hand").error


def test_orbital_rounds_resume_and_can_be_estimated_again(tmp_path):
    path = write_experiment(tmp_path, ELECTRONS, sampling="precision = 0.02\nseed = 1")
    first, again = (run_json(path, "--out", tmp_path / "run") for _ in range(2))
    assert "orbital bases" in first["runs"][0]["choice"][:20]
    assert first["estimates"] == again["estimates"]
    assert_all_agree(first)
    assert sacs.load(tmp_path / "run").n_snapshots == first["runs"][0]["snapshots"]


def test_orbital_rounds_show_the_seed_that_repeats_them(tmp_path):
    (run,) = run_json(write_experiment(tmp_path, ELECTRONS, sampling="snapshots = 2e5"))["runs"]
    assert run["ensemble"].split()[1] == run["choice"].split()[0]
    again = write_experiment(tmp_path, ELECTRONS, sampling=f"snapshots = 2e5\nseed = {run['seed']}")
    assert run_json(again)["runs"] == [run]


def test_a_series_shares_one_calibration(tmp_path):
    path = write_experiment(
        tmp_path,
        state='model = "xxz"\nspins = 4\nsteps = [1, 2]',
        observables=ENERGY,
        calibration="",
        sampling="precision = 0.1\nseed = 1",
    )
    assert_all_agree(run_json(path, "--out", tmp_path / "run"))
    folders = {each.name for each in (tmp_path / "run").iterdir() if each.is_dir()}
    assert folders == {"calibration", "steps-1", "steps-2"}


def test_a_folder_keeps_the_random_ensemble_that_it_began_with(tmp_path):
    ensemble, out = sacs.SymmetrizedPauliEnsemble(4), tmp_path / "run"
    sacs.collect(CHAIN.trotter_circuit(1), ensemble, 2000, backend=NOISY, seed=3, out=out)
    path = write_experiment(tmp_path, sampling="precision = 0.05\nseed = 3")
    (run,) = run_json(path, "--out", out)["runs"]
    assert run["ensemble"] == repr(ensemble)
    assert run["settings"] == run["snapshots"] > 2000
    path = write_experiment(tmp_path, sampling="precision = 0.05\nseed = 4")
    assert "another seed" in sacs_command("run", path, "--out", out).error


@pytest.mark.parametrize(("step", "postselect"), [("none", "symmetry"), ("calibrate", "verify")])
def test_a_files_operators_select_shots_though_they_do_not_adjust(tmp_path, step, postselect):
    path = write_experiment(
        tmp_path,
        symmetry='operators = { "Z0 Z1 Z2 Z3" = 1 }',
        estimation=f'postselect = "{postselect}"',
        sampling="snapshots = 4000\nseed = 1",
    )
    expected = sacs.measure(
        CHAIN.trotter_circuit(1),
        "Z0 Z1",
        snapshots=4000,
        mitigation=None if step == "none" else step,
        sector=sacs.Symmetry({"Z0 Z1 Z2 Z3": 1}),
        postselect=postselect,
        backend=NOISY,
        seed=1,
    )
    output = run_json(path, "--mitigation", step)
    assert output["estimates"]["zz"]["value"] == pytest.approx(expected.value)


@pytest.mark.parametrize("mitigation", ["calibrate", "auto"])
@pytest.mark.parametrize("budget", ["snapshots = 8000", "precision = 0.05"])
def test_a_state_fidelity_gets_the_clifford_ensemble(tmp_path, mitigation, budget):
    observables = 'neel = { stabilizers = ["Z0", "-Z1", "Z2", "-Z3"] }'
    path = write_experiment(tmp_path, observables=observables, sampling=f"{budget}\nseed = 1")
    output = run_json(path, "--mitigation", mitigation)
    assert output["runs"][0]["ensemble"] == "CliffordEnsemble(4)"
    assert output["exact"]["neel"] > 0.3
    assert_all_agree(output)

import pytest

import sacs_core as sacs
from support.command_line import assert_agrees, run_json, sacs_command, write_experiment

SAMPLING = "settings = 8000\nseed = 1\nnoise_scales = [1, 2.5]"


def test_a_run_extrapolates_and_shows_the_systematic_error(tmp_path):
    path = write_experiment(tmp_path, sampling=SAMPLING, estimation='extrapolation = "symmetry"')
    report = run_json(path, "--out", tmp_path / "run")
    assert_agrees(report["estimates"]["zz"], report["exact"]["zz"])
    (run,) = report["runs"]
    assert (run["noise_scales"], run["extrapolation"]) == ([1, 2.5], "symmetry")
    options = {"mitigation": sacs.Magnetization(0), "extrapolation": "symmetry"}
    shadow = sacs.load(tmp_path / "run")
    result = sacs.estimate(shadow, "Z0 Z1", **options)
    assert report["estimates"]["zz"]["systematic"] == pytest.approx(result.systematic)
    violation = sacs.symmetry_violation(shadow, sacs.Magnetization(0))
    assert run["symmetry_violation"]["2-body"]["value"] < 3 * violation["2-body"].stderr
    assert set(violation.by_scale) == {1, 2.5}


def test_a_series_is_tabulated_and_drawn(tmp_path):
    state = 'model = "xxz"\nspins = 4\nsteps = [1, 2]'
    path = write_experiment(tmp_path, state=state, sampling=SAMPLING)
    finished = sacs_command("run", path, "--plot", tmp_path / "picture.svg")
    assert finished.out.count("systematic") == 2
    assert "with systematic error" in (tmp_path / "picture.svg").read_text()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sampling": "settings = 99\nnoise_scales = [3]"}, "sampling.noise_scales: "),
        ({"sampling": 'settings = 99\nnoise_scales = ["1", "3"]'}, "without quotes"),
        ({"sampling": "settings = 99\ncompensate = [1, 2]"}, "sampling.compensate: it must be"),
        ({"sampling": "settings = 99\ncompensate = true"}, "nothing to compensate"),
        ({"estimation": 'extrapolation = "linear"'}, "noise_scales = [1, 3]"),
        ({"sampling": SAMPLING, "estimation": 'extrapolation = "quadratic"'}, "[1, 3, 5]"),
    ],
)
def test_mistakes_are_found_before_the_run(tables, message, tmp_path):
    assert message in sacs_command("run", write_experiment(tmp_path, **tables)).error

"""The quick mode of examples/paper shows the physics of each figure, and resumes safely."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.sparse.linalg import eigsh
from scipy.stats import ortho_group, sem, t

import sacs_core as sacs

SCRIPTS = Path(__file__).parents[2] / "examples" / "paper"
BIT_FLIPS = np.array([0.01, 0.03, 0.05])


@pytest.fixture(scope="module")
def script():
    """Imports a script. Their plain names are forgotten afterwards."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        yield importlib.import_module
    for path in SCRIPTS.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture(scope="module")
def figure(script, tmp_path_factory):
    """Makes a figure as the command does, and gives its data."""
    folder = tmp_path_factory.mktemp("paper")

    def make(name, *, may_warn=False):
        if not (folder / f"{name}.txt").exists():
            script("run").main([name, "--quick", "--jobs", "1", "--out", str(folder)])
        report = (folder / f"{name}.txt").read_text(encoding="utf-8")
        assert may_warn or "SACS warned" not in report
        return drawn(folder, name)

    return make


@pytest.fixture(scope="module")
def sketch(script, tmp_path_factory):
    """Makes a figure from one random state, and a fifth of the quick mode's snapshots."""

    class Sketching(script("workspace").Workspace):
        def size(self, full, *, quick):
            if isinstance(quick, tuple):
                return tuple(snapshots // 5 for snapshots in quick)
            if isinstance(quick, int):
                return quick // 5 if quick > 1000 else 1
            return quick

    work = Sketching(tmp_path_factory.mktemp("sketches"), quick=True)

    def make(name):
        script("run").make(name, work)
        return drawn(work.folder, name)

    return make


def drawn(folder, name):
    """The data of a figure, whose picture must show something."""
    with Image.open(folder / f"{name}.png") as picture:
        assert 0.01 < np.mean(np.asarray(picture.convert("L")) < 250) < 0.7
    with np.load(folder / f"{name}.npz") as data:
        return dict(data)


def error(data, kind):
    return np.abs(data[kind] - data["exact"])


def gain_in_sigmas(data):
    """How much nearer the adjusted values are, in the largest error that a difference can have."""
    gain = error(data, "raw") - error(data, "adjusted")
    return gain / (data["raw_stderr"] + data["adjusted_stderr"])


def assert_correlations_improve(data):
    raw, adjusted = error(data, "raw")[:, :28], error(data, "adjusted")[:, :28]
    assert (np.linalg.norm(adjusted, axis=1) < 0.6 * np.linalg.norm(raw, axis=1)).all()
    assert (gain_in_sigmas(data)[:, :28].max(axis=1) > 3).all()


def test_the_three_designs_are_one_unitary(script):
    Q = ortho_group.rvs(6, random_state=1)
    gammas = np.array([sacs.MajoranaSum(f"g{mu}").to_matrix(3) for mu in range(6)])
    for signs in ([1] * 6, [-1] + [1] * 5):
        for design in script("circuit_cost").DESIGNS.values():
            U = design(Q * signs).unitary()
            wanted = np.tensordot((Q * signs).T, gammas, 1)
            np.testing.assert_allclose(U @ gammas @ U.conj().T, wanted, atol=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        "slater_rdm",
        "mps_rdm",
        "xxz_energy",
        "hubbard_dynamics",
        "xxz_dynamics",
        "assignment_averaging",
        "noise_floor",
        "best_options",
        "overview",
        "extrapolation",
    ],
)
def test_a_sketch_of_each_slow_figure(sketch, name):
    data = sketch(name)
    assert all(np.isfinite(array).all() for array in data.values() if array.dtype.kind == "f")
    if {"raw", "adjusted", "exact"} <= data.keys():
        assert np.linalg.norm(error(data, "adjusted")) < np.linalg.norm(error(data, "raw"))


def test_circuit_cost(figure):
    data = figure("circuit_cost")
    n, (*others, ours) = data["modes"], data["two_qubit"]
    assert ours.tolist() == (n * (n - 1)).tolist()
    assert data["depth"][2, -1] == 4 * n[-1] + 1
    assert all(ours[-1] < 0.52 * other[-1] for other in others)
    assert (data["depth"][2, -1] < data["depth"][:2, -1] / 3).all()


@pytest.mark.parametrize("name", ["slater_rdm", "mps_rdm"])
@pytest.mark.slow
def test_rdm_errors_fall_through_the_raw_floor(figure, name):
    # With 20% bit flips, the shortest shadows cannot tell the two-body fidelity from 0.
    data = figure(name, may_warn=name == "slater_rdm")

    def mean_and_margin(samples):
        """The states and channels are independent, and few enough to need Student's t."""
        return samples.mean(), t.isf(5e-4, samples.size - 1) * sem(samples, axis=None)

    def slope(errors):
        return mean_and_margin(np.diff(np.log(errors)) / np.diff(np.log(data["snapshots"])))

    for kind in ("adjusted", "robust shadows"):
        mean, margin = slope(data[kind])
        assert abs(mean + 0.5) < margin < 0.25
    mean, margin = slope(data["raw"])
    assert mean - margin > -0.3
    for worse in ("raw", "robust shadows"):
        mean, margin = mean_and_margin(np.log(data[f"{worse} by rate"] / data["adjusted by rate"]))
        assert mean > margin
    assert (np.diff(data["raw by rate"]) > 0).all()
    assert data["noiseless"][:, -1].max() < data["adjusted"][..., -1].min()


def assert_energies(data, exact, noisy):
    np.testing.assert_allclose(data["exact"], np.tile(exact[:, None], 3), atol=1e-8)
    assert (error(data, "adjusted") < 4 * data["adjusted_stderr"]).all()
    assert (np.abs(data["raw"] - noisy) < 4 * data["raw_stderr"]).all()
    assert (error(data, "raw") > 4 * data["raw_stderr"])[:, -1].all()


def test_hubbard_energy(figure):
    data = figure("hubbard_energy")
    levels = [-2 * np.cos(np.pi * np.arange(1, n // 2 + 1) / (n + 1)) for n in data["length"]]
    hopping = np.array([each.mean() for each in levels])
    # At half filling the interaction gives U / 4 per electron, with or without bit flips.
    assert_energies(data, 1 + hopping, 1 + np.outer(hopping, 1 - 2 * BIT_FLIPS))


@pytest.mark.slow
def test_xxz_energy(figure):
    data = figure("xxz_energy")
    matrices = [sacs.models.XXZChain(n).hamiltonian().to_sparse() / n for n in data["length"]]
    exact = np.array([eigsh(matrix, 1, which="SA")[0][0] for matrix in matrices])
    assert_energies(data, exact, np.outer(exact, (1 - 2 * BIT_FLIPS) ** 2))


@pytest.mark.slow
def test_hubbard_dynamics(figure):
    data = figure("hubbard_dynamics")
    np.testing.assert_allclose(data["exact"][:, :4].sum(axis=1), 2)
    np.testing.assert_allclose(data["adjusted"][:, :4].sum(axis=1), 2)
    assert data["exact"][1, 4] > data["exact"][0, 4]
    assert (gain_in_sigmas(data)[:, 4:] > 3).all()


@pytest.mark.slow
def test_xxz_dynamics(figure):
    data = figure("xxz_dynamics")
    assert (gain_in_sigmas(data)[:, -2:] > 3).all()
    assert_correlations_improve(data)


def test_the_chip_has_the_papers_error_rates(figure):
    data = figure("chip")
    one, two = data["one-qubit Pauli error"], data["two-qubit Pauli error"]
    assert (len(one), len(two)) == (8, 10)
    assert (one.mean(), two.mean()) == pytest.approx((0.0015, 0.015), rel=0.05)
    assert (data["readout error of 1"] > data["readout error of 0"]).all()


@pytest.mark.slow
def test_averaging_leaves_the_amount_of_noise_alone(figure):
    # What it gains for the adjusted values is below the shot noise of the quick mode.
    data = figure("assignment_averaging")
    exact = data["exact"][0]
    shrinking = data["raw"] @ exact / (exact @ exact)
    stderrs = np.linalg.norm(data["raw_stderr"] * exact, axis=1) / (exact @ exact)
    assert abs(shrinking[0] - shrinking[1]) < 4 * np.hypot(*stderrs) < 0.1
    assert (shrinking < 0.6).all()
    assert_correlations_improve(data)


@pytest.mark.parametrize(("model", "gates_per_step"), [("Hubbard", 20), ("XXZ", 21)])
@pytest.mark.slow
def test_noise_floor(figure, model, gates_per_step):
    data = {key.removeprefix(f"{model} "): value for key, value in figure("noise_floor").items()}
    floor, stderr, shot_noise = (data[key][-1] for key in ("floor", "stderr", "shot_noise"))
    assert np.hypot(0.005, shot_noise) < floor - 3 * stderr
    assert floor + 3 * stderr < np.hypot(0.05, shot_noise)
    # Six hops and four phases take two sqrt-iSWAP each, and seven XXZ bonds three each.
    per_step = np.diff(data["two_qubit"][:, 0]) / np.diff(data["steps"])
    assert per_step == pytest.approx(gates_per_step, abs=1.5)


@pytest.mark.slow
def test_best_options(figure):
    data, paper = figure("best_options"), figure("hubbard_dynamics")
    np.testing.assert_allclose(data["hubbard_energy"][0], error(paper, "adjusted")[:, -1])
    mean, hits, physical, _ = data["frobenius"]
    assert (hits < 1.1 * mean).all()
    assert (physical < 0.7 * hits).all()
    # An error bar is itself uncertain by 2%.
    assert (data["density stderr"][1] < 0.97 * data["density stderr"][0]).all()
    assert (data["correlations stderr"][2] < 0.94 * data["correlations stderr"][1]).all()
    errors, stderrs = data["hubbard_energy"][:, -1], data["hubbard_energy stderr"][:, -1]
    assert errors[0] - errors[-1] > 2 * np.hypot(stderrs[0], stderrs[-1])


@pytest.mark.slow
def test_the_overview_shows_the_papers_runs(figure):
    data, spins = figure("overview"), figure("xxz_dynamics")
    for kind in ("exact", "raw", "adjusted"):
        assert data[f"Spin chain: Néel order {kind}"].tolist() == spins[kind][:, -2].tolist()


def test_only_points_with_the_same_sizes_and_code_are_reused(script, tmp_path):
    def sweep(width, title, **arguments):
        """Whether each point was computed now, by a script that imports its width."""
        code = tmp_path / f"code-{len(list(tmp_path.iterdir()))}"
        code.mkdir()
        (code / "model.py").write_text(f"WIDTH = {width}")
        (code / "toy.py").write_text(
            "from model import WIDTH\n"
            "def point(size, seed): return {'place': __file__, 'seed': seed}\n"
            f"def draw(data): return {title!r}\n"
        )
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(code)
            point = script("toy").point
        del sys.modules["toy"], sys.modules["model"]
        data = script("workspace").Workspace(tmp_path / "out").sweep(point, **arguments)
        assert len(set(data["seed"])) == len(data["seed"])
        return (data["place"] == str(code / "toy.py")).tolist()

    assert sweep(8, "a", size=[10, 20]) == [True, True]
    assert sweep(8, "b", size=[10, 20, 30]) == [False, False, True]
    assert sweep(9, "b", size=[10, 20]) == [True, True]


@pytest.mark.slow
def test_workers_give_the_same_data_and_a_second_run_finishes_the_first(figure, script, tmp_path):
    arguments = ["hubbard_energy", "--quick", "--out", str(tmp_path), "--jobs"]
    subprocess.run([sys.executable, SCRIPTS / "run.py", *arguments, "2"], check=True)
    lost, *kept = (tmp_path / "points").iterdir()
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    script("run").main([*arguments, "1"])
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == written
    with np.load(tmp_path / "hubbard_energy.npz") as data:
        np.testing.assert_allclose(data["adjusted"], figure("hubbard_energy")["adjusted"])


def test_an_unknown_figure_lists_the_known_ones(script, capsys):
    with pytest.raises(SystemExit):
        script("run").main(["slater"])
    assert "no figure 'slater'. Choose from circuit_cost, slater_rdm" in capsys.readouterr().err


@pytest.mark.slow
def test_extrapolation_removes_most_of_what_adjustment_leaves(figure):
    data = figure("extrapolation")
    for model in ("hubbard", "xxz"):
        deviation = np.abs(data[f"{model} extrapolated"] - data[f"{model} exact"])
        assert (deviation < 4 * data[f"{model} error"]).all()
    exact, (at_one, at_three) = data["hubbard exact"][0, -1], data["hubbard adjusted"][0, :, -1]
    assert exact < at_one < at_three - 0.1

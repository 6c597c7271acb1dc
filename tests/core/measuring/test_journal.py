"""A folder replays its decision, and refuses a call that contradicts it."""

import itertools
import json
import re
from functools import partial
from unittest import mock

import pytest

import sacs_core as sacs
from support.command_line import run_json, sacs_command, write_experiment
from support.findings import finds
from support.interruptions import killed_at_write

ZERO, PAIR = sacs.Magnetization(0), sacs.ParticleNumber(up=1, down=1)
CHAIN, DIMER = sacs.models.XXZChain(4), sacs.models.HubbardChain(2)
NOISY = sacs.get_backend("builtin", readout=sacs.BitFlip(0.03))
SPINS = {"state": CHAIN.trotter_circuit(1), "observables": CHAIN.hamiltonian(), "backend": NOISY}
ELECTRONS = {
    "state": DIMER.trotter_circuit(1),
    "observables": DIMER.hamiltonian(),
    "backend": NOISY,
}
BOTH = ["calibrate", ZERO]


@pytest.mark.parametrize(
    "call",
    [
        SPINS | {"mitigation": BOTH, "precision": 0.06, "shots": 16},
        ELECTRONS | {"mitigation": PAIR, "precision": 0.03, "shots": 64},
    ],
    ids=["calibrated", "orbital"],
)
def test_a_seeded_run_ends_with_the_same_data_wherever_it_was_killed(call, tmp_path):
    unbroken = sacs.measure(**call, seed=1)
    for count in itertools.count(1):
        out = tmp_path / str(count)
        if not killed_at_write(count, partial(sacs.measure, **call, seed=1, out=out)):
            break
        resumed = sacs.measure(**call, seed=1, out=out)
        assert resumed.shadow == unbroken.shadow, count
        assert (resumed.value, resumed.choice) == (pytest.approx(unbroken.value), unbroken.choice)
    assert count > 6


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    call = SPINS | {"mitigation": BOTH, "snapshots": 2000, "seed": 1}
    call["out"] = tmp_path_factory.mktemp("begun")
    return call, sacs.measure(**call)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"shots": 100}, "begun with 1 shot of each setting, and this call asks for 100"),
        ({"ensemble": sacs.PauliEnsemble(4)}, r"3 planned Pauli bases.*PauliEnsemble\(4\)"),
        ({"mitigation": ZERO}, r'"calibrate; adjust by Magnetization\(0\)".*"adjust by'),
        ({"mitigation": "calibrate"}, 'asks for "calibrate"'),
        ({"noise_scales": (1, 3)}, "noise scales 1, 3"),
        ({"seed": 2}, "another seed"),
        ({"state": CHAIN.trotter_circuit(2)}, "different circuits"),
        ({"backend": "builtin"}, "different backends .readout"),
    ],
)
def test_a_contradiction_is_refused_in_plain_words_and_changes_nothing(begun, change, words):
    call, first = begun
    before = {path: path.read_bytes() for path in call["out"].rglob("*.json")}
    with pytest.raises(sacs.SacsError, match=words) as refusal:
        sacs.measure(**call | change)
    assert not re.search("[0-9a-f]{12}", str(refusal.value))
    assert {path: path.read_bytes() for path in call["out"].rglob("*.json")} == before
    assert sacs.measure(**call).value == first.value


def test_resuming_does_not_plan_again(begun):
    call, first = begun
    with mock.patch("sacs_core.measuring.decider.decide", side_effect=AssertionError):
        again = sacs.measure(**call, error_bars="bootstrap")
    assert (again.shadow, again.choice) == (first.shadow, first.choice)


def test_orbital_rounds_keep_their_bases_under_another_planner(tmp_path):
    call = ELECTRONS | {"mitigation": PAIR, "seed": 1, "out": tmp_path}
    first = sacs.measure(**call, snapshots=3000)
    with pytest.raises(sacs.SacsError, match="orbital bases.*MatchgateEnsemble"):
        sacs.measure(**call, snapshots=3000, ensemble=sacs.MatchgateEnsemble(4, ancillas=1))
    with mock.patch(
        "sacs_core.planning.orbitals.plan.OrbitalPlan.has_bases_of", return_value=False
    ):
        longer = sacs.measure(**call, snapshots=12_000)
    assert longer.n_snapshots == pytest.approx(12_000, rel=0.01)
    assert abs(longer.value - first.value) < 4 * first.stderr
    assert longer.stderr < 0.7 * first.stderr


def test_a_damaged_journal_is_named(tmp_path):
    call = SPINS | {"snapshots": 500, "out": tmp_path}
    sacs.measure(**call)
    path = tmp_path / "sacs-measure.json"
    document = json.loads(path.read_text())
    for damage in ({"sizes": [[-1, 2]]}, {"version": 99}, {"scheme": {"colour": 1}}):
        path.write_text(json.dumps(document | damage))
        with pytest.raises(sacs.SacsError, match="sacs-measure.json"):
            sacs.measure(**call)


def test_the_command_line_estimates_by_the_recipe_of_the_folder_unless_told_otherwise(begun):
    call, first = begun
    text = str(CHAIN.hamiltonian())

    def estimated(*flags):
        return sacs_command("estimate", call["out"], f"e={text}", "--json", *flags).json

    own = estimated()
    assert own["estimates"]["e"]["value"] == pytest.approx(first.value)
    assert "stored_recipe" in [each["code"] for each in own["runs"][0]["findings"]]
    assert "recipe is that of the run" in sacs_command("estimate", call["out"], "Z0 Z1").out
    assert estimated("--mitigation", "none")["estimates"]["e"]["value"] == first.raw_value
    for flags, mitigation in [
        (["--magnetization", "0"], ZERO),
        (["--mitigation", "symmetry"], ZERO),
        (["--mitigation", "calibrate"], first.calibration),
    ]:
        expected = sacs.estimate(first.shadow, CHAIN.hamiltonian(), mitigation=mitigation)
        assert estimated(*flags)["estimates"]["e"]["value"] == pytest.approx(expected.value)


def test_a_symmetry_of_operators_comes_back_from_the_journal(tmp_path):
    from sacs_core.cli.estimate import _of_folder

    laws = sacs.Symmetry({"Z0 Z1 Z2 Z3": 1})
    first = sacs.measure(**SPINS, mitigation=["calibrate", laws], snapshots=2000, out=tmp_path)
    with finds("stored_recipe"):
        recipe = _of_folder(tmp_path, None)
    again = sacs.estimate(sacs.load(tmp_path), SPINS["observables"], mitigation=recipe)
    assert again.value == pytest.approx(first.value)


def test_a_file_composes_as_measure_does(tmp_path):
    path = write_experiment(tmp_path, sampling="snapshots = 3000\nseed = 1")
    path.write_text('mitigation = ["calibrate", "symmetry"]\n' + path.read_text())
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
    expected = sacs.measure(
        CHAIN.trotter_circuit(1), "Z0 Z1", snapshots=3000, mitigation=BOTH, backend=device, seed=1
    )
    output = run_json(path)
    assert output["estimates"]["zz"]["value"] == pytest.approx(expected.value)
    assert output["runs"][0]["mitigation"] == expected.mitigation
    assert run_json(path, "--mitigation", "none")["runs"][0]["mitigation"] is None
    shown = sacs_command("run", path, "--no-plot").out
    assert len(set(re.findall(r"(\d[\d,]*) settings", shown))) == 1

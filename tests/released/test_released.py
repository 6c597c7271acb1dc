"""Programs written against a release keep working, and its data opens and resumes."""

import json
import shutil
import zipfile

import numpy as np
import pytest

import sacs_core as sacs
from support import released, released_shadows
from support.old_calibrations import calibrated_in_random_bases
from support.released import BEGUN, FIRST, FIXTURES, LATER, RELEASES, RUNS, UNSEEDED, WHOLE, fixture

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A two-qubit block has equivalent decompositions, and the CPU's rounding picks one. The noise then
# acts a little differently, so the released version too gives a few other bits on another CPU.
COMPILED_BY_ROUNDING = ("rainbow", "weber")


def accepts_the_same_calls(old, new):
    now = {name: (kind, default) for name, kind, default in new}
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = any(kind == other for other, _ in now.values())
        else:
            kept = name in now and default in (None, now[name][1])
        if not kept or (kind in POSITIONAL and new[position][:2] != [name, kind]):
            return False
    added = [entry for name, entry in now.items() if name not in {p[0] for p in old}]
    return all(default is not None or kind.startswith("VAR_") for kind, default in added)


def test_a_changed_signature_is_noticed():
    def signature(text):
        return released.parameters(eval(f"lambda {text}: 0"))

    old = signature("a, b=1, *, c=2")
    assert accepts_the_same_calls(old, signature("a, b=1, d=0, *, c=2, e=3"))
    for changed in ("b, a=1, *, c=2", "a, b=2, *, c=2", "a, *, b=1, c=2", "a, b=1, *, c=2, e"):
        assert not accepts_the_same_calls(old, signature(changed))


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_keeps_its_signature(release):
    now = released.public_names()
    assert [name for name in fixture(release, "names") if name not in now] == []
    assert [
        name
        for name, old in fixture(release, "names").items()
        if old is not None and not accepts_the_same_calls(old, now[name])
    ] == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_and_key_is_still_there(release):
    assert set(fixture(release, "command_line")) <= set(released.command_line())
    assert set(fixture(release, "experiment_keys")) <= set(released.experiment_keys())


def test_mean_and_hits_keep_their_values():
    now = released.estimates(calibrated_in_random_bases)
    for name, values in fixture(FIRST, "estimates").items():
        np.testing.assert_allclose(now[name], values, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_and_resumes(name, tmp_path):
    runs = FIXTURES / FIRST / "runs"
    folder = shutil.copytree(runs / name, tmp_path / "run")
    begun, whole = sacs.load(runs / name), sacs.load(runs / f"{name}.npz")
    assert (len(begun), len(whole)) == (BEGUN, WHOLE)

    resumed = released.collect(name, WHOLE, out=folder)
    assert resumed[:BEGUN] == begun
    assert resumed.provenance == whole.provenance
    assert np.array_equal(resumed.settings, whole.settings)
    assert np.array_equal(resumed.assignment, whole.assignment)
    if name in COMPILED_BY_ROUNDING:
        # A few rows at most, where other random numbers would change nearly all the new ones.
        assert (resumed.bits != whole.bits).any(axis=1).mean() < (1 - BEGUN / WHOLE) / 3
    elif name not in UNSEEDED:
        assert np.array_equal(resumed.bits, whole.bits)
    assert json.loads((folder / "sacs-run.json").read_text())["version"] == 1


def test_results_of_prepared_circuits_are_ingested(tmp_path):
    folder = shutil.copytree(FIXTURES / FIRST / "prepared", tmp_path / "run")
    keys = (folder / "keys.txt").read_text().split()
    shadow = sacs.ingest(folder, {key: {"0110": 2} for key in keys}, order="cirq")
    assert shadow.bits.tolist() == [[0, 1, 1, 0]] * 12


@pytest.mark.parametrize("release", LATER)
def test_a_prepared_calibration_is_ingested_and_extended(release, tmp_path):
    folder = shutil.copytree(FIXTURES / release / "prepared_calibration", tmp_path / "run")
    keys = (folder / "keys.txt").read_text().split()
    begun = sacs.ingest(folder, {key: {"0010": 2} for key in keys}, order="cirq")
    assert sacs.Calibration(begun).shadow.bits.tolist() == [[0, 0, 1, 0]] * 12

    released.prepare_calibration(9, folder)
    added = set((folder / "keys.txt").read_text().split()) - set(keys)
    whole = sacs.ingest(folder, {key: {"1000": 2} for key in added}, order="cirq")
    assert whole[:6] == begun
    assert whole[6:].bits.tolist() == [[1, 0, 0, 0]] * 6


def format_of(path):
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
        return header["version"], header.get("needs"), sorted(archive.namelist())


@pytest.mark.parametrize("release", LATER)
def test_stored_shadows_open_whole_and_are_saved_in_the_same_format(release, tmp_path):
    for name, contents in fixture(release, "shadows").items():
        path, copy = FIXTURES / release / "shadows" / f"{name}.npz", tmp_path / f"{name}.npz"
        shadow = sacs.load(path)
        assert released_shadows.contents(shadow) == contents, name
        sacs.save(shadow, copy)
        assert sacs.load(copy) == shadow, name
        assert format_of(copy) == format_of(path), name


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")  # The shadows are small.
@pytest.mark.parametrize("release", LATER)
def test_a_call_that_names_its_method_keeps_its_values(release):
    calls = released_shadows.calls(FIXTURES / release / "shadows")
    for label, expected in fixture(release, "values").items():
        found = released_shadows.values(calls[label]())
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-10, err_msg=label)

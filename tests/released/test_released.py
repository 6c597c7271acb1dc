"""Programs written against the released version keep working, and its data opens and resumes."""

import json
import shutil

import numpy as np
import pytest

import sacs_core as sacs
from support import released
from support.released import BEGUN, FIXTURES, RUNS, UNSEEDED, WHOLE

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A two-qubit block has equivalent decompositions, and the CPU's rounding picks one. The noise then
# acts a little differently, so the released version too gives a few other bits on another CPU.
COMPILED_BY_ROUNDING = ("rainbow", "weber")


def fixture(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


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


def test_every_name_keeps_its_signature():
    now = released.public_names()
    assert [name for name in fixture("names") if name not in now] == []
    assert [
        name
        for name, old in fixture("names").items()
        if old is not None and not accepts_the_same_calls(old, now[name])
    ] == []


def test_every_flag_and_key_is_still_there():
    assert set(fixture("command_line")) <= set(released.command_line())
    assert set(fixture("experiment_keys")) <= set(released.experiment_keys())


def test_mean_and_hits_keep_their_values():
    now = released.estimates()
    for name, values in fixture("estimates").items():
        np.testing.assert_allclose(now[name], values, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_and_resumes(name, tmp_path):
    folder = shutil.copytree(FIXTURES / "runs" / name, tmp_path / "run")
    begun, whole = sacs.load(FIXTURES / "runs" / name), sacs.load(FIXTURES / "runs" / f"{name}.npz")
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
    folder = shutil.copytree(FIXTURES / "prepared", tmp_path / "run")
    keys = (folder / "keys.txt").read_text().split()
    shadow = sacs.ingest(folder, {key: {"0110": 2} for key in keys}, order="cirq")
    assert shadow.bits.tolist() == [[0, 1, 1, 0]] * 12

"""A folder that a release began resumes and extends, with its shots, bases, engine and qubits.

Folders are read as in docs/reference/storage.md. How much a later round takes, and how a state
that was not yet begun is measured, is left to today's planner.
"""

import base64
import json
import shutil

import numpy as np
import pytest

import sacs_core as sacs
from support.released import FIXTURES, LATER, fixture
from support.released_folders import CASES

# The runs are small, and what is doubted about them may change.
pytestmark = pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")

STORED = [(release, name) for release in LATER for name in fixture(release, "folders")]


def manifests(folder):
    """The description of each run in `folder`, by the run's own folder."""
    return {path.parent: json.loads(path.read_text()) for path in folder.rglob("sacs-run.json")}


def parts(folder):
    """Each file of finished settings, with its time, which shows if it is written anew."""
    return {
        path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("part-*.npz")
    }


def device(manifest):
    provenance = manifest["provenance"]
    return provenance["backend"], provenance["assignments"]


def rotations(manifest):
    sectors = manifest["ensemble"]["parameters"]["rotations"]
    return np.frombuffer(b"".join(map(base64.b64decode, sectors)))


def holds(shadow, part):
    """Whether the snapshots of `part` stand in `shadow`, in one stretch."""
    return part.bits.tobytes() in shadow.bits.tobytes()


class Begun:
    """A copy of a stored folder, which remembers what the release left in it."""

    def __init__(self, release, name, tmp_path):
        self.path = shutil.copytree(FIXTURES / release / "folders" / name, tmp_path / name)
        self.manifests, self.parts = manifests(self.path), parts(self.path)
        assert self.parts

    def snapshots(self, *sources):
        """All the shots that have been paid for, in runs of the state or of a calibration."""
        runs = [run for run, now in manifests(self.path).items() if now["source"] in sources]
        return sum(sacs.load(path).n_snapshots for run in runs for path in run.glob("part-*.npz"))

    def check_continued(self, answer):
        assert self.parts.items() <= parts(self.path).items(), "stored data was written anew"
        now = manifests(self.path)
        for run, old in self.manifests.items():
            assert now[run] == old | {"n_settings": now[run]["n_settings"]}
        for run in now.keys() - self.manifests.keys():
            self._check_added(run, now[run])

        # No shot is left out of the answer, and none in it comes from elsewhere.
        source = "collect" if self.snapshots("collect") else "calibrate"
        assert answer.snapshots == self.snapshots(source)
        for path in self.parts:
            if answer.shadows and now[path.parent]["source"] == source:
                assert any(holds(shadow, sacs.load(path)) for shadow in answer.shadows), path

    def _check_added(self, run, added):
        """A further round keeps the bases, and runs that belong together keep the device."""
        first_rounds = (run.parent, run.parent / "round-1")
        for old_run, old in self.manifests.items():
            is_round = run.name.startswith("round-") and old_run in first_rounds
            if is_round or old_run == run / "calibration":
                assert device(added) == device(old)
            if is_round and old["ensemble"]["kind"] == "orbital":
                np.testing.assert_allclose(rotations(added), rotations(old), atol=1e-6)
            elif is_round:
                assert added["ensemble"] == old["ensemble"]

    def check_budget(self, answer, budget):
        if "precision" in budget:
            assert max(answer.errors) <= budget["precision"]
        if "max_settings" in budget:
            assert all(len(shadow) <= budget["max_settings"] for shadow in answer.shadows)


def check_agrees(answer, released):
    """Both hold the release's shots, so they differ by less than two independent runs would."""
    spread = np.hypot(answer.errors, released["errors"])
    assert np.all(np.abs(np.subtract(answer.values, released["values"])) <= 4 * spread + 1e-10)


def check_extends(folder, case, released):
    extended = case.call(folder.path, **case.larger)
    folder.check_continued(extended)
    folder.check_budget(extended, case.larger)
    check_agrees(extended, released)
    has_state = any(each["source"] == "collect" for each in folder.manifests.values())
    if "snapshots" in case.budget and case.stop and not has_state:
        assert folder.snapshots("collect", "calibrate") == case.larger["snapshots"]
    elif "precision" not in case.budget:  # The larger budget is twice the first.
        assert extended.snapshots == pytest.approx(2 * released["snapshots"], rel=0.05)


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_folder_resumes_and_then_extends(release, name, tmp_path):
    case, released = CASES[name], fixture(release, "folders")[name]
    folder = Begun(release, name, tmp_path)

    resumed = case.call(folder.path, **case.budget)
    folder.check_continued(resumed)
    folder.check_budget(resumed, case.budget)
    check_agrees(resumed, released)
    if "precision" not in case.budget and case.stop is None:
        assert parts(folder.path) == folder.parts, "a finished run took more shots"
        np.testing.assert_allclose(resumed.values, released["values"], atol=1e-10)
    elif "precision" not in case.budget:
        # A budget is rounded to whole settings.
        assert resumed.snapshots == pytest.approx(released["snapshots"], rel=0.05)

    check_extends(folder, case, released)


@pytest.mark.parametrize(("release", "name"), [each for each in STORED if CASES[each[1]].stop])
def test_an_interrupted_folder_is_extended_at_once(release, name, tmp_path):
    check_extends(Begun(release, name, tmp_path), CASES[name], fixture(release, "folders")[name])

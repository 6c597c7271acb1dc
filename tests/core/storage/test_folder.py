import pickle
import shutil

import pytest

import sacs_core as sacs
from sacs_core.storage import lazy
from sacs_core.storage.file import ShadowFile
from support.findings import finds
from support.runs import collect

WHOLE = collect(45, shots=2, seed=1)


@pytest.fixture
def folder(tmp_path):
    collect(45, shots=2, seed=1, out=tmp_path / "run")
    return tmp_path / "run"


@pytest.fixture
def reads(monkeypatch):
    starts, read = [], ShadowFile.read

    def counted(file):
        starts.append(file.provenance.spans[0].start)
        return read(file)

    monkeypatch.setattr(ShadowFile, "read", counted)
    return starts


def part(folder, start):
    return next(folder.glob(f"part-{start:012}-*"))


def test_slices_read_only_their_files_and_each_once(folder, reads):
    shadow = sacs.load(folder)
    assert (len(shadow), shadow.n_snapshots, shadow.seed) == (45, 90, 1)
    assert repr(shadow) == repr(WHOLE)
    assert reads == []
    assert [shadow[i : i + 7] for i in (14, 21, 28)] == [WHOLE[i : i + 7] for i in (14, 21, 28)]
    assert reads == [10, 20, 30]


@pytest.mark.parametrize("small", [0, lazy.SMALL])
def test_slices_equal_those_in_memory(folder, monkeypatch, small):
    monkeypatch.setattr(lazy, "SMALL", small)
    shadow, edges = sacs.load(folder), (0, 1, 10, 19, 30, 45)
    for start in edges:
        for stop in edges:
            ours, theirs = shadow[start:stop], WHOLE[start:stop]
            assert ours.n_snapshots == theirs.n_snapshots
            assert ours[3:-2] == theirs[3:-2]
            assert ours == theirs


def test_estimation_never_reads_a_folder_whole(folder, monkeypatch):
    monkeypatch.delattr(lazy.LazyShadow, "records")
    observable = sacs.PauliSum("X0 + 0.5 Z2")
    ours, theirs = (sacs.estimate(shadow, observable) for shadow in (sacs.load(folder), WHOLE))
    assert (ours.value, ours.stderr) == (theirs.value, theirs.stderr)


def test_a_small_slice_travels_without_its_files(folder):
    message = pickle.dumps(sacs.load(folder)[5:25])
    shutil.rmtree(folder)
    assert pickle.loads(message) == WHOLE[5:25]


def test_folders_join_without_being_read(folder, tmp_path, reads):
    other = collect(15, shots=3, seed=2, out=tmp_path / "other")
    reads.clear()
    joined = sacs.load(folder) + sacs.load(tmp_path / "other")
    assert (joined.n_snapshots, reads) == (135, [])
    assert joined[40:50] == WHOLE[40:] + other[:5]
    assert sacs.load(folder) + other == joined
    sacs.save(joined, tmp_path / "both.npz")
    assert sacs.load(tmp_path / "both.npz") == WHOLE + other


def test_gaps_are_reported(folder):
    part(folder, 10).unlink()
    part(folder, 40).unlink()
    with finds("incomplete_run", "30 of 45 settings.*10 to 19, 40 to 44"):
        assert sacs.load(folder) == WHOLE[:10] + WHOLE[20:40]


def test_stray_files_are_ignored_and_only_ours_are_removed(folder):
    (torn := folder / ".sacs-0123.tmp").write_bytes(b"PK")
    (notes := folder / "notes.tmp").write_text("mine")
    assert sacs.load(folder) == WHOLE
    assert torn.exists()
    collect(45, shots=2, out=folder)
    assert (torn.exists(), notes.exists()) == (False, True)


def test_parts_that_do_not_belong(folder, tmp_path):
    for seed, settings, start, message in (1, 13, 10, "repeats"), (2, 10, 0, "another run"):
        collect(settings, shots=2, seed=seed, out=tmp_path / str(seed))
        shutil.copy(part(tmp_path / str(seed), start), folder)
        with pytest.raises(sacs.SacsError, match=f"part-.*{message}"):
            sacs.load(folder)


def test_a_damaged_part_is_named(folder):
    part(folder, 20).write_bytes(part(folder, 20).read_bytes()[:-9])
    for call in (lambda: sacs.load(folder), lambda: collect(45, shots=2, out=folder)):
        with pytest.raises(sacs.SacsError, match="part-000000000020.*damaged"):
            call()


def test_a_part_that_changes_after_loading(folder):
    shadow = sacs.load(folder)
    sacs.save(collect(10, shots=2, seed=2), part(folder, 0), overwrite=True)
    with pytest.raises(sacs.SacsError, match="changed since"):
        shadow[:5]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": "sacs-run", "version": 2}', "format 2"), ('{"form', "damaged"), (None, " here")],
)
def test_a_bad_manifest(folder, text, message):
    manifest = folder / "sacs-run.json"
    manifest.write_text(text) if text else manifest.unlink()
    for call in (lambda: sacs.load(folder), lambda: collect(45, shots=2, out=folder)):
        with pytest.raises(sacs.SacsError, match=f"sacs-run.json.*{message}"):
            call()

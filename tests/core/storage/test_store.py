import os
import stat
from pathlib import Path

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.plugin import Provenance
from sacs_core.shadow.provenance import Span
from support.runs import collect

FORMAT_1 = Path(__file__).with_name("format_1")


def test_a_file_of_format_1_stays_readable():
    shadow = sacs.load(FORMAT_1 / "shadow.npz")
    assert shadow.ensemble == sacs.PauliEnsemble(8, ancillas=1)
    assert shadow.settings.tolist() == [[0, 1, 2, 3, 4, 5, 0, 2, 4], [5, 4, 3, 2, 1, 0, 5, 3, 1]]
    assert shadow.shots.tolist() == [1, 2]
    assert shadow.assignment.tolist() == [1, 0]
    assert shadow.bits.tolist() == [
        [1, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, 1, 1, 0, 0, 0, 0, 0, 1],
        [0, 0, 0, 0, 0, 0, 0, 1, 0],
    ]
    assert shadow.provenance == Provenance(
        state="0123abcd",
        backend={"name": "device", "readout": {"kind": "bit_flip", "p": 0.05}},
        qubit_labels=tuple("abcdefgé"),
        assignments=(tuple("012345678"), tuple("876543210")),
        assumptions=("Readout is symmetric.",),
        spans=(Span("collect", 2**70, 4, 5), Span("f00d", None, 0, 1)),
    )


def test_a_folder_of_format_1_stays_readable():
    shadow = sacs.load(FORMAT_1 / "folder")
    assert shadow.ensemble == sacs.MatchgateEnsemble(2)
    assert shadow.provenance.spans == (Span("collect", 7, 0, 3),)
    assert shadow.provenance.backend == {"name": "builtin"}
    assert shadow.settings.tolist() == [[0, 6, 2, 5], [5, 2, 6, 0], [1, 7, 5, 3]]
    assert shadow.shots.tolist() == [2, 2, 2]
    assert shadow.bits.tolist() == [[0, 0], [1, 1], [1, 1], [0, 0], [1, 1], [0, 0]]


@pytest.mark.parametrize("settings", [0, 1, 50])
@pytest.mark.parametrize(
    "ensemble",
    [
        sacs.PauliEnsemble(8),
        sacs.SymmetrizedPauliEnsemble(40, ancillas=1),
        sacs.MatchgateEnsemble(5, routing="compact"),
        sacs.SpinAdaptedEnsemble(3, 2, ancillas=1),
        sacs.CliffordEnsemble(9),
    ],
    ids=lambda ensemble: ensemble.kind,
)
def test_round_trip(tmp_path, ensemble, settings):
    rng = np.random.default_rng(settings)
    shots = rng.integers(1, 5, settings)
    bits = rng.integers(0, 2, (shots.sum(), ensemble.n_measured))
    shadow = sacs.Shadow(ensemble, ensemble.sample(50, rng)[:settings], bits, shots=shots)
    sacs.save(shadow, tmp_path / "new" / "no_ending")
    assert os.listdir(tmp_path / "new") == ["no_ending"]
    loaded = sacs.load(tmp_path / "new" / "no_ending")
    assert loaded == shadow
    assert [a.dtype for a in loaded.records] == [a.dtype for a in shadow.records]


def test_a_calibration_is_saved_as_its_shadow(tmp_path):
    calibration = sacs.calibrate(sacs.MatchgateEnsemble(2), 50, seed=1)
    sacs.save(calibration, tmp_path / "calibration.npz")
    assert sacs.Calibration(sacs.load(tmp_path / "calibration.npz")).shadow == calibration.shadow


def test_saving_loses_nothing_unless_told_to(tmp_path):
    path, shadow = tmp_path / "run.npz", collect(30, seed=1)
    path.touch()
    for same_or_more in (shadow[:20], shadow[:20], shadow):
        sacs.save(same_or_more, path)
    for other in (shadow[:29], collect(40, seed=2)):
        with pytest.raises(sacs.SacsError, match="run.npz holds data.*overwrite=True"):
            sacs.save(other, path)
    assert sacs.load(path) == shadow
    path.write_text("thesis")
    with pytest.raises(sacs.SacsError, match="cannot be read as a shadow.*overwrite=True"):
        sacs.save(shadow, path)
    assert path.read_text() == "thesis"
    sacs.save(shadow, path, overwrite=True)
    assert sacs.load(path) == shadow


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    sacs.save(old := collect(5), path := tmp_path / "run.npz")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(sacs.SacsError, match="run.npz: No space left"):
        sacs.save(collect(5), path, overwrite=True)
    assert sacs.load(path) == old
    assert os.listdir(tmp_path) == ["run.npz"]


def test_replacing_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    sacs.save(shadow := collect(5), link)
    assert sacs.load(real) == shadow
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_wrong_arguments(tmp_path):
    with pytest.raises(sacs.SacsError, match=r"save\(shadow, path\)"):
        sacs.save("run.npz", collect(5))
    with pytest.raises(sacs.SacsError, match="is a folder"):
        sacs.save(collect(5), tmp_path, overwrite=True)
    with pytest.raises(sacs.SacsError, match="typo.npz: No such file"):
        sacs.load(tmp_path / "typo.npz")

import signal

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.collection import queue
from sacs_core.plugin import JobLost
from support.findings import finds
from support.runs import Device, collect, exit_code


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def device(tmp_path):
    return lambda cues=None: Device(tmp_path / "device", cues)


def check(shadow, settings):
    assert np.array_equal(shadow.settings, collect(settings, seed=shadow.seed).settings)
    assert np.array_equal(shadow.bits, shadow.settings & 1)


def test_a_killed_run_collects_its_queued_jobs(device, out):
    assert exit_code(120, device({("retrieve", 10): "kill"}), out=out) == -signal.SIGKILL
    assert device().paid == list(range(0, 90, 10))
    check(collect(120, device(), out=out), 120)
    assert device().paid == list(range(0, 120, 10))
    assert not list(out.glob("settings-*"))


def test_tickets_outlive_a_change_of_the_settings_count(device, out):
    with pytest.raises(ConnectionError):
        collect(35, device({("retrieve", 0): "error"}), out=out)
    check(collect(12, device(), out=out), 12)
    assert len(list(out.glob("*.ticket"))) == 2
    check(collect(50, device(), out=out), 50)
    assert device().paid == [0, 10, 20, 30, 35, 40]


def test_lost_jobs_are_reported_and_then_submitted_again(device, out):
    cues = {("retrieve", 0): "lost", ("retrieve", 20): "lost"}
    with pytest.raises(JobLost, match="settings 0 to 9, 20 to 29: .*cancelled. Repeat"):
        collect(100, device(cues), out=out)
    assert device().paid == list(range(0, 80, 10))
    check(collect(100, device(), out=out), 100)
    assert device().paid[8:] == [0, 20, 80, 90]


def test_a_death_between_submitting_and_saving_is_reported(device, out):
    assert exit_code(30, device({("submit", 10): "kill"}), out=out) == -signal.SIGKILL
    with finds("job_without_id", "settings 10 to 19.*submitted again"):
        check(collect(30, device(), out=out), 30)
    assert device().paid == [0, 10, 10, 20]


def test_a_ticket_that_cannot_be_saved_is_shown(device, out, monkeypatch):
    def full_disk(path):
        raise sacs.SacsError("Cannot write")

    with monkeypatch.context() as patch:
        patch.setattr(queue, "atomic_write", full_disk)
        with pytest.raises(sacs.SacsError) as caught:
            collect(20, device(), out=out)
    words = caught.value.__notes__[0].rstrip(".").split()
    (out / words[-1]).write_text(words[2] + "\r\n")
    check(collect(20, device(), out=out), 20)
    assert device().paid == [0, 10]


def test_queued_jobs_keep_the_settings_they_were_sent_with(device, out, monkeypatch):
    with pytest.raises(ConnectionError):
        collect(20, device({("retrieve", 0): "error"}), out=out, seed=1)
    with monkeypatch.context() as patch:
        sample = sacs.SymmetrizedPauliEnsemble.sample
        patch.setattr(sacs.SymmetrizedPauliEnsemble, "sample", lambda *a: sample(*a) ^ 1)
        shadow = collect(20, device(), out=out)
    check(shadow, 20)

import subprocess
import sys
from pathlib import Path

import pytest

import sacs_core as sacs
from sacs_core.plugin import JobLost, QueuedRunner
from support.qiskit_queue import QueuedDevice, QueuedSampler
from support.qiskit_truth import check_backend_samples, make_job, runner_for, tangled, vector_of

ENSEMBLE = sacs.MatchgateEnsemble(3)


@pytest.fixture
def device(tmp_path):
    return QueuedDevice(tmp_path)


@pytest.mark.parametrize("through_sampler", [False, True])
@pytest.mark.parametrize("template", [False, True])
def test_results_come_back_in_the_order_of_the_settings(device, through_sampler, template):
    backend = QueuedSampler(device) if through_sampler else device
    options = {"template": template, "assignments": [[0, 1, 2], [4, 3, 2]]}
    runner = check_backend_samples(backend, tangled(), ENSEMBLE, vector_of(tangled()), **options)
    assert isinstance(runner, QueuedRunner)
    assert device.sizes == [2 if template and through_sampler else 6]


def test_jobs_keep_to_the_limits(device):
    sampler = QueuedSampler(device)
    sacs.collect(tangled(), ENSEMBLE, 90, backend=sampler, seed=1)
    sacs.collect(tangled(), sacs.PauliEnsemble(3), 200, backend=sampler, seed=1)
    sacs.collect(tangled(), ENSEMBLE, 5, backend=sacs.get_backend(device, max_circuits=3), seed=1)
    assert device.sizes == [80, 10, 1, 3, 2]
    runner = runner_for(sampler, tangled(), ENSEMBLE, template=True)
    assert [runner.job_size(shots) for shots in (1, 4000, 10**7)] == [10_000, 2500, 1]
    with pytest.raises(sacs.SacsError, match="at most 10,000,000 shots"):
        runner.job_size(10**7 + 1)


@pytest.mark.parametrize("status", ["ERROR", "CANCELLED"])
def test_only_a_job_that_has_ended_is_lost(device, status):
    runner, job = runner_for(device, tangled(), ENSEMBLE), make_job(ENSEMBLE, 2, 1)
    flag = device.folder / f"{(ticket := runner.submit(job))}.status"
    flag.write_text("RUNNING")
    with pytest.raises(ConnectionError):
        runner.retrieve(job, ticket)
    flag.write_text(status)
    with pytest.raises(JobLost, match=f"job0 ended as {status}"):
        runner.retrieve(job, ticket)


def test_the_results_of_another_job_are_refused(device):
    runner = runner_for(device, tangled(), ENSEMBLE)
    with pytest.raises(sacs.SacsError, match="was to return 3 circuits"):
        runner.retrieve(make_job(ENSEMBLE, 3, 1), runner.submit(make_job(ENSEMBLE, 2, 1)))


RUN = """
import sacs_core as sacs
from support.qiskit_queue import QueuedDevice, QueuedSampler
from support.qiskit_truth import tangled

backend = sacs.get_backend(QueuedSampler(QueuedDevice(folder)), max_circuits=4)
sacs.collect(tangled(), sacs.MatchgateEnsemble(3), 10, backend=backend, out=folder + "/run")
"""


def test_another_process_collects_queued_jobs_without_paying_again(device):
    flag = device.folder / "job1.status"
    flag.write_text("RUNNING")
    with pytest.raises(ConnectionError):
        exec(RUN, {"folder": str(device.folder)})
    flag.unlink()
    command = [sys.executable, "-c", f"folder = {str(device.folder)!r}\n{RUN}"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[1])
    assert device.submitted() == 3
    assert len(sacs.load(device.folder / "run")) == 10

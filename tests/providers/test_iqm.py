"""iqm-client's backend, job and validation, over a server in memory."""

import uuid
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from iqm.iqm_client import CircuitCompilationOptions, HeraldingMode, IQMClient
from iqm.qiskit_iqm import IQMFakeAdonis, iqm_job, iqm_provider

import sacs_core as sacs
from sacs_core.plugin import JobLost
from support.ion_services import axis, draw, probabilities, turn
from support.qiskit_truth import check_backend_samples, tangled, vector_of

PAULI = sacs.PauliEnsemble(3)


class Client(IQMClient):
    """A star of five qubits. Jobs end with `status`."""

    quantum_computer_name = "star"

    def __init__(self):
        self.jobs, self.timeslots, self.rng = {}, [], np.random.default_rng(0)
        self.architecture, self.status = IQMFakeAdonis().architecture, "COMPLETED"

    def get_dynamic_quantum_architecture(self, calibration_set_id=None):
        return self.architecture

    def submit_circuit_job(self, definition, *, use_timeslot):
        self.jobs[job_id := uuid.uuid4()] = definition
        self.timeslots.append(use_timeslot)
        return SimpleNamespace(job_id=job_id)

    def get_job(self, job_id):
        job = self.jobs[job_id]
        tracker = MagicMock(iqm_provider.CircuitJobTracker)
        tracker.job_id, tracker.status = job_id, iqm_job.IQMJobStatus[self.status]
        tracker.job_data = MagicMock(timeline=[])
        tracker.payload.return_value = job
        tracker.result.return_value = [self.measure(each, job.shots) for each in job.circuits]
        return tracker

    def measure(self, circuit, shots):
        gates, read = [], {}
        for step in circuit.instructions:
            qubits = [self.architecture.qubits.index(name) for name in step.locus]
            if step.name == "prx":
                gates.append((turn(axis(step.args["phase"]), step.args["angle"]), qubits))
            elif step.name == "cz":
                gates.append((np.diag([1, 1, 1, -1]), qubits))
            elif step.name == "measure":
                read[step.args["key"]] = qubits
        bits = draw(self.rng, probabilities(5, gates), shots)
        return {key: bits[:, qubits].tolist() for key, qubits in read.items()}


@pytest.fixture
def device():
    return iqm_provider.IQMBackend(Client())


@pytest.mark.parametrize("ensemble", [PAULI, sacs.MatchgateEnsemble(3)], ids=repr)
def test_the_bits_follow_the_born_rule(device, ensemble):
    check_backend_samples(device, tangled(), ensemble, vector_of(tangled()))


def test_folds_reach_the_server(device):
    sacs.collect(tangled(), PAULI, 4, backend=device, noise_scales=(1, 3))
    (job,) = device.client.jobs.values()
    counts = {sum(step.name == "cz" for step in each.instructions) for each in job.circuits}
    assert counts == {min(counts), 3 * min(counts)}


def test_a_failed_job_is_submitted_again_in_a_timeslot(device, tmp_path):
    device.client.status = "FAILED"
    with pytest.raises(JobLost):
        sacs.collect(tangled(), PAULI, 2, backend=device, out=tmp_path)
    device.client.status = "COMPLETED"
    backend = sacs.get_backend(device, run_options={"use_timeslot": True})
    assert len(sacs.collect(tangled(), PAULI, 2, backend=backend, out=tmp_path)) == 2
    assert device.client.timeslots == [False, True]


def test_heralding_is_refused(device):
    heralded = CircuitCompilationOptions(heralding_mode=HeraldingMode.ZEROS)
    with pytest.raises(sacs.SacsError, match="drops shots"):
        sacs.get_backend(device, run_options={"circuit_compilation_options": heralded})


def test_a_fake_device_is_no_real_one(device):
    assert sacs.get_backend(device).is_real
    backend = sacs.get_backend(IQMFakeAdonis(), readout=sacs.BitFlip(0.1))
    assert sacs.collect(tangled(), PAULI, 2, shots=3, backend=backend).n_snapshots == 6

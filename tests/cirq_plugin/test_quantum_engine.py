"""Google's Engine as a queue, through its real classes."""

import json
import signal
import socket
import threading
from concurrent.futures import Future

import cirq
import cirq_google
import duet
import numpy as np
import pytest

import sacs_core as sacs
from sacs_cirq import _quantum_engine
from sacs_core.collection import queue
from sacs_core.collection.batch import Batch
from sacs_core.plugin import JobLost, as_state
from support.cirq_truth import lopsided, p_value
from support.findings import finds
from support.google_engine import BATCHES, Service, calibration_with

LINE = cirq.LineQubit.range(3)
FLIP = cirq.Circuit(cirq.X(LINE[0]))
HERE, THERE = cirq.GridQubit(5, 5), cirq.GridQubit(8, 7)
PER_JOB = 3 if BATCHES else 1
MONDAY = {"run_name": "monday", "device_config_name": "A"}
batched = pytest.mark.skipif(not BATCHES, reason="Cirq 1.6 has no batches and no configurations")


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket"))
    monkeypatch.setattr(_quantum_engine, "_MOST_CIRCUITS", 3)
    return Service()


def collect(sampler, jobs=4, **options):
    settings = jobs * PER_JOB
    return sacs.collect(FLIP, sacs.PauliEnsemble(1), settings, backend=sampler, seed=1, **options)


def finish(sampler, **options):
    """The run of `collect`, repeated once if it reports a lost job."""
    try:
        return collect(sampler, **options)
    except JobLost:
        return collect(sampler, **options)


@pytest.mark.parametrize("streaming", [True, False])
def test_jobs_are_batched_and_follow_the_born_rule(service, streaming):
    ensemble, sampler = sacs.MatchgateEnsemble(3), service.sampler(streaming=streaming, **MONDAY)
    shadow = sacs.collect(lopsided(LINE), ensemble, 4, shots=1500, backend=sampler, seed=1)
    assert p_value(shadow, lopsided(LINE), LINE) > 1e-4
    assert len(service.jobs) == (2 if BATCHES else 4)
    for job in service.jobs.values():
        selector = job.scheduling_config.processor_selector.device_config_selector
        assert (selector.run_name, selector.config_alias) == ("monday", "A")
    # The service returns sorted shots, in which the first qubit would change at most once.
    assert np.count_nonzero(np.diff(shadow.bits[:1500, 0].astype(int))) > 100


@pytest.mark.parametrize("streaming", [True, False])
def test_a_dropped_connection_costs_no_shot(service, tmp_path, streaming):
    service.reachable = False
    with pytest.raises(ConnectionError):
        collect(service.sampler(streaming=streaming), out=tmp_path)
    assert len(list(tmp_path.glob("*.ticket"))) == len(service.jobs) == 4
    service.reachable = True
    shadow = collect(service.sampler(project="another"), out=tmp_path)
    assert len(shadow) == len(service.circuits) == 4 * PER_JOB


def test_a_ticket_may_be_the_bare_job_id(service, tmp_path):
    service.reachable = False
    with pytest.raises(ConnectionError):
        collect(service.sampler(), jobs=1, out=tmp_path)
    (ticket,), (name,) = tmp_path.glob("*.ticket"), service.jobs
    ticket.write_text(name.rpartition("/")[2])
    service.reachable = True
    collect(service.sampler(), jobs=1, out=tmp_path)
    assert len(service.jobs) == 1


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.parametrize("fate", ["fails", "cancelled", "empty", "expired", "dropped"])
def test_only_the_lost_job_is_submitted_again(service, tmp_path, fate, interrupted):
    service.fates = {1: fate}
    if interrupted:
        service.reachable = False
        with pytest.raises(ConnectionError):
            collect(service.sampler(), out=tmp_path)
        service.reachable = True
    shadow = finish(service.sampler(), out=tmp_path)
    assert service.offered == 5
    assert len(shadow) == len(service.circuits) == 4 * PER_JOB


@batched
@pytest.mark.parametrize("interrupted", [False, True])
def test_runs_of_several_states_share_a_job(service, tmp_path, interrupted):
    states = {"zero": cirq.Circuit(cirq.I(LINE[0])), "one": FLIP}
    ensemble = sacs.derandomize(["Z0"], settings=1)

    def run():
        with Batch(sacs.get_backend(service.sampler()), out=tmp_path) as batch:
            for name, state in states.items():
                batch.add(name, as_state(state), ensemble, seed=1)
            return batch.collect(dict.fromkeys(states, 1), shots=5)

    if interrupted:
        service.reachable = False
        with pytest.raises(ConnectionError):
            run()
        service.reachable = True
    zero, one = run().values()
    assert (zero.bits != one.bits).all()
    assert len(service.jobs) == 1


def test_noise_scales_take_turns_within_a_job(service):
    bell = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2]))
    options = {"backend": service.sampler(), "noise_scales": (1, 3), "seed": 1}
    cost = sacs.preview(bell, sacs.PauliEnsemble(2), 6, **options)
    assert not service.offered
    sacs.collect(bell, sacs.PauliEnsemble(2), 6, **options)
    gates = [sum(op.gate == cirq.CZ for op in c.all_operations()) for c in service.circuits]
    assert cost.gates_by_scale == {1: 1, 3: 3}
    assert set(gates) == {1, 3}
    assert len(service.jobs) == cost.jobs == 6 // PER_JOB


def test_a_refusal_leaves_nothing_in_doubt(service, tmp_path):
    service.fates = {2: "refused"}
    with pytest.raises(sacs.SacsError, match="did not queue it: no reservation"):
        collect(service.sampler(streaming=False), out=tmp_path)
    assert len(collect(service.sampler(), out=tmp_path)) == len(service.circuits)


@batched
def test_a_job_keeps_within_the_engines_limits(service, monkeypatch):
    limits = cirq_google.engine.engine_validator
    monkeypatch.setattr(limits, "MAX_TOTAL_REPETITIONS", 100)
    collect(service.sampler(), jobs=2, shots=50)
    assert len(service.jobs) == 3
    with pytest.raises(sacs.SacsError, match="at most 100 shots"):
        collect(service.sampler(), shots=101)
    monkeypatch.setattr(limits, "MAX_MESSAGE_SIZE", 300)
    collect(service.sampler(), jobs=1)
    assert len(service.jobs) == 6


@pytest.mark.parametrize(
    "other",
    [
        {},
        MONDAY | {"run_name": "friday"},
        MONDAY | {"device_config_name": "B"},
        {"snapshot_id": "monday", "device_config_name": "A"},
    ],
)
def test_a_folder_holds_one_configuration(service, tmp_path, other):
    for folder, first, second in (("a", MONDAY, other), ("b", other, MONDAY)):
        collect(service.sampler(**first), jobs=1, out=tmp_path / folder)
        with pytest.raises(sacs.SacsError, match="another experiment.*monday"):
            collect(service.sampler(**second), jobs=2, out=tmp_path / folder)
    assert len(service.jobs) == 2


def test_a_folder_with_no_record_of_its_configuration_resumes(service, tmp_path):
    service.fates = {0: "refused"}
    with pytest.raises(sacs.SacsError, match="refused"):
        collect(service.sampler(streaming=False), out=tmp_path)
    manifest = json.loads((tmp_path / "sacs-run.json").read_text())
    released = {"name": "cirq:ProcessorSampler", "gateset": "GoogleCZTargetGateset"}
    manifest["provenance"].update(
        backend=released | {"processor": "chip"}, assignments=[["q(0, 6)"]]
    )
    (tmp_path / "sacs-run.json").write_text(json.dumps(manifest))
    with finds("unrecorded_configuration", "continues with.*monday"):
        collect(service.sampler(**MONDAY), out=tmp_path)
    assert service.circuits[0].all_qubits() == {cirq.GridQubit(0, 6)}
    assert service.circuits[0][0].operations[0].gate == cirq.X


def test_the_calibration_chooses_the_qubits_and_a_folder_keeps_them(service, tmp_path):
    base = service.calibration
    service.calibration = calibration_with([HERE], base)
    collect(service.sampler(), jobs=1, out=tmp_path)
    service.calibration = calibration_with([THERE], base)
    resumed = collect(service.sampler(), jobs=2, out=tmp_path)
    assert resumed.provenance.assignments == ((str(HERE),),)
    assert collect(service.sampler(), jobs=1).provenance.assignments == ((str(THERE),),)
    named = sacs.get_backend(service.sampler(), layout=resumed.provenance.assignments[0])
    assert collect(named, jobs=1).provenance.assignments == ((str(HERE),),)
    with pytest.raises(sacs.SacsError, match="different qubit assignments"):
        collect(sacs.get_backend(service.sampler(), layout=[THERE]), out=tmp_path)


def test_a_calibration_and_its_run_share_their_qubits(service):
    sampler, ensemble = service.sampler(), sacs.PauliEnsemble(2)
    bell = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2]))
    first = sacs.collect(bell, ensemble, 1, backend=sampler)
    service.calibration = calibration_with([HERE, THERE], service.calibration)
    calibration = sacs.calibrate(ensemble, 1, backend=sampler).shadow
    later = sacs.collect(bell, ensemble, 1, backend=sampler)
    assert len({each.provenance.assignments for each in (first, calibration, later)}) == 1

    sampler = service.sampler()
    sacs.calibrate(ensemble, 1, backend=sampler)
    with finds("off_calibrated_qubits", "does not fit the qubits of the last calibration"):
        sacs.collect(bell, ensemble, 1, backend=sampler)


@batched
def test_a_configurations_own_calibration_comes_first(service):
    service.configurations["A"] = calibration_with([THERE], service.calibration)
    assert collect(service.sampler(**MONDAY), jobs=1).provenance.assignments == ((str(THERE),),)


def test_a_layout_avoids_bad_couplers_and_parts_with_no_figures(service):
    metrics = {name: dict(service.calibration[name]) for name in service.calibration}
    couplers = metrics["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    unknown, failed, good, *_ = list(couplers)[::50]
    couplers.update(dict.fromkeys(couplers, (0.2,)) | {good: [0.01], failed: [float("nan")]})
    del couplers[unknown]
    service.calibration = cirq_google.Calibration(metrics=metrics)
    bell = cirq.Circuit(cirq.H(LINE[0]), cirq.CNOT(*LINE[:2]))
    sacs.collect(bell, sacs.PauliEnsemble(2), 1, backend=service.sampler())
    assert service.circuits[0].all_qubits() == set(good)
    service.calibration = None
    assert len(collect(service.sampler(), jobs=1)) == PER_JOB


def test_a_virtual_machine_finds_its_jobs_while_it_lives(service, tmp_path, monkeypatch):
    def machine():
        virtual = cirq_google.engine.create_noiseless_virtual_engine_from_device
        return virtual("chip", service.device).get_sampler("chip")

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    first, second = machine(), machine()
    for folder, sampler in (("same", first), ("new", second)):
        with pytest.raises(KeyboardInterrupt):
            collect(first, out=tmp_path / folder, progress=interrupt)
        assert len(finish(sampler, out=tmp_path / folder)) == 4 * PER_JOB
    assert [len(each.processor.list_programs()) for each in (first, second)] == [8, 3]


@batched
def test_a_folder_records_its_snapshot_and_says_when_the_run_name_has_moved_on(service, tmp_path):
    service.configurations["A"] = service.calibration
    collect(service.sampler(**MONDAY), jobs=1, out=tmp_path)
    service.snapshot = "second"
    with finds("snapshot_changed", match="'first'.*'second'"):
        shadow = collect(service.sampler(**MONDAY), jobs=2, out=tmp_path)
    assert shadow.provenance.backend["snapshot"] == "first"
    receipts = [json.loads(path.read_text()) for path in sorted(tmp_path.glob("job-*.json"))]
    assert [receipt["snapshot"] for receipt in receipts] == ["first", "second"]


def test_a_job_whose_id_was_lost_is_found_by_its_name(service, tmp_path, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(queue, "_write_ticket", die)
        with pytest.raises(KeyboardInterrupt):
            collect(service.sampler(), out=tmp_path)
    assert len(collect(service.sampler(), out=tmp_path)) == len(service.circuits) == 4 * PER_JOB


@pytest.mark.parametrize("cause", [KeyboardInterrupt, TimeoutError])
def test_giving_up_the_wait_does_not_cancel_a_streamed_job(service, tmp_path, cause):
    sampler, pending = service.sampler(), duet.AwaitableFuture()
    context = sampler.processor.context
    context.client._stream_manager.submit = lambda *request: pending

    def interrupt(callback):  # Cirq asks for this when it begins to wait.
        Future.add_done_callback(pending, callback)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    if cause is TimeoutError:
        context.timeout = 0.05
    else:
        pending.add_done_callback = interrupt
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(cause):
            collect(sampler, jobs=1, out=tmp_path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not pending.cancelled()  # The real stream cancels the job along with its future.
    assert len(list(tmp_path.glob("*.ticket"))) == 1
    pending.cancel()


def test_only_the_real_engine_refuses_simulated_noise(service):
    with pytest.raises(sacs.SacsError, match="real device"):
        sacs.get_backend(service.sampler(), readout=sacs.BitFlip(0.1))
    assert not sacs.get_backend(cirq.Simulator()).is_real

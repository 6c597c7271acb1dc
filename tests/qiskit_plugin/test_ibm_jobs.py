"""IBM's limits, batches, tags, receipts and dynamical decoupling, through its real client."""

import json

import pytest
from qiskit import QuantumCircuit

pytest.importorskip("qiskit_ibm_runtime", minversion="0.52")

from qiskit_ibm_runtime import Batch, SamplerV2, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs
from sacs_core.collection import batch
from sacs_core.plugin import as_state
from support.findings import finds
from support.ibm_runtime import Cloud
from support.qiskit_queue import line_device
from support.qiskit_truth import check_backend_samples, tangled, vector_of

pytestmark = pytest.mark.usefixtures("offline")

PAULI = sacs.PauliEnsemble(2)


def bell(repeats=1):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    for _ in range(repeats):
        circuit.cx(0, 1)
        circuit.barrier()
    return circuit


def collect(backend, out, settings=4):
    return sacs.collect(bell(), PAULI, settings, backend=backend, seed=1, out=out)


@pytest.mark.parametrize(
    ("options", "limit", "run"),
    [
        ({"max_execution_time": 60}, 60, {"settings": 1000, "shots": 1000}),
        ({"execution": {"rep_delay": 0.004}}, 3 * 3600, {"settings": 4000, "shots": 1000}),
        (
            {"max_execution_time": 5, "execution": {"rep_delay": 1e-6}},
            5,
            {"settings": 120, "shots": 4000, "noise_scales": (1, 5)},
        ),
    ],
    ids=["own limit", "three hours", "folded gates"],
)
def test_jobs_keep_to_their_time_limit(options, limit, run):
    sampler = SamplerV2(Cloud().device, options)
    cost = sacs.preview(bell(21), PAULI, backend=sampler, **run)
    assert limit / 8 < cost.device_seconds / cost.jobs <= limit / 2


def test_runs_that_share_a_job_keep_to_its_time_limit():
    cloud = Cloud()
    sampler = SamplerV2(cloud.device, {"max_execution_time": 1, "execution": {"rep_delay": 0.01}})
    with batch.Batch(sacs.get_backend(sampler)) as runs:
        for name in "abc":
            runs.add(name, as_state(bell()), PAULI, seed=1)
        runs.collect(dict.fromkeys("abc", 2), shots=10)
    assert cloud.executions() == [40, 20]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_execution_time": 1}, "cancels a job after 1 s"),
        ({"execution": {"meas_type": "kerneled"}}, "no bits"),
        ({"execution": {"meas_type": "avg_kerneled"}}, "no bits"),
        ({"execution": {"init_qubits": False}}, "where the last one ended"),
    ],
)
def test_a_useless_job_is_refused_before_it_is_paid_for(options, cause):
    cloud = Cloud()
    with pytest.raises(sacs.SacsError, match=cause):
        sacs.collect(bell(), PAULI, 2, shots=10_000, backend=SamplerV2(cloud.device, options))
    assert not cloud.programs


@pytest.mark.parametrize("kind", [Batch, Session])
def test_a_closed_batch_gives_up_its_jobs_and_takes_no_more(kind, tmp_path):
    cloud = Cloud()
    cloud.fates[0] = "unreachable"
    with kind(cloud.device) as mode, pytest.raises(Exception, match="unreachable"):
        collect(mode, tmp_path)
    cloud.fates.clear()
    with pytest.raises(sacs.SacsError, match=f"This {kind.__name__} is closed"):
        collect(mode, tmp_path, 6)
    assert len(collect(cloud.device, tmp_path, 6)) == 6
    assert cloud.executions() == [4, 2]
    assert [job["session_id"] for job in cloud.submissions] == ["session-0", None]


def test_a_batch_on_a_fake_device_is_that_device():
    assert sacs.get_backend(Batch(FakeManilaV2())).name == "qiskit:fake_manila"


def test_a_job_whose_id_was_lost_is_found_by_its_tag_and_leaves_a_receipt(tmp_path):
    cloud = Cloud()
    sampler = SamplerV2(cloud.device, {"environment": {"job_tags": ["mine"]}})
    cloud.fates[0] = "unanswered"
    with pytest.raises(ConnectionError):
        collect(sampler, tmp_path)
    assert len(collect(sampler, tmp_path)) == sum(cloud.executions()) == 4
    mine, ours = cloud.submissions[0]["job_tags"]
    assert ([mine], ours[:5]) == (sampler.options.environment.job_tags, "sacs-")
    (receipt,) = (json.loads(path.read_text()) for path in tmp_path.glob("job-*.json"))
    assert (receipt["job"], receipt["usage_seconds"]) == ("job-0", 7)
    assert receipt["calibration_date"] == cloud.device.properties().last_update_date.isoformat()


@pytest.mark.parametrize(("billing", "is_final"), [("pending", False), ("complete", True)])
def test_a_receipt_says_whether_the_usage_is_final(billing, is_final, tmp_path):
    cloud = Cloud()
    cloud.billing = billing
    collect(cloud.device, tmp_path)
    (receipt,) = (json.loads(path.read_text()) for path in tmp_path.glob("job-*.json"))
    assert (receipt["usage_seconds"], receipt["usage_is_final"]) == (7, is_final)


def test_runs_that_shared_a_lost_job_each_find_their_own_part(tmp_path):
    cloud, ensemble = Cloud(), sacs.derandomize(["Z0"], settings=3)
    states = {"zero": sacs.Circuit(1), "one": sacs.Circuit(1, [sacs.Gate("x").on(0)])}

    def finish():
        with batch.Batch(sacs.get_backend(cloud.device), out=tmp_path) as runs:
            for name, state in states.items():
                runs.add(name, as_state(state), ensemble, seed=1)
            return runs.collect(dict.fromkeys(states, 3))

    cloud.fates[0] = "unanswered"
    with pytest.raises(ConnectionError):
        finish()
    zero, one = finish().values()
    assert (zero.bits != one.bits).all()
    assert cloud.executions() == [6]


def test_a_job_that_never_arrived_is_submitted_again(tmp_path, monkeypatch):
    cloud = Cloud()

    def drop(**request):
        raise ConnectionError

    with monkeypatch.context() as patch:
        patch.setattr(cloud, "program_run", drop)
        with pytest.raises(ConnectionError):
            collect(cloud.device, tmp_path)
    with finds("job_without_id"):
        assert len(collect(cloud.device, tmp_path)) == sum(cloud.executions()) == 4


def test_decoupling_fills_idle_time_keeps_the_state_and_is_recorded():
    cloud, state, ensemble = Cloud(), tangled(), sacs.PauliEnsemble(3)
    sampler = SamplerV2(cloud.device)
    for option in (False, "XY4"):
        options = {"dynamical_decoupling": option, "settings": 2}
        check_backend_samples(sampler, state, ensemble, vector_of(state), **options)
    plain, decoupled = (program.items[0].circuit.count_ops() for program in cloud.programs)
    assert decoupled["x"] >= plain.get("x", 0) + 4
    assert not sampler.options.dynamical_decoupling.enable
    for device in (cloud.device, "qiskit:fake_manila"):
        recorded = sacs.get_backend(device, dynamical_decoupling=True).describe()["sampler"]
        assert recorded == {"dynamical_decoupling.enable": "True"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dynamical_decoupling": "XYZ"}, "XY4"),
        ({"run_options": {"memory": True}}, "sampler's options"),
        ({"readout": sacs.BitFlip(0.1)}, "real device"),
    ],
)
def test_options_that_do_not_fit_ibm_are_refused(options, cause):
    with pytest.raises(sacs.SacsError, match=cause):
        sacs.get_backend(Cloud().device, **options)


def test_decoupling_is_only_ibms():
    with pytest.raises(sacs.SacsError, match="is for IBM's devices"):
        sacs.get_backend(line_device(), dynamical_decoupling=True)


def test_circuits_for_a_run_by_hand_cannot_carry_decoupling(tmp_path):
    backend = sacs.get_backend(Cloud().device, dynamical_decoupling=True)
    with pytest.raises(sacs.SacsError, match="your own sampler"):
        sacs.prepare(bell(), PAULI, 1, backend=backend, out=tmp_path)

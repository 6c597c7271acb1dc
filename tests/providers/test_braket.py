"""qiskit-braket-provider and the Braket SDK, over an AWS session in memory."""

import json
import re
from unittest.mock import MagicMock

import numpy as np
import pytest
from botocore.exceptions import ClientError
from braket.aws import AwsDevice, AwsSession
from braket.default_simulator import StateVectorSimulator
from braket.device_schema.iqm import IqmDeviceCapabilities
from braket.schema_common import BraketSchemaBase
from qiskit_braket_provider import BraketAwsBackend, BraketLocalBackend, BraketSampler

import sacs_core as sacs
from sacs_core.plugin import JobLost
from support.findings import finds
from support.old_folders import as_in_the_last_release
from support.qiskit_truth import check_backend_samples, tangled, vector_of

PROGRAM = "braket.ir.openqasm.program"
PAULI = sacs.PauliEnsemble(3)
NATIVE = {
    "iqm": ["prx", "cz"],
    "aqt": ["prx", "xx", "rz"],
    "rigetti": ["rx", "rz", "iswap"],
    "ionq/aria": ["gpi", "gpi2", "ms"],
    "ionq/forte": ["gpi", "gpi2", "zz"],
}
LINE = {"1": ["2"], "2": ["1", "5"], "5": ["2", "7"], "7": ["5"]}


@pytest.fixture(autouse=True)
def _keep_our_session(monkeypatch):
    monkeypatch.setattr(AwsSession, "copy_session", lambda session, *names, **options: session)


class AWS:
    """One processor. `fault` is "refuses", "unreachable", "FAILED" or "forgets"."""

    def __init__(self, maker="iqm", *, sets=None, least_shots=1, gives_shots=True):
        self.tasks, self.fault, self.gives_shots = [], None, gives_shots
        gates = NATIVE[maker]
        action = {PROGRAM: {"version": ["1"], "actionType": PROGRAM, "supportedOperations": gates}}
        if sets:
            limits = {"maximumExecutables": sets[0], "maximumTotalShots": sets[1]}
            action[f"{PROGRAM}_set"] = {"version": ["1"], "actionType": f"{PROGRAM}_set", **limits}
        couplers = {"fullyConnected": False, "connectivityGraph": LINE}
        stated = IqmDeviceCapabilities(
            service={"executionWindows": [], "shotsRange": [least_shots, 20_000]},
            action=action,
            deviceParameters={},
            paradigm={"qubitCount": 4, "nativeGateSet": gates, "connectivity": couplers},
        )
        session = MagicMock(region="eu-north-1")
        about = {"deviceName": "qpu", "deviceType": "QPU", "deviceCapabilities": stated.json()}
        session.get_device.return_value = about
        for name in ("create_quantum_task", "get_quantum_task", "retrieve_s3_object_body"):
            setattr(session, name, getattr(self, name))
        device = AwsDevice(f"arn:aws:braket:eu-north-1::device/qpu/{maker}/x", session)
        self.backend = BraketAwsBackend(device=device)

    def sources(self):
        actions = [json.loads(task["action"]) for task in self.tasks]
        return [each["source"] for action in actions for each in action.get("programs", [action])]

    def create_quantum_task(self, **task):
        if self.fault == "refuses":
            raise _error(400)
        self.tasks.append(task)
        return f"arn:::::task/{len(self.tasks) - 1}"

    def get_quantum_task(self, arn):
        if self.fault in ("unreachable", "forgets"):
            raise _error(404 if self.fault == "forgets" else 503)
        return {
            "status": self.fault or "COMPLETED",
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn.rpartition("/")[2],
            "actionMetadata": {"actionType": PROGRAM},
        }

    def retrieve_s3_object_body(self, bucket, key):
        task = self.tasks[int(key.partition("/")[0])]
        program = BraketSchemaBase.parse_raw_schema(task["action"])
        result = StateVectorSimulator().run(program, shots=task["shots"])
        if not self.gives_shots:
            rows, counts = np.unique(result.measurements, axis=0, return_counts=True)
            keys = ["".join(map(str, row)) for row in rows]
            result.measurementProbabilities = dict(zip(keys, counts / task["shots"], strict=True))
            result.measurements = None
        return result.json()


def _error(status):
    return ClientError({"Error": {}, "ResponseMetadata": {"HTTPStatusCode": status}}, "call")


def gates_of(source):
    """The name, angles and qubits of each gate in the verbatim box."""
    box = re.search(r"#pragma braket verbatim\nbox\{\n(.*)\}", source, re.DOTALL)[1]
    lines = re.findall(r"(\w+)(?:\((.*)\))? (.*);", box)
    return [
        (name, [float(each) for each in angles.split(",") if each], re.findall(r"\$(\d+)", qubits))
        for name, angles, qubits in lines
    ]


def is_allowed(maker, name, angles):
    if name == "rx":
        return np.isclose(abs(angles[0]), [np.pi / 2, np.pi]).any()
    if name in ("xx", "zz", "ms"):
        return 0 <= angles[-1] <= np.pi / 2 + 1e-12
    if name == "prx" and maker == "aqt":
        return 0 <= angles[0] <= np.pi and 0 <= angles[1] <= 2 * np.pi
    return True


@pytest.mark.parametrize("ensemble", [PAULI, sacs.MatchgateEnsemble(3)], ids=repr)
@pytest.mark.parametrize("maker", NATIVE)
def test_verbatim_native_circuits_on_the_recorded_qubits_follow_the_born_rule(maker, ensemble):
    aws, state = AWS(maker, sets=(100, 10**5)), tangled()
    options = {"layout": [3, 2, 1], "settings": 3}
    runner = check_backend_samples(aws.backend, state, ensemble, vector_of(state), **options)
    assert runner.assignments == (("7", "5", "2"),)
    for source in aws.sources():
        assert re.findall(r"measure \$(\d+)", source) == ["7", "5", "2"]
        for name, angles, qubits in gates_of(source):
            assert name in NATIVE[maker]
            assert is_allowed(maker, name, angles)
            assert len(qubits) == 1 or qubits[1] in LINE[qubits[0]]


@pytest.mark.filterwarnings("error")
def test_folds_reach_aws_and_the_options_are_recorded(tmp_path):
    aws = AWS()
    backend = sacs.get_backend(aws.backend, run_options={"tags": {"team": "a"}})
    sacs.collect(tangled(), PAULI, 4, backend=backend, noise_scales=(1, 3), out=tmp_path)
    counts = {sum(name == "cz" for name, *_ in gates_of(each)) for each in aws.sources()}
    assert counts == {min(counts), 3 * min(counts)}
    assert all('"disableQubitRewiring": true' in task["deviceParameters"] for task in aws.tasks)
    recorded = sacs.load(tmp_path).provenance.backend["run_options"]
    assert recorded == {"verbatim": True, "disable_qubit_rewiring": True}
    receipt = json.loads(min(tmp_path.glob("job-*.json")).read_text())
    assert receipt["run_options"]["tags"] == aws.tasks[0]["tags"] == {"team": "a"}


@pytest.mark.parametrize("maker", ["iqm", "ionq/forte"])
def test_a_calibration_follows_the_run_and_touches_every_qubit(maker):
    aws = AWS(maker, sets=(100, 10**5))
    shadow = sacs.collect(
        tangled(), PAULI, 2, backend=sacs.get_backend(aws.backend, layout=[3, 2, 1])
    )
    again = sacs.get_backend(aws.backend, assignments=shadow.provenance.assignments)
    sacs.collect(sacs.Circuit(3), PAULI, 9, backend=again, seed=1)
    for source in aws.sources():
        assert {qubit for *_, qubits in gates_of(source) for qubit in qubits} >= {"7", "5", "2"}
    with pytest.raises(sacs.SacsError, match="qubit name"):
        sacs.collect(
            tangled(), PAULI, 1, backend=sacs.get_backend(aws.backend, layout=["0", "1", "2"])
        )


@pytest.mark.parametrize(("sets", "tasks"), [(None, 7), ((3, 10**5), 3), ((100, 40), 2)])
def test_tasks_keep_to_the_limits_and_are_collected_after_an_interruption(sets, tasks, tmp_path):
    aws, options = AWS(sets=sets, least_shots=10), {"shots": 1, "seed": 1, "out": tmp_path}
    aws.fault = "unreachable"
    with pytest.raises(ClientError):
        sacs.collect(tangled(), PAULI, 7, backend=aws.backend, **options)
    aws.fault = None
    device = BraketSampler(aws.backend) if sets else aws.backend
    assert sacs.collect(tangled(), PAULI, 7, backend=device, **options).n_snapshots == 70
    assert len(aws.tasks) == tasks


@pytest.mark.parametrize("fault", ["refuses", "FAILED", "CANCELLED", "forgets"])
def test_a_lost_or_refused_task_is_submitted_again(fault, tmp_path):
    aws = AWS()
    aws.fault = fault
    with pytest.raises(
        sacs.SacsError if fault == "refuses" else JobLost, match="[Rr]epeat the call"
    ):
        sacs.collect(tangled(), PAULI, 1, backend=aws.backend, out=tmp_path)
    aws.fault = None
    assert len(sacs.collect(tangled(), PAULI, 1, backend=aws.backend, out=tmp_path)) == 1


def test_probabilities_in_place_of_shots_follow_the_born_rule():
    device = AWS("ionq/forte", gives_shots=False).backend
    check_backend_samples(device, tangled(), PAULI, vector_of(tangled()), settings=3)


def test_without_verbatim_folds_are_refused():
    backend = sacs.get_backend(AWS().backend, run_options={"verbatim": False})
    with (
        finds("recompiled_circuits"),
        pytest.raises(sacs.SacsError, match="without verbatim=False"),
    ):
        sacs.collect(tangled(), PAULI, 2, backend=backend, noise_scales=(1, 3))


@pytest.mark.filterwarnings("ignore:Barrier", "ignore:Device does not")
def test_an_old_folder_goes_on_as_it_began(tmp_path):
    aws = AWS(sets=(100, 10**5))
    backend = sacs.get_backend(aws.backend)
    for settings, each in [(2, as_in_the_last_release(backend)), (4, backend)]:
        with finds("recompiled_circuits"):
            shadow = sacs.collect(tangled(), PAULI, settings, backend=each, seed=1, out=tmp_path)
    assert set(shadow.provenance.assignments[0]) <= set("0123")
    assert [("verbatim" in source) for source in aws.sources()] == [False] * 4


def test_circuits_for_a_run_by_hand_fit_a_verbatim_box(tmp_path):
    aws = AWS()
    with finds("run_options_needed", match="verbatim"):
        prepared = sacs.prepare(tangled(), PAULI, 2, backend=aws.backend, out=tmp_path)
    aws.backend.run(prepared.circuits, shots=1, verbatim=True, disable_qubit_rewiring=True)
    assert {name for each in aws.sources() for name, *_ in gates_of(each)} == {"prx", "cz"}


def test_the_local_simulator_follows_the_born_rule():
    check_backend_samples(BraketLocalBackend(), tangled(), PAULI, vector_of(tangled()), settings=3)
    assert not sacs.get_backend(BraketLocalBackend()).is_real

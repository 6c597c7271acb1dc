"""qiskit-ionq's backend, job and serializer, over a server in memory."""

import json
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit_ionq import GPI2Gate, GPIGate, MSGate, ZZGate, helpers, ionq_backend
from qiskit_ionq.constants import ErrorMitigation

import sacs_core as sacs
from sacs_core.plugin import JobLost
from support.findings import finds
from support.ion_services import IonQServer
from support.old_folders import as_in_the_last_release
from support.qiskit_truth import check_backend_samples, tangled, vector_of

pytestmark = pytest.mark.filterwarnings("ignore:Transpiler default")
PAULI = sacs.PauliEnsemble(3)


class Client(IonQServer):
    def submit_job(self, job):
        return self.submit(
            json.loads(helpers.qiskit_to_ionq(job.circuit, job.backend(), job._passed_args))
        )

    def retrieve_job(self, job_id):
        return self.job(job_id)

    def get_results(self, results_url, **options):
        return self.results(results_url)


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(ionq_backend, "get_n_qubits", lambda name: 5)

    def make(name="forte-1", gateset="qis", **options):
        if name == "simulator":
            made = ionq_backend.IonQSimulatorBackend(None, gateset=gateset, **options)
        else:
            made = ionq_backend.IonQQPUBackend(None, f"ionq_qpu.{name}", gateset, **options)
        made._client = Client()
        return made

    return make


def partly_entangled():
    circuit = tangled()
    circuit.rzz(-0.7, 0, 2)
    circuit.rxx(2.9, 2, 1)
    return circuit


@pytest.mark.parametrize("ensemble", [PAULI, sacs.MatchgateEnsemble(3)], ids=repr)
@pytest.mark.parametrize(
    ("name", "gateset", "entangler"),
    [("forte-1", "qis", "zz"), ("aria-1", "native", "ms"), ("simulator", "qis", "ms")],
)
def test_native_gates_without_debiasing_follow_the_born_rule(
    device, name, gateset, entangler, ensemble
):
    backend, state = device(name, gateset), partly_entangled()
    check_backend_samples(backend, state, ensemble, vector_of(state), layout=[4, 0, 2])
    (job,) = backend.client.jobs
    assert job["settings"] == {"error_mitigation": {"debiasing": False}}
    gates = [gate for circuit in backend.client.circuits() for gate in circuit]
    assert {gate["gate"] for gate in gates} <= {"gpi", "gpi2", entangler}
    assert {qubit for gate in gates for qubit in gate.get("targets", ())} == {0, 2, 4}
    assert backend.gateset() == gateset


@pytest.mark.parametrize("name", ["forte-1", "aria-1"])
def test_folds_reach_the_server_and_keep_the_state(device, name):
    backend, state = device(name), partly_entangled()
    options = {"shots": 500, "noise_scales": (1, 3), "seed": 1}
    shadow = sacs.collect(
        state, sacs.derandomize(["Z0 X1 Y2"], settings=2), 2, backend=backend, **options
    )
    plain, folded = (sum("targets" in gate for gate in each) for each in backend.client.circuits())
    assert folded == 3 * plain
    for setting, bits in zip(shadow.settings, shadow.bits.reshape(2, 500, 3), strict=True):
        exact = np.abs(shadow.ensemble.tail(setting).unitary() @ vector_of(state)) ** 2
        seen = np.bincount(bits @ [4, 2, 1], minlength=8) / 500
        assert seen == pytest.approx(exact, abs=5 * 0.5 / np.sqrt(500))


@pytest.mark.parametrize(
    ("name", "entangler"), [("forte-1", ZZGate(0.2)), ("aria-1", MSGate(0.1, 0.3, 0.2))]
)
def test_a_native_circuit_keeps_its_gates(device, name, entangler):
    circuit, backend = QuantumCircuit(2), device(name)
    for gate, qubits in [(GPI2Gate(0.1), [0]), (GPIGate(0.3), [0]), (GPI2Gate(0.7), [1])] + 2 * [
        (entangler, [1, 0])
    ]:
        circuit.append(gate, qubits)
    check_backend_samples(backend, circuit, sacs.PauliEnsemble(2), vector_of(circuit))
    sent = backend.client.circuits()[0]
    assert Counter(gate["gate"] for gate in sent[:5]) == circuit.count_ops()
    assert max(map(len, backend.client.circuits())) <= 5 + 2


def test_debiasing_is_kept_if_asked_for_but_refuses_what_it_would_spoil(device):
    backend = device(error_mitigation=ErrorMitigation.DEBIASING)
    with finds("recompiled_circuits"):
        sacs.collect(tangled(), PAULI, 2, backend=backend)
    assert backend.client.jobs[0]["settings"] == {"error_mitigation": {"debiasing": True}}
    with pytest.raises(sacs.SacsError, match="A layout would not hold.*without debiasing"):
        sacs.get_backend(backend, layout=[0, 1, 2])
    with pytest.raises(sacs.SacsError, match="A calibration would not hold"):
        sacs.calibrate(PAULI, 2, backend=backend)
    with finds("recompiled_circuits"), pytest.raises(sacs.SacsError, match="Folding"):
        sacs.collect(tangled(), PAULI, 2, backend=backend, noise_scales=(1, 3))
    assert len(backend.client.jobs) == 1


def test_a_sampler_around_the_device_is_native_too(device):
    backend = device()
    sacs.collect(tangled(), PAULI, 2, backend=BackendSamplerV2(backend=backend))
    assert backend.client.jobs[0]["input"]["gateset"] == "native"


def test_an_old_folder_goes_on_as_it_began_and_is_distrusted(device, tmp_path):
    backend, options = device(), {"noise_scales": (1, 3), "seed": 1, "out": tmp_path}
    with finds("folds_recompiled"):
        old = as_in_the_last_release(sacs.get_backend(backend))
        sacs.collect(tangled(), PAULI, 2, backend=old, **options)
    with finds("folds_recompiled"):
        assert len(sacs.collect(tangled(), PAULI, 4, backend=backend, **options)) == 4
    assert [job["input"]["gateset"] for job in backend.client.jobs] == ["qis", "qis"]


def test_a_failed_job_is_submitted_again(device, tmp_path):
    backend = device()
    backend.client.failed.add(0)
    with pytest.raises(JobLost):
        sacs.collect(tangled(), PAULI, 2, backend=backend, out=tmp_path)
    assert len(sacs.collect(tangled(), PAULI, 2, backend=backend, out=tmp_path)) == 2


def test_circuits_for_a_run_by_hand_keep_the_gates_of_the_device_that_was_given(device, tmp_path):
    standard, native = device(), device(gateset="native")
    folded = {"noise_scales": (1, 3), "out": tmp_path / "folded"}
    with finds("recompiled_circuits"):
        standard.run(sacs.prepare(tangled(), PAULI, 2, backend=standard, out=tmp_path).circuits)
    with finds("recompiled_circuits"), pytest.raises(sacs.SacsError, match='gateset="native"'):
        sacs.prepare(tangled(), PAULI, 2, backend=standard, **folded)
    prepared = sacs.prepare(tangled(), PAULI, 2, backend=native, **folded)
    assert len(sacs.ingest(prepared.folder, native.run(prepared.circuits, shots=1).result())) == 2
    assert [each.client.jobs[0]["input"]["gateset"] for each in (standard, native)] == [
        "qis",
        "native",
    ]


def test_refusals(device):
    for options in ({"dry_run": True}, {"extra_query_params": {"dry_run": True}}):
        with pytest.raises(sacs.SacsError, match="gives no bits"):
            sacs.get_backend(device(**options))
    with pytest.raises(sacs.SacsError, match="as job_settings"):
        sacs.get_backend(device(extra_query_params={"settings": {}}))
    with pytest.raises(sacs.SacsError, match="fixed options.sampler_seed"):
        sacs.get_backend(device("simulator", sampler_seed=1))
    assert sacs.get_backend(device(sampler_seed=1)).is_real
    with pytest.raises(sacs.SacsError, match="real device"):
        sacs.get_backend(device(), readout=sacs.BitFlip(0.1))
    assert not sacs.get_backend(device("simulator")).is_real

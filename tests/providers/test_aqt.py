"""AQT's clients for Qiskit and for Cirq, over a server in memory that checks AQT's own schema."""

import json
from types import SimpleNamespace

import cirq
import cirq_aqt
import httpx
import pytest
from aqt_connector.exceptions import JobNotFoundError
from aqt_connector.models.arnica.response_bodies.jobs import RRError, RRFinished
from qiskit import QuantumCircuit
from qiskit_aqt_provider import AQTProvider
from qiskit_aqt_provider._cloud.resource import CloudResource
from qiskit_aqt_provider._direct.api_client import DirectAccessAPIClient
from qiskit_aqt_provider._direct.resource import DirectAccessResource, DirectAccessResourceConfig
from qiskit_aqt_provider.primitives import AQTSampler

import sacs_core as sacs
from sacs_core.plugin import JobLost
from support.cirq_truth import lopsided, p_value
from support.ion_services import AQTServer, answer
from support.qiskit_truth import check_backend_samples, tangled, vector_of

LINE = cirq.LineQubit.range(3)
PAULI = sacs.PauliEnsemble(3)


class Cloud(AQTServer):
    """`fault` is "refuses", "fails", "forgets" or "interrupted"."""

    fault = None

    def resource(self, name="ibex"):
        """A backend that knows nothing of earlier ones, as on another machine."""
        app = SimpleNamespace(
            config=SimpleNamespace(store_access_token=False),
            auth_service=SimpleNamespace(get_or_refresh_access_token=lambda store: "dummy"),
            job_service=self,
        )
        return CloudResource(app, self, "lab", SimpleNamespace(id=name, available_qubits=5))

    def post(self, path, json):
        request = httpx.Request("POST", path)
        if self.fault == "refuses":
            return httpx.Response(403, json={"detail": "no credit"}, request=request)
        return httpx.Response(200, json=self.submit(json), request=request)

    def fetch_job_state(self, token, job_id):
        if self.fault in ("interrupted", "forgets"):
            raise KeyboardInterrupt if self.fault == "interrupted" else JobNotFoundError
        if self.fault == "fails":
            return RRError(message="an ion was lost")
        return RRFinished(result=self.results(job_id))


class Direct(AQTServer):
    """A device in the lab. The circuit of number `failing` fails."""

    failing = None

    def resource(self):
        http = httpx.Client(base_url="http://lab", transport=httpx.MockTransport(self.respond))
        config = DirectAccessResourceConfig("ibex", 5, DirectAccessAPIClient(http))
        return DirectAccessResource(config)

    def respond(self, request):
        if request.method == "PUT":
            queued = self.submit({"payload": {"circuits": [json.loads(request.content)]}})
            return httpx.Response(200, json=queued["job"]["job_id"])
        job_id = request.url.path.rpartition("/")[2]
        payload = {"status": "finished", "result": self.results(job_id)["0"]}
        if len(self.jobs) == self.failing:
            payload = {"status": "error"}
        return httpx.Response(200, json={"job_id": job_id, "payload": payload})


def with_every_angle():
    circuit = tangled()
    circuit.r(-0.8, -2.0, 0)
    circuit.r(7.9, 9.0, 1)
    for angle in (-0.4, 2.0, 4.0):
        circuit.rxx(angle, 0, 2)
        circuit.rz(0.3, 0)
    return circuit


@pytest.mark.parametrize("ensemble", [PAULI, sacs.MatchgateEnsemble(3)], ids=repr)
@pytest.mark.parametrize(
    "options",
    [{"assignments": [[4, 0, 2], [1, 2, 3]]}, {"optimize": False, "template": True}],
    ids=["assignments", "as written"],
)
def test_the_cloud_takes_our_angles_and_follows_the_born_rule(ensemble, options):
    state = with_every_angle()
    check_backend_samples(Cloud().resource(), state, ensemble, vector_of(state), **options)


def test_folds_reach_the_cloud():
    cloud = Cloud()
    sacs.collect(with_every_angle(), PAULI, 6, backend=cloud.resource(), noise_scales=(1, 3))
    (circuits,) = cloud.jobs.values()
    counts = {sum("qubits" in gate for gate in each["quantum_circuit"]) for each in circuits}
    assert counts == {min(counts), 3 * min(counts)}


def test_an_interrupted_run_collects_its_jobs_with_another_client(tmp_path):
    cloud, options = Cloud(), {"seed": 1, "out": tmp_path}
    cloud.fault = "interrupted"
    with pytest.raises(KeyboardInterrupt):
        sacs.collect(tangled(), PAULI, 60, backend=cloud.resource(), **options)
    cloud.fault = None
    sampler = AQTSampler(backend=cloud.resource())
    assert len(sacs.collect(tangled(), PAULI, 60, backend=sampler, **options)) == 60
    assert list(map(len, cloud.jobs.values())) == [50, 10]


@pytest.mark.parametrize(
    ("fault", "kind"), [("fails", JobLost), ("forgets", JobLost), ("refuses", sacs.SacsError)]
)
def test_a_lost_or_refused_job_is_submitted_again(fault, kind, tmp_path):
    cloud = Cloud()
    cloud.fault = fault
    with pytest.raises(kind, match="[Rr]epeat the call"):
        sacs.collect(tangled(), PAULI, 2, backend=cloud.resource(), out=tmp_path)
    cloud.fault = None
    assert len(sacs.collect(tangled(), PAULI, 2, backend=cloud.resource(), out=tmp_path)) == 2


def test_limits_are_met_before_submitting():
    cloud, long = Cloud(), QuantumCircuit(3)
    for _ in range(2000):
        long.rxx(0.1, 0, 1)
    with pytest.raises(sacs.SacsError, match="at most 2,000 shots"):
        sacs.collect(tangled(), PAULI, 1, shots=2001, backend=cloud.resource())
    with pytest.raises(sacs.SacsError, match="at most 1,999 gates"):
        sacs.collect(long, PAULI, 1, backend=cloud.resource())
    assert not cloud.jobs
    assert sacs.get_backend(cloud.resource()).is_real
    assert not sacs.get_backend(cloud.resource("simulator_noise")).is_real


def test_direct_access_follows_the_born_rule():
    state, device = with_every_angle(), Direct().resource()
    check_backend_samples(device, state, PAULI, vector_of(state), layout=[4, 0, 2])
    assert sacs.get_backend(device).is_real


def test_direct_access_repeats_only_the_circuit_that_failed(tmp_path):
    lab = Direct()
    lab.failing = 3
    with pytest.raises(sacs.SacsError):
        sacs.collect(tangled(), PAULI, 4, backend=lab.resource(), out=tmp_path)
    assert len(sacs.collect(tangled(), PAULI, 4, backend=lab.resource(), out=tmp_path)) == 4
    assert len(lab.jobs) == 5


def test_the_offline_simulator_follows_the_born_rule():
    state = with_every_angle()
    check_backend_samples(AQTProvider().offline.ideal(), state, PAULI, vector_of(state))


@pytest.fixture
def server(monkeypatch):
    server = AQTServer()

    def get(url, **options):
        result = server.results(url.rpartition("/")[2])
        return answer({"response": {"status": "finished", "result": result}})

    monkeypatch.setattr(cirq_aqt.aqt_sampler, "get", get)
    monkeypatch.setattr(
        cirq_aqt.aqt_sampler, "post", lambda url, json, **_: answer(server.submit(json))
    )
    return server


@pytest.mark.parametrize(
    ("ensemble", "backend_options", "options"),
    [
        (PAULI, {"layout": [cirq.LineQubit(x) for x in (4, 0, 2)]}, {"noise_scales": (1, 3)}),
        (sacs.MatchgateEnsemble(3), {"device": cirq_aqt.aqt_device.get_aqt_device(3)[0]}, {}),
    ],
)
def test_the_cirq_sampler_follows_the_born_rule(server, ensemble, backend_options, options):
    backend = sacs.get_backend(cirq_aqt.AQTSampler("lab", "ibex", "dummy"), **backend_options)
    shadow = sacs.collect(
        lopsided(LINE), ensemble, 4, shots=1000, backend=backend, seed=1, **options
    )
    assert p_value(shadow, lopsided(LINE), LINE) > 1e-4
    assert backend.is_real


def test_cirqs_local_simulator_runs_a_calibration():
    sampler = cirq_aqt.AQTSamplerLocalSimulator(simulate_ideal=True)
    shadow = sacs.collect(sacs.Circuit(3), PAULI, 9, shots=100, backend=sampler, seed=1)
    assert p_value(shadow, cirq.Circuit(), LINE) > 1e-4

"""cirq-ionq's service, client, job and serializer, over a server in memory."""

import cirq
import cirq_ionq
import pytest
import requests

import sacs_core as sacs
from support.cirq_truth import lopsided, p_value
from support.findings import finds
from support.ion_services import IonQServer, answer
from support.old_folders import as_in_the_last_release

LINE = cirq.LineQubit.range(3)
PAULI = sacs.PauliEnsemble(3)


@pytest.fixture
def server(monkeypatch):
    server = IonQServer()

    def get(url, **options):
        job_id, *rest = url.partition("/jobs/")[2].split("/")
        return answer(server.results(job_id) if rest else server.job(job_id))

    monkeypatch.setattr(requests, "get", get)
    monkeypatch.setattr(requests, "post", lambda url, json, **options: answer(server.submit(json)))
    return server


def sampler(**settings):
    return cirq_ionq.Service(api_key="dummy", default_target="qpu", job_settings=settings).sampler()


@pytest.mark.parametrize("ensemble", [PAULI, sacs.MatchgateEnsemble(3)], ids=repr)
@pytest.mark.parametrize(
    ("gateset", "entangler"),
    [
        (None, "ms"),
        (cirq_ionq.IonQTargetGateset(), "ms"),
        (cirq_ionq.ForteNativeGateset(), "zz"),
        (cirq.CZTargetGateset(), "ms"),
    ],
)
def test_native_gates_without_debiasing_follow_the_born_rule(server, gateset, entangler, ensemble):
    backend = sacs.get_backend(sampler(), gateset=gateset)
    shadow = sacs.collect(lopsided(LINE), ensemble, 4, shots=1000, backend=backend, seed=1)
    assert p_value(shadow, lopsided(LINE), LINE) > 1e-4
    assert {gate["gate"] for each in server.circuits() for gate in each} <= {
        "gpi",
        "gpi2",
        entangler,
    }
    assert all(job["settings"] == {"error_mitigation": {"debiasing": False}} for job in server.jobs)


@pytest.mark.parametrize(("target", "entangler"), [("qpu.forte-1", "zz"), ("qpu.aria-1", "ms")])
def test_the_target_decides_the_entangler(server, target, entangler):
    bell = cirq.Circuit(cirq.H(LINE[0]), cirq.CX(*LINE[:2]))
    device = cirq_ionq.Service(api_key="dummy").sampler(target=target)
    sacs.collect(bell, sacs.PauliEnsemble(2), 1, shots=100, backend=device, seed=1)
    (sent,) = server.circuits()
    assert [gate["gate"] for gate in sent if "targets" in gate] == [entangler]
    # Each qubit has at most two pulses on either side of it, and one for its basis.
    assert len(sent) <= 1 + 2 * 5
    assert server.jobs[0]["backend"] == target


@pytest.mark.parametrize("gateset", [None, cirq_ionq.ForteNativeGateset()])
def test_folds_reach_the_server_and_keep_the_state(server, gateset):
    backend = sacs.get_backend(sampler(), gateset=gateset)
    options = {"shots": 1000, "noise_scales": (1, 3), "seed": 1}
    shadow = sacs.collect(lopsided(LINE), PAULI, 4, backend=backend, **options)
    assert p_value(shadow, lopsided(LINE), LINE) > 1e-4
    assert {sum("targets" in gate for gate in each) for each in server.circuits()} == {4, 12}


def test_debiasing_is_kept_if_asked_for_but_refuses_what_it_would_spoil(server):
    backend = sampler(error_mitigation={"debiasing": True})
    circuit = cirq.Circuit(cirq.H.on_each(LINE))
    options = {"backend": sacs.get_backend(backend, gateset=cirq_ionq.IonQTargetGateset())}
    with finds("recompiled_circuits"):
        sacs.collect(circuit, PAULI, 1, **options)
    with pytest.raises(sacs.SacsError, match="A calibration would not hold"):
        sacs.calibrate(PAULI, 2, **options)
    with pytest.raises(sacs.SacsError, match="A layout would not hold"):
        sacs.get_backend(backend, layout=LINE)
    with finds("recompiled_circuits"), pytest.raises(sacs.SacsError, match="Folding"):
        sacs.collect(circuit, PAULI, 2, noise_scales=(1, 3), **options)
    assert [job["settings"] for job in server.jobs] == [{"error_mitigation": {"debiasing": True}}]


def test_an_old_folder_goes_on_as_it_began(server, tmp_path):
    backend = sacs.get_backend(sampler(), gateset=cirq_ionq.IonQTargetGateset())
    for settings, each in enumerate([as_in_the_last_release(backend), backend], 1):
        with finds("recompiled_circuits"):
            sacs.collect(lopsided(LINE), PAULI, settings, backend=each, seed=1, out=tmp_path)
    assert [(job["input"]["gateset"], "settings" in job) for job in server.jobs] == [
        ("qis", False)
    ] * 2

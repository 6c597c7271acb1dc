import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

pytest.importorskip("qiskit_ibm_runtime", minversion="0.52")

from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend

import sacs_core as sacs
from sacs_core.plugin import JobLost
from sacs_qiskit import ShadowEstimator
from support.ibm_runtime import Cloud
from support.qiskit_truth import check_backend_samples, runner_for, tangled, vector_of

pytestmark = pytest.mark.usefixtures("offline")

SWAPPED = sacs.SymmetrizedPauliEnsemble(2)


def excited():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    return circuit


def collect(cloud, out, settings=6):
    backend = sacs.get_backend(cloud.device, max_circuits=2)
    return sacs.collect(excited(), SWAPPED, settings, backend=backend, seed=1, out=out)


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(3), sacs.MatchgateEnsemble(3)], ids=repr)
def test_the_bits_follow_the_born_rule(ensemble):
    check_backend_samples(Cloud().device, tangled(), ensemble, vector_of(tangled()))


@pytest.mark.parametrize(
    ("twirling", "shots"),
    [
        ({}, 1),
        ({}, 100),
        ({"num_randomizations": 3}, 4),
        ({"shots_per_randomization": 5}, 7),
        ({"num_randomizations": 2, "shots_per_randomization": 3}, 50),
    ],
)
def test_every_twirled_shot_that_is_paid_for_is_kept(twirling, shots):
    cloud, ensemble = Cloud(), sacs.PauliEnsemble(2)
    sampler = SamplerV2(cloud.device, {"twirling": {"enable_measure": True, **twirling}})
    shadow = sacs.collect(excited(), ensemble, 4, shots=shots, backend=sampler, seed=1)
    assert [shadow.n_snapshots] == cloud.executions()
    bases, flips, _ = ensemble.pauli_frames(np.repeat(shadow.settings, shadow.shots, axis=0))
    assert (bases == 2).any()
    assert (shadow.bits ^ flips == [1, 0])[bases == 2].all()
    paid = runner_for(sampler, excited(), ensemble).paid_shots(shots)
    assert 4 * paid == shadow.n_snapshots


def test_twirled_shots_count_towards_the_limit_of_a_job():
    sampler = SamplerV2(Cloud().device, {"twirling": {"enable_gates": True}})
    assert runner_for(sampler, excited(), sacs.PauliEnsemble(2)).job_size(1000) == 10**7 // 1024


@pytest.mark.parametrize("fate", ["Failed", "Cancelled", "deleted", "empty"])
def test_the_other_jobs_are_collected_and_only_the_lost_one_is_paid_again(fate, tmp_path):
    cloud = Cloud()
    cloud.fates[0] = fate
    with pytest.raises(JobLost, match="settings 0 to 1: .*job-0"):
        collect(cloud, tmp_path)
    assert cloud.downloads == [1, 2]
    assert len(collect(cloud, tmp_path)) == 6
    assert cloud.downloads == [1, 2, 3]


def test_a_job_that_cannot_be_reached_is_not_paid_again(tmp_path):
    cloud = Cloud()
    cloud.fates[1] = "unreachable"
    with pytest.raises(Exception, match="unreachable"):
        collect(cloud, tmp_path)
    cloud.fates.clear()
    assert len(collect(cloud, tmp_path)) == 6
    assert len(cloud.programs) == 3


def test_a_run_stays_on_its_qubits_after_a_recalibration(tmp_path):
    cloud = Cloud()
    begun = collect(cloud, tmp_path, 2).provenance.assignments
    cloud.device.target["measure"][int(begun[0][0]),].error = 0.3
    assert collect(cloud, None, 2).provenance.assignments != begun
    assert collect(cloud, tmp_path, 4).provenance.assignments == begun


@pytest.mark.parametrize("optimize", [True, False])
def test_rzz_angles_are_folded_into_ibms_range(optimize):
    cloud, circuit = Cloud(FakeFractionalBackend(), fractional=True), QuantumCircuit(2)
    for angle in (-0.3, 2.0, -2.0, 4.0, 7.0, -math.pi / 2, math.pi):
        circuit.rx(0.4 + angle, [0, 1])
        circuit.rzz(angle, 0, 1)
    ensemble = sacs.PauliEnsemble(2)
    check_backend_samples(cloud.device, circuit, ensemble, vector_of(circuit), optimize=optimize)
    (item,) = cloud.programs[0].items
    angles = [gate.params[0] for gate in item.circuit.data if gate.name == "rzz"]
    assert angles or optimize
    assert all(0 <= angle <= math.pi / 2 for angle in angles)


def test_folds_keep_rzz_angles_in_range(tmp_path):
    cloud, circuit = Cloud(FakeFractionalBackend(), fractional=True), QuantumCircuit(2)
    circuit.rx(0.4, [0, 1])
    circuit.rzz(-0.3, 0, 1)
    options = {"backend": cloud.device, "noise_scales": (1, 3), "out": tmp_path}
    deepest = max(sacs.prepare(circuit, sacs.PauliEnsemble(2), 4, **options).circuits, key=len)
    assert [gate.params[0] for gate in deepest.data if gate.name == "rzz"] == [0.3] * 3


def test_for_loops_are_written_out():
    looped, plain = tangled(2), tangled(2)
    with looped.for_loop(range(3)) as step:
        looped.rx(step, 0)
        with looped.for_loop(range(2)):
            looped.crz(0.4, 0, 1)
    for step in range(3):
        plain.rx(step, 0)
        plain.crz(0.8, 0, 1)
    check_backend_samples(Cloud().device, looped, sacs.PauliEnsemble(2), vector_of(plain))


def test_the_jobs_before_a_refused_one_are_collected(tmp_path):
    cloud = Cloud()
    cloud.fates[2] = "refused"
    with pytest.raises(sacs.SacsError, match="refused a job.*usage limit"):
        collect(cloud, tmp_path)
    assert cloud.downloads == [0, 1]
    cloud.fates.clear()
    assert len(collect(cloud, tmp_path)) == 6
    assert len(cloud.programs) == 3


def rotations():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("angle"), 0)
    return [(circuit, "Z", [[0.3], [1.2]]), (circuit, "X", [2.0])]


def values(estimator):
    results = estimator.run(rotations(), precision=0.05).result()
    return np.hstack([result.data.evs for result in results]), results


def test_an_estimator_call_is_one_job_with_many_shots_of_each_setting():
    cloud = Cloud()
    found, results = values(ShadowEstimator(cloud.device, seed=1))
    assert found == pytest.approx([math.cos(0.3), math.cos(1.2), math.sin(2.0)], abs=4 * 0.05)
    assert (cloud.executions(), cloud.downloads) == ([3 * 64 * 32], [0])
    assert results[0].metadata["shadows"][1].n_snapshots == 64 * 32


def test_an_estimator_resumes_and_never_reuses_shots_within_a_program(tmp_path):
    cloud = Cloud()
    estimator = ShadowEstimator(cloud.device, shots=10, out=tmp_path)
    cloud.fates[0] = "unreachable"
    with pytest.raises(Exception, match="unreachable"):
        values(estimator)
    cloud.fates.clear()
    first, _ = values(estimator)
    assert cloud.executions() == [3 * 64 * 10]
    again = ShadowEstimator(cloud.device, shots=10, out=tmp_path)
    assert values(again)[0].tolist() == first.tolist()
    assert len(cloud.programs) == 1
    assert values(again)[0].tolist() != first.tolist()
    assert len(cloud.programs) == 2


@pytest.mark.parametrize("template", [False, True])
def test_a_preview_describes_what_is_then_submitted(template):
    cloud, ensemble = Cloud(), sacs.SymmetrizedPauliEnsemble(3)
    backend = sacs.get_backend(cloud.device, template=template, max_circuits=4)
    arguments = {"shots": 5, "backend": backend, "seed": 1}
    cost = sacs.preview(tangled(), ensemble, 6, **arguments)
    assert not cloud.programs
    sacs.collect(tangled(), ensemble, 6, **arguments)
    assert (cost.jobs, cost.executions) == (len(cloud.programs), sum(cloud.executions()))
    sent = [item.circuit for program in cloud.programs for item in program.items]
    gates = np.mean([circuit.count_ops()["cx"] for circuit in sent])
    assert cost.preparation_gates + cost.tail_gates == pytest.approx(gates)
    busy = np.mean([circuit.estimate_duration(cloud.device.target) for circuit in sent])
    rest = cloud.device.configuration().default_rep_delay
    assert cost.device_seconds == pytest.approx(30 * (busy + rest))

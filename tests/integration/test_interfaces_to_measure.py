"""`ShadowEstimator` and Cirq's sweeps take what `measure` takes, on the SDKs' own backends."""

import copy
import pickle
import threading
from concurrent.futures import CancelledError
from unittest import mock

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel

import sacs_cirq
import sacs_core as sacs
from sacs_qiskit import ShadowEstimator

BOTH = ["calibrate", sacs.Magnetization(0)]
UNEVEN = sacs.get_backend("builtin", readout=sacs.BitFlip([0.02, 0.1]))


def pair():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.x(1)
    circuit.cx(0, 1)
    return circuit


def test_the_estimator_takes_a_recipe_and_a_number_of_snapshots():
    estimator = ShadowEstimator(UNEVEN, mitigation=BOTH, snapshots=8000, seed=1)
    (result,) = estimator.run([(pair(), ["XX", "IZ"])]).result()
    assert np.all(np.abs(result.data.evs - [1, 0]) < 4 * result.data.stds)
    recipe = result.metadata["recipes"].item()
    assert (
        result.metadata["shadows"].item().n_snapshots + recipe.calibration.shadow.n_snapshots
        == 8000
    )
    assert [each.code for each in result.metadata["findings"].item()] == ["assumption"]


def test_the_estimator_post_selects_and_takes_a_guess():
    estimator = ShadowEstimator(
        sacs.get_backend("builtin", readout=sacs.BitFlip(0.05)),
        mitigation=sacs.ParticleNumber(1),
        postselect="parity",
        guess=pair(),
        seed=1,
    )
    (result,) = estimator.run([(pair(), {"XX": 1, "YY": 1})], precision=0.05).result()
    assert abs(result.data.evs - 2) < 4 * result.data.stds
    assert result.metadata["recipes"].item().postselect == "parity"
    with pytest.raises(sacs.SacsError, match="postselect"):
        ShadowEstimator(post_select="parity")


def test_the_estimator_and_its_jobs_pickle():
    estimator, pubs = ShadowEstimator(UNEVEN, mitigation=BOTH, seed=1), [(pair(), "XX")]
    job = estimator.run(pubs, precision=0.1)
    assert pickle.loads(pickle.dumps(job)).result()[0].data.evs == job.result()[0].data.evs
    copies = [copy.deepcopy(estimator), pickle.loads(pickle.dumps(estimator)), estimator]
    assert len({float(each.run(pubs, precision=0.1).result()[0].data.evs) for each in copies}) == 1


@pytest.mark.parametrize("how", ["cancel", "interrupt"])
def test_nothing_is_sent_after_a_cancel_and_nothing_is_paid_twice(how, tmp_path):
    waiting, released, calls = threading.Event(), threading.Event(), []

    class Device(GenericBackendV2):
        def run(self, circuits, **options):
            calls.append(len(circuits) * options["shots"])
            waiting.set()
            released.wait(60)
            return super().run(circuits, **options)

    estimator = ShadowEstimator(Device(2, noise_info=False, seed=1), seed=1, shots=50, out=tmp_path)
    job = estimator.run([(pair(), "XI")], precision=0.01)
    assert waiting.wait(60)
    if how == "cancel":
        assert job.cancel()
    else:
        with (
            mock.patch.object(job._is_final, "wait", side_effect=KeyboardInterrupt),
            pytest.raises(KeyboardInterrupt),
        ):
            job.result()
    released.set()
    job.wait_until_idle()
    assert job.cancelled()
    assert len(calls) == 1
    with pytest.raises(CancelledError):
        job.result()
    (result,) = estimator.run([(pair(), "XI")], precision=0.01).result()
    assert result.metadata["shadows"].item().n_snapshots == sum(calls) > calls[0]


def test_a_sweep_takes_a_precision_names_and_a_recipe():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.X(a), cirq.givens(sympy.Symbol("t"))(a, b))
    results = sacs_cirq.sample_estimates(
        UNEVEN,
        circuit,
        {"z": cirq.Z(a)},
        params=cirq.Points("t", [0.2, 1.0]),
        precision=0.03,
        mitigation=BOTH,
        seed=1,
    )
    for result, angle in zip(results, [0.2, 1.0], strict=True):
        assert abs(result["z"].value + np.cos(2 * angle)) < 4 * result["z"].stderr <= 4 * 0.03


def test_a_series_keeps_to_the_qubits_of_its_deepest_circuit():
    circuits = [sacs.models.XXZChain(4).trotter_circuit(steps) for steps in (0, 1)]
    call = {"snapshots": 200, "shots": 2, "backend": "cirq:willow", "seed": 1}
    series, alone = sacs.measure(circuits, "Z0", **call), sacs.measure(circuits[1], "Z0", **call)
    assert {each.shadow.provenance.assignments for each in series} == {
        alone.shadow.provenance.assignments
    }


def test_a_calibration_follows_a_qiskit_circuit_to_its_own_qubits():
    circuit, model = QuantumCircuit(3), NoiseModel()
    circuit.x(2)
    for qubit, p in enumerate([0.01, 0.05, 0.15]):
        model.add_readout_error([[1 - p, p], [p, 1 - p]], [qubit])
    device = sacs.get_backend("qiskit:aer", noise_model=model)
    call = {"snapshots": 4000, "mitigation": "calibrate", "backend": device, "seed": 1}
    result = sacs.measure(circuit, "Z0", qubits=[2, 0, 1], **call)
    assert abs(result.value + 1) < 4 * result.stderr < 0.2


def flipping(rates):
    class Flips(cirq.NoiseModel):
        def noisy_moment(self, moment, system_qubits):
            flips = (cirq.bit_flip(rates[-1 if i else 0])(q) for i, q in enumerate(system_qubits))
            return [cirq.Moment(flips), moment] if cirq.is_measurement(moment) else moment

    return sacs.get_backend("cirq:qsim", noise_model=Flips())


def test_a_calibration_follows_a_cirq_circuit_to_its_own_qubits(tmp_path):
    a, b = cirq.GridQubit(3, 4), cirq.NamedQubit("probe")
    circuit = cirq.Circuit(cirq.X(a), cirq.I(b))
    call = {"snapshots": 4000, "shots": 20, "mitigation": "calibrate", "seed": 1, "out": tmp_path}
    first, again = (
        sacs.measure(circuit, cirq.Z(a), backend=flipping([0.15, 0.01]), **call) for _ in "12"
    )
    assert abs(first.value + 1) < 4 * first.stderr < 0.2
    assert again.value == first.value


def test_a_folder_notices_a_noise_model_whose_rate_is_in_a_closure(tmp_path):
    circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0)))
    call = {"snapshots": 100, "seed": 1, "out": tmp_path}
    first = sacs.measure(circuit, "Z0", backend=flipping([0.01]), **call)
    assert sacs.measure(circuit, "Z0", backend=flipping([0.01]), **call).value == first.value
    with pytest.raises(sacs.SacsError, match=r"different backends \(noise_model_action\)"):
        sacs.measure(circuit, "Z0", backend=flipping([0.3]), **call)

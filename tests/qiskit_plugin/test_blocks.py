"""Noise scales on a device that takes templates: few pubs, and every setting's own bits."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.quantum_info import Statevector

pytest.importorskip("qiskit_ibm_runtime", minversion="0.52")

import sacs_core as sacs
from sacs_core.findings import withholding
from sacs_qiskit import from_qiskit
from support.ibm_runtime import Cloud
from support.qiskit_queue import QueuedDevice, QueuedSampler

ENSEMBLE = sacs.PauliEnsemble(3)


def tangled():
    circuit = QuantumCircuit(3)
    circuit.u(0.4, 0.9, 0.2, [0, 2])
    circuit.cx(0, 1)
    circuit.u(1.1, 0.3, 0.7, 1)
    circuit.cx(1, 2)
    return circuit


def basis_state():
    """Two entanglers that leave |110>, so that a bit of another setting shows."""
    circuit = QuantumCircuit(3)
    circuit.x([0, 2])
    circuit.cx(0, 1)
    circuit.cx(1, 2)
    return circuit


def check_bits(shadow):
    settings = np.repeat(shadow.settings, shadow.shots, axis=0)
    in_z = settings >> 1 == 2
    assert np.array_equal(shadow.bits[in_z], ((settings & 1) ^ [1, 1, 0])[in_z])


class Recording(BaseSamplerV2):
    def __init__(self):
        self.jobs = []

    def run(self, pubs, *, shots=None):
        self.jobs.append(pubs)
        rng = np.random.default_rng(len(self.jobs))
        return StatevectorSampler(seed=rng).run(pubs, shots=shots)


def entanglers(circuit):
    return circuit.size(lambda each: len(each.qubits) > 1 and each.name != "barrier")


def test_ibm_gets_one_job_in_which_the_scales_take_turns():
    cloud = Cloud()
    options = {"noise_scales": (1, 3), "backend": cloud.device, "seed": 1}
    assert sacs.preview(basis_state(), ENSEMBLE, 3000, **options).jobs == 1
    shadow = sacs.collect(basis_state(), ENSEMBLE, 120, shots=2, **options)
    check_bits(shadow)
    (program,) = cloud.programs
    counts = np.array([entanglers(item.circuit) for item in program.items])
    assert (counts / counts[0]).tolist() == [1, 3, 1, 3, 1]
    scales = np.repeat(counts // counts[0], [item.shape[0] for item in program.items])
    assert sorted(scales) == sorted(shadow.noise_scale)
    # Under a steady drift, both scales are measured at the same mean time.
    early, late = (np.flatnonzero(scales == scale).mean() for scale in (1, 3))
    assert abs(early - late) < 3


@pytest.mark.parametrize("twirl", [False, True])
def test_each_row_of_values_gives_the_state_in_its_setting(twirl):
    sampler = Recording()
    options = {"noise_scales": (1, 2, 3), "twirl": twirl, "backend": sampler, "seed": 1}
    shadow = sacs.collect(tangled(), ENSEMBLE, 16, **options)
    (pubs,) = sampler.jobs
    circuits = [circuit.assign_parameters(row) for circuit, values in pubs for row in values]
    sent = [Statevector(each.remove_final_measurements(False)) for each in circuits]
    found = [state.probabilities([2, 1, 0]) for state in sent]
    for setting in shadow.settings:
        exact = np.abs((from_qiskit(tangled()) + ENSEMBLE.tail(setting)).state_vector()) ** 2
        distances = np.abs(found - exact).max(axis=1)
        assert distances.min() < 1e-9
        found.pop(distances.argmin())


def test_the_gates_of_the_twirl_differ_between_rows_and_grow_with_the_scale():
    cloud = Cloud()
    plan = sacs.derandomize(["Z0 Z1 Z2"], settings=1)
    sacs.collect(tangled(), plan, 24, noise_scales=(1, 3, 5), backend=cloud.device, seed=1)
    items = cloud.programs[0].items[:3]
    once, thrice, five_times = (item.circuit.count_ops()["sx"] for item in items)
    assert thrice - once == five_times - thrice > 0
    for item in items:
        is_twirl = [each.name.startswith("twirl") for each in item.circuit.parameters]
        twirls = item.circuit_arguments[:, is_twirl]
        assert len(np.unique(twirls, axis=0)) == len(twirls)


@pytest.mark.parametrize("max_circuits", [6, 80])
def test_fractional_scales_on_several_assignments_keep_to_the_limit(max_circuits, tmp_path):
    device = QueuedDevice(tmp_path)
    options = {"assignments": [[0, 1, 2], [4, 3, 2]], "max_circuits": max_circuits}
    backend = sacs.get_backend(QueuedSampler(device), **options)
    shadow = sacs.collect(basis_state(), ENSEMBLE, 18, noise_scales=(1, 2), backend=backend, seed=1)
    check_bits(shadow)
    assert max(device.sizes) <= max_circuits
    assert len(device.sizes) == -(-18 // max_circuits)


def test_a_job_has_no_more_values_than_it_may(monkeypatch):
    monkeypatch.setattr("sacs_qiskit._blocks._MOST_VALUES", 500)
    sampler = Recording()
    check_bits(
        sacs.collect(basis_state(), ENSEMBLE, 30, noise_scales=(1, 3), twirl=True, backend=sampler)
    )
    for pubs in sampler.jobs:
        assert sum(len(values) * (values.shape[1] - 9) for _, values in pubs) <= 500
    assert len(sampler.jobs) > 1


def test_a_calibrated_measurement_is_one_job():
    cloud = Cloud()
    options = {"noise_scales": (1, 3), "mitigation": "calibrate", "max_settings": 200, "seed": 1}
    result = sacs.measure(
        basis_state(), "Z0 + Z2 + Z1 Z2", snapshots=2000, backend=cloud.device, **options
    )
    assert result.value == pytest.approx(-1)
    assert len(cloud.programs) == 1
    assert "other_backend" not in [finding.code for finding in result.findings]


def test_a_folder_with_a_pub_for_each_setting_goes_on_so(tmp_path):
    cloud = Cloud()
    options = {"noise_scales": (1, 3), "seed": 1, "out": tmp_path}
    old = sacs.get_backend(cloud.device)
    old._in_blocks = False
    cloud.fates[0] = "unreachable"
    with pytest.raises(QiskitError, match="unreachable"):
        sacs.collect(basis_state(), ENSEMBLE, 10, backend=old, **options)
    assert (
        "blocks"
        not in json.loads((tmp_path / "sacs-run.json").read_text())["provenance"]["backend"]
    )
    cloud.fates.clear()
    check_bits(sacs.collect(basis_state(), ENSEMBLE, 16, backend=cloud.device, **options))
    assert [len(program.items) for program in cloud.programs] == [10, 6]


def test_a_circuit_without_gates_has_a_template_too():
    plan, options = sacs.derandomize(["Z0"], settings=1), {"noise_scales": (1, 3), "seed": 1}
    shadow = sacs.collect(QuantumCircuit(1), plan, 8, backend=Recording(), **options)
    assert np.array_equal(shadow.bits, shadow.settings & 1)


def test_runs_that_share_a_job_without_a_queue_each_get_their_own_bits():
    sampler = Recording()
    options = {"noise_scales": (1, 3), "mitigation": "calibrate", "max_settings": 24, "seed": 1}
    with withholding():  # So few settings bring doubts.
        result = sacs.measure(
            basis_state(), ["Z0", "Z2"], snapshots=240, backend=sampler, **options
        )
    assert len(sampler.jobs) == 1
    check_bits(result.shadow)
    assert result.value == pytest.approx([-1, 1])

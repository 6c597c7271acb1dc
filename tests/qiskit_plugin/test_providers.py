"""Devices that are not IBM's: their gate sets, and the ways in which they give results."""

import ast
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, library
from qiskit.primitives import StatevectorSampler
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import Operator, Statevector
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit.transpiler import Target

import sacs_core as sacs
import sacs_qiskit
from sacs_core.plugin import JobLost
from sacs_core.storage.file import SETTINGS
from sacs_core.storage.folder import Folder
from sacs_qiskit._failures import wait_for_result
from sacs_qiskit._providers import base, dialects
from sacs_qiskit._results import _unrounded
from sacs_qiskit._translate import Translator
from support.findings import finds
from support.qiskit_queue import assert_isa
from support.qiskit_truth import check_backend_samples, make_job, runner_for, tangled, vector_of

pytestmark = pytest.mark.usefixtures("offline")

STANDARD = library.get_standard_gate_name_mapping()


def probabilities(circuit):
    read = [circuit.find_bit(i.qubits[0]).index for i in circuit.data if i.name == "measure"]
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(read)


class Provider(BackendV2):
    """A line of three qubits with a queue. Like Braket, it gives results without a header."""

    max_circuits = None
    target = None

    def __init__(self, gates="r cz", *, rounds=False, **options):
        super().__init__(name="provider")
        self.target, self.rounds, self.jobs = Target(num_qubits=3), rounds, []
        for gate in [*(STANDARD[name] for name in gates.split()), Measure()]:
            places = (
                [(0, 1), (1, 0), (1, 2), (2, 1)] if gate.num_qubits == 2 else [(0,), (1,), (2,)]
            )
            self.target.add_instruction(gate, dict.fromkeys(places))
        self.set_options(**options)
        self.rng, self.circuits = np.random.default_rng(0), []

    @classmethod
    def _default_options(cls):
        return Options(sampler_seed=None)

    def run(self, circuits, *, shots):
        self.circuits += circuits
        experiments = [self.measure(circuit, shots) for circuit in circuits]
        result = Result(
            backend_name="", backend_version="", job_id="", success=True, results=experiments
        )
        name = str(len(self.jobs))
        self.jobs.append(SimpleNamespace(job_id=lambda: name, result=lambda: result))
        return self.jobs[-1]

    def retrieve_job(self, name):
        return self.jobs[int(name)]

    def measure(self, circuit, shots):
        assert_isa(circuit, self.target)
        p = probabilities(circuit)
        drawn = self.rng.multinomial(shots, p / p.sum())
        if self.rounds:  # As IonQ's average over variants of a circuit, which is then rounded.
            drawn = np.round((drawn + self.rng.multinomial(shots, p / p.sum())) / 2).astype(int)
        counts = {f"{i:0{circuit.num_clbits}b}": int(n) for i, n in enumerate(drawn) if n}
        return ExperimentResult(shots, True, ExperimentResultData(counts=counts))


@pytest.mark.parametrize(
    ("gates", "template"),
    [("r cz", False), ("r cz", True), ("r rxx", False), ("rx ry cz", None), ("rx rz crx", None)],
)
def test_any_universal_gate_set_runs(gates, template):
    ensemble, state = sacs.MatchgateEnsemble(3), tangled()
    options = {"template": template, "settings": 3}
    check_backend_samples(Provider(gates), state, ensemble, vector_of(state), **options)


def test_a_template_is_translated_too():
    ensemble, state = sacs.PauliEnsemble(3), tangled()
    check_backend_samples(Provider("r rxx"), state, ensemble, vector_of(state), template=True)


def test_a_clifford_circuit_runs_on_discrete_gates():
    state = QuantumCircuit(3)
    state.h(0)
    state.t(0)
    state.cx(0, 1)
    ensemble = sacs.SymmetrizedPauliEnsemble(3)
    check_backend_samples(Provider("h s sdg t tdg cx"), state, ensemble, vector_of(state))


def test_without_z_rotations_a_pauli_tail_is_one_pulse_on_each_qubit():
    device, ensemble = Provider("r cz"), sacs.PauliEnsemble(3)
    check_backend_samples(device, QuantumCircuit(3), ensemble, np.eye(8)[0])
    assert max(circuit.count_ops()["r"] for circuit in device.circuits) == 3


@pytest.mark.parametrize("gates", ["r cz", "rx ry cz"])
def test_folded_and_twirled_circuits_prepare_the_same_state(gates, tmp_path):
    ensemble, state = sacs.PauliEnsemble(3), tangled()
    options = {"backend": Provider(gates), "noise_scales": (1, 3), "seed": 1, "out": tmp_path}
    circuits = sacs.prepare(state, ensemble, 4, **options).circuits
    settings = Folder(tmp_path).shadow(SETTINGS).settings
    for circuit, setting in zip(circuits, settings, strict=True):
        assert_isa(circuit, options["backend"].target)
        exact = np.abs(ensemble.tail(setting).unitary() @ vector_of(state)) ** 2
        assert probabilities(circuit).reshape(2, 2, 2).T.ravel() == pytest.approx(exact)


def test_rounded_counts_are_accepted():
    state, device = tangled(), Provider(rounds=True)
    check_backend_samples(device, state, sacs.PauliEnsemble(3), vector_of(state), shots=500)
    totals = {sum(each.data.counts.values()) for each in device.jobs[0].result().results}
    assert totals != {500}


def test_unrounding_is_unbiased_and_warns_of_dropped_outcomes():
    p, rng = {"00": 0.14, "01": 0.33, "11": 0.53}, np.random.default_rng(1)
    rounded = {key: round(10 * value) for key, value in p.items()}
    draws = np.array([list(_unrounded(rounded, p, 10, rng).values()) for _ in range(2000)])
    assert (draws.sum(axis=1) == 10).all()
    assert draws.mean(axis=0) == pytest.approx([1.4, 3.3, 5.3], abs=5 * 0.5 / np.sqrt(2000))
    with finds("rounded_counts", "dropped 40%"):
        _unrounded({"0": 2}, {"0": 0.6}, 3, rng)


def test_a_seeded_ionq_simulator_is_refused():
    with pytest.raises(sacs.SacsError, match="fixed options.sampler_seed"):
        sacs.get_backend(Provider(sampler_seed=42))


class IonQJobFailureError(Exception):
    pass


@pytest.mark.parametrize("fault", ["raises on retrieval", "no results", "a failed circuit"])
def test_lost_jobs_are_recognised(fault):
    device, ensemble = Provider(), sacs.PauliEnsemble(3)

    def fail(name):
        raise IonQJobFailureError("an ion was lost")

    runner, job = runner_for(device, tangled(), ensemble), make_job(ensemble, 2, 1)
    ticket, experiments = runner.submit(job), device.jobs[0].result().results
    if fault == "raises on retrieval":
        device.retrieve_job = fail
    else:
        experiments[:] = [] if fault == "no results" else [experiments[0], None]
    with pytest.raises(JobLost, match="job 0 failed"):
        runner.retrieve(job, ticket)


def test_a_private_name_that_is_gone_is_an_error_and_not_a_fixed_seed():
    sampler = StatevectorSampler(seed=1)
    del sampler._seed
    with pytest.raises(sacs.SacsError, match="relies on StatevectorSampler._seed.*pip install"):
        sacs.collect(tangled(), sacs.PauliEnsemble(3), 2, backend=sampler)


def test_private_names_of_the_sdk_are_used_in_one_file():
    files = [p for p in Path(sacs_qiskit.__file__).parent.rglob("*.py") if p.name != "_private.py"]
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_text()))]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    ours = {node.name for node in nodes if isinstance(node, ast.FunctionDef)} | {"_replace"}
    ours |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
    assert {node.attr for node in attributes if re.match("_[a-z]", node.attr)} - ours == set()


def test_only_a_404_from_the_provider_makes_a_job_lost():
    class NotFoundError(Exception):
        status_code = 404

    def unreachable(job_id):
        raise ConnectionError("The network is down.")

    def unknown(job_id):
        try:
            raise NotFoundError
        except NotFoundError:
            raise RuntimeError("No such job.") from None

    try:
        raise NotFoundError  # The user's own, which has nothing to do with the job.
    except NotFoundError:
        with pytest.raises(ConnectionError):
            wait_for_result(unreachable, "job")
        with pytest.raises(JobLost):
            wait_for_result(unknown, "job")


@pytest.mark.parametrize("angle", [-7.0, -np.pi, -0.3, 0.0, np.pi / 2, 2.0, np.pi, 5.0])
def test_any_angle_is_brought_into_aqts_ranges(angle):
    circuit = QuantumCircuit(2)
    circuit.r(angle, 3 * angle, 0)
    circuit.rxx(angle, 1, 0)
    written = dialects.aqt_angles(Provider()).write(circuit)
    assert Operator(written).equiv(Operator(circuit))
    limits = {"r": [np.pi, 2 * np.pi], "rxx": [np.pi / 2], "rz": [np.inf]}
    for step in written.data:
        assert all(0 <= a <= most for a, most in zip(step.params, limits[step.name], strict=True))


def test_a_devices_own_gate_is_not_compiled_again():
    class Own(Gate):
        def __init__(self):
            super().__init__("own", 2, [])
            self.definition = tangled(2)

    device, circuit = Provider(), QuantumCircuit(3)
    device.target.add_instruction(Own())
    circuit.append(Own(), [0, 1])
    circuit.h(0)
    assert Translator(device).run(circuit).count_ops().keys() == {"own", "r"}


def test_run_options_reach_the_device_and_keep_a_folder_to_themselves(tmp_path):
    class Tunable(Provider):
        def run(self, circuits, *, shots, drive=0):
            self.drive = drive
            return super().run(circuits, shots=shots)

    def collect(settings, **options):
        backend = sacs.get_backend(device, **options)
        sacs.collect(tangled(), sacs.PauliEnsemble(3), settings, backend=backend, out=tmp_path)

    device = Tunable()
    collect(1, run_options={"drive": 2})
    assert device.drive == 2
    with pytest.raises(sacs.SacsError, match="different backends.*'drive': 2"):
        collect(2)
    for bad in ({"shots": 5}, {"seed_simulator": 1}, "verbatim"):
        with pytest.raises(sacs.SacsError, match="SACS sets|must be a dict"):
            collect(2, run_options=bad)


def test_options_that_give_no_bits_are_refused():
    with pytest.raises(sacs.SacsError, match="no bits"):
        sacs.get_backend(Provider(), run_options={"meas_level": 1})


def test_circuits_for_a_run_by_hand_name_the_options_that_sacs_would_add(tmp_path, monkeypatch):
    monkeypatch.setattr(base.Provider, "set_up", lambda self: self.run_options.update(exact=True))
    arguments = (tangled(), sacs.PauliEnsemble(3), 2)
    with finds("run_options_needed", match="'exact': True"):
        sacs.prepare(*arguments, backend=Provider(), out=tmp_path)
    confirmed = sacs.get_backend(Provider(), run_options={"exact": True})
    assert len(sacs.prepare(*arguments, backend=confirmed, out=tmp_path).circuits) == 2

"""Both engines against Cirq's density matrix simulator, on whole noisy circuits."""

from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_cirq._sycamore import backend as backend_module
from sacs_cirq._sycamore import fast
from sacs_cirq._sycamore.processor import Processor, load_processor
from sacs_core.plugin import Job, as_state
from support.noisy import assert_follows, exact_probabilities

EXACT = 1e-10
# The first has the one coupler without depolarising noise, and the second runs backwards.
LAYOUTS = [[[5, 1], [5, 2], [6, 2], [6, 1]], [[6, 4], [6, 3], [5, 3], [5, 4]]]


def random_circuit(n_qubits):
    rng = np.random.default_rng(5)
    pairs = [(0, 1), (3, 2), (2, 1), (0, 3)] if n_qubits == 4 else [(1, 0), (1, 2)]
    gates = [sacs.Gate.from_matrix(unitary_group.rvs(4, random_state=rng)) for _ in pairs]
    return sacs.Circuit(n_qubits, [gate.on(*pair) for gate, pair in zip(gates, pairs, strict=True)])


def native_circuit():
    a, b, c, d = cirq.LineQubit.range(4)
    phxz = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.3, axis_phase_exponent=0.2)
    return cirq.Circuit.from_moments(
        [phxz(a), phxz(c).with_tags(cirq.VirtualTag())],
        [cirq.SQRT_ISWAP_INV(b, a), cirq.wait(d, nanos=10)],
        cirq.wait(a, b, nanos=700),
        cirq.wait(a, nanos=0),
        [phxz(a), cirq.SQRT_ISWAP(c, d)],
    )


def start(circuit, ensemble, name="rainbow", *, shots=1, settings=2, **options):
    layouts = [layout[: ensemble.n_measured] for layout in LAYOUTS]
    backend = sacs.get_backend(f"cirq:{name}", assignments=layouts, **options)
    runner = backend.prepare(as_state(circuit, ensemble.n_qubits), ensemble)
    rows = ensemble.sample(settings, np.random.default_rng(3))
    turns = np.arange(settings, dtype=np.uint16) % 2
    return runner, Job(ensemble, rows, shots, turns, np.random.SeedSequence(1))


@cache
def cirq_model(name="rainbow", z_phase_errors=False):
    calibration = cirq_google.engine.load_median_device_calibration(name)
    return cirq_google.NoiseModelFromGoogleNoiseProperties(
        cirq_google.engine.load_device_noise_properties(name)
        if z_phase_errors
        else cirq_google.noise_properties_from_calibration(calibration, gate_times_ns="legacy")
    )


def cirq_probabilities(runner, job, model):
    simulator, rows = cirq.DensityMatrixSimulator(dtype=np.complex128), []
    for circuit in runner.circuits(job, ["m"] * len(job)):
        *moments, (readout,) = model.noisy_moments(circuit, sorted(circuit.all_qubits()))
        assert cirq.is_measurement(readout)
        result = simulator.simulate(cirq.Circuit(moments), qubit_order=readout.qubits)
        rows.append(np.diagonal(result.final_density_matrix).real)
    return np.array(rows)


def fast_probabilities(runner, job):
    return exact_probabilities(runner.model().simulator, runner.noisy_tails(job), job.assignment)


@pytest.mark.parametrize(
    ("circuit", "ensemble", "name", "z_phase_errors"),
    [
        (random_circuit(4), sacs.SymmetrizedPauliEnsemble(4), "rainbow", False),
        (random_circuit(4), sacs.SpinAdaptedEnsemble(2, 2), "rainbow", True),
        (random_circuit(3), sacs.MatchgateEnsemble(3, ancillas=1), "weber", False),
        (random_circuit(3), sacs.CliffordEnsemble(3), "rainbow", True),
        (native_circuit(), sacs.PauliEnsemble(4), "rainbow", True),
        (sacs.Circuit(1), sacs.PauliEnsemble(1), "rainbow", False),
    ],
)
def test_fast_engine_has_exactly_cirqs_channels(circuit, ensemble, name, z_phase_errors):
    runner, job = start(circuit, ensemble, name, z_phase_errors=z_phase_errors)
    truth = cirq_probabilities(runner, job, cirq_model(name, z_phase_errors))
    np.testing.assert_allclose(fast_probabilities(runner, job), truth, atol=EXACT, rtol=0)


class Without:
    """Cirq's noise model with one kind of channel replaced by the identity."""

    def __init__(self, model, kind, n_qubits):
        self.model, self.dropped = model, (kind, n_qubits)

    def noisy_moments(self, moments, qubits):
        def keep(op):
            is_dropped = (type(op.gate), len(op.qubits)) == self.dropped
            return cirq.IdentityGate(len(op.qubits))(*op.qubits) if is_dropped else op

        return [cirq.Moment(map(keep, m)) for m in self.model.noisy_moments(moments, qubits)]


@pytest.mark.parametrize("in_preparation", [False, True])
@pytest.mark.parametrize(
    ("kind", "n_qubits"),
    [
        (cirq.DepolarizingChannel, 1),
        (cirq.DepolarizingChannel, 2),
        (cirq.PhasedFSimGate, 2),
        (cirq.KrausChannel, 1),
        (cirq.GeneralizedAmplitudeDampingChannel, 1),
    ],
)
def test_comparison_fails_if_any_kind_of_channel_is_dropped(
    monkeypatch, kind, n_qubits, in_preparation
):
    real = load_processor("rainbow")
    mutant = Processor(real.device, real.properties)
    mutant.noise = Without(mutant.noise, kind, n_qubits)
    monkeypatch.setattr(backend_module, "load_processor", lambda *_: mutant)
    if in_preparation:
        runner, job = start(random_circuit(3), sacs.PauliEnsemble(3), settings=1)
        job.settings[:] = job.ensemble.encode(np.array(2))  # Z needs no tail.
    else:
        runner, job = start(sacs.Circuit(3), sacs.MatchgateEnsemble(3), settings=1)
    error = fast_probabilities(runner, job) - cirq_probabilities(runner, job, cirq_model())
    assert np.abs(error).max() > 1e5 * EXACT


def test_z_phase_errors_are_off_by_default():
    runner, job = start(random_circuit(3), sacs.MatchgateEnsemble(3), settings=1)
    other = cirq_probabilities(runner, job, cirq_model("rainbow", True))
    assert np.abs(fast_probabilities(runner, job) - other).max() > 1e5 * EXACT


def test_samples_follow_the_real_model():
    runner, job = start(random_circuit(4), sacs.SymmetrizedPauliEnsemble(4), shots=150_000)
    assert_follows(runner.run(job), cirq_probabilities(runner, job, cirq_model()))


@pytest.fixture
def loud(monkeypatch):
    """A processor on which jumps of every kind are common, so that a wrong one shows."""
    real = load_processor("rainbow", True)
    properties = real.properties.with_params(
        t1_ns={qubit: time / 40 for qubit, time in real.properties.t1_ns.items()},
        tphi_ns=3000.0,
        gate_pauli_errors={cirq.PhasedXZGate: 0.06, cirq.ISwapPowGate: 0.16},
    )
    processor = Processor(real.device, properties)
    monkeypatch.setattr(backend_module, "load_processor", lambda *_: processor)
    return processor.noise


@pytest.mark.parametrize("widest", [0, 10], ids=["trajectories", "density matrix"])
@pytest.mark.parametrize(
    ("circuit", "ensemble"),
    [
        (native_circuit(), sacs.SymmetrizedPauliEnsemble(4)),
        (native_circuit(), sacs.SpinAdaptedEnsemble(2, 2)),
        (random_circuit(3), sacs.PauliEnsemble(3)),
    ],
)
def test_samples_follow_strong_noise(monkeypatch, loud, widest, circuit, ensemble):
    monkeypatch.setattr(fast, "WIDEST_DENSITY_MATRIX", widest)
    runner, job = start(circuit, ensemble, shots=50_000)
    truth = cirq_probabilities(runner, job, loud)
    np.testing.assert_allclose(fast_probabilities(runner, job), truth, atol=EXACT, rtol=0)
    assert_follows(runner.run(job), truth)


def test_qsim_engine_runs_the_same_circuits_with_the_same_noise(loud):
    ensemble = sacs.SymmetrizedPauliEnsemble(4)
    runner, job = start(native_circuit(), ensemble, shots=1500, engine="qsim")
    other, _ = start(native_circuit(), ensemble, engine="fast")
    assert runner.circuits(job, "ab") == other.circuits(job, "ab")
    assert_follows(runner.run(job), fast_probabilities(other, job))


@pytest.mark.parametrize("engine", ["fast", "qsim"])
def test_first_settings_do_not_depend_on_later_ones(engine):
    ensemble = sacs.SymmetrizedPauliEnsemble(3)
    runner, job = start(random_circuit(3), ensemble, shots=20, settings=3, engine=engine)
    head = Job(ensemble, job.settings[:2], job.shots, job.assignment[:2], job.seed)
    np.testing.assert_array_equal(runner.run(head), runner.run(job)[:2])

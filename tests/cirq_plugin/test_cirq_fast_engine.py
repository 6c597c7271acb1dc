"""The fast engine against Cirq's density matrix simulator, on whole noisy circuits."""

from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest
from cirq.devices import InsertionNoiseModel, ThermalNoiseModel

import sacs_core as sacs
from sacs_core.plugin import Job, as_state
from support.noisy import assert_follows, exact_probabilities
from support.orbitals import any_two_body, planned

EXACT = 1e-7  # Cirq's thermal channels preserve the trace no better.
QUBITS = A, B, C = cirq.GridQubit.rect(1, 3, 5, 2)
PAULI, MATCHGATE = sacs.PauliEnsemble(3), sacs.MatchgateEnsemble(3)


def circuit(*middle):
    """C waits in the first moments, and the state is complex and has no symmetry."""
    turn = cirq.PhasedXZGate(x_exponent=0.4, z_exponent=0.3, axis_phase_exponent=0.2)
    return cirq.Circuit.from_moments(
        [turn(A), cirq.rx(2.1)(B)],
        cirq.SQRT_ISWAP(B, A),
        [cirq.wait(A, nanos=300), cirq.T(B)],
        *middle,
        [turn(A), cirq.SQRT_ISWAP(B, C)],
    )


def thermal(**options):
    durations = {cirq.ZPowGate: 0, cirq.YPowGate: 30, cirq.ISwapPowGate: 50, cirq.XPowGate: 10}
    rates = {"cool_rate_GHz": {A: 1e-3, B: 2e-3, C: 4e-3}, "heat_rate_GHz": 2e-4}
    return ThermalNoiseModel(
        set(QUBITS),
        durations,
        dephase_rate_GHz=1e-3,
        require_physical_tag=False,
        **rates,
        **options,
    )


def inserting(cause, error, **options):
    errors = {
        cirq.OpIdentifier(cirq.Gate, C): cirq.amplitude_damp(0.1)(C),
        cirq.OpIdentifier(cirq.Gate, A, B): cirq.asymmetric_depolarize(
            error_probabilities={"II": 0.8, "XZ": 0.15, "IY": 0.05}
        )(B, A),
        cause: error,
    }
    return InsertionNoiseModel(errors, require_physical_tag=False, **options)


@cache
def calibrated():
    properties = cirq_google.engine.load_device_noise_properties("rainbow")
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


class Tiring(cirq.NoiseModel):
    """Damps more with every moment, so no gate has a noise of its own."""

    def noisy_moments(self, moments, system_qubits):
        damping = (cirq.amplitude_damp(time / 100) for time in range(100))
        return [
            [gate.on_each(system_qubits), moment]
            for moment, gate in zip(moments, damping, strict=False)
        ]


ON_X = cirq.OpIdentifier(cirq.XPowGate, B)
MODELS = {
    "constant": lambda: cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.05)),
    "constant first": lambda: cirq.ConstantQubitNoiseModel(cirq.depolarize(0.05), prepend=True),
    "thermal": thermal,
    "thermal first": lambda: thermal(prepend=True, skip_measurements=False),
    "inserted": lambda: inserting(ON_X, cirq.ry(0.3)(B)),
    "inserted first": lambda: inserting(ON_X, cirq.phase_damp(0.3)(B), prepend=True),
    "crosstalk": lambda: inserting(ON_X, cirq.amplitude_damp(0.3)(A)),
    "calibrated": calibrated,
    "with memory": Tiring,
    "none": lambda: cirq.NO_NOISE,
}


def start(state, ensemble, model, settings=3, **options):
    backend = sacs.get_backend("cirq:qsim", noise_model=model, **options)
    rows = ensemble.sample(settings, np.random.default_rng(2))
    if ensemble is PAULI:
        rows[0] = ensemble.encode(np.array(2))  # Z needs no tail.
    job = Job(ensemble, rows, 10_000, np.zeros(settings, int), np.random.SeedSequence(1))
    return backend.prepare(as_state(state), ensemble), job


def cirq_probabilities(runner, job, model, without=None):
    simulator, rows = cirq.DensityMatrixSimulator(dtype=np.complex128), []
    for whole in runner.circuits(job, ["m"] * len(job)):
        noisy = list(cirq.flatten_to_ops(model.noisy_moments(whole, QUBITS)))
        end = max(index for index, op in enumerate(noisy) if cirq.is_measurement(op))
        kept = cirq.Circuit(op for op in noisy[:end] if (type(op.gate), len(op.qubits)) != without)
        result = simulator.simulate(cirq.dephase_measurements(kept), qubit_order=QUBITS)
        rows.append(np.diagonal(result.final_density_matrix).real)
    return np.array(rows)


def fast_probabilities(runner, job):
    return exact_probabilities(runner.simulator, runner.noisy_tails(job.tails))


@pytest.mark.filterwarnings("ignore:The noise model has no error rate")
@pytest.mark.parametrize("ensemble", [PAULI, MATCHGATE], ids=repr)
@pytest.mark.parametrize("name", MODELS)
def test_the_fast_engine_has_exactly_cirqs_channels(name, ensemble):
    state = circuit(cirq.measure(B, key="x"), cirq.CCX(A, B, C), cirq.reset(A))
    model = MODELS[name]()
    runner, job = start(state, ensemble, model)
    truth = cirq_probabilities(runner, job, model)
    assert runner.engine == "fast"
    assert (runner.local is None) == (name in ("crosstalk", "with memory"))
    np.testing.assert_allclose(fast_probabilities(runner, job), truth, atol=EXACT, rtol=0)
    assert_follows(runner.run(job), truth)


@pytest.mark.parametrize("gateset", ["sqrt_iswap", cirq.CZTargetGateset()], ids=["iswap", "cz"])
def test_tails_get_the_noise_of_their_compiled_moments(gateset):
    model = MODELS["constant"]()
    runner, job = start(circuit(), MATCHGATE, model, settings=2, gateset=gateset)
    truth = cirq_probabilities(runner, job, model)
    np.testing.assert_allclose(fast_probabilities(runner, job), truth, atol=EXACT, rtol=0)


def test_tails_with_continuous_angles_get_their_noise():
    ensemble = planned(any_two_body([3]), 3, sacs.ParticleNumber(1))
    runner, job = start(circuit(), ensemble, thermal(), settings=4)
    truth = cirq_probabilities(runner, job, thermal())
    np.testing.assert_allclose(fast_probabilities(runner, job), truth, atol=EXACT, rtol=0)


def test_the_comparison_fails_if_any_kind_of_channel_is_dropped():
    device = cirq_google.engine.create_device_from_processor_id("rainbow")
    runner, job = start(circuit(), MATCHGATE, calibrated(), settings=1, device=device)
    ours = fast_probabilities(runner, job)
    assert np.abs(ours - cirq_probabilities(runner, job, calibrated())).max() < EXACT
    for kind in [
        (cirq.DepolarizingChannel, 1),
        (cirq.DepolarizingChannel, 2),
        (cirq.PhasedFSimGate, 2),
        (cirq.KrausChannel, 1),
        (cirq.GeneralizedAmplitudeDampingChannel, 1),
    ]:
        assert (
            np.abs(ours - cirq_probabilities(runner, job, calibrated(), kind)).max() > 100 * EXACT
        )


def test_qsim_runs_the_same_circuits_with_the_same_noise():
    fast, job = start(circuit(), MATCHGATE, thermal(), settings=2)
    qsim, _ = start(circuit(), MATCHGATE, thermal(), engine="qsim")
    job = Job(job.ensemble, job.settings, 1500, job.assignment, job.seed)
    assert qsim.engine == "qsim"
    assert_follows(qsim.run(job), fast_probabilities(fast, job))


WIDE = cirq.depolarize(0.1, n_qubits=3)(A, B, C)


@pytest.mark.parametrize(
    ("state", "model"),
    [
        (circuit(WIDE), cirq.bit_flip(0.1)),
        (circuit(), inserting(cirq.OpIdentifier(cirq.YPowGate), WIDE)),
    ],
    ids=["in the circuit", "after a gate of the tails"],
)
def test_what_it_cannot_reproduce_goes_to_qsim(state, model):
    assert start(state, PAULI, model)[0].engine == "qsim"
    with pytest.raises(sacs.SacsError, match='channel on 3 qubits at once. Use engine="qsim"'):
        start(state, PAULI, model, engine="fast")


def test_the_shadow_records_the_engine_and_a_folder_keeps_to_it(tmp_path):
    def collect(settings, engine, **options):
        backend = sacs.get_backend("cirq:qsim", noise_model=cirq.depolarize(0.01), engine=engine)
        return sacs.collect(circuit(), PAULI, settings, backend=backend, seed=1, **options)

    for engine in ("fast", "qsim"):
        assert collect(5, engine, out=tmp_path / engine).provenance.backend["engine"] == engine
        assert collect(12, "auto", out=tmp_path / engine) == collect(12, engine)


class Silent(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return operation


def test_the_clifford_engine_never_twirls_a_reset():
    """A model of one's own makes the whole circuit a tail, where only Pauli noise is exact."""
    state = cirq.Circuit(cirq.reset_each(*QUBITS), cirq.H(A), cirq.CX(A, B))
    with pytest.raises(sacs.SacsError, match="cannot run a reset"):
        start(state, PAULI, Silent(), engine="clifford")

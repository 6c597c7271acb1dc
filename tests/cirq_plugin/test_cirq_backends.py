import pickle
from concurrent.futures import Future, ProcessPoolExecutor
from unittest import mock

import cirq
import cirq_google
import numpy as np
import pytest
import qsimcirq

import sacs_core as sacs
from sacs_core.testing import check_backend, check_independence
from support.cirq_truth import lopsided, p_value

LINE = a, b, c = cirq.LineQubit.range(3)
GRID = cirq.GridQubit.rect(1, 3, top=4, left=2)
PAULI = sacs.PauliEnsemble(3)


class Spy(cirq.Sampler):
    """A sampler that SACS knows nothing about. qsim sorts its shots."""

    def __init__(self):
        self.simulator, self.seen = qsimcirq.QSimSimulator(seed=1), []

    def run_sweep(self, program, params, repetitions=1):
        self.seen.append(program)
        return self.simulator.run_sweep(program, params, repetitions)


class GateAndReadoutNoise(cirq.NoiseModel):
    """Decay before a measurement, an uneven two-qubit channel, and errors on idle qubits."""

    def noisy_moment(self, moment, system_qubits):
        if cirq.is_measurement(moment):
            return [cirq.Moment(cirq.amplitude_damp(0.2).on_each(moment.qubits)), moment]
        pair = cirq.asymmetric_depolarize(error_probabilities={"XI": 0.1, "IZ": 0.05, "II": 0.85})
        gates = [pair(*op.qubits) for op in moment if len(op.qubits) == 2]
        idle = [cirq.rx(0.3)(qubit) for qubit in system_qubits if qubit not in moment.qubits]
        return [moment, cirq.Moment(gates, idle)]


class Travelling:
    """An executor that sends each task through pickle, as one with processes does."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function))(*arguments))
        return future


@pytest.mark.parametrize(
    "backend", ["cirq:qsim", cirq.Simulator(), Spy()], ids=lambda backend: type(backend).__name__
)
def test_conformance(backend):
    check_backend(backend, max_error=0)


def test_conformance_with_noise_and_a_gateset():
    check_backend(
        sacs.get_backend("cirq:qsim", noise_model=cirq.depolarize(0.002), gateset="sqrt_iswap")
    )


@pytest.mark.parametrize(
    "simulator",
    [cirq.DensityMatrixSimulator, cirq.CliffordSimulator, qsimcirq.QSimSimulator],
)
def test_a_seeded_simulator_never_replays(simulator):
    check_independence(simulator(seed=7))


@pytest.mark.parametrize(
    "ensemble",
    [
        PAULI,
        sacs.SymmetrizedPauliEnsemble(3, ancillas=1),
        sacs.MatchgateEnsemble(3),
        sacs.SpinAdaptedEnsemble(2, 1, ancillas=1),
    ],
    ids=repr,
)
def test_qsim_follows_the_born_rule(ensemble):
    order = [GRID[2], GRID[0], GRID[1]]
    circuit = lopsided(GRID) + cirq.CCX(*GRID) ** 0.4
    shadow = sacs.collect(
        circuit, ensemble, 6, shots=4000, backend="cirq:qsim", seed=1, qubits=order
    )
    ancillas = cirq.LineQubit.range(ensemble.n_measured - 3)
    assert p_value(shadow, circuit, order + ancillas) > 1e-4
    assert p_value(shadow, circuit, GRID + ancillas) < 1e-9


@pytest.mark.parametrize(
    "noise", [cirq.amplitude_damp(0.1), cirq.bit_flip(0.1), cirq.rx(0.3)], ids=str
)
@pytest.mark.parametrize("simulator", [qsimcirq.QSimSimulator, cirq.DensityMatrixSimulator])
def test_noise_reaches_idle_qubits_and_stops_at_the_measurement(simulator, noise):
    circuit = cirq.Circuit(cirq.ry(2.5)(a), cirq.CNOT(a, c), cirq.T(c))
    shadow = sacs.collect(circuit, PAULI, 8, shots=1000, backend=simulator(noise=noise), seed=2)
    assert p_value(shadow, circuit, LINE, noise) > 1e-4
    assert p_value(shadow, circuit, LINE) < 1e-9


def test_an_empty_tail_gets_the_same_noise_as_the_others():
    backend = sacs.get_backend("cirq:qsim", noise_model=cirq.X)
    shadow = sacs.collect(cirq.Circuit(), sacs.PauliEnsemble(1), 300, backend=backend, seed=1)
    assert sacs.estimate(shadow, "Z0", estimator="hits").value == -1


def test_a_users_model_sees_gates_idle_qubits_and_the_measurement():
    model, ensemble = GateAndReadoutNoise(), sacs.SymmetrizedPauliEnsemble(3)
    backend = sacs.get_backend("cirq:qsim", noise_model=model)
    shadow = sacs.collect(lopsided(LINE), ensemble, 6, shots=2000, backend=backend, seed=3)

    class WithDecayLast(cirq.NoiseModel):
        def noisy_moments(self, moments, system_qubits):
            return [model.noisy_moments(moments, LINE), cirq.amplitude_damp(0.2).on_each(LINE)]

    assert p_value(shadow, lopsided(LINE), LINE, WithDecayLast()) > 1e-4
    assert p_value(shadow, lopsided(LINE), LINE, model) < 1e-9


KRAUS = cirq.testing.random_unitary(8, random_state=2)[:, :4].reshape(2, 4, 4)


@pytest.mark.parametrize(
    ("middle", "equivalent"),
    [
        (cirq.amplitude_damp(0.4)(b), None),
        (cirq.KrausChannel(list(KRAUS)).on(c, a), None),
        (cirq.CNOT(c, a).with_probability(0.4), None),
        (cirq.reset(b), None),
        (cirq.CircuitOperation(cirq.FrozenCircuit(cirq.depolarize(0.3)(a))), None),
        (cirq.measure(a, c), cirq.phase_damp(1).on_each(a, c)),
    ],
    ids=["damping", "kraus", "mixture", "reset", "nested", "measurement"],
)
def test_each_shot_takes_its_own_trajectory(middle, equivalent):
    def around(operation):
        return lopsided(LINE) + cirq.Circuit(operation) + lopsided(LINE)

    shadow = sacs.collect(around(middle), PAULI, 4, shots=1500, backend="cirq:qsim", seed=4)
    assert p_value(shadow, around(equivalent or middle), LINE) > 1e-4
    assert p_value(shadow, around([]), LINE) < 1e-9
    with pytest.raises(sacs.SacsError, match="Cirq backend"):
        sacs.collect(around(middle), PAULI, 1)


def test_classical_control_runs_on_cirq_and_is_refused_by_qsim():
    circuit = cirq.Circuit(
        cirq.H(a), cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")
    )
    shadow = sacs.collect(circuit, sacs.PauliEnsemble(2), 200, backend=cirq.Simulator(), seed=1)
    assert sacs.estimate(shadow, "Z0 Z1", estimator="hits").value == 1
    with pytest.raises(sacs.SacsError, match=r"depend on a measurement.*cirq.Simulator\(\)"):
        sacs.collect(circuit, sacs.PauliEnsemble(2), 1, backend="cirq:qsim")


@pytest.mark.parametrize("qubits", [LINE, GRID, [cirq.q(f"ancilla_{i}") for i in range(3)]])
def test_the_users_circuit_arrives_unchanged_and_ancillas_are_fresh(qubits):
    inner = cirq.CircuitOperation(lopsided(qubits).freeze())
    circuit = cirq.Circuit.from_moments(cirq.X(qubits[0]).with_tags("mine"), [], inner)
    spy = Spy()
    ensemble = sacs.MatchgateEnsemble(3, ancillas=2)
    sacs.collect(circuit + cirq.measure(*qubits), ensemble, 3, backend=spy)
    assert len(spy.seen) == 3
    for sent in spy.seen:
        assert sent[:3] == circuit
        (measurement,) = sent[-1]
        assert list(measurement.qubits[:3]) == qubits
        assert len(measurement.qubits) == 5
        assert not sent[:-1].has_measurements()


def test_any_state_with_a_circuit_runs():
    state = sacs.SlaterDeterminant(cirq.testing.random_unitary(3, random_state=1)[:, :1])
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(3), 3000, backend="cirq:qsim", seed=1)
    result = sacs.fermion_rdm(shadow, 1)
    exact = state.orbitals.conj() @ state.orbitals.T
    assert (abs(result.value - exact) < 4.5 * result.stderr).all()


@pytest.mark.parametrize("own_seed", [None, 0])
@pytest.mark.parametrize("simulator", [cirq.Simulator, qsimcirq.QSimSimulator])
def test_one_seed_fixes_the_outcomes_and_leaves_the_simulator_alone(simulator, own_seed):
    sampler = simulator(seed=own_seed, noise=cirq.depolarize(0.05))
    state = pickle.dumps(sampler._prng.get_state())

    def run(settings, seed=0, **options):
        circuit = cirq.Circuit(cirq.H(a))
        ensemble = sacs.PauliEnsemble(1)
        return sacs.collect(circuit, ensemble, settings, backend=sampler, seed=seed, **options)

    shadow = run(140)
    assert run(140, executor=Travelling()) == shadow
    assert run(30) == shadow[:30]
    assert (run(140, seed=1).bits != shadow.bits).any()
    assert pickle.dumps(sampler._prng.get_state()) == state
    assert sampler.noise != cirq.NO_NOISE


def test_a_sampler_that_cannot_be_reseeded_stays_in_this_process():
    with ProcessPoolExecutor(1) as pool, pytest.raises(sacs.SacsError, match="cannot reseed a Spy"):
        sacs.collect(lopsided(LINE), PAULI, 4, backend=Spy(), executor=pool)


def test_noise_models_are_told_apart():
    models = [None, cirq.bit_flip(0.1), cirq.bit_flip(0.2), GateAndReadoutNoise()]
    assert len({str(sacs.get_backend("cirq:qsim", noise_model=model)) for model in models}) == 4


def test_a_calibration_on_other_qubits_is_refused():
    def adjusted(**options):
        backend = sacs.get_backend("cirq:qsim", noise_model=GateAndReadoutNoise(), **options)
        ensemble = sacs.PauliEnsemble(1)
        calibration = sacs.calibrate(ensemble, 300, backend=backend, seed=1)
        shadow = sacs.collect(cirq.Circuit(cirq.X(GRID[0])), ensemble, 300, backend=backend, seed=2)
        return sacs.estimate(shadow, "Z0", mitigation=calibration)

    with pytest.raises(sacs.SacsError, match="same layout"):
        adjusted()
    result = adjusted(layout=GRID[:1])
    assert abs(result.value + 1) < 4 * result.stderr


@pytest.mark.parametrize("gateset", ["sqrt_iswap", cirq.CZTargetGateset()], ids=["iswap", "cz"])
def test_gateset_and_layout(gateset):
    spy, ensemble = Spy(), sacs.MatchgateEnsemble(3)
    backend = sacs.get_backend(spy, gateset=gateset, layout=GRID[::-1])
    shadow = sacs.collect(lopsided(LINE), ensemble, 3, shots=2000, backend=backend, seed=1)
    assert p_value(shadow, lopsided(LINE), LINE) > 1e-4
    assert shadow.provenance.qubit_labels == ("q(0)", "q(1)", "q(2)")
    accepted = cirq.SqrtIswapTargetGateset() if gateset == "sqrt_iswap" else gateset
    for sent in spy.seen:
        assert accepted.validate(sent)
        assert sent[-1].operations[0].qubits == tuple(GRID[::-1])


@pytest.fixture(scope="module")
def rainbow():
    return cirq_google.engine.create_device_from_processor_id("rainbow")


def test_a_device_chooses_gates_and_coupled_qubits(rainbow):
    sampler = cirq_google.ValidatingSampler(device=rainbow, sampler=cirq.Simulator(seed=1))
    ensemble = sacs.SpinAdaptedEnsemble(2, 1, ancillas=1)
    with pytest.raises(sacs.SacsError, match="rejected a circuit.*device="):
        sacs.collect(lopsided(LINE), ensemble, 1, backend=sampler)
    backend = sacs.get_backend(sampler, device=rainbow)
    shadow = sacs.collect(lopsided(LINE), ensemble, 3, shots=4000, backend=backend, seed=1)
    assert p_value(shadow, lopsided(LINE), cirq.LineQubit.range(5)) > 1e-4


def test_an_engines_sampler_brings_its_device():
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
    circuit = cirq.Circuit.from_moments(cirq.X(GRID[0]), cirq.Y(GRID[1]) ** 0.5)
    ensemble = sacs.SymmetrizedPauliEnsemble(2)
    shadow = sacs.collect(
        circuit, ensemble, 4, shots=9, backend=engine.get_sampler("rainbow"), seed=1
    )
    assert shadow.provenance.assignments == (("q(4, 2)", "q(4, 3)"),)
    assert shadow.provenance.backend["processor"] == "rainbow"
    assert p_value(shadow, circuit, GRID[:2]) > 0


def test_gates_that_a_calibrated_model_would_skip_are_reported(rainbow):
    properties = cirq_google.engine.load_device_noise_properties("rainbow")
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    circuit, ensemble = cirq.Circuit(cirq.H(GRID[0]), cirq.CZ(*GRID[:2])), sacs.MatchgateEnsemble(2)
    with pytest.warns(sacs.SacsWarning, match="without gate noise"):
        sacs.collect(circuit, ensemble, 1, backend=sacs.get_backend("cirq:qsim", noise_model=noise))
    backend = sacs.get_backend("cirq:qsim", noise_model=noise, device=rainbow)
    circuit = cirq.optimize_for_target_gateset(circuit, gateset=cirq.SqrtIswapTargetGateset())
    shadow = sacs.collect(circuit, ensemble, 4, shots=500, backend=backend, seed=1)
    assert p_value(shadow, circuit, GRID[:2]) < 1e-9


def _inverted(operation):
    return (
        operation.gate.with_bits_flipped(0)(*LINE) if cirq.is_measurement(operation) else operation
    )


class Crosstalk(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return [cirq.X(cirq.q(9)), operation]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_model": 0.1}, "noise_model= takes"),
        ({"noise_model": cirq.depolarize(0.1, n_qubits=2)}, "noise_model= takes"),
        (
            {"noise_model": cirq.devices.noise_model.GateSubstitutionNoiseModel(_inverted)},
            "replaces",
        ),
        ({"noise_model": Crosstalk()}, r"q\(9\), which is not measured"),
        ({"gateset": "cz"}, "Unknown gateset"),
        ({"layout": GRID[:2]}, "lists 2 qubits"),
        ({"device": "rainbow"}, "device= takes"),
        ({"qsim_options": 4}, "QSimOptions"),
        ({"seed": 1}, "no option 'seed'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.collect(lopsided(LINE), PAULI, 1, backend=sacs.get_backend("cirq:qsim", **options))


def test_a_wide_circuit_is_refused_by_qsim_but_can_be_exported(tmp_path):
    ensemble, qsim = sacs.PauliEnsemble(50), sacs.get_backend("cirq:qsim", engine="qsim")
    with pytest.raises(sacs.SacsError, match="GiB"):
        sacs.collect(cirq.Circuit(), ensemble, 1, backend=qsim)
    prepared = sacs.prepare(cirq.Circuit(), ensemble, 2, out=tmp_path, seed=1)
    results = cirq.StabilizerSampler(seed=1).run_batch(prepared.circuits)
    assert np.shape(sacs.ingest(tmp_path, results).bits) == (2, 50)


def test_two_bases_are_two_simulations():
    circuit, stock = cirq.Circuit(cirq.X(a), cirq.givens(0.7)(a, b)), cirq.Simulator._run
    energy = cirq.X(a) * cirq.X(b) + cirq.Y(a) * cirq.Y(b)
    with mock.patch.object(cirq.Simulator, "_run", autospec=True, side_effect=stock) as run:
        result = sacs.measure(circuit, energy, snapshots=2000, backend=cirq.Simulator(), seed=1)
    assert run.call_count == 2
    assert abs(result.value - 2 * np.sin(-1.4)) < 4 * result.stderr < 0.1

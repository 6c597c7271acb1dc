"""The Clifford and the shallow engine behind both SDKs' backends."""

import cirq
import numpy as np
import pytest
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import sacs_core as sacs
from sacs_core.findings import withholding
from sacs_core.plugin import Job, NoisySimulator, Variant, as_state
from support.findings import finds
from support.noisy import assert_follows, exact_probabilities, twirled


def brickwork(n_qubits, layers, *names):
    turns = [sacs.Gate("h" if qubit % 3 else "x").on(qubit) for qubit in range(n_qubits)]
    pairs = [(q, q + 1) for layer in range(layers) for q in range(layer % 2, n_qubits - 1, 2)]
    return sacs.Circuit(n_qubits, turns + [sacs.Gate(n).on(*on) for on in pairs for n in names])


def aer(decay=False, **options):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("XZ", 0.05), ("II", 0.95)]), "cz")
    turn = noise.amplitude_damping_error(0.04) if decay else noise.depolarizing_error(0.04, 1)
    model.add_all_qubit_quantum_error(turn, ["sx", "x"])
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.1), "measure")
    model.add_all_qubit_readout_error([[0.98, 0.02], [0.07, 0.93]])
    return sacs.get_backend("qiskit:aer", noise_model=model, **options)


def qsim(decay=False, **options):
    channel = cirq.amplitude_damp(0.03) if decay else cirq.asymmetric_depolarize(0.02, 0, 0.01)
    return sacs.get_backend("cirq:qsim", noise_model=channel, **options)


def willow(**options):
    return sacs.get_backend("cirq:willow", **options)


def manila(**options):
    return sacs.get_backend(FakeManilaV2(), **options)


def job_of(ensemble, shots, settings=3):
    drawn = ensemble.sample(settings, np.random.default_rng(1))
    return Job(ensemble, drawn, shots, np.zeros(settings, np.uint16), np.random.SeedSequence(0))


def truth_of(runner, job, change=lambda circuits: circuits):
    """The density matrix of the gates and channels that a runner has read, after a `change`."""
    if hasattr(runner, "model"):
        simulator, tails = runner.model().simulator, runner.noisy_tails(job)
    else:
        holder = getattr(runner, "simulation", runner)
        holder = holder(0) if callable(holder) else holder
        simulator, tails = holder.simulator, holder.noisy_tails(job.tails)
    changed = NoisySimulator(simulator.n_qubits, change(simulator.heads), simulator.misreading)
    return exact_probabilities(changed, change(tails))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("backend", "options", "engine"),
    [
        (aer, {}, "clifford"),
        (qsim, {}, "clifford"),
        slow(aer, {"decay": True}, "shallow"),
        slow(qsim, {"decay": True}, "shallow"),
        (willow, {}, "shallow"),
        slow(manila, {}, "shallow"),
    ],
)
def test_a_twirled_fold_follows_the_density_matrix_of_its_written_circuit(backend, options, engine):
    circuit, ensemble = brickwork(4, 2, "cz"), sacs.SymmetrizedPauliEnsemble(4)
    variant, job = Variant((1,), twirl=5), job_of(ensemble, 3000)
    fast, ours = (
        backend(engine=name, **options).prepare(as_state(circuit), ensemble)
        for name in ("fast", engine)
    )
    assert_follows(ours.run(job), truth_of(fast, job))
    varied = fast.varied(variant)
    written = varied._written() if hasattr(varied, "_written") else varied
    assert_follows(ours.varied(variant).run(job), truth_of(written, job))


@pytest.mark.parametrize("backend", [willow, manila])
def test_a_device_runs_clifford_blocks_with_its_own_readout_and_twirled_noise(backend):
    circuit, ensemble = brickwork(4, 3, "iswap", "cx"), sacs.PauliEnsemble(4)
    with finds("noise_twirled"):
        runner = backend(engine="clifford").prepare(as_state(circuit), ensemble)
    job = job_of(ensemble, 40_000)
    # The decay in a tail's last moment is kept as it is, but is too small to show.
    truth = truth_of(
        runner, job, lambda each: each._replace(channels=[*map(twirled, each.channels)])
    )
    assert_follows(runner.run(job), truth)


@pytest.mark.parametrize("backend", [aer, qsim])
@pytest.mark.parametrize(("gate", "engine"), [("cz", "clifford"), slow("sqrt_iswap", "shallow")])
def test_forty_qubits_give_what_a_short_chain_gives(backend, gate, engine):
    terms, results = ["Z0", "Z0 X1 Z2", "X1 X2"], []
    for n_qubits in (40, 6):
        options = {"shots": 20, "backend": backend(), "seed": n_qubits}
        circuit = brickwork(n_qubits, 2, gate)
        shadow = sacs.collect(circuit, sacs.PauliEnsemble(n_qubits), 600, **options)
        assert shadow.provenance.engine == (engine if n_qubits == 40 else "fast")
        results.append(sacs.estimate(shadow, terms))
    wide, short = results
    assert (abs(wide.value - short.value) < 4 * np.hypot(wide.stderr, short.stderr)).all()


@pytest.mark.parametrize("backend", [aer, slow(qsim), slow(willow)])
def test_a_wide_folder_extends_as_if_unbroken_on_the_engine_that_it_began_with(backend, tmp_path):
    def collect(settings, engine="auto", **options):
        job = {"backend": backend(engine=engine), "seed": 1, "noise_scales": (1, 3), **options}
        return sacs.collect(brickwork(13, 2, "cz"), sacs.PauliEnsemble(13), settings, **job)

    chosen = collect(4, out=tmp_path / "auto").provenance.engine
    assert chosen == ("shallow" if backend is willow else "clifford")
    assert collect(8, out=tmp_path / "auto") == collect(8)
    collect(4, "fast", out=tmp_path / "fast")
    assert collect(8, out=tmp_path / "fast") == collect(8, "fast")


def test_a_wide_folder_of_a_google_processor_from_an_earlier_release_stays_on_qsim(tmp_path):
    def collect(settings, engine):
        job = {"backend": willow(engine=engine), "seed": 1, "out": tmp_path}
        return sacs.collect(sacs.Circuit(13), sacs.PauliEnsemble(13), settings, **job)

    begun = collect(1, "qsim").provenance
    begun.backend["engine"] = "auto"  # As it was recorded.
    runner = willow().resuming(begun).prepare(as_state(sacs.Circuit(13)), sacs.PauliEnsemble(13))
    assert (type(runner).__name__, runner.engine) == ("VirtualMachineRunner", None)


class Stop(Exception):
    pass


@pytest.mark.parametrize(
    ("backend", "n_qubits", "layers", "engine"),
    [(aer, 26, 26, "aer"), (qsim, 22, 22, "qsim"), (qsim, 30, 17, "shallow")],
)
def test_a_long_run_is_forecast_before_its_first_shot(
    backend, n_qubits, layers, engine, monkeypatch
):
    def stop(*arguments):
        raise Stop

    monkeypatch.setattr("sacs_core.collection.run.Run.measure", stop)
    circuit, ensemble = brickwork(n_qubits, layers, "sqrt_iswap"), sacs.PauliEnsemble(n_qubits)
    words = f"200,000 snapshots .* '{engine}' .* (minutes|hours|days|years).* Ten .*clifford"
    with finds("long_run", match=words), pytest.raises(Stop):
        sacs.collect(circuit, ensemble, 2000, shots=100, backend=backend())
    with withholding() as found, pytest.raises(Stop):
        sacs.collect(
            brickwork(n_qubits, 2, "sqrt_iswap"), ensemble, 2000, shots=100, backend=backend()
        )
    assert not found


@pytest.mark.parametrize("kind", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_cirqs_own_simulators_refuse_a_wide_state_at_once_unless_it_falls_apart(kind):
    noisy, ensemble = kind(noise=cirq.depolarize(0.01)), sacs.PauliEnsemble(40)
    with pytest.raises(sacs.SacsError, match='40 qubits in cirq.* GiB.*"cirq:qsim"'):
        sacs.collect(brickwork(40, 2, "cz"), ensemble, 1, backend=noisy)
    assert sacs.collect(brickwork(40, 1, "cz"), ensemble, 1, backend=kind()).n_snapshots == 1


@pytest.mark.parametrize("backend", [qsim, slow(willow)])
def test_what_no_engine_can_hold_is_refused_with_what_would_work(backend):
    with pytest.raises(sacs.SacsError, match='GiB.*engine="clifford"'):
        sacs.collect(brickwork(40, 26, "sqrt_iswap"), sacs.PauliEnsemble(40), 1, backend=backend())

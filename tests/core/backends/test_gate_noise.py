"""Gate noise on "builtin", against density matrices and closed forms."""

import pickle

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.schema import BackendSection
from sacs_core.plugin import Job, as_state
from sacs_core.testing import check_backend
from support.findings import finds
from support.noisy import assert_follows

RATES = [0.3, 0.1, 0.2]
NOISE = [sacs.AmplitudeDamping(RATES), sacs.BitFlip(0.05), sacs.Depolarizing(0.1)]


def noisy(gate_noise, **options):
    return sacs.get_backend("builtin", gate_noise=gate_noise, **options)


def on(qubit, matrix):
    return np.kron(np.kron(np.eye(2**qubit), matrix), np.eye(4 >> qubit))


def density_after(operations):
    """Three qubits under `NOISE`, written out from the channels' definitions."""
    rho = np.diag(np.eye(8)[0])
    for operation in operations:
        unitary = sacs.Circuit(3, [operation]).unitary()
        rho = unitary @ rho @ unitary.conj().T
        for qubit in operation.qubits * (len(operation.qubits) - 1):
            stay = on(qubit, np.diag([1, np.sqrt(1 - RATES[qubit])]))
            fall = on(qubit, [[0, np.sqrt(RATES[qubit])], [0, 0]])
            rho = stay @ rho @ stay.T + fall @ rho @ fall.T
            x, y, z = (on(qubit, sacs.Gate(name).matrix) for name in "xyz")
            rho = 0.95 * rho + 0.05 * x @ rho @ x
            rho = 0.9 * rho + 0.1 * (rho + x @ rho @ x + y @ rho @ y + z @ rho @ z) / 4
    return rho


def ladder(n_qubits, *first):
    """A GHZ state, or another if the `first` gates differ from a Hadamard."""
    gates = [sacs.Gate("cx").on(q, q + 1) for q in range(n_qubits - 1)]
    return sacs.Circuit(n_qubits, [*(first or [sacs.Gate("h").on(0)]), *gates])


@pytest.mark.parametrize("engine", ["auto", "shallow"])
@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(3), sacs.MatchgateEnsemble(3)], ids=repr)
def test_the_channels_follow_each_two_qubit_gate_of_the_circuit_and_the_tails(ensemble, engine):
    circuit = ladder(3, sacs.Gate("rx", (1.1,)).on(0), sacs.Gate("hop", (0.4,)).on(2, 0))
    settings = ensemble.sample(3, np.random.default_rng(0))
    job = Job(ensemble, settings, 20_000, np.zeros(3, int), np.random.SeedSequence(0))
    runner = noisy(NOISE, engine=engine).prepare(as_state(circuit), ensemble)
    whole = [(circuit + job.tails.circuit(index)).operations for index in range(3)]
    truth = np.array([density_after(each).diagonal().real for each in whole])
    assert_follows(runner.run(job), truth)


@pytest.mark.parametrize("twirl", [False, True])
@pytest.mark.parametrize(("n_qubits", "engine"), [(4, "fast"), (30, "shallow"), (70, "clifford")])
def test_noise_scales_multiply_the_noise_at_any_width(n_qubits, engine, twirl):
    pairs = [(q, q + 1) for start in (0, 1) for q in range(start, n_qubits - 1, 2)]
    circuit = sacs.Circuit(n_qubits, [sacs.Gate("cz").on(*pair) for pair in pairs])
    backend = noisy(sacs.Depolarizing(0.1), engine=engine)
    options = {"noise_scales": (1, 3), "twirl": twirl, "backend": backend, "seed": 1}
    shadow = sacs.collect(circuit, sacs.PauliEnsemble(n_qubits), 40, shots=200, **options)
    assert (shadow.provenance.engine, shadow.provenance.noise.twirled) == (engine, twirl)
    # An inner qubit has two gates, and each shrinks its Z by 0.9.
    settings = np.repeat(shadow.settings, 200, axis=0)[:, 1:-1]
    signs = 1 - 2.0 * (shadow.bits[:, 1:-1] ^ (settings & 1))
    for scale in (1, 3):
        chosen = signs[
            (settings >> 1 == 2) & (np.repeat(shadow.noise_scale, 200) == scale)[:, None]
        ]
        assert abs(chosen.mean() - 0.81**scale) < 4 / np.sqrt(len(chosen))


def test_error_rates_are_one_less_the_process_fidelity():
    assert sacs.get_backend("builtin").error_rates() == (0, 0, 0)
    assert noisy(sacs.BitFlip(0.01)).error_rates().gate == pytest.approx(1 - 0.99**2)
    assert noisy(sacs.Depolarizing([0, 0.08])).error_rates().gate == pytest.approx(1 - 0.97**2)
    decay = noisy(sacs.AmplitudeDamping(0.19)).error_rates().gate
    assert decay == pytest.approx(1 - 0.95**4)


def test_runs_with_other_gate_noise_are_never_mixed_and_a_folder_keeps_its_engine(tmp_path):
    def collect(settings, backend, **options):
        ensemble = sacs.PauliEnsemble(12)
        return sacs.collect(ladder(12), ensemble, settings, backend=backend, seed=1, **options)

    first = noisy(sacs.BitFlip(0.01), engine="shallow")
    collect(5, first, out=tmp_path)
    assert collect(9, noisy(sacs.BitFlip(0.01)), out=tmp_path) == collect(9, first)
    assert collect(9, pickle.loads(pickle.dumps(first))) == collect(9, first)
    assert collect(9, noisy(sacs.BitFlip(0.01))).provenance.engine == "clifford"
    with pytest.raises(sacs.SacsError, match="gate_noise"):
        collect(20, noisy(sacs.BitFlip(0.02)), out=tmp_path)


def test_decay_on_the_clifford_engine_is_twirled_with_a_finding():
    with finds("noise_twirled"):
        backend = noisy(sacs.AmplitudeDamping(0.1), engine="clifford")
        sacs.collect(ladder(3), sacs.PauliEnsemble(3), 2, backend=backend)


def test_a_wide_shallow_circuit_needs_no_state_vector_without_noise_either():
    circuit = ladder(60, sacs.Gate("ry", (1.0,)).on(0))
    shadow = sacs.collect(circuit, sacs.PauliEnsemble(60), 3000, seed=1)
    result = sacs.estimate(shadow, ["Z59", "Z0 Z59"])
    assert shadow.provenance.engine == "shallow"
    assert (abs(result.value - [np.cos(1), 1]) <= 4 * result.stderr + 1e-12).all()


@pytest.mark.parametrize("engine", ["fast", "shallow"])
def test_conformance(engine):
    check_backend(noisy(sacs.Depolarizing(1e-6), engine=engine))


@pytest.mark.parametrize(
    ("options", "state", "message"),
    [
        ({"gate_noise": 0.01}, ladder(2), r"such as Depolarizing\(0.005\), not 0.01"),
        ({"gate_noise": [sacs.BitFlip([0] * 2), sacs.BitFlip([0] * 3)]}, ladder(2), "different"),
        ({"gate_noise": sacs.BitFlip([0.1] * 3)}, ladder(2), "3 rates, but 2 qubits"),
        ({"gate_noise": sacs.BitFlip(0.1)}, sacs.StateVector([1, 0, 0, 0]), "not a circuit"),
        ({"engine": "aer"}, ladder(2), "Unknown engine 'aer'"),
    ],
)
def test_mistakes_are_named(options, state, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.collect(state, sacs.PauliEnsemble(2), 1, backend=sacs.get_backend(**options))


def test_an_experiment_file_takes_one_table_or_several():
    def described(value):
        return make_backend(BackendSection.read({"Gate_Noise": value})).describe()

    tables = [part.describe() for part in NOISE]
    assert described(tables) == noisy(NOISE).describe()
    assert described({"Kind": "Bit_Flip", "p": 0.05}) == noisy(NOISE[1]).describe()
    for value, message in [
        (0.01, "backend.gate_noise: it must be a table"),
        ({"kind": "bit_flip"}, "backend.gate_noise.p: it is missing"),
        ({"kind": "bit_flip", "p": 5}, "backend.gate_noise.p: .*from 0 to 1"),
        ([{"kind": "flip", "p": 0.1}], "backend.gate_noise.kind: .*bit_flip"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            described(value)

import itertools

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.mitigation.selection_rules import forbidden
from support.command_line import run_json, sacs_command, write_experiment
from support.sector_states import noisy, sector_state

NOISE = noisy(sacs.AmplitudeDamping(0.1))


@pytest.mark.parametrize(
    ("ensemble", "sector", "groups"),
    [
        (sacs.PauliEnsemble(3), sacs.Magnetization(1), [(0, 1, 2)]),
        (sacs.MatchgateEnsemble(3), sacs.ParticleNumber(1), [(0, 1, 2)]),
        (sacs.SpinAdaptedEnsemble(2, 2), sacs.ParticleNumber(up=1, down=1), [(0, 1), (2, 3)]),
        (
            sacs.PauliEnsemble(4),
            sacs.ParticleNumber(up=1, down=1, spin_order="interleaved"),
            [(0, 2), (1, 3)],
        ),
    ],
    ids=repr,
)
def test_the_rules_span_exactly_what_changes_a_particle_number(ensemble, sector, groups):
    n, terms = ensemble.n_qubits, ensemble.local_terms(2)
    kind = sacs.PauliSum if ensemble.letters_per_qubit == 3 else sacs.MajoranaSum
    matrices = np.array([kind(label).to_matrix(n) for label in ensemble.labels(terms)])
    bits = np.array(list(itertools.product((0, 1), repeat=n)))
    counts = np.stack([bits[:, list(group)].sum(axis=1) for group in groups], axis=1)
    changing = matrices * (counts[:, None] != counts).any(axis=2)
    projector = np.einsum("pij,qji->pq", changing, matrices).real / 2**n
    rules = forbidden(ensemble, sector, terms).toarray()
    np.testing.assert_allclose(rules.T @ rules, projector, atol=1e-10)
    np.testing.assert_allclose(rules @ rules.T, np.eye(len(rules)), atol=1e-10)


def test_it_finds_the_size_of_a_coherent_error():
    turn = sacs.Circuit(3, [sacs.Gate("rx", (0.15,)).on(0), sacs.Gate("rxx", (0.1,)).on(1, 2)])
    state = sacs.StateVector(turn.unitary() @ sector_state([3], [1], seed=1).amplitudes)
    shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(3), 400_000, backend=NOISE, seed=1)
    one_body = [f"{axis}{q}" for q in range(3) for axis in "XY"]
    two_body = []
    for p, q in itertools.combinations(range(3), 2):
        two_body += [sacs.PauliSum(f"{a}{p} {b}{q}") for a, b in ("XZ", "YZ", "ZX", "ZY")]
        for text in (f"X{p} X{q} - Y{p} Y{q}", f"X{p} Y{q} + Y{p} X{q}"):
            two_body.append(sacs.PauliSum(text) / 2**0.5)
    exact = [np.sqrt(np.mean(state.expectation(rules) ** 2)) for rules in (one_body, two_body)]
    zeros = sacs.calibrate(shadow.ensemble, 100_000, backend=NOISE, seed=1)
    result = sacs.symmetry_violation(shadow, sacs.Magnetization(1), mitigation=zeros)
    assert result.labels == ("1-body", "2-body")
    assert (np.abs(result.value - exact) < 3 * result.stderr).all()
    assert (result.stderr < 0.1 * result.value).all()


def test_shot_noise_alone_is_no_violation():
    state, electrons = sector_state([3], [1], seed=2), sacs.ParticleNumber(1)
    whole = sacs.collect(
        state, sacs.MatchgateEnsemble(3), 40 * 500, shots=20, backend=NOISE, seed=2
    )
    results = [
        sacs.symmetry_violation(whole[i : i + 500], electrons) for i in range(0, 20_000, 500)
    ]
    values, errors = np.moveaxis([(result.value, result.stderr) for result in results], 1, 0)
    assert np.mean(values > 1.96 * errors) < 0.1
    assert 0.3 < np.mean(values == 0) < 0.8


def test_what_cannot_be_gauged_is_left_out_or_refused():
    state, half = sector_state([4], [2], seed=3), sacs.Magnetization(0)
    shadow = sacs.collect(state, sacs.PauliEnsemble(4), 5000, seed=3)
    assert sacs.symmetry_violation(shadow, half).labels == ("2-body",)
    with pytest.raises(sacs.SacsError, match="need a ParticleNumber"):
        sacs.symmetry_violation(shadow, sacs.Symmetry({"Z0": 0.5}))
    planned = sacs.collect(state, sacs.derandomize("Z0 Z3", settings=50, symmetry=half), 50, seed=3)
    with pytest.raises(sacs.SacsError, match="too few measurements"):
        sacs.symmetry_violation(planned, half)


@pytest.mark.parametrize("angle", [0, 0.15])
def test_the_command_line_says_when_it_exceeds_the_error_bars(tmp_path, angle):
    circuit = sacs.Circuit(2, [sacs.Gate("x").on(0), sacs.Gate("ry", (angle,)).on(1)])
    sacs.save(sacs.collect(circuit, sacs.PauliEnsemble(2), 50_000, seed=4), tmp_path / "data.npz")
    said = sacs_command("estimate", tmp_path / "data.npz", "Z0 Z1", "--magnetization", 0).out
    assert "Symmetry violation: 2-body" in said
    assert ("larger than the error bars" in said) == bool(angle)


def test_a_run_reports_it(tmp_path):
    (run,) = run_json(write_experiment(tmp_path, sampling="settings = 20000\nseed = 1"))["runs"]
    assert run["symmetry_violation"]["2-body"]["exceeds_error_bars"] is False


@pytest.mark.parametrize("ones", [3, 1])
@pytest.mark.parametrize("is_even", [False, True])
def test_sum_rules_show_uneven_pauli_noise(ones, is_even):
    """Bit flips leave every forbidden term at 0."""
    state, sector = sector_state([6], [ones], seed=5), sacs.Magnetization(6 - 2 * ones)
    flips = np.full(6, 0.05) if is_even else np.array([0.12, 0, 0.02, 0.08, 0, 0.05])
    device = noisy(sacs.BitFlip(flips))
    shadow = sacs.collect(state, sacs.PauliEnsemble(6), 200_000, backend=device, seed=5)
    seen = sacs.symmetry_violation(shadow, sector)["2-body"]
    if is_even:
        assert seen.value < 3 * seen.stderr
        return
    pairs = list(itertools.combinations(range(6), 2))
    exact = state.expectation([f"Z{p} Z{q}" for p, q in pairs])
    raw = exact * [(1 - 2 * flips[p]) * (1 - 2 * flips[q]) for p, q in pairs]
    bias = np.sqrt(np.mean((raw * exact.sum() / raw.sum() - exact) ** 2))
    assert bias / 3 < seen.value < 3 * bias

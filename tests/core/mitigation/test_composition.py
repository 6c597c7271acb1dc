"""A calibration and a symmetry together."""

import copy
import pickle
from functools import reduce

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.ensembles import scaled_pool
from sacs_core.ensembles.scaled_pool import ScaledPool
from sacs_core.mitigation import gauges
from support import studies
from support.findings import finds
from support.sector_states import exact_values, sector_state
from support.whole_group import exact_shadow

FROM_ZERO = np.array([0.01, 0.07, 0.03, 0.12])
FROM_ONE = np.array([0.15, 0.02, 0.09, 0.2])
G = sacs.Gate


def whole(state, ensemble):
    n = ensemble.n_measured
    return exact_shadow(state, ensemble, FROM_ZERO[:n], FROM_ONE[:n])


def whole_calibration(ensemble):
    return sacs.Calibration(whole(sector_state([ensemble.n_qubits], [0], 0), ensemble))


@pytest.fixture(scope="module")
def four():
    return whole_calibration(sacs.PauliEnsemble(4))


M = sacs.PauliSum("Z0 + Z1")


@pytest.mark.parametrize(
    ("sizes", "ones", "symmetry"),
    [
        ([4], [0], sacs.Magnetization(4)),
        ([4], [1], sacs.Magnetization(2)),
        ([4], [2], sacs.Magnetization(0)),
        ([2, 2], [1, 2], sacs.ParticleNumber(up=1, down=2)),
        ([2, 2], [1, 0], sacs.Symmetry([(M, 0), (M * M, 0), ("Z2 Z3", 1)])),
    ],
    ids=repr,
)
def test_both_are_exact_under_readout_noise_with_no_swap_network(four, sizes, ones, symmetry):
    state = sector_state(sizes, ones, seed=5)
    shadow = whole(state, sacs.PauliEnsemble(4))
    result = sacs.local_expectations(shadow, 3, mitigation=[four, symmetry])
    exact = exact_values(state, result.labels)
    np.testing.assert_allclose(result.value, exact, rtol=0, atol=1e-10)
    assert np.abs(result.raw_value - exact).max() > 0.1
    assert repr(symmetry) in result.mitigation


def test_where_tails_mix_the_qubits_the_calibration_serves_what_the_symmetry_cannot():
    ensemble, state = sacs.MatchgateEnsemble(2), sector_state([2], [1], seed=1)
    both = [whole_calibration(ensemble), sacs.ParticleNumber(1)]
    with finds("symmetry_unused", "1-body"):
        result = sacs.local_expectations(
            whole(state, ensemble), 2, mitigation=both, estimator="mean"
        )
    np.testing.assert_allclose(result.value, exact_values(state, result.labels), atol=1e-10)


def basis_shadow(bits, readout, settings, seed, ensemble=None):
    """A shadow of basis states in Z, with uneven flips, and a calibration for it."""
    n = bits.shape[1]
    ensemble = ensemble or sacs.derandomize(" ".join(f"Z{i}" for i in range(n)), settings=1)
    rng = np.random.default_rng(seed)

    def shadow(ideal):
        rows = ensemble.sample(settings, rng)
        in_z = ideal ^ (rows & 1) ^ (rng.random(rows.shape) < readout)
        read = np.where(rows >> 1 == 2, in_z, rng.integers(2, size=rows.shape))
        return sacs.Shadow(ensemble, rows, read.astype(np.uint8))

    return shadow(bits), sacs.Calibration(shadow(np.zeros_like(bits)))


def decayed(ideal, settings, flips, decay, rng):
    bits = np.tile(ideal, (settings, 1)) ^ (rng.random((settings, len(ideal))) < flips)
    return bits & (rng.random(bits.shape) >= decay)


@pytest.mark.parametrize(("n", "ones"), [(8, 4), (8, 3), (8, 2), (100, 50), (100, 37)])
def test_the_spread_undoes_flips_and_decay_near_half_filling(n, ones):
    rng = np.random.default_rng(n + ones)
    ideal, readout = rng.permutation(n) < ones, rng.uniform(0, 0.05, n)
    shadow, calibration = basis_shadow(decayed(ideal, 40_000, 0.03, 0.1, rng), readout, 40_000, 1)
    supports = [(0,), (1,), (2,), (0, 1), (2, 5), (1, 3, 4), (4, 6, 7)]
    terms = [" ".join(f"Z{q}" for q in each) for each in supports]
    exact = [np.prod(1 - 2 * ideal[list(each)].astype(int)) for each in supports]
    both = sacs.estimate(shadow, terms, mitigation=[calibration, sacs.Magnetization(n - 2 * ones)])
    assert np.all(np.abs(both.value - exact) < 4 * both.stderr)
    assert both.stderr.max() < 0.02
    assert np.abs(sacs.estimate(shadow, terms, mitigation=calibration).value - exact).max() > 0.2


def test_with_few_particles_each_weight_takes_the_papers_ratio():
    """Noise that replaces the whole state shrinks all weights alike, which no power of one does."""
    n, rng = 40, np.random.default_rng(0)
    bits = np.tile(np.arange(n) == 1, (30_000, 1))
    bits[::5] = rng.random(bits[::5].shape) < 0.5
    shadow, calibration = basis_shadow(bits, rng.uniform(0, 0.05, n), len(bits), 2)
    both = [calibration, sacs.Magnetization(n - 2)]
    result = sacs.estimate(shadow, ["Z0", "Z1 Z2", "Z3 Z4 Z5"], mitigation=both)
    assert np.all(np.abs(result.value - [1, -1, 1]) < 4 * result.stderr)
    assert result.stderr.max() < 0.01


@studies.runs(16, 150)
@pytest.mark.parametrize("most_listed", [0, 300], ids=["pooled", "listed"])
@pytest.mark.parametrize("scarce", ["shadow", "calibration"])
def test_the_error_bar_holds_both_sources(monkeypatch, scarce, most_listed, runs):
    """One source has a tenth of the other's data, so a bar without it would be a third as wide."""
    monkeypatch.setattr(gauges, "_MOST_LISTED", most_listed)
    ideal, readout, pulls = np.array([1, 0, 1, 0], bool), np.array([0.1, 0.02, 0.08, 0.05]), []
    for seed in range(runs):
        bits = decayed(ideal, 4000, 0.03, 0, np.random.default_rng(seed))
        shadow, calibration = basis_shadow(bits, readout, 4000, runs + seed)
        if scarce == "shadow":
            shadow = shadow[:400]
        else:
            calibration = sacs.Calibration(calibration.shadow[:400])
        result = sacs.estimate(shadow, "Z0 Z1", mitigation=[calibration, sacs.Magnetization(0)])
        pulls.append((result.value + 1) / result.stderr)
    assert abs(np.mean(pulls)) < 4 / np.sqrt(runs)
    assert abs(np.std(pulls) - 1) < 4 / np.sqrt(2 * runs)


@pytest.mark.parametrize(
    "ensemble", [sacs.PauliEnsemble(5), sacs.LocalUnitaryEnsemble(5)], ids=repr
)
def test_a_scaled_pool_is_the_sum_of_its_terms_over_their_fidelities(monkeypatch, ensemble):
    monkeypatch.setattr(scaled_pool, "_CHUNK_READINGS", 4 * 75)  # Chunks that cut a setting in two.
    shadow = sacs.collect(sector_state([5], [2], seed=1), ensemble, 300, shots=2, seed=1)
    snapshots, qubits = shadow.snapshots(), (0, 2, 3, 4)
    fidelities = np.array([0.9, 0.8, 0.7, 0.95])
    places = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
    terms = (3 * np.array(qubits)[places] + 2).astype(np.int32)
    plus, minus = ensemble.tally(terms)(snapshots, np.array([0, 600]))[0].T.astype(float)
    scaled = (plus - minus) / fidelities[places].prod(axis=1)
    pool = ScaledPool(ensemble, qubits, 3, tuple(fidelities))
    np.testing.assert_allclose(np.sum(pool.tally(snapshots), 1), [scaled.sum(), sum(plus + minus)])
    parts = [scaled[(places == place).any(axis=1)].sum() for place in range(4)]
    expected = -np.array(parts) / fidelities / sum(plus + minus)
    np.testing.assert_allclose(pool.derivatives(snapshots), expected)


def test_correlated_readout_is_noticed_where_it_is_assumed_away():
    n, rng = 30, np.random.default_rng(3)
    ideal = np.tile(np.arange(n) % 2 == 1, (20_000, 1))
    bursts = np.where(rng.random((20_000, 1)) < 0.1, 0.1, 0.01)
    shadow, calibration = basis_shadow(ideal, bursts, 20_000, 1)
    with finds("correlated_readout"):
        sacs.estimate(shadow, "Z0 Z1", mitigation=[calibration, sacs.Magnetization(0)])


def test_a_wrong_sector_is_not_taken_for_decay():
    bits = np.tile(np.arange(8) < 3, (5000, 1))
    shadow, calibration = basis_shadow(bits, np.full(8, 0.02), 5000, 1)
    with finds("data_outside_sector", "scatter too little"):
        sacs.estimate(shadow, "Z0", mitigation=[calibration, sacs.Magnetization(0)])


def test_a_stabiliser_is_divided_by_the_geometric_mean_of_its_neighbours():
    n = 7
    gates = [G("h").on(i) for i in range(n)] + [G("cz").on(i, i + 1) for i in range(n - 1)]
    checks = [f"Z{i - 1} X{i} Z{i + 1}" for i in range(1, n - 1)]
    plan, laws = sacs.derandomize(checks, hits=1), sacs.Symmetry(dict.fromkeys(checks[::2], 1))
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(np.linspace(0, 0.1, n)))
    shadow = sacs.collect(sacs.Circuit(n, gates), plan, 4000, backend=device, seed=1)
    raw = sacs.estimate(shadow, checks).value
    result = sacs.estimate(shadow, checks[1::2], mitigation=laws)
    np.testing.assert_allclose(result.value, raw[1::2] / np.sqrt(raw[:-1:2] * raw[2::2]))
    assert "equally noisy" in result.assumptions[0]


@pytest.fixture(scope="module")
def chain():
    circuit, ensemble = sacs.models.XXZChain(4).trotter_circuit(1), sacs.PauliEnsemble(4)
    rates = np.array([0.01, 0.06, 0.02, 0.04])
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(rates))
    shadow = sacs.collect(circuit, ensemble, 60_000, backend=device, seed=1)
    calibration = sacs.calibrate(ensemble, 60_000, backend=device, seed=2)
    return circuit.unitary()[:, 0].reshape(4, 4), shadow, [calibration, sacs.Magnetization(0)]


def test_the_median_of_means_and_the_bootstrap_take_both(chain):
    amplitudes, shadow, both = chain
    rho = amplitudes @ amplitudes.conj().T
    zz = np.trace(rho @ reduce(np.kron, [np.diag([1, -1])] * 2)).real
    for options in ({"estimator": "median_of_means"}, {"error_bars": "bootstrap"}):
        result = sacs.estimate(shadow, "Z0 Z1", mitigation=both, **options)
        assert abs(result.value - zz) < 4 * result.stderr


def test_a_results_recipe_and_fidelities_repeat_it(chain):
    _, shadow, both = chain
    first = sacs.estimate(shadow, "X0 X1", mitigation=both)
    assert str(first.recipe) == "calibrate; adjust by Magnetization(0)"
    recipes = [first.recipe, pickle.loads(pickle.dumps(first)).recipe, copy.copy(first.recipe)]
    for mitigation in [*recipes, first.fidelities, both[::-1]]:
        again = sacs.estimate(shadow, "X0 X1", mitigation=mitigation)
        assert again.value == pytest.approx(first.value, abs=1e-12)
        assert again.stderr == pytest.approx(first.stderr, rel=0.02)
    assert (first + first).n_settings == len(shadow)


def test_lists_that_make_no_sense_are_refused(chain):
    _, shadow, (calibration, symmetry) = chain
    for mitigation, words in [
        ([calibration, calibration], "two calibrations"),
        ([symmetry, "ancillas"], "two symmetries"),
        (["calibrate", symmetry], r"only measure\(\)"),
        ([calibration, [symmetry]], "mitigation must be"),
    ]:
        with pytest.raises(sacs.SacsError, match=words):
            sacs.estimate(shadow, "Z0", mitigation=mitigation)

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.estimators import columns
from sacs_core.statistics import batches
from support.findings import finds
from support.sector_states import exact_value, exact_values, noisy, sector_state

STATE = sector_state([4], [1], seed=1)
NOISE = noisy(sacs.BitFlip(0.05))
SPIN = sacs.Magnetization(2)


@pytest.fixture(scope="module")
def shadow():
    return sacs.collect(STATE, sacs.SymmetrizedPauliEnsemble(4), 200_000, backend=NOISE, seed=1)


def test_one_observable_gives_numbers_and_many_give_arrays(shadow):
    one = sacs.estimate(shadow, "Z0 - 0.5 Z1 + 2", mitigation=SPIN)
    assert isinstance(one.value, float)
    assert one.fidelities[1].value == pytest.approx(0.9, abs=4 * one.fidelities[1].stderr)
    many = sacs.estimate(shadow, {"a": "Z3", "b": "Z0 - 0.5 Z1 + 2"}, mitigation=SPIN)
    assert many.labels == ("a", "b")
    assert (many["b"].value, many[1].stderr) == pytest.approx((one.value, one.stderr))
    assert sacs.estimate(shadow, ["Z3"]).value.shape == (1,)


def test_without_mitigation_nothing_claims_to_be_adjusted(shadow):
    result = sacs.estimate(shadow, "Z0")
    assert (result.value, result.stderr) == (result.raw_value, result.raw_stderr)
    assert result.mitigation is None
    assert not result.fidelities


@pytest.mark.parametrize("mitigation", [None, SPIN])
@pytest.mark.parametrize("error_bars", ["analytic", "bootstrap"])
def test_a_constant_is_exact(shadow, mitigation, error_bars):
    result = sacs.estimate(
        shadow, sacs.PauliSum(1.25), mitigation=mitigation, error_bars=error_bars
    )
    assert (result.value, result.stderr) == (1.25, 0)


def test_auto_goes_by_expected_hits(shadow):
    assert sacs.estimate(shadow[:100], "Z0").estimator == "hits"
    assert sacs.estimate(shadow[:100], "Z0 + Z0 Z1 Z2").estimator == "scaled_hits"
    assert sacs.estimate(shadow[:2000], "Z0 + Z0 Z1 Z2").estimator == "hits"


def test_an_unmeasured_term_is_never_a_silent_zero(shadow):
    few = shadow[:5]
    with finds("unmeasured_terms", "No setting measured"):
        table = sacs.local_expectations(few, 4)
    label = table.unmeasured[-1]
    assert table[label].stderr == 1
    with pytest.raises(sacs.SacsError, match="None of the 5 settings"):
        sacs.estimate(few, label)
    with pytest.raises(sacs.SacsError, match="has no estimate"):
        sacs.estimate(few, label, estimator="hits")


def test_a_term_hit_once_gets_the_widest_error():
    ensemble = sacs.PauliEnsemble(1)
    shadow = sacs.Shadow(ensemble, ensemble.encode(np.array([[0], [2], [2]])), [[1], [0], [1]])
    result = sacs.estimate(shadow, ["X0", "Z0"], estimator="hits")
    np.testing.assert_allclose([result.value, result.stderr], [[-1, 0], [1, 1]])


@pytest.mark.parametrize("groups", [1, 2, 7, 1500])
def test_median_of_means_uses_every_setting(shadow, groups):
    part = shadow[:100_003]
    edges = np.arange(groups + 1) * len(part) // groups
    frames = part.ensemble.pauli_frames(part.settings)
    bits = np.take_along_axis(part.bits, frames.destinations, axis=1) ^ frames.flips
    values = 3.0 * (frames.bases[:, 0] == 2) * (1 - 2.0 * bits[:, 0])
    expected = np.median([group.mean() for group in np.split(values, edges[1:-1])])
    result = sacs.estimate(part, "Z0", estimator="median_of_means", groups=groups)
    assert result.value == pytest.approx(expected, abs=1e-12)


def test_median_of_sparse_groups_warns(shadow):
    with finds("thin_groups", "towards zero"):
        sacs.estimate(shadow[:1000], "Z0 Z1 Z2 + 0.01 Z0", estimator="median_of_means", groups=100)


def test_results_do_not_depend_on_how_the_work_is_split(shadow, monkeypatch):
    def run(**options):
        result = sacs.local_expectations(shadow, 1, mitigation=SPIN, **options)
        return np.array([result.value, result.stderr, result.raw_stderr])

    expected = run()
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(run(executor=pool), expected)
    monkeypatch.setattr(batches, "_KEPT_BYTES", 0)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    np.testing.assert_array_equal(run(), expected)


def test_a_pooled_symmetry_gives_the_same_mean(shadow, monkeypatch):
    def run():
        result = sacs.estimate(shadow, "X0 X1 Z2 + Z1", mitigation=SPIN, estimator="mean")
        return result.value, result.stderr

    listed = run()
    monkeypatch.setattr(columns, "_LARGEST_LISTED_POOL", 0)
    assert run() == pytest.approx(listed, rel=1e-10)


def test_memory_does_not_grow_as_snapshots_times_terms_times_qubits():
    orbitals = np.eye(60)[:, [1, 7, 30]]
    ensemble = sacs.MatchgateEnsemble(60)
    shadow = sacs.collect(sacs.SlaterDeterminant(orbitals), ensemble, 3000, seed=2)
    sacs.estimate(shadow, "[1^ 1]", mitigation=sacs.ParticleNumber(3))
    tracemalloc.start()
    result = sacs.estimate(
        shadow, [f"[{p}^ {p}]" for p in range(60)], mitigation=sacs.ParticleNumber(3)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.value, orbitals.sum(axis=1), atol=1e-12)
    assert peak < 3000 * 60 * 60


def test_a_zero_symmetry_value_matters_only_where_it_is_needed():
    chain, electrons = sacs.models.HubbardChain(4), sacs.ParticleNumber(up=1, down=1)
    state = chain.free_ground_state(1, 1)
    shadow = sacs.collect(state, sacs.SpinAdaptedEnsemble(4, 4), 100_000, backend=NOISE, seed=3)
    energy = sacs.estimate(shadow, chain.hamiltonian(), mitigation=electrons)
    assert abs(energy.value - exact_value(state, chain.hamiltonian())) < 4 * energy.stderr
    with pytest.raises(sacs.SacsError, match=r"2-body up.*SpinAdaptedEnsemble\(4, 4, ancillas=1\)"):
        sacs.estimate(shadow, "[0^ 0 1^ 1]", mitigation=electrons)


def test_the_error_counts_enough_ancillas_for_every_irrep():
    # With one 1 among n qubits, the k-body value vanishes at n = 2 k.
    shadow = sacs.collect(STATE, sacs.SymmetrizedPauliEnsemble(4), 100, seed=4)
    with pytest.raises(sacs.SacsError, match=r"2-body.*\(4, ancillas=1\)"):
        sacs.estimate(shadow, "Z0 Z1 + Z0 Z1 Z2", mitigation=SPIN)
    # With three 1s, the four-body value vanishes at n = 8, and the two-body value at n = 9.
    state = sector_state([8], [3], seed=4)
    shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(8), 100, seed=4)
    with pytest.raises(sacs.SacsError, match=r"4-body.*\(8, ancillas=2\)"):
        sacs.estimate(shadow, "Z0 Z1 + Z0 Z1 Z2 Z3", mitigation=sacs.Magnetization(2))


def test_terms_odd_in_a_sector():
    state = sector_state([3, 3], [1, 1], seed=5)
    shadow = sacs.collect(state, sacs.SpinAdaptedEnsemble(3, 3), 1000, seed=5)
    electrons = sacs.ParticleNumber(up=1, down=1)
    for options in ({"mitigation": electrons}, {"sector": electrons}):
        result = sacs.estimate(shadow, "[0^ 3] + [3^ 0]", **options)
        assert (result.value, result.stderr) == (0, 0)
    with pytest.raises(sacs.SacsError, match="cannot measure"):
        sacs.estimate(shadow, "[0^ 3] + [3^ 0]")
    with pytest.raises(sacs.SacsError, match="odd product"):
        sacs.estimate(shadow, "[0^] + [0]", mitigation=electrons)
    with pytest.raises(sacs.SacsError, match="up=..., down=..."):
        sacs.estimate(shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(2))


def test_a_jordan_wigner_pauli_sum_works_with_matchgates():
    shadow = sacs.collect(STATE, sacs.MatchgateEnsemble(4), 50_000, backend=NOISE, seed=6)
    strings = ["X0 Z1 Y2", "Y1 X2", "Z3"]
    result = sacs.estimate(shadow, strings, mitigation=sacs.ParticleNumber(1))
    assert (np.abs(result.value - exact_values(STATE, strings)) < 4 * result.stderr).all()


def test_postselection_reports_the_share_kept():
    shadow = sacs.collect(STATE, sacs.MatchgateEnsemble(4), 40_000, backend=NOISE, seed=7)
    result = sacs.estimate(shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(1), postselect="parity")
    assert result.share_kept == pytest.approx((1 + 0.9**4) / 2, abs=4 * 0.5 / math.sqrt(40_000))
    assert result.fidelities[1].value > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observables": "Z4"}, "covers 0 to 3"),
        ({"observables": []}, "no observables"),
        ({"observables": [object()]}, "not an observable"),
        ({"observables": np.eye(4)}, "MatrixObservable"),
        ({"estimator": "meen"}, "Did you mean 'mean'"),
        ({"estimator": "median_of_means", "groups": 10**6}, "Cannot split"),
        ({"groups": 5}, "only with"),
        ({"mitigation": 2}, "mitigation must be"),
        ({"mitigation": sacs.Magnetization(1)}, "impossible"),
        ({"mitigation": sacs.Magnetization(6)}, "impossible"),
        ({"mitigation": sacs.ParticleNumber(5)}, "impossible"),
        ({"mitigation": SPIN, "postselect": "parity"}, "does not measure parity"),
        ({"mitigation": SPIN, "sector": sacs.Magnetization(0)}, "differ"),
        ({"mitigation": sacs.Symmetry({"Z0": 2})}, "No state gives"),
        ({"mitigation": sacs.Symmetry({"Z0 + Z1 Z2": 1})}, "no combination"),
        ({"mitigation": sacs.Symmetry({"Z0": 1, "2 Z0": 1})}, "contradict"),
        ({"mitigation": sacs.Symmetry({"1j Z0": 1})}, "Hermitian"),
    ],
)
def test_bad_requests(shadow, options, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.estimate(shadow, **{"observables": "Z0", **options})


@pytest.mark.parametrize(
    "make",
    [
        sacs.ParticleNumber,
        lambda: sacs.ParticleNumber(up=1),
        lambda: sacs.ParticleNumber(2, up=1, down=1),
        lambda: sacs.ParticleNumber(-1),
        lambda: sacs.Magnetization(0.5),
        lambda: sacs.Symmetry({"Z0": math.nan}),
        lambda: sacs.Symmetry("Z0"),
    ],
)
def test_bad_symmetries(make):
    with pytest.raises(sacs.SacsError):
        make()


def test_too_little_data_and_too_large_a_table(shadow):
    with pytest.raises(sacs.SacsError, match="no settings"):
        sacs.estimate(shadow[:0], "Z0")
    with pytest.raises(sacs.SacsError, match="a single setting"):
        sacs.estimate(shadow[:1], "Z0")
    with pytest.raises(sacs.SacsError, match="Did you mean 'mitigation'"):
        sacs.local_expectations(shadow, 1, mitigaton=SPIN)
    wide = sacs.collect(sacs.SlaterDeterminant(np.eye(100, 1)), sacs.MatchgateEnsemble(100), 2)
    with pytest.raises(sacs.SacsError, match=r"4-body needs [\d,]+ GiB.*estimate\(\)"):
        sacs.local_expectations(wide, 4)

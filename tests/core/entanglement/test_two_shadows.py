"""Overlaps of shadows that share all, some or none of their settings."""

import cirq
import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.entanglement import fidelity, overlap
from support import studies
from support.sector_states import noisy
from support.unitaries import haar, measured, random_vector

RNG = np.random.default_rng(3)
VECTOR = random_vector(RNG, 2)
STATE, ENSEMBLE = sacs.StateVector(VECTOR), sacs.PauliEnsemble(2)


def imported(rng, counts):
    unitaries = haar(rng, max(counts), 2)
    parts = (unitaries[:count] for count in counts)
    return [sacs.formats.from_unitaries(u, measured(rng, VECTOR, u, 50)) for u in parts]


def collected(rng, counts):
    seed = int(rng.integers(2**32))
    return [sacs.collect(STATE, ENSEMBLE, count, shots=50, seed=seed) for count in counts]


@studies.runs(12, 400)
@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
@pytest.mark.parametrize("counts", [(24, 24), (24, 40)], ids=["all", "some"])
@pytest.mark.parametrize("make", [imported, collected])
def test_shared_settings_bias_nothing_and_the_errors_allow_for_them(make, counts, runs):
    rng = np.random.default_rng(4)
    results = [overlap(*make(rng, counts), estimator="mean") for _ in range(runs)]
    errors, bars = np.array([(each.value - 1, each.stderr) for each in results]).T
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(runs)
    assert np.sqrt(np.mean(bars**2)) / errors.std() > 1 - 3 / np.sqrt(2 * runs)


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
@pytest.mark.parametrize("count", [1500, 4000])
def test_no_setting_meets_itself_however_the_batches_are_cut(count):
    """The bits are coin flips, and the same in both. So only such a meeting could give a signal."""
    rng, ensemble = np.random.default_rng(5), sacs.PauliEnsemble(6)
    settings, bits = ensemble.sample(count, rng), rng.integers(2, size=(count, 6))
    whole, part = (sacs.Shadow(ensemble, settings[:n], bits[:n]) for n in (count, 1500))
    for result in (overlap(whole, part), overlap(whole[200:1400], whole)):
        assert abs(result.value - 2**-6) < 4 * result.stderr < 5**6 / count / 2


def test_an_import_of_the_same_settings_is_correlated_like_a_shadow_of_the_same_seed():
    first, second = collected(np.random.default_rng(6), (500, 500))
    copy = sacs.Shadow(ENSEMBLE, second.settings, second.bits, shots=50)
    by_seed, by_axes = (overlap(first, each, estimator="mean") for each in (second, copy))
    assert (by_axes.value, by_axes.stderr) == pytest.approx((by_seed.value, by_seed.stderr))


def test_two_devices_have_their_own_ensembles_and_calibrations():
    runs = []
    for seed, (ensemble, rate) in enumerate(
        [(ENSEMBLE, 0.1), (sacs.LocalUnitaryEnsemble(2), 0.03)]
    ):
        job = {"backend": noisy(sacs.BitFlip(rate)), "seed": seed}
        shadow = sacs.collect(STATE, ensemble, 3000 + 1000 * seed, shots=10, **job)
        runs.append((shadow, sacs.calibrate(ensemble, 20_000, **job)))
    (first, ours), (second, theirs) = runs
    for function in (overlap, fidelity):
        result = function(first, second, mitigation=ours, other_mitigation=theirs)
        assert abs(result.value - 1) < 4 * result.stderr < 1 - result.raw_value
        assert result.n_settings == 7000
    # Adjusted, the first state is the purer one, and raw it is not.
    assert fidelity(first, second, mitigation=ours, other_mitigation=None).raw_value < 0.9
    half = overlap(second, first, [[0], [0, 1]], other_mitigation=ours)[1]
    assert half.raw_value < half.value < 1 - 4 * half.stderr


def test_noise_scales_of_either_or_both_are_extrapolated():
    gates = [sacs.Gate("h").on(0), sacs.Gate("h").on(1), sacs.Gate("cz").on(0, 1)]
    circuit = sacs.Circuit(2, gates)
    job = {"backend": sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.05)), "shots": 4}
    ideal = sacs.collect(circuit, ENSEMBLE, 6000, seed=1)
    first, second, third = (
        sacs.collect(circuit, ENSEMBLE, 6000, noise_scales=scales, seed=2 + seed, **job)
        for seed, scales in enumerate([(1, 3), (1, 3), (1, 2)])
    )
    for result in (overlap(first, second), overlap(first, ideal), overlap(ideal, first)):
        assert abs(result.value - 1) < 4 * result.stderr < 1 - result.raw_value
        assert list(result.by_scale) == [1, 3]
    with pytest.raises(sacs.SacsError, match="extrapolated together"):
        overlap(first, third)


A, B, C = cirq.LineQubit.range(3)
PAIR = cirq.Circuit(cirq.rx(0.7)(B), cirq.X(C), cirq.CNOT(B, C))


def test_a_named_qubit_is_not_compared_with_another_in_its_place():
    narrow = sacs.collect(PAIR, ENSEMBLE, 3000, seed=1)
    first, last = (
        sacs.collect(PAIR, sacs.PauliEnsemble(3), 3000, qubits=order, seed=2)
        for order in ([A, B, C], [B, C, A])
    )
    for function in (overlap, fidelity):
        for shadows, qubits in [((narrow, first), [B, C]), ((first, narrow), [[B]])]:
            with pytest.raises(sacs.SacsError, match=r"q\(1\) has the index"):
                function(*shadows, qubits)
    same = overlap(narrow, last, [B, C])
    assert abs(same.value - 1) < 4 * same.stderr
    by_index = overlap(narrow, first, [0])  # B beside the idle A.
    assert abs(by_index.value - np.cos(0.35) ** 2) < 4 * by_index.stderr
    with pytest.raises(sacs.SacsError, match="different orders"):
        overlap(first, last)


def test_naming_a_circuits_own_qubits_in_another_order_does_not_permute_it():
    shadow = sacs.collect(PAIR, ENSEMBLE, 3000, qubits=[C, B], seed=1)
    with pytest.raises(sacs.SacsError, match="own order"):
        fidelity(shadow, PAIR, qubits=[C, B])
    for qubits, exact in [(None, 1), ([B, C], 1), ([0, 1], 0)]:
        result = fidelity(shadow, PAIR, qubits)
        assert abs(result.value - exact) < 4 * result.stderr

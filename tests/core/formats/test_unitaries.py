from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import expm

import sacs_core as sacs
from sacs_core.formats import from_unitaries, read_shadow
from support.findings import finds
from support.unitaries import assert_near, haar, measured, purities, random_vector, reduced

PARTS = [[0], [2], [2, 0], [0, 1, 2]]
TERMS = ["Z0", "X0 Y1", "Y0 X2", "Z1 Z2", "X0 Y1 Z2"]
X, Y, Z = (sacs.Gate(name).matrix for name in "xyz")
H, S = sacs.Gate("h").matrix, sacs.Gate("s").matrix


def truth_of(vector):
    return np.real([vector.conj() @ sacs.PauliSum(term).to_matrix(3) @ vector for term in TERMS])


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    unitaries = haar(rng, 12, 3)
    return unitaries, measured(rng, random_vector(rng, 3), unitaries, 70)


def dense_shadows(unitaries, bits):
    """Each setting's mean of the tensor product of 3 U^ |b><b| U - I."""

    def snapshot(matrices, row):
        bras = [u[bit] for u, bit in zip(matrices, row, strict=True)]
        return reduce(np.kron, [3 * np.outer(bra.conj(), bra) - np.eye(2) for bra in bras])

    pairs = zip(unitaries, bits, strict=True)
    return np.array([np.mean([snapshot(u, row) for row in rows], axis=0) for u, rows in pairs])


@pytest.mark.filterwarnings("ignore:In effect only")
def test_mean_is_the_textbook_estimator(small):
    shadow, dense = from_unitaries(*small), dense_shadows(*small)
    rdm = sacs.qubit_rdm(shadow, [0, 1, 2], estimator="mean")
    np.testing.assert_allclose(rdm.value, dense.mean(axis=0), rtol=0, atol=1e-12)

    def purity(matrices):
        return np.mean([np.vdot(a, b).real for a, b in combinations(matrices, 2)])

    result = sacs.purity(shadow, [0, 1, 2], estimator="mean")
    assert result.value == pytest.approx(purity(dense), abs=1e-12)
    jackknife = np.std([purity(np.delete(dense, i, axis=0)) for i in range(12)]) * 11**0.5
    assert jackknife <= result.stderr < 2.2 * jackknife  # Student's widening, at its most.


def test_bits_alone_give_the_formula_in_hamming_distances(small):
    bits = small[1][:, :, [2, 0]]
    distances = (bits[:, :, None] != bits[:, None]).sum(axis=3)
    by_setting = 4 * (((-2.0) ** -distances).sum(axis=(1, 2)) - 70) / (70 * 69)
    shadow = from_unitaries(None, small[1])
    result = sacs.purity(shadow, [2, 0])
    assert result.value == pytest.approx(by_setting.mean(), abs=1e-12)
    assert 1 <= result.stderr / (by_setting.std(ddof=1) / 12**0.5) < 2.2
    with pytest.raises(sacs.SacsError, match="no unitaries"):
        sacs.estimate(shadow, "Z0")
    with pytest.raises(sacs.SacsError, match="no unitaries"):
        sacs.purity(shadow, [0], mitigation=sacs.Magnetization(1))


@pytest.mark.parametrize("calibrated", [False, True])
def test_adjustment_removes_asymmetric_readout_error(calibrated):
    rng = np.random.default_rng(1)
    vector = random_vector(rng, 3, ones=1)
    misread = ([0.01, 0.05, 0], [0.3, 0.1, 0.2]) if calibrated else (0.01, 0.25)

    def run(vector):
        unitaries = haar(rng, 1500, 3)
        return from_unitaries(unitaries, measured(rng, vector, unitaries, 60, misread))

    shadow = run(vector)
    mitigation = sacs.Calibration(run(np.eye(8)[0])) if calibrated else sacs.Magnetization(1)
    result = sacs.estimate(shadow, TERMS, mitigation=mitigation)
    assert_near(result, truth_of(vector))
    assert (abs(result.raw_value - truth_of(vector)) > 10 * result.raw_stderr).any()
    assert_near(sacs.qubit_rdm(shadow, [2, 0], mitigation=mitigation), reduced(vector, [2, 0]))
    purity = sacs.purity(shadow, PARTS, mitigation=mitigation)
    assert_near(purity, purities(vector, PARTS))
    assert purity.stderr[0] < 0.02  # A square within a setting would be 0.15 too high.
    entropy = sacs.renyi_entropy(shadow, PARTS, mitigation=mitigation)
    assert_near(entropy, -np.log(purities(vector, PARTS)))


@pytest.mark.parametrize("shots", [[1], [40], [4, 10, 20]], ids=str)
def test_error_bars_match_the_scatter_over_settings(shots):
    rng = np.random.default_rng(2)
    vector, runs = random_vector(rng, 3), 30
    unitaries = haar(rng, 150 * runs, 3)
    bits = measured(rng, vector, unitaries, max(shots))
    shadow = from_unitaries(unitaries, [rows[: rng.choice(shots)] for rows in bits])
    scores = []
    for part in (shadow[150 * run : 150 * (run + 1)] for run in range(runs)):
        results = sacs.estimate(part, TERMS[:4]), sacs.purity(part, PARTS)
        truths = truth_of(vector)[:4], purities(vector, PARTS)
        scores.append(
            np.hstack([(r.value - t) / r.stderr for r, t in zip(results, truths, strict=True)])
        )
    # The RMS of 120 normal scores lies within 0.3 of 1. A purity's jackknife errs high.
    assert 0.7 < np.sqrt(np.mean(np.square(scores)[:, :4])) < 1.3
    assert 0.5 < np.sqrt(np.mean(np.square(scores)[:, 4:])) < 1.3


def test_a_flat_list_of_shots_is_put_back_into_settings(small):
    unitaries, bits = small
    order = np.random.default_rng(3).permutation(12 * 70)
    flat = from_unitaries(np.repeat(unitaries, 70, axis=0)[order], bits.reshape(-1, 3)[order])
    assert flat.shots.tolist() == [70] * 12
    ours, theirs = (sacs.purity(each, [0, 1]) for each in (flat, from_unitaries(*small)))
    assert (ours.value, ours.stderr) == pytest.approx((theirs.value, theirs.stderr))


def test_saved_files(small, tmp_path):
    unitaries, bits = small
    path = tmp_path / "data.npz"
    for arrays in (
        {"measurement_settings": np.asfortranarray(unitaries), "measurement_results": 1 - bits},
        {"measurement_settings": unitaries, "measurement_results": 1 + bits},
        {"unitaries": unitaries, "bits": bits},
    ):
        np.savez(path, **arrays)
        assert read_shadow(path) == from_unitaries(unitaries, bits)
    np.savez(path, measurement_results=1 - bits)
    assert read_shadow(path) == from_unitaries(None, bits)
    sacs.save(read_shadow(path), tmp_path / "ours.npz")
    assert sacs.load(tmp_path / "ours.npz") == from_unitaries(None, bits)
    np.savez(path, measurement_results=2 * bits - 1)
    with pytest.raises(sacs.SacsError, match="data.npz.*1 for the first basis state"):
        read_shadow(path)


def test_clifford_unitaries_give_a_pauli_shadow():
    rng = np.random.default_rng(4)
    plain, vector = np.array([np.eye(2), H, H @ S]), random_vector(rng, 3)
    twirled = np.array([flip @ gate for flip, gate in product([np.eye(2), X], plain)])
    for group in (plain, twirled):
        unitaries = group[rng.integers(len(group), size=(600, 3))]
        shadow = from_unitaries(unitaries, measured(rng, vector, unitaries, 10))
        assert (shadow.ensemble, len(shadow)) == (sacs.PauliEnsemble(3), 600)
        assert bool(shadow.provenance.assumptions) == (group is plain)
        assert_near(sacs.estimate(shadow, TERMS), truth_of(vector))


def rotations(pauli, angles):
    return expm(-0.5j * angles[..., None, None] * pauli)


MISTAKES = {
    "real parts": (lambda u, a: u.real, "not unitary"),
    "one entry": (lambda u, a: u * (np.arange(200) != 7)[:, None, None, None], r"\[7, 0\] is not"),
    "NaN": (lambda u, a: u * np.nan, "not finite"),
    "dimensions": (lambda u, a: u.swapaxes(0, 1), r"shape \(200, 3, 2, 2\)"),
    "real rotations": (lambda u, a: rotations(Y, a), "2-design"),
    "small angles": (lambda u, a: rotations(Y, a / 10) @ rotations(Z, a[::-1]), "2-design"),
    "Euler angles": (lambda u, a: rotations(Y, a / 2) @ rotations(Z, a[::-1]), "2-design"),
    "one fixed qubit": (lambda u, a: np.where(np.eye(3)[1, :, None, None], u[0, 0], u), "qubit 1"),
    "shared": (lambda u, a: u[:, [0, 1, 1]], "qubits 1 and 2 are correlated"),
    "identities": (lambda u, a: rotations(Z, a), "uniform=False"),
    "one setting": (lambda u, a: u[[0] * 200], "200 settings.*only 1 different"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_matrices_that_would_bias_the_estimates_are_caught(mistake):
    rng = np.random.default_rng(5)
    change, message = MISTAKES[mistake]
    unitaries = change(haar(rng, 200, 3), rng.uniform(0, 2 * np.pi, (200, 3)))
    with pytest.raises(sacs.SacsError, match=message):
        from_unitaries(unitaries, np.zeros((200, 2, 3)))


def test_right_unitaries_pass_at_any_size_and_in_single_precision():
    rng = np.random.default_rng(6)
    for settings, n in product([2, 5, 20, 300], [1, 2, 20]):
        unitaries = haar(rng, settings, n).astype(np.complex64)
        assert not from_unitaries(unitaries, np.zeros((settings, n))).provenance.assumptions


def test_settings_under_another_name_are_not_passed_over_in_silence(tmp_path):
    path, unitaries = tmp_path / "ions.npz", np.tile(np.eye(2), (5, 2, 1, 1))
    np.savez(
        path, local_unitaries=unitaries, measurement_results=np.arange(30).reshape(5, 3, 2) % 2
    )
    with finds("settings_not_read", "local_unitaries was not read"):
        sacs.formats.read_shadow(path)

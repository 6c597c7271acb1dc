import itertools

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.formats import from_pennylane, to_pennylane
from support import studies
from support.findings import finds
from support.pauli_records import random_state, sampler

ARRANGEMENTS = {
    "single": lambda bases, rng: bases,
    "single, sorted": lambda bases, rng: bases[np.lexsort(bases.T[::-1])],
    "repeated": lambda bases, rng: np.repeat(bases, 10, axis=0),
    "repeated, sorted": lambda bases, rng: np.repeat(bases[np.lexsort(bases.T)], 10, axis=0),
    "cycled": lambda bases, rng: np.tile(bases, (10, 1)),
    "scattered": lambda bases, rng: rng.permutation(np.repeat(bases, 10, axis=0)),
    "unequal": lambda bases, rng: np.repeat(bases, rng.integers(5, 15, len(bases)), axis=0),
    "unequal, scattered": lambda bases, rng: rng.permutation(
        np.repeat(bases, rng.integers(20, 40, len(bases)), axis=0)
    ),
}


def imported(bases, **options):
    return from_pennylane(np.zeros_like(bases), bases, **options)


@studies.runs(40, 120)
@pytest.mark.parametrize("n_qubits", [2, 5])
@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_error_bars_cover_the_truth(arrangement, n_qubits, runs):
    # A value near 1 makes the shots of a setting nearly equal, the worst case for an error bar.
    state = random_state(n_qubits) * 0.3 + np.eye(2**n_qubits)[0]
    state /= np.linalg.norm(state)
    observable = sacs.PauliSum("Z0 + 0.5 Y0 X1")
    truth = np.vdot(state, observable.to_matrix(n_qubits) @ state).real
    sample, rng, scores = sampler(state), np.random.default_rng(1), []
    for _ in range(runs):
        bases = ARRANGEMENTS[arrangement](rng.integers(3, size=(250, n_qubits)), rng)
        shadow = from_pennylane(sample(bases, rng), bases)
        estimator = "mean" if shadow.ensemble.is_random else "hits"
        assert estimator == "mean" or arrangement == "unequal, scattered"
        result = sacs.estimate(shadow, observable, estimator=estimator)
        scores.append((result.value - truth) / result.stderr)
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / runs)
    assert abs(np.sqrt(np.mean(np.square(scores))) - 1) < 4 / np.sqrt(2 * runs)


@pytest.mark.parametrize("n_qubits", [1, 2, 3, 30])
@pytest.mark.parametrize("shots", [1, 7])
def test_chance_repeats_stay_separate_and_in_order(n_qubits, shots):
    rng = np.random.default_rng(2)
    for count in (20, 50, 1000):
        bases = np.repeat(rng.integers(3, size=(count, n_qubits)), shots, axis=0)
        bits = rng.integers(2, size=bases.shape)
        shadow = from_pennylane(bits, bases)
        assert shadow.shots.tolist() == [shots] * count
        assert np.array_equal(to_pennylane(shadow), (bits, bases))


def test_unequal_shots_are_found_anywhere_on_many_qubits():
    rng = np.random.default_rng(3)
    shots = rng.integers(1, 5, 100)
    bases = np.repeat(rng.integers(3, size=(100, 20)), shots, axis=0)
    assert imported(bases).shots.tolist() == shots.tolist()
    assert sorted(imported(rng.permutation(bases)).shots) == sorted(shots)


def test_stated_shots():
    settings = np.array([[0, 1], [0, 1], [2, 1]])
    bases = np.repeat(settings, 2, axis=0)
    assert len(imported(bases, shots=2)) == len(imported(np.tile(settings, (2, 1)), shots=2)) == 3
    assert len(imported(bases, shots=1)) == 6
    assert imported(bases, shots=[1, 3, 2]).shots.tolist() == [1, 3, 2]
    assert from_pennylane(np.zeros((3, 5, 2)), settings).shots.tolist() == [5] * 3
    for shots, message in [(4, "divide"), (3, "Snapshot 4"), ([2, 2], "add up"), (0, "at least")]:
        with pytest.raises(sacs.SacsError, match=message):
            imported(bases, shots=shots)


def plans(rng):
    uniform = rng.integers(3, size=(3000, 4))
    yield rng.choice(3, (3000, 4), p=[0.25, 0.25, 0.5])
    yield np.repeat(rng.choice(3, (300, 4), p=[0.15, 0.15, 0.7]), 10, axis=0)
    yield uniform[:, [0, 1, 2, 0]]
    yield np.column_stack([uniform[:, :3], uniform[:, :3].sum(axis=1) % 3])
    yield np.repeat(np.arange(3)[:, None].repeat(4, axis=1), 1000, axis=0)
    yield np.full((3000, 4), 2)


def test_planned_bases_get_hits_even_after_saving(tmp_path):
    state, rng = random_state(4), np.random.default_rng(4)
    truth = np.vdot(state, sacs.PauliSum("Z0 Z3").to_matrix(4) @ state).real
    for bases in plans(rng):
        shadow = from_pennylane(sampler(state)(bases, rng), bases)
        sacs.save(shadow, tmp_path / "a.npz", overwrite=True)
        shadow = sacs.load(tmp_path / "a.npz")
        assert not shadow.ensemble.is_random
        result = sacs.estimate(shadow, "Z0 Z3")
        assert result.estimator == "hits"
        assert abs(result.value - truth) < 4 * result.stderr < 0.3
        with pytest.raises(sacs.SacsError, match="biased"):
            sacs.estimate(shadow, "Z0 Z3", estimator="mean")
        with finds("nonuniform_settings", "biased"):
            to_pennylane(shadow)
        assert imported(bases, uniform=True).ensemble.is_random


def test_full_tomography_is_not_collapsed():
    state, rng = random_state(2), np.random.default_rng(5)
    bases = np.repeat(list(itertools.product(range(3), repeat=2)), 1000, axis=0)
    shadow = from_pennylane(sampler(state)(bases, rng), bases)
    hits = sacs.estimate(shadow, "X0 Y1")
    assert hits.stderr == pytest.approx(np.sqrt((1 - hits.value**2) / 1000), rel=0.15)
    assert sacs.estimate(shadow, "X0 Y1", estimator="mean").value == pytest.approx(hits.value)


def test_the_same_data_cannot_be_joined_however_it_is_grouped():
    first, second = np.repeat(np.random.default_rng(6).integers(3, size=(2, 50, 3)), 2, axis=1)
    assert len(imported(first) + imported(second)) == 100
    with pytest.raises(sacs.SacsError, match="same settings"):
        imported(first) + imported(first, shots=1, uniform=True)

import numpy as np
import pytest

import sacs_core as sacs
from support.runs import ENSEMBLE, STATE, collect


@pytest.fixture
def uneven():
    rng = np.random.default_rng(0)
    ensemble, shots = sacs.PauliEnsemble(11), rng.integers(1, 4, 3000)
    bits = rng.integers(0, 2, (shots.sum(), 11))
    return sacs.Shadow(ensemble, ensemble.sample(3000, rng), bits, shots=shots), bits


@pytest.mark.parametrize("part", [slice(5, 9), slice(-3, None), slice(9, 5), slice(2990, 9999)])
def test_a_slice_takes_the_snapshots_of_its_settings(uneven, part):
    shadow, bits = uneven
    owners = np.repeat(np.arange(3000), shadow.shots)
    assert np.array_equal(shadow[part].bits, bits[np.isin(owners, np.arange(3000)[part])])
    assert np.array_equal(shadow[part].settings, shadow.settings[part])
    assert len(shadow[part]) == len(range(3000)[part])


def test_thousands_of_slices_join_in_any_order(uneven):
    shadow, _ = uneven
    assert sacs.join(shadow[i : i + 1] for i in range(3000)) == shadow
    backwards = sacs.join([shadow[i : i + 1] for i in reversed(range(3000))])
    assert np.array_equal(backwards.settings, shadow.settings[::-1])
    assert backwards[2990:2991] == shadow[9:10]
    assert shadow[:0] + shadow == shadow


def test_the_same_data_is_not_joined_twice(uneven):
    shadow, bits = uneven
    rebuilt = sacs.Shadow(shadow.ensemble, shadow.settings, bits, shots=shadow.shots)
    one, two = collect(30, seed=1), collect(30, seed=2)
    assert (one + two).seed is None
    for parts in [shadow, rebuilt], [one[20:], two, one[:21]], [two + one, collect(5, seed=1)]:
        with pytest.raises(sacs.SacsError, match="same settings"):
            sacs.join(parts)


def test_other_experiments_are_not_joined():
    ours = sacs.collect(STATE, ENSEMBLE, 5)
    for other, message in [
        (sacs.collect(STATE, sacs.PauliEnsemble(3), 5), "ensembles"),
        (sacs.collect(sacs.Circuit(3), ENSEMBLE, 5), "circuits"),
        (collect(5), "backends"),
        ("run.npz", "not a str"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            sacs.join([ours, other])


@pytest.mark.parametrize(
    ("settings", "bits", "options", "message"),
    [
        ([[0, 6]], [[0, 1]], {}, "not settings"),
        ([[0, 2]], [[1, -1]], {}, "eigenvalue"),
        ([[0, 2]], [[1, 0, 0]], {}, "shape"),
        ([[0, 2]], [[1, 0]], {"shots": 0}, "positive"),
        ([[0, 2]], [[1, 0]], {"provenance": collect(2).provenance}, "describes 2 settings"),
    ],
)
def test_inconsistent_arrays_are_refused(settings, bits, options, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.Shadow(sacs.PauliEnsemble(2), settings, bits, **options)

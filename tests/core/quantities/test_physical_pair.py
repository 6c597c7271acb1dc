import itertools
import sys

import numpy as np
import openfermion
import pytest

import sacs_core as sacs
from sacs_core.quantities import representable
from support import studies
from support.findings import finds
from support.molecules import WATER, molecule
from support.sector_states import noisy, sector_state


def conditions(one, two):
    """D, Q and G by OpenFermion's formulas, from our own convention."""
    theirs, size = two.transpose(0, 1, 3, 2), len(one) ** 2
    holes = openfermion.map_two_pdm_to_two_hole_dm(theirs, one)
    mixed = openfermion.map_two_pdm_to_particle_hole_dm(theirs, one)
    return [each.transpose(0, 1, 3, 2).reshape(size, size) for each in (theirs, holes, mixed)]


@pytest.mark.parametrize(
    ("sizes", "ones"),
    [([5], [2]), ([3], [1]), ([3], [3]), ([3, 3], [2, 1]), ([3, 3], [3, 1]), ([2, 2], [1, 0])],
)
def test_the_pair_obeys_all_conditions_at_any_filling(sizes, ones):
    state, n = sector_state(sizes, ones, seed=1), sum(sizes)
    sector = sacs.ParticleNumber(ones[0])
    if len(sizes) == 2:
        sector = sacs.ParticleNumber(up=ones[0], down=ones[1])
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(n), 4000, seed=2)
    plain = sacs.fermion_rdm(shadow, 2).value
    one, two = (sacs.fermion_rdm(shadow, k, sector=sector, physical=True).value for k in (1, 2))
    assert min(np.linalg.eigvalsh(each).min() for each in conditions(one, two)) > -1e-10
    assert np.trace(one) == pytest.approx(sum(ones), abs=1e-10)
    np.testing.assert_allclose(np.einsum("prqr->pq", two), (sum(ones) - 1) * one, atol=1e-10)
    entries = itertools.product(range(n), repeat=4)
    exact = state.expectation([f"[{p}^ {q}^ {s} {r}]" for p, q, r, s in entries]).reshape(two.shape)
    assert np.linalg.norm(two - exact) < 0.9 * np.linalg.norm(plain - exact)


@studies.runs(1, 30)
def test_the_energy_of_the_pair_is_near_the_exact_one(runs):
    water, ensemble = molecule(*WATER), sacs.SpinAdaptedEnsemble(4, 4, ancillas=1)
    options = {"mitigation": water.electrons, "convention": "pyscf", "spin_summed": True}
    misses = []
    for seed in range(runs):
        backend = noisy(sacs.BitFlip(0.01))
        shadow = sacs.collect(water.state, ensemble, 100_000, backend=backend, seed=seed)
        one, two = (sacs.fermion_rdm(shadow, k, physical=True, **options).value for k in (1, 2))
        np.testing.assert_allclose(np.einsum("pqrr->qp", two) / 3, one, atol=1e-10)
        misses.append(water.energy_of(one, two) - water.energy)
    # One run scatters by 1 millihartree.
    assert abs(np.mean(misses)) < 0.003 + 0.002 / np.sqrt(runs)


@pytest.fixture(scope="module")
def shadow():
    return sacs.collect(sector_state([4], [2], seed=3), sacs.MatchgateEnsemble(4), 5000, seed=4)


def test_without_the_solver_a_matrix_is_projected_alone(shadow, monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    with finds("projected_alone", match=r"\[chemistry\]"):
        two = sacs.fermion_rdm(shadow, 2, sector=sacs.ParticleNumber(2), physical=True).value
    assert np.linalg.eigvalsh(two.reshape(16, 16)).min() > -1e-12
    assert np.einsum("pqpq", two) == pytest.approx(2)


def test_a_large_matrix_is_projected_alone():
    state = sacs.SlaterDeterminant(np.eye(20)[:, [0, 1, 10]])
    large = sacs.collect(state, sacs.SpinAdaptedEnsemble(10, 10), 2000, seed=5)
    options = {"convention": "ffsim", "spin_summed": True, "physical": True, "real": True}
    with finds("projected_alone", match="slow to fit"):
        one = sacs.fermion_rdm(large, 1, sector=sacs.ParticleNumber(up=2, down=1), **options).value
    assert np.trace(one) == pytest.approx(3)
    assert np.linalg.eigvalsh(one).min() > -1e-12
    np.testing.assert_allclose(one.diagonal()[:3], [2, 1, 0], atol=0.3)


def test_a_solver_that_stops_early_still_gives_a_physical_pair(shadow, monkeypatch):
    monkeypatch.setattr(representable, "_MOST_ITERATIONS", 10)
    options = {"sector": sacs.ParticleNumber(2), "physical": True, "error_bars": "bootstrap"}
    with finds("rough_projection"):
        one, two = (sacs.fermion_rdm(shadow, k, **options) for k in (1, 2))
    assert min(np.linalg.eigvalsh(each).min() for each in conditions(one.value, two.value)) > -1e-10
    assert (np.abs(one.resamples.mean(axis=0) - one.value) < 0.5 * one.stderr).all()

import gc
import pickle
from functools import reduce

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.planning import lesson, orbital_scheme
from support import studies
from support.molecules import chain, molecule
from support.orbitals import exact_moments
from support.sector_states import noisy


def measured(system, snapshots=5000, **options):
    job = {"snapshots": snapshots, "mitigation": system.electrons, "seed": 1} | options
    return sacs.measure(system.state, system.hamiltonian, **job)


def variance(result, system):
    """The exact one per snapshot, for the weights that `result` was planned with."""
    mean, found = exact_moments(system.state, result.shadow.ensemble, system.hamiltonian)
    assert mean.real == pytest.approx(system.energy, abs=1e-8)
    return found


@pytest.fixture(scope="module")
def h4():
    return molecule(*chain(4, 1.8))


@pytest.fixture(scope="module")
def cold(h4):
    return measured(h4)


@pytest.fixture(scope="module")
def learned(h4):
    return measured(h4, 60_000, seed=2)


def test_a_warm_start_is_exact_in_the_mean_and_plans_nothing_anew(h4, monkeypatch):
    first = measured(h4)
    with monkeypatch.context() as patch:
        patch.delattr(orbital_scheme, "new_groundwork")
        warm = measured(h4, guess=first, seed=3)
    assert variance(warm, h4) < 0.7 * variance(first, h4)
    assert (warm.n_snapshots, warm.choice[-26:]) == (5000, "as for the earlier result.")

    # The same, once the groundwork has been forgotten.
    stored = pickle.loads(pickle.dumps(first))
    lesson._recent.clear()
    gc.collect()
    assert first._lesson.groundwork is None
    assert measured(h4, guess=stored, seed=3).value == pytest.approx(warm.value, abs=1e-9)


def test_a_loop_remembers_its_last_few_results(h4, cold):
    result = cold
    for seed in range(2, 6):
        result = measured(h4, 500, guess=result, seed=seed)
        if seed == 3:  # Two small runs alone would teach little.
            assert variance(result, h4) < 0.8 * variance(cold, h4)
    assert [each.n_snapshots for each in result._lesson.shadows] == [500] * 3


def test_a_stored_shadow_teaches_the_next_geometry_with_any_signs(learned, tmp_path):
    sacs.save(learned.shadow, tmp_path / "earlier.sacs")
    nearby, signs = molecule(*chain(4, 1.9)), np.array([1, -1, 1, 1])
    one, two, core = nearby.integrals
    pairs = np.outer(signs, signs)
    phases = reduce(np.kron, [[1, sign] for sign in np.tile(signs, 2)])
    flipped = nearby._replace(
        state=sacs.StateVector(phases * nearby.state.to_vector()),
        hamiltonian=sacs.molecular_hamiltonian(
            pairs * one, np.multiply.outer(pairs, pairs) * two, core
        ),
    )
    of_cold = variance(measured(nearby), nearby)
    for system in (nearby, flipped):
        warm = measured(system, guess=sacs.load(tmp_path / "earlier.sacs"))
        assert variance(warm, system) < 0.7 * of_cold


def test_a_result_of_other_bases_does_no_harm(h4, cold):
    other = sacs.measure(h4.state, "Z0 Z1", snapshots=100, seed=1)
    warm = measured(h4, guess=other)
    assert "taught them nothing" in warm.choice
    assert warm.value == pytest.approx(cold.value, abs=1e-9)


def test_pauli_bases_give_their_shots_to_what_varied():
    state = sacs.Circuit(2, [sacs.Gate("h").on(0), sacs.Gate("h").on(1)])
    operator = sacs.PauliSum("5 X0 X1 + Z0 Z1")
    first = sacs.measure(state, operator, snapshots=2000, seed=1)
    warm = sacs.measure(state, operator, snapshots=2000, seed=2, guess=first)
    assert warm.stderr < 0.7 * first.stderr
    assert abs(warm.value - 5) < 4 * warm.stderr


def test_what_is_no_guess(h4, cold):
    with pytest.raises(sacs.SacsError, match="no data of its own"):
        measured(h4, guess=sacs.estimate(cold.shadow, h4.hamiltonian))
    with pytest.raises(sacs.SacsError, match="The guess has 8 qubits, but the state has 2"):
        sacs.measure(sacs.Circuit(2), "Z0", snapshots=100, guess=cold)


def test_an_ensemble_passed_back_starts_from_its_last_round(h4, cold, learned):
    again = measured(h4, ensemble=learned.shadow.ensemble)
    assert variance(again, h4) < 0.7 * variance(cold, h4)
    assert again.n_settings == cold.n_settings


def test_an_ensemble_passed_back_goes_on_learning_and_resumes(h4, cold, learned, tmp_path):
    job = {"ensemble": cold.shadow.ensemble, "seed": 2, "out": tmp_path}
    again = measured(h4, 60_000, **job)
    assert variance(again, h4) < 1.05 * variance(learned, h4)
    assert measured(h4, 60_000, **job).value == again.value
    with pytest.raises(sacs.SacsError, match="another experiment"):
        measured(h4, 60_000, **job | {"ensemble": sacs.SpinAdaptedEnsemble(4, 4)})


def test_it_keeps_its_other_observables_and_its_calibration():
    h2, backend = molecule(*chain(2, 1.8)), noisy(sacs.BitFlip(0.05))
    current = sacs.chemistry.one_body_operator([[0, 1j], [-1j, 0]])
    job = {"snapshots": 20_000, "sector": h2.electrons, "backend": backend}
    both = sacs.measure(
        h2.state, [h2.hamiltonian, current], mitigation=h2.electrons, seed=1, **job
    ).shadow.ensemble
    calibration = sacs.calibrate(both, 5000, backend=backend, seed=2)
    shadow = sacs.measure(
        h2.state, h2.hamiltonian, mitigation=calibration, ensemble=both, seed=3, **job
    ).shadow
    found = sacs.estimate(shadow, [h2.hamiltonian, current], mitigation=calibration)
    assert (np.abs(found.value - [h2.energy, 0]) < 4 * found.stderr).all()


@studies.runs(3, 200)
def test_the_error_bars_of_a_loop_hold(h4, cold, runs):
    result, scores = cold, []
    for seed in range(runs):
        result = measured(h4, guess=result, seed=10 + seed, backend=noisy(sacs.BitFlip(0.01)))
        scores.append((result.value - h4.energy) / result.stderr)
    assert abs(np.mean(scores)) < 3.5 / np.sqrt(runs)
    assert abs(np.mean(np.square(scores)) - 1) < 3.5 * np.sqrt(2 / runs)


def test_shadows_of_one_ensemble_can_be_joined_though_each_has_learned_weights_of_its_own():
    chain, pair = sacs.models.HubbardChain(3), sacs.ParticleNumber(up=1, down=1)
    state, energy = chain.trotter_circuit(2), chain.hamiltonian()
    first = sacs.measure(state, energy, snapshots=20_000, mitigation=pair, seed=1)
    call = {"mitigation": pair, "ensemble": first.shadow.ensemble}
    parts = [sacs.measure(state, energy, snapshots=n, seed=n, **call) for n in (10_000, 30_000)]
    assert parts[0].shadow.ensemble != parts[1].shadow.ensemble
    whole = sacs.estimate(parts[0].shadow + parts[1].shadow, energy, mitigation=pair)
    assert whole.value == pytest.approx(0.25 * parts[0].value + 0.75 * parts[1].value)
    assert whole.stderr < parts[1].stderr

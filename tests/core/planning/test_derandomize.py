import itertools
import json
from functools import reduce

import numpy as np
import pytest
from pyscf import ao2mo, gto, scf

import sacs_core as sacs
from sacs_core.ensembles.registry import make_ensemble
from sacs_core.ensembles.terms import as_array, as_tuples

STATE = sacs.MatrixProductState.random(4, magnetization=2, bond_dimension=4, seed=3)
OBSERVABLES = ["X0 Y1 - 0.5 Y2 X3", "Z1", "Y0 Y3"]
RATES = [0.02, 0.15, 0.05, 0.1]


def hit_table(plan, terms):
    """[setting, term]: whether the setting measures the term."""
    bases = plan.pauli_frames(plan.sample(plan.n_settings, np.random.default_rng(0))).bases
    return np.array([np.all([bases[:, x // 3] == x % 3 for x in t], axis=0) for t in terms]).T


def terms_of(plan, observable):
    return [term for term in plan.expand(sacs.PauliSum(observable)) if term]


@pytest.mark.parametrize("hits", [1, 7, 100_000])
def test_every_term_gets_its_hits_with_few_settings_to_spare(hits):
    terms = as_tuples(sacs.PauliEnsemble(10).local_terms(2))
    plan = sacs.derandomize(sacs.PauliEnsemble(10).labels(as_array(terms)), hits=hits)
    settings = plan.sample(plan.n_settings, np.random.default_rng(0))
    snapshots = sacs.Shadow(plan, settings, np.zeros_like(settings)).snapshots()
    counts = plan.tally(as_array(terms))(snapshots, np.array([0, plan.n_settings]))
    assert counts.sum(axis=2).min() >= hits
    assert plan.n_settings <= 9.05 * hits + 20
    assert len(json.dumps(plan.parameters())) < 30_000


def test_hits_follow_the_coefficients_and_are_spread_along_the_plan():
    observable = "-6 X0 + 3j Y0 + Z0 + 1e-12 Y0 X1 + 100"
    plan = sacs.derandomize(observable, settings=20_000)
    table = hit_table(plan, [(0,), (1,), (2,), (1, 3)])
    assert plan.n_settings == 20_000
    np.testing.assert_allclose(
        table.reshape(40, 500, 4).sum(axis=1)[:, :3] - [300, 150, 50], 0, atol=4
    )
    assert table[:, 3].any()


def test_the_unit_of_each_observable_does_not_matter():
    plans = [sacs.derandomize([f"{scale} X0", "Y0 + 0.5 Z0"], settings=50) for scale in (1, 1024)]
    assert plans[0] == plans[1]


def test_it_beats_random_settings_on_a_molecule_by_exact_variance():
    molecule = gto.M(atom="H 0 0 0; H 0 0 0.9; H 0 0 2.1", basis="sto-3g", charge=1, verbose=0)
    field = scf.RHF(molecule).run()
    one = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two = ao2mo.restore(1, ao2mo.kernel(molecule, field.mo_coeff), 3)
    hamiltonian = sacs.molecular_hamiltonian(one, two).to_pauli()
    ground = np.linalg.eigh(hamiltonian.to_matrix())[1][:, 0]
    plan = sacs.derandomize(hamiltonian, settings=5000)
    terms = terms_of(plan, hamiltonian)
    coefficients = np.array([plan.expand(hamiltonian)[term].real for term in terms])
    images = np.array(
        [sacs.PauliSum(label).to_matrix(6) @ ground for label in plan.labels(as_array(terms))]
    )
    means = (images @ ground.conj()).real
    products = (images.conj() @ images.T).real

    def variance_per_shot(table, moments):
        shares = coefficients / table.mean(axis=0)
        return shares @ (table.T @ table.astype(float) / len(table) * moments) @ shares

    every = np.array(list(itertools.product(range(3), repeat=6)))
    random = np.array([np.all([every[:, x // 3] == x % 3 for x in t], axis=0) for t in terms]).T
    covariances = products - np.outer(means, means)
    by_mean = variance_per_shot(random, products) - (coefficients @ means) ** 2
    planned = variance_per_shot(hit_table(plan, terms), covariances)
    assert 2 * planned < min(by_mean, variance_per_shot(random, covariances))
    result = sacs.estimate(sacs.collect(sacs.StateVector(ground), plan, 5000, seed=1), hamiltonian)
    assert result.stderr == pytest.approx(np.sqrt(planned / 5000), rel=0.25)


@pytest.mark.parametrize(
    ("symmetry", "swap_network", "rates"),
    [
        (sacs.Magnetization(2), True, [*RATES, 0.2]),
        (sacs.ParticleNumber(1), False, 0.1),
        (sacs.Symmetry([((m := sacs.PauliSum("Z0 + Z1 + Z2 + Z3")), 2), (m * m, 4)]), True, 0.1),
    ],
)
def test_adjustment_removes_readout_noise(symmetry, swap_network, rates):
    options = {"symmetry": symmetry, "swap_network": swap_network, "ancillas": 1}
    plan = sacs.derandomize(OBSERVABLES, hits=50_000, **options)
    backend = sacs.get_backend("builtin", readout=sacs.AmplitudeDamping(rates))
    shadow = sacs.collect(STATE, plan, plan.n_settings, backend=backend, seed=4)
    result = sacs.estimate(shadow, OBSERVABLES, mitigation=symmetry)
    exact = STATE.expectation(OBSERVABLES)
    assert result.estimator == "hits"
    assert (np.abs(result.value - exact) < 4 * result.stderr).all()
    assert (np.abs(result.raw_value - exact) > 5 * result.stderr).any()
    assert bool(result.assumptions) != swap_network


def test_the_swap_network_gives_every_term_of_a_weight_the_same_exact_fidelity():
    plan = sacs.derandomize("X0 Y2", hits=2, symmetry=sacs.Magnetization(1), swap_network=True)
    settings = np.unique(plan.sample(4000, np.random.default_rng(0)), axis=0)
    assert len(settings) == len(np.unique(plan.bases, axis=0)) * 8 * 6
    state = sacs.MatrixProductState.random(3, magnetization=1, bond_dimension=2, seed=1)
    confusion = reduce(np.kron, [np.array([[0.99, 0.01], [p, 1 - p]]) for p in RATES[:3]])
    chances = np.abs([plan.tail(row).unitary() @ state.to_vector() for row in settings]) ** 2
    bits = np.broadcast_to(list(itertools.product((0, 1), repeat=3)), (len(settings), 8, 3))
    snapshots = sacs.Shadow(plan, settings, bits).snapshots()
    terms = as_array([(0, 7), (2, 5), (2, 8), (5, 8)])
    counts = plan.tally(terms)(snapshots, np.arange(8 * len(settings) + 1))
    plus, minus = np.tensordot((chances @ confusion).ravel(), counts, 1).T
    means = (plus - minus) / (plus + minus)
    assert means[0] / -means[1:].sum() == pytest.approx(state.expectation("X0 Y2"), abs=1e-10)


def test_a_plan_cycles_with_fresh_signs_from_any_index():
    plan = sacs.derandomize(OBSERVABLES, settings=5, ancillas=1)
    frames = plan.pauli_frames(plan.sample(4000, np.random.default_rng(0), first=3))
    np.testing.assert_array_equal(frames.bases[2:-3, :4], np.tile(plan.bases, (799, 1)))
    assert (frames.bases[:, 4] == 2).all()
    assert np.abs(frames.flips.reshape(800, -1).mean(axis=0) - 0.5).max() < 4.5 * 0.5 / 800**0.5


def test_a_stored_shadow_reopens(tmp_path):
    plan = sacs.derandomize(OBSERVABLES, settings=999, swap_network=True)
    shadow = sacs.collect(STATE, plan, plan.n_settings, seed=0)
    sacs.save(shadow, tmp_path / "run.npz")
    assert sacs.load(tmp_path / "run.npz") == shadow
    assert repr(plan) == "<DerandomizedEnsemble: 4 qubits, 999 settings, swap_network=True>"
    with pytest.raises(sacs.SacsError, match="No setting measured Y1"):
        sacs.estimate(shadow, "Y1 X2 Z3")


def test_the_stored_cycle_keeps_its_meaning():
    stored = {"n_qubits": 3, "cycle": "JPE=", "n_settings": 2}
    assert make_ensemble("derandomized", stored).bases.tolist() == [[0, 1, 2], [0, 1, 0]]
    for cycle in ("", "JA==", "not base64", "/yTx", None):
        with pytest.raises(sacs.SacsError, match="no plan for 3 qubits"):
            make_ensemble("derandomized", {**stored, "cycle": cycle})


@pytest.mark.parametrize(
    ("observables", "options", "message"),
    [
        ("X0", {}, "either settings="),
        ("X0", {"hits": 1, "settings": 1}, "either settings="),
        ("X0", {"hits": 0}, "at least 1"),
        ("2.5", {"hits": 1}, "constants"),
        ("X3", {"hits": 1, "n_qubits": 2}, "acts on index 3"),
        ("X0 + Y0 + Z0", {"settings": 2}, "Give at least 3"),
        ("X0", {"hits": 1, "symmetry": 2}, "symmetry must be"),
        ("X0", {"hits": 1, "swap_network": "no"}, "True or False"),
        ("Z3", {"hits": 1, "symmetry": sacs.Magnetization(0)}, "value is 0.*ancillas=1"),
        (sacs.StabilizerProjector(["X0"]), {"hits": 1}, "CliffordEnsemble"),
    ],
)
def test_bad_requests_are_refused(observables, options, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.derandomize(observables, **options)

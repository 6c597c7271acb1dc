import itertools
import pickle
import tracemalloc

import numpy as np
import openfermion
import pytest

import sacs_core as sacs
from sacs_core.findings import withholding
from sacs_core.planning.orbitals.groundwork import operator_space
from sacs_core.planning.orbitals.matrices import Matrices, in_two_copies
from sacs_core.quantities.rdm_conventions import Layout
from support import studies
from support.findings import finds
from support.molecules import WATER, chain, molecule
from support.sector_states import noisy, sector_state

measure_rdms = sacs.chemistry.measure_rdms
PYSCF = {"convention": "pyscf", "spin_summed": True, "real": True}
FLIPS = noisy(sacs.BitFlip(0.03))


def exact_pair(state):
    """In our own convention, from OpenFermion's sparse operators."""
    n, vector = state.n_qubits, state.to_vector()
    lower = [openfermion.jordan_wigner_ladder_sparse(n, mode, 0) for mode in range(n)]
    singles = np.array([each @ vector for each in lower])
    pairs = np.array([[second @ single for second in lower] for single in singles])
    return singles.conj() @ singles.T, np.einsum("pqx,rsx->pqrs", pairs.conj(), pairs)


def assert_agrees(found, exact):
    assert found.value.shape == exact.shape
    assert (np.abs(found.value - exact) <= 5 * found.stderr + 1e-9).all()
    assert found.stderr.max() < 0.1


def sector_of(ones):
    if len(ones) == 1:
        return sacs.ParticleNumber(ones[0])
    return sacs.ParticleNumber(up=ones[0], down=ones[1])


@pytest.mark.parametrize(
    ("sizes", "ones", "real"), [([3, 3], [2, 1], False), ([2, 2], [1, 0], True), ([5], [2], True)]
)
def test_a_complex_state_under_uneven_readout(sizes, ones, real):
    state = sector_state(sizes, ones, seed=1)
    options = {"snapshots": 30_000, "mitigation": sector_of(ones), "real": real, "seed": 2}
    width = measure_rdms(state, **options | {"snapshots": 1000}).shadow.ensemble.n_measured
    backend = noisy(sacs.BitFlip(np.linspace(0.01, 0.08, width)))
    rdms = measure_rdms(state, backend=backend, **options)
    assert "orbital bases" in rdms.choice.split(":")[0]
    for found, exact in zip(rdms, exact_pair(state), strict=True):
        assert_agrees(found, exact.real if real else exact)
    assert np.trace(rdms.one.value) == pytest.approx(sum(ones))


@pytest.mark.parametrize(("convention", "spin_summed"), [("ffsim", True), ("pyscf", False)])
def test_the_conventions_of_a_complex_state(convention, spin_summed):
    state = sector_state([3, 3], [2, 1], seed=3)
    rdms = measure_rdms(
        state,
        snapshots=20_000,
        sector=sector_of([2, 1]),
        convention=convention,
        spin_summed=spin_summed,
        seed=4,
    )
    one, two = exact_pair(state)
    a, b = slice(3), slice(3, 6)
    ones = np.array([one[a, a], one[b, b]])
    aa, ab, ba, bb = (two[s, t, s, t].swapaxes(1, 2) for s in (a, b) for t in (a, b))
    spin = sacs.chemistry.spin_squared(3)
    found = sacs.estimate(rdms.shadow, spin)
    assert abs(found.value - state.expectation(spin)) < 4 * found.stderr < 0.3
    assert_agrees(rdms.one, ones.sum(axis=0) if spin_summed else ones.mT)
    assert_agrees(rdms.two, aa + ab + ba + bb if spin_summed else np.array([aa, ab, bb]))


def every_filling(largest):
    for n in range(2, largest + 1):
        for up, down in itertools.combinations_with_replacement(range(n + 1), 2):
            if {up, down} - {0, n}:
                yield 2 * n, [up, down]
    yield from ((n, [eta]) for n in range(2, 2 * largest + 1) for eta in range(1, n // 2 + 1))


@studies.runs(2, 4)
def test_the_planned_bases_span_the_matrices_at_any_filling(runs):
    for (n, ones), real in itertools.product(every_filling(runs), (True, False)):
        forms = [("sacs", None, False)]
        if n % 2 == 0:
            forms.append(("pyscf", range(n // 2), True))
        for form in forms:
            matrices = Matrices([Layout.of(n, k, *form) for k in (1, 2)], real)
            span = matrices.bases(operator_space(n, sector_of(ones)))
            matrices.check_spanned_by(in_two_copies(span, None))


@pytest.fixture(scope="module")
def h2():
    return molecule(*chain(2, 1.4))


@pytest.mark.parametrize(
    "steps",
    [
        lambda electrons: {"mitigation": "calibrate", "sector": electrons},
        lambda electrons: {"mitigation": ["calibrate", electrons]},
        lambda electrons: {"mitigation": "auto", "sector": electrons},
        lambda electrons: {"mitigation": electrons, "postselect": "parity"},
        lambda electrons: {"mitigation": electrons, "error_bars": "bootstrap"},
        lambda electrons: {"mitigation": "calibrate", "spin_order": "blocked"},
    ],
    ids=["calibrate", "both", "auto", "parity", "bootstrap", "no sector"],
)
def test_any_recipe_and_the_same_again_from_its_shadow(h2, steps):
    options = steps(h2.electrons)
    rdms = measure_rdms(h2.state, snapshots=20_000, backend=FLIPS, seed=5, **PYSCF, **options)
    for found, exact in zip(rdms, h2.rdms, strict=True):
        assert_agrees(found, exact)
    again = sacs.fermion_rdm(rdms.shadow, 2, mitigation=rdms.recipe, spin_order="blocked", **PYSCF)
    np.testing.assert_allclose(again.value, rdms.two.value, atol=1e-9)


def test_a_given_calibration_keeps_its_tails(h2):
    job = {"snapshots": 20_000, "backend": FLIPS, "sector": h2.electrons, **PYSCF}
    planned = measure_rdms(h2.state, mitigation="calibrate", seed=1, **job).calibration
    random = sacs.calibrate(sacs.SpinAdaptedEnsemble(2, 2), 20_000, backend=FLIPS, seed=2)
    for calibration in (planned, random):
        rdms = measure_rdms(h2.state, mitigation=calibration, seed=3, **job)
        assert rdms.shadow.ensemble.kind == calibration.shadow.ensemble.kind
        assert_agrees(rdms.two, h2.rdms[1])


@pytest.mark.parametrize("adjusts", [False, True])
def test_noise_scales_remove_the_bias_of_gates(adjusts):
    state = sacs.SlaterDeterminant(np.kron(np.eye(2), [[0.6], [0.8]]))
    idling = [sacs.Gate("cz").on(0, 1), sacs.Gate("cz").on(2, 3)] * 10
    circuit = sacs.Circuit(4, [*state.to_circuit().operations, *idling])
    job = {"snapshots": 60_000, "sector": sector_of([1, 1]), "seed": 6, "real": True}
    backend = sacs.get_backend("builtin", gate_noise=sacs.Depolarizing(0.005))
    mitigation = job["sector"] if adjusts else None
    job |= {"backend": backend, "noise_scales": (1, 3), "mitigation": mitigation}
    with withholding() as found:
        rdms = measure_rdms(circuit, **job)
    # The ancillas miss the preparation's noise, and the symmetry sees that.
    doubts = {each.code for each in found if each.severity != "note"}
    assert doubts == ({"magnified_symmetry"} if adjusts else set())
    assert (rdms.shadow.ensemble.kind == "orbital") == adjusts
    exact = exact_pair(state)[0].real
    errors = [np.abs(each.value - exact).max() for each in (rdms.one, rdms.one.by_scale[1])]
    assert errors[0] < 0.7 * errors[1]
    assert np.trace(rdms.physical().one.value) == pytest.approx(2)


def test_a_precision_a_series_and_a_folder(h2, tmp_path):
    job = {"mitigation": h2.electrons, "backend": FLIPS, "seed": 7, "out": tmp_path, **PYSCF}
    rough = measure_rdms([h2.state] * 2, precision=0.05, **job)
    fine = measure_rdms([h2.state] * 2, precision=0.01, **job)
    for first, second in zip(rough, fine, strict=True):
        assert second.two.stderr.max() <= 0.01 < first.two.stderr.max() <= 0.05
        kept = second.shadow[: len(first.shadow)].records
        np.testing.assert_array_equal(kept.settings, first.shadow.records.settings)
    with pytest.raises(sacs.SacsError, match="name another folder"):
        measure_rdms([h2.state] * 2, precision=0.01, **job | {"real": False})
    copy = pickle.loads(pickle.dumps(fine[0]))
    assert "2-RDM of shape (2, 2, 2, 2)" in repr(copy)


@studies.runs(1, 40)
def test_water_beside_random_settings(runs):
    water, backend = molecule(*WATER), noisy(sacs.BitFlip(0.01))
    h, g, core = water.integrals
    options = {"mitigation": water.electrons, **PYSCF}
    ensemble = sacs.SpinAdaptedEnsemble(4, 4, ancillas=1)
    shadow = sacs.collect(water.state, ensemble, 20_000, backend=backend, seed=0)
    random = np.linalg.norm(sacs.fermion_rdm(shadow, 2, **options).stderr)
    of_random = sacs.estimate(shadow, water.hamiltonian, mitigation=water.electrons).stderr

    scores, job = [], {"snapshots": 20_000, "backend": backend, **options}
    for seed in range(runs):
        plain = measure_rdms(water.state, seed=seed, **job)
        weighted = measure_rdms(water.state, seed=runs + seed, hamiltonian=water.hamiltonian, **job)
        energies = [core + np.sum(one * h) + np.sum(two * g) / 2 for one, two in (plain, weighted)]
        assert energies[1].stderr < energies[0].stderr < of_random / np.sqrt(10)
        assert np.linalg.norm(weighted.two.stderr) < 0.6 * random
        scores += [(each.value - water.energy) / each.stderr for each in energies]
    assert abs(np.mean(scores)) < 3.5 / np.sqrt(2 * runs)
    assert np.mean(np.square(scores)) < 1 + 3.5 / np.sqrt(runs)

    one, two = (each.value for each in weighted.physical())
    np.testing.assert_allclose(np.einsum("pqrr->qp", two) / 3, one, atol=1e-10)
    assert abs(water.energy_of(one, two) - water.energy) < 0.005
    direct = sacs.estimate(weighted.shadow, water.hamiltonian, mitigation=water.electrons)
    assert abs(direct.value - water.energy) < 4 * direct.stderr < of_random


@pytest.mark.slow
def test_twenty_orbitals_take_random_settings_and_under_a_gigabyte():
    state = sacs.SlaterDeterminant(np.eye(40)[:, [0, 1, 2, 20, 21, 22]])
    tracemalloc.start()
    with finds("scheme_refused", match="7 orbitals"):
        rdms = measure_rdms(state, snapshots=20_000, sector=sector_of([3, 3]), seed=1, **PYSCF)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9
    np.testing.assert_allclose(rdms.one.value.diagonal()[:4], [2, 2, 2, 0], atol=0.3)


def test_refusals_come_before_any_shot(h2, tmp_path):
    job = {"snapshots": 2000, "mitigation": h2.electrons}
    of_energy = sacs.measure(h2.state, h2.hamiltonian, **job).shadow.ensemble
    for options, message in [
        ({"ensemble": of_energy}, "planned for other observables"),
        ({"ensemble": "orbital"}, "ensemble"),
        ({"convention": "psi4"}, "convention"),
        ({"spin_summed": True}, "spin_summed applies"),
        ({"hamiltonian": ["Z0", "Z1"]}, "one operator"),
        ({"snapshots": None, "precision": [0.1, 0.2]}, "precision"),
        ({"mitigation": None, "convention": "pyscf"}, "spin_order"),
        ({"physical": True}, "Unknown option"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            measure_rdms(h2.state, out=tmp_path, **job | options)
    assert not list(tmp_path.iterdir())
    with pytest.raises(sacs.SacsError, match="needs the particle number"):
        measure_rdms(h2.state, snapshots=2000, seed=1).physical()


def test_auto_keeps_the_spin_order_of_an_interleaved_hartree_fock_state():
    order = {"spin_order": "interleaved"}
    state = sacs.chemistry.ci_state(np.diag([1, 0, 0]), 3, (1, 1), **order)
    job = {"snapshots": 20_000, "mitigation": "auto", "backend": FLIPS, "seed": 1}
    rdms = measure_rdms(state, convention="openfermion", **order, **job)
    again = sacs.fermion_rdm(rdms.shadow, 1, mitigation=rdms.recipe, **PYSCF)
    assert_agrees(again, np.diag([2, 0, 0]))
    hopping = sacs.chemistry.one_body_operator(np.ones((3, 3)), **order)
    energy = sacs.measure(state, hopping, **job)
    assert "spin_order" not in {each.code for each in energy.findings}

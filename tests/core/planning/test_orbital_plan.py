"""Plans of orbital bases: they give the operator exactly, and with the least variance."""

import ffsim
import numpy as np
import openfermion
import pytest

import sacs_core as sacs
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.planning.orbitals import weights
from sacs_core.planning.orbitals.guesses import hartree_fock
from sacs_core.planning.orbitals.plan import plan_orbitals
from support.orbitals import (
    any_two_body,
    exact_moments,
    ground_state,
    integrals,
    molecule,
    planned,
)
from support.sector_states import exact_value, sector_state


def spins(up, down, **options):
    return sacs.ParticleNumber(up=up, down=down, **options)


def hubbard(sites):
    hopping = -np.eye(sites, k=1) - np.eye(sites, k=-1)
    return sacs.molecular_hamiltonian(
        hopping, 4 * np.einsum("ip,iq,ir,is->pqrs", *[np.eye(sites)] * 4)
    )


def rounded(operator, digits):
    terms = operator.to_pauli().terms
    return sacs.PauliSum({term: round(value.real, digits) for term, value in terms.items()})


# An operator, its symmetry, and the sizes and particle numbers of a state that it is tried on.
KINDS = {
    "molecule": (molecule(4), spins(2, 2), [4, 4], [2, 2]),
    "open shell": (molecule(4), spins(3, 1), [4, 4], [3, 1]),
    "one spin empty": (molecule(4), spins(2, 0), [4, 4], [2, 0]),
    "one spin full": (molecule(3), spins(3, 1), [3, 3], [3, 1]),
    "two orbitals": (molecule(2), spins(1, 1), [2, 2], [1, 1]),
    "complex orbitals": (molecule(4, imaginary=True), spins(2, 2), [4, 4], [2, 2]),
    "Pauli sum": (molecule(3).to_pauli(), spins(1, 2), [3, 3], [1, 2]),
    "rounded Pauli sum": (rounded(molecule(4), 6), spins(2, 2), [4, 4], [2, 2]),
    "any real": (any_two_body([4, 4], imaginary=False), spins(2, 2), [4, 4], [2, 2]),
    "any complex": (any_two_body([4, 4]), spins(2, 1), [4, 4], [2, 1]),
    "not Hermitian": (sacs.FermionSum("[0^ 1] + 2j [0^ 4^ 5 2]"), spins(1, 1), [3, 3], [1, 1]),
    "spinless": (any_two_body([5]), sacs.ParticleNumber(2), [5], [2]),
    "total only": (molecule(3), sacs.ParticleNumber(3), [6], [3]),
    "interleaved": (
        molecule(3, spin_order="interleaved"),
        spins(1, 1, spin_order="interleaved"),
        [6],
        [2],
    ),
    "Hubbard": (hubbard(4), spins(2, 2), [4, 4], [2, 2]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_weights_give_the_operator_on_any_state_of_the_sector(kind):
    operator, sector, sizes, ones = KINDS[kind]
    ensemble, state = planned(operator, sum(sizes), sector), sector_state(sizes, ones, seed=1)
    mean, _ = exact_moments(state, ensemble, operator)
    assert mean == pytest.approx(exact_value(state, operator), abs=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_any_few_terms_in_any_sector_are_given_exactly(seed):
    rng = np.random.default_rng(seed)
    sizes = [int(rng.integers(2, 5))] * 2 if seed % 3 else [int(rng.integers(2, 7))]
    ones = [int(rng.integers(1, sizes[0])), int(rng.integers(sizes[0] + 1))][: len(sizes)]
    terms = list(any_two_body(sizes, seed, imaginary=seed % 2).terms.items())
    few = sacs.FermionSum(dict(terms[i] for i in rng.integers(len(terms), size=4)))
    operator = few + few.adjoint() + sacs.FermionSum("[0^ 0]")
    sector = spins(*ones) if len(ones) == 2 else sacs.ParticleNumber(*ones)
    state = sector_state(sizes, ones, seed)
    mean, _ = exact_moments(state, planned(operator, sum(sizes), sector), operator)
    assert mean == pytest.approx(exact_value(state, operator), abs=1e-10)


@pytest.mark.parametrize(
    ("kind", "bases"),
    [("molecule", 12), ("interleaved", 9), ("Hubbard", 3)],
)
def test_there_is_about_one_real_basis_for_each_factor(kind, bases):
    operator, sector, sizes, _ = KINDS[kind]
    rotations = planned(operator, sum(sizes), sector).rotations
    assert len(rotations) <= bases
    assert rotations.dtype == float


def test_a_factorised_hamiltonian_gets_the_bases_of_ffsim():
    # Factors with no trace are the same whether or not multiples of N are taken out first.
    one, two = integrals(4)
    centre = np.eye(16) - np.outer(np.eye(4), np.eye(4)) / 4
    two = (centre @ two.reshape(16, 16) @ centre).reshape(two.shape)
    theirs = ffsim.linalg.double_factorized(two, cholesky=False)[1]
    ours = planned(sacs.molecular_hamiltonian(one, two), 8, spins(2, 2)).rotations
    assert len(theirs) == 9
    for rotation in theirs:
        overlaps = np.abs(rotation.T @ ours[:, :4, :4]).max(axis=2).min(axis=1)
        assert overlaps.max() == pytest.approx(1)


def test_a_jordan_wigner_sum_from_openfermion_gives_the_same_plan():
    operator = molecule(3)
    ladder = sum(openfermion.FermionOperator(term, value) for term, value in operator.terms.items())
    paulis = sacs.PauliSum(openfermion.jordan_wigner(ladder))
    state, ensemble = sector_state([3, 3], [1, 1], 2), planned(paulis, 6, spins(1, 1))
    assert exact_moments(state, ensemble, operator) == pytest.approx(
        exact_moments(state, planned(operator, 6, spins(1, 1)), paulis), rel=0.05
    )


def test_many_orbitals_keep_exactness_with_less_freedom(monkeypatch):
    operator = molecule(4)
    state = ground_state(operator, [4, 4], [2, 2])
    _, full = exact_moments(state, planned(operator, 8, spins(2, 2), guess=state), operator)
    monkeypatch.setattr(weights, "_MOST_FREE", 0)
    mean, less = exact_moments(state, planned(operator, 8, spins(2, 2), guess=state), operator)
    assert mean == pytest.approx(exact_value(state, operator), abs=1e-10)
    assert full < less < 2.5 * full


def test_a_better_guess_gives_less_variance_and_predicts_it():
    operator, state = molecule(4), sector_state([4, 4], [2, 1], seed=4)
    plan = plan_orbitals([operator], 8, spins(2, 1), guess=state)
    _, variance = exact_moments(state, plan.ensemble(5000), operator)
    assert variance == pytest.approx(plan.variances[0], rel=0.25)
    assert variance < 0.9 * exact_moments(state, planned(operator, 8, spins(2, 1)), operator)[1]


def test_the_default_guess_is_hartree_fock_in_any_orbitals():
    pyscf = pytest.importorskip("pyscf")
    water = pyscf.M(atom="O 0 0 0; H 0 0.8 0.6; H 0 -0.7 0.6", basis="sto-3g", verbose=0)
    field = water.RHF().run()
    local = pyscf.lo.orth_ao(water, "lowdin")
    one, two = local.T @ field.get_hcore() @ local, water.ao2mo(local, aosym=1)
    operator = sacs.molecular_hamiltonian(one, two.reshape((7,) * 4), water.energy_nuc())
    space = OperatorSpace([7, 7], [5, 5])
    orbitals = hartree_fock(space, coordinates(space, operator).real)
    guess = sacs.SlaterDeterminant(orbitals[:, [*range(5), *range(7, 12)]])
    assert guess.expectation(operator) == pytest.approx(field.e_tot, abs=1e-6)


def test_several_observables_share_bases_and_others_follow_from_them():
    energy, hop = molecule(3), sacs.FermionSum("1j [0^ 2] - 1j [2^ 0]")
    pair, state = sacs.FermionSum("[0^ 4^ 4 0]"), sector_state([3, 3], [2, 1], seed=5)
    ensemble = planned([hop, energy, sacs.FermionSum("3")], 6, spins(2, 1))
    number = sacs.FermionSum("[0^ 0] + [1^ 1] + [2^ 2]")
    for operator in (energy, hop, 2 * energy - 1j * hop + 1, pair, energy + pair, number):
        mean, _ = exact_moments(state, ensemble, operator)
        assert mean == pytest.approx(exact_value(state, operator), abs=1e-10)
    once, twice = (exact_moments(state, ensemble, k * energy)[1] for k in (1, 2))
    assert twice == pytest.approx(4 * once)
    with pytest.raises(sacs.SacsError, match="planned for other observables"):
        ensemble.expand(energy + 1e-6 * sacs.FermionSum("1j [0^ 1] - 1j [1^ 0]"))


@pytest.mark.parametrize(
    ("modes", "up", "down", "ancillas"), [(5, 2, 2, 0), (6, 3, 3, 1), (4, 1, 1, 1), (3, 1, 2, 0)]
)
def test_ancillas_come_when_a_symmetry_value_would_be_zero(modes, up, down, ancillas):
    assert planned(hubbard(modes), 2 * modes, spins(up, down)).ancillas == ancillas


@pytest.mark.parametrize(
    ("operator", "sector", "options", "message"),
    [
        ("X0 X1", spins(1, 1), {}, "conserves the number"),
        ("Z0 Z1 Z2", spins(1, 1), {}, "product of 6"),
        (molecule(3, spin_order="interleaved"), spins(1, 1), {}, "spin order"),
        ("Z0 + Z1 + Z2", spins(1, 1), {}, "nothing to measure"),
        ("Z7", spins(1, 1), {}, "only 6 modes"),
        ("Z0", spins(4, 1), {}, "does not fit"),
        ("Z0", sacs.Magnetization(0), {}, "need a ParticleNumber"),
        ("Z0", spins(1, 1), {"guess": sector_state([3, 3], [2, 0], 0)}, "Only 0% of the guess"),
        ("Z0", spins(1, 1), {"guess": sector_state([4], [2], 0)}, "guess has 4 qubits"),
        (molecule(3), spins(1, 1), {"settings": 10}, "at least 2. settings"),
    ],
)
def test_what_cannot_be_planned_is_refused(operator, sector, options, message):
    operator = sacs.PauliSum(operator) if isinstance(operator, str) else operator
    with pytest.raises(sacs.SacsError, match=message):
        planned(operator, 6, sector, **options)

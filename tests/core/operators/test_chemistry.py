from itertools import product

import numpy as np
import openfermion as of
import pytest
from pyscf import ao2mo, fci, gto, scf

from sacs_core import (
    FermionSum,
    MajoranaSum,
    PauliSum,
    SacsError,
    molecular_hamiltonian,
    reorder_spins,
)
from support.findings import finds


@pytest.fixture(scope="module")
def h4():
    molecule = gto.M(atom=[("H", (0, 0, z)) for z in range(4)], basis="sto-3g", verbose=0)
    field = scf.RHF(molecule).run()
    orbitals = field.mo_coeff
    two = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), 4)
    return orbitals.T @ field.get_hcore() @ orbitals, two, molecule.energy_nuc()


def test_h4_chain(h4):
    hamiltonian = molecular_hamiltonian(*h4)
    energy = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    assert energy == pytest.approx(-2.166387, abs=1e-6)
    assert energy == pytest.approx(fci.direct_spin1.kernel(*h4[:2], 4, 4)[0] + h4[2], abs=1e-9)
    assert all(value.imag == 0 for value in hamiltonian.to_pauli().terms.values())


@pytest.mark.parametrize("spin_order", ["blocked", "interleaved"])
def test_complex_integrals_follow_the_formula(spin_order):
    rng, n = np.random.default_rng(0), 3
    one, two = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ([n] * 2, [n] * 4))
    mode = np.arange(2 * n).reshape((2, n) if spin_order == "blocked" else (n, 2))
    spins = (mode if spin_order == "blocked" else mode.T).tolist()
    expected = of.FermionOperator("", 0.7)
    for a, (p, q) in product(spins, np.ndindex(n, n)):
        expected += of.FermionOperator(f"{a[p]}^ {a[q]}", one[p, q])
    for a, b, (p, q, r, s) in product(spins, spins, np.ndindex(two.shape)):
        expected += of.FermionOperator(f"{a[p]}^ {b[r]}^ {b[s]} {a[q]}", two[p, q, r, s] / 2)
    for notation, array in [("chemist", two), ("physicist", two.transpose(0, 2, 1, 3))]:
        ours = molecular_hamiltonian(one, array, 0.7, notation=notation, spin_order=spin_order)
        assert ours.isclose(FermionSum(expected), rtol=1e-13)


def test_a_wrong_notation_is_noticed_and_the_remedy_works(h4):
    one, two, _ = h4
    with finds("integral_notation", 'notation="chemist"'):
        molecular_hamiltonian(one, two, notation="physicist")
    openfermion_order = two.transpose(0, 2, 3, 1)
    with finds("integral_notation", r"transpose\(0, 3, 1, 2\)"):
        molecular_hamiltonian(one, openfermion_order, notation="physicist")
    spin_one, spin_two = of.chem.molecular_data.spinorb_from_spatial(one, openfermion_order)
    ours = molecular_hamiltonian(
        one, openfermion_order.transpose(0, 3, 1, 2), spin_order="interleaved"
    )
    assert ours.isclose(FermionSum(of.InteractionOperator(0, spin_one, spin_two / 2)), atol=1e-7)


@pytest.mark.parametrize("kind", [PauliSum, MajoranaSum, FermionSum])
def test_reordering_matches_openfermion(kind):
    interleaved = of.FermionOperator("1^ 2^ 5 0", 1 + 2j) + of.FermionOperator("3^ 4 1", -0.5)
    expected = kind(of.reorder(interleaved, of.up_then_down, num_modes=6))
    blocked = reorder_spins(kind(interleaved), 3, source="interleaved", target="blocked")
    assert type(blocked) is kind
    assert blocked == expected
    assert reorder_spins(blocked, 3, source="blocked", target="interleaved") == kind(interleaved)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: molecular_hamiltonian(np.eye(2), np.eye(3)), "ao2mo.restore"),
        (lambda: molecular_hamiltonian([1, 2], np.eye(3)), "square"),
        (lambda: molecular_hamiltonian([[np.nan]], [[[[1]]]]), "not finite"),
        (lambda: molecular_hamiltonian([[1]], [[[[1]]]], np.inf), "not finite"),
        (lambda: molecular_hamiltonian([[1]], [[[[1]]]], notation="chemists"), "'chemist'"),
        (lambda: reorder_spins(PauliSum("Z4"), 2, source="blocked", target="blocked"), "only 4"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(SacsError, match=message):
        mistake()


def test_unrestricted_orbitals_give_the_energies_of_pyscf():
    molecule = gto.M(atom=[("H", (0, 0, z)) for z in (0, 1, 2.4)], spin=1, verbose=0)
    field = scf.UHF(molecule).run()
    up, down = field.mo_coeff
    one = [orbitals.T @ field.get_hcore() @ orbitals for orbitals in (up, down)]
    pairs = [(up, up), (up, down), (down, down)]
    two = np.array([ao2mo.restore(1, ao2mo.kernel(molecule, (a, a, b, b)), 3) for a, b in pairs])
    hamiltonian = molecular_hamiltonian(one, two, molecule.energy_nuc())
    matrix = hamiltonian.to_matrix()
    assert matrix[0b110100, 0b110100] == pytest.approx(field.e_tot, abs=1e-9)
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(fci.FCI(field).kernel()[0], abs=1e-9)
    physicist = two.transpose(0, 1, 3, 2, 4)
    same = molecular_hamiltonian(one, physicist, molecule.energy_nuc(), notation="physicist")
    assert same == hamiltonian
    with pytest.raises(SacsError, match="three arrays"):
        molecular_hamiltonian(one, two[:2])

from itertools import product

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf
from pyscf.tools import fcidump

from sacs_core import FermionSum, SacsError, SacsWarning, molecular_hamiltonian, reorder_spins
from sacs_core.formats import read_fcidump, read_observable
from sacs_core.formats.observables.fcidump import integrals
from support.findings import finds

CLEAN = """\
 &FCI NORB=2,NELEC=3,MS2=1,
  ORBSYM=1,1,
 &END
 0.5 1 1 1 1
 0.25 2 1 1 1
 -1.5 2 1 0 0
 0.75 0 0 0 0
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "FCIDUMP").write_bytes(text.encode())
        return read_fcidump(path)

    return read


def test_h4_as_pyscf_writes_it(tmp_path):
    molecule = gto.M(atom=[("H", (0, 0, z)) for z in range(4)], basis="sto-3g", verbose=0)
    fcidump.from_scf(scf.RHF(molecule).run(), path := str(tmp_path / "FCIDUMP"))
    dump = read_fcidump(path)
    assert (dump.n_orbitals, dump.electrons) == (4, (2, 2))
    assert np.linalg.eigvalsh(dump.hamiltonian.to_matrix())[0] == pytest.approx(-2.166387, abs=1e-6)
    assert read_observable(path) == dump.hamiltonian
    read = fcidump.read(path, verbose=False)
    direct = molecular_hamiltonian(read["H1"], ao2mo.restore(1, read["H2"], 4), read["ECORE"])
    assert list(dump.hamiltonian.terms) == list(direct.terms)
    interleaved = read_fcidump(path, spin_order="interleaved").hamiltonian
    assert reorder_spins(interleaved, 4, source="interleaved", target="blocked") == dump.hamiltonian


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("&END", "/"),
        ("&FCI NORB=2,", "$fci norb = 2\n uhf=.false., "),
        (" &FCI", "A title\n&FCI"),
        (" 0.5 ", "\t5.0D-01\t"),
        ("-1.5 2 1 0 0", "\u22121.5, 1, 2, 0, 0 ! hopping"),
        (" 0.75", " -9.0 1 0 0 0\n\n 0.75"),
        (" 0.75", " 0.25 1 1 1 2\n 0.75"),
        ("0 0 0 0\n", "0 0 0 0"),
    ],
)
def test_dialects(read, old, new):
    two = np.zeros((2,) * 4)
    two[0, 0, 0, 0] = 0.5
    two[1, 0, 0, 0] = two[0, 1, 0, 0] = two[0, 0, 1, 0] = two[0, 0, 0, 1] = 0.25
    dump = read(CLEAN.replace(old, new))
    assert dump.hamiltonian == molecular_hamiltonian([[0, -1.5], [-1.5, 0]], two, 0.75)
    assert dump.electrons == (2, 1)


def test_every_truncation_is_reported(read):
    for length in range(len(CLEAN) - 1):
        with pytest.raises((SacsError, SacsWarning), match="FCIDUMP"):
            read(CLEAN[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ORBSYM", "UHF=.TRUE.,ORBSYM", "line 2.*restricted"),
        ("ORBSYM", "IUHF=1,ORBSYM", "line 2.*restricted"),
        (" 0.75", " 0.3 1 2 1 1\n 0.75", "line 7.*earlier"),
        ("MS2=1", "MS2=0", "line 1.*no state"),
        ("NELEC=3,", "", "no NELEC"),
        ("NORB=2", "NORB=5000", "memory"),
        ("2 1 1 1", "3 1 1 1", "line 5.*NORB=2"),
        ("2 1 1 1", "1 0 1 0", "line 5.*count from 1"),
        ("0.25", "NaN", "line 5.*finite"),
        ("0.5 1", "(0.5,0.1) 1", "line 4.*must be real"),
        ("ORBSYM", "TREL=.TRUE.,ORBSYM", "line 2.*spinors"),
        ("ORBSYM", "ST=1,ORBSYM", "line 2.*not Hermitian"),
        ("ORBSYM", "SYMLZ=-1,1,ORBSYM", "line 5.*conserve the Lz"),
        ("ORBSYM", "SYMLZ=1,ORBSYM", "line 2.*each of NORB"),
        ("MS2=1", "MS2=1,NORB=3", "several values"),
        (" 0.75", " 0.0 0 0 0 0\n 0.75", "line 8.*IUHF=1"),
        ("0.25", "0.25 0.1", "line 5.*real integral"),
    ],
)
def test_mistakes(read, old, new, message):
    with pytest.raises(SacsError, match=message):
        read(CLEAN.replace(old, new))


def images(indices, eightfold):
    if len(indices) == 2:
        return [indices, indices[::-1]]
    p, q, r, s = indices
    four = [(p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)]
    return four + [(b, a, c, d) for a, b, c, d in four] * eightfold


def listed(tensor, symmetry=4, spelling="{0.real!r}"):
    """A line for each nonzero integral that `symmetry`, 1-, 4- or 8-fold, does not imply."""
    lines = []
    for indices in map(tuple, np.argwhere(abs(tensor) > 1e-13).tolist()):
        if symmetry == 1 or indices == max(images(indices, symmetry == 8)):
            numbers = [index + 1 for index in indices]
            words = [spelling.format(complex(tensor[indices])), *numbers, 0, 0][:5]
            lines.append(" ".join(map(str, words)) + "\n")
    return "".join(lines)


def by_definition(one, two, core):
    n, terms = len(one), {(): core}
    for a, p, q in product((0, n), range(n), range(n)):
        terms[(a + p, 1), (a + q, 0)] = one[p, q]
        for b, r, s in product((0, n), range(n), range(n)):
            terms[(a + p, 1), (b + r, 1), (b + s, 0), (a + q, 0)] = two[p, q, r, s] / 2
    return FermionSum(terms)


def integrals_on_a_ring(orbitals):
    """Integrals of orbitals given at points, with a potential and a translation-invariant force."""
    points = np.arange(len(orbitals))
    force = 1 / (1.3 - np.cos(2 * np.pi * (points[:, None] - points) / len(points)))
    pairs = np.einsum("xp,xq->xpq", orbitals.conj(), orbitals) / len(points)
    return pairs.sum(axis=0), np.einsum("xpq,xy,yrs->pqrs", pairs, force, pairs)


@pytest.mark.parametrize(
    "spelling", ["({0.real},{0.imag})", "( {0.real} , {0.imag} )", "{0.real} {0.imag}"]
)
@pytest.mark.parametrize("symmetry", [1, 4])
def test_complex_integrals(read, monkeypatch, spelling, symmetry):
    monkeypatch.setattr(integrals, "_MOST_IN_ARRAYS", symmetry)  # Both ways of building it.
    one, two = integrals_on_a_ring(np.random.default_rng(1).normal(size=(7, 3, 2)) @ [1, 1j])
    body = listed(two, symmetry, spelling) + listed(one, symmetry, spelling)
    dump = read(f"&FCI NORB=3,NELEC=2 /\n{body}{spelling.format(0.5 + 0j)} 0 0 0 0\n")
    assert dump.hamiltonian.isclose(by_definition(one, two, 0.5))
    assert dump.hamiltonian == dump.hamiltonian.adjoint()


@pytest.mark.parametrize(
    ("key", "symmetry"),
    [
        ("SYMLZ=2*0,-1,1", 4),
        ("SYMLZ=0,0,-1,1,IGENERAL=1", 1),
        ("IGENERAL=1", 1),
        ("", 1),
        ("ICMPLX=1", 4),
    ],
)
def test_lz_orbitals_have_only_fourfold_symmetry(read, key, symmetry):
    radial = np.random.default_rng(2).normal(size=(3, 4))
    waves = np.exp(2j * np.pi * np.outer(np.arange(8), [0, 0, -1, 1]) / 8)
    one, two = map(sum, zip(*(integrals_on_a_ring(waves * r) for r in radial), strict=True))
    body = listed(two, symmetry) + listed(one, symmetry)
    dump = read(f"&FCI NORB=4,NELEC=2,{key} /\n{body}0.5 0 0 0 0\n")
    assert dump.hamiltonian.isclose(by_definition(one, two, 0.5))


def test_an_integral_that_the_file_gives_is_kept(read):
    two = np.zeros((2,) * 4)
    two[0, 1, 0, 1] = two[1, 0, 1, 0] = 0.25
    two[0, 1, 1, 0] = two[1, 0, 0, 1] = 0.5
    dump = read("&FCI NORB=2,NELEC=2 /\n0.25 1 2 1 2\n0.5 1 2 2 1\n0.0 0 0 0 0\n")
    assert dump.hamiltonian == by_definition(np.zeros((2, 2)), two, 0)


def test_doubts_about_the_header_are_warned_of(read):
    with finds("fcidump_unknown_key", "line 2.*SCALE is unknown"):
        assert read(CLEAN.replace("ORBSYM", "SCALE=2,ORBSYM")) == read(CLEAN)
    with finds("fcidump_filled_in", "some are missing"):
        assert read(CLEAN.replace("ORBSYM", "IGENERAL=1,ORBSYM")) == read(CLEAN)


def test_complex_orbitals_in_pairs_of_equal_energy_may_be_spinors(read):
    energies = "".join(f"{-((i + 1) // 2)} 0 {i} {i} 0 0\n" for i in range(1, 5))
    hops = "".join(f"0.1 0 {i} {i + 1} 0 0\n0.1 0 {i + 1} {i} 0 0\n" for i in range(1, 4))
    pair = "0.2 0.1 1 2 1 2\n0.2 -0.1 2 1 2 1\n"
    text = f"&FCI NORB=4,NELEC=2,IGENERAL=1 /\n{pair}{energies}{hops}0 0 0 0 0 0\n"
    with finds("fcidump_spinors", "UHF=.FALSE."):
        doubted = read(text)
    assert read(text.replace("IGENERAL", "UHF=.FALSE.,IGENERAL")) == doubted


def test_a_file_that_lists_only_some_twins_is_in_doubt(read):
    with finds("fcidump_filled_in", "line 4.*ICMPLX=1"):
        read("&FCI NORB=3,NELEC=2 /\n0.5 1 2 1 2\n0.5 1 2 2 1\n0.2 1 3 3 1\n0.0 0 0 0 0\n")


def test_a_long_lattice_without_a_core_line(read):
    body = "".join(f"4 {i} {i} {i} {i}\n-1 {i} {i % 400 + 1} 0 0\n" for i in range(1, 401))
    with finds("file_cut_off", "no core energy"):
        terms = read(f"&FCI NORB=400,NELEC=400 /\n{body}").hamiltonian.terms
    assert len(terms) == 5 * 400
    assert terms[(799, 1), (400, 0)] == -1
    assert terms[(7, 1), (407, 1), (407, 0), (7, 0)] == 4


@pytest.fixture(scope="module")
def open_shell():
    """The blocks of H3's unrestricted integrals, its core energy and its exact energy."""
    molecule = gto.M(atom="H 0 0 0; H 0 0 1.1; H 0.4 0 2.6", basis="sto-3g", spin=1, verbose=0)
    field = scf.UHF(molecule).run()
    up, down = field.mo_coeff
    two = [
        ao2mo.general(molecule, (a, a, b, b), compact=False).reshape((3,) * 4)
        for a, b in ((up, up), (down, down), (up, down))
    ]
    one = [c.T @ field.get_hcore() @ c for c in (up, down)]
    return [*two, *one], molecule.energy_nuc(), fci.FCI(field).kernel()[0]


def in_blocks(blocks, core, key="IUHF=1", symmetry=8):
    parts = [listed(block, symmetry) for block in blocks]
    if symmetry == 8:  # The two pairs of the up-down block cannot be exchanged.
        lower = np.tril(np.ones((3, 3)))
        parts[2] = listed(blocks[2] * np.multiply.outer(lower, lower), 1)
    body = "0.0 0 0 0 0\n".join([*parts, f"{core} 0 0 0 0\n"])
    return f"&FCI NORB=3,NELEC=3,MS2=1,{key} /\n{body}"


def in_spin_orbitals(blocks, core, key="UHF=.TRUE.", symmetry=8):
    one, two = np.zeros((6, 6)), np.zeros((6,) * 4)
    up, down = slice(0, 6, 2), slice(1, 6, 2)
    two[up, up, up, up], two[down, down, down, down], two[up, up, down, down] = blocks[:3]
    two[down, down, up, up] = blocks[2].transpose(2, 3, 0, 1)
    one[up, up], one[down, down] = blocks[3:]
    body = listed(two, symmetry) + listed(one, symmetry)
    return f"&FCI NORB=6,NELEC=3,MS2=1,{key} /\n{body}{core} 0 0 0 0\n"


def test_unrestricted_files_in_both_layouts(read, open_shell):
    blocks, core, energy = open_shell
    dump = read(in_blocks(blocks, core))
    assert (dump.n_orbitals, dump.electrons) == (3, (2, 1))
    sector = [i for i in range(64) if ((i >> 3).bit_count(), (i & 7).bit_count()) == (2, 1)]
    matrix = dump.hamiltonian.to_matrix(6)[np.ix_(sector, sector)]
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(energy, abs=1e-9)
    for text in (
        in_blocks(blocks, core, "UHF=.TRUE."),
        in_blocks(blocks, core, "IUHF=1,IGENERAL=1", 1),
        in_spin_orbitals(blocks, core),
    ):
        other = read(text)
        assert (other.n_orbitals, other.electrons) == (3, (2, 1))
        assert other.hamiltonian.isclose(dump.hamiltonian)


def test_unrestricted_files_that_are_unmarked_or_cut_off(read, open_shell):
    blocks, core, _ = open_shell
    with pytest.raises(SacsError, match="add IUHF=1"):
        read(in_blocks(blocks, core, ""))
    with pytest.raises(SacsError, match="Add UHF=.TRUE."):
        read(in_spin_orbitals(blocks, core, "IGENERAL=1", 1))
    lines = in_blocks(blocks, core).splitlines(keepends=True)
    for count in range(1, len(lines)):
        with pytest.raises((SacsError, SacsWarning), match="cut off"):
            read("".join(lines[:count]))


@pytest.mark.parametrize("axes", ["aligned", "real", "complex"])
@pytest.mark.parametrize(("key", "symmetry"), [("IGENERAL=1", 1), ("", 4)])
def test_spin_orbitals_are_never_read_as_spatial(read, axes, key, symmetry):
    rng = np.random.default_rng(3)
    one, two = integrals_on_a_ring(rng.normal(size=(7, 3)))
    spins = np.eye(2)
    noise = rng.normal(size=(6, 6, 2)) @ [1, 1j * (axes == "complex")]
    u = np.eye(6) if axes == "aligned" else np.linalg.qr(noise)[0]
    h = u.conj().T @ np.kron(one, spins) @ u
    v = np.kron(two, np.multiply.outer(spins, spins))
    v = np.einsum("pqrs,pa,qb,rc,sd->abcd", v, u.conj(), u, u.conj(), u, optimize=True)
    body = "".join(listed(each, symmetry, "({0.real},{0.imag})") for each in (v, h))
    text = f"&FCI NORB=6,NELEC=2,{key} /\n{body}0.5 0 0 0 0\n"
    with pytest.raises(SacsError, match="spin orbitals. Add UHF=.TRUE."):
        read(text)
    dump = read(text.replace("NELEC", "UHF=.TRUE.,NELEC"))
    spectra = [
        np.linalg.eigvalsh(each.to_matrix(6))
        for each in (dump.hamiltonian, by_definition(one, two, 0.5))
    ]
    np.testing.assert_allclose(*spectra, atol=1e-9)
    if axes != "aligned":  # The modes are the file's own.
        assert dump.hamiltonian.terms[(0, 1), (3, 0)] == pytest.approx(h[0, 3])
    assert read(text.replace("NELEC", "UHF=.FALSE.,NELEC")).n_orbitals == 6


def test_degenerate_spatial_orbitals_are_no_spin_partners(read):
    """A Hubbard ring with half a flux quantum has every level twice, and so has a d shell."""
    hops = -np.roll(np.eye(4), 1, axis=1) * [-1, 1, 1, 1]
    on_site = np.einsum("pq,qr,rs->pqrs", *[np.eye(4)] * 3)
    atom = gto.M(atom="Ne", basis={"Ne": [[2, [1.0, 1.0]]]}, verbose=0)
    for one, two in [(hops + hops.T, 4 * on_site), (np.eye(5), atom.intor("int2e"))]:
        body = listed(two, 1) + listed(one, 1)
        dump = read(f"&FCI NORB={len(one)},NELEC=2,IGENERAL=1 /\n{body}0.5 0 0 0 0\n")
        assert dump.n_orbitals == len(one)

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import fcidump

from sacs_core import SacsError, molecular_hamiltonian, reorder_spins
from sacs_core.formats import read_fcidump, read_observable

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
        with pytest.raises(SacsError, match="FCIDUMP"):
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
        ("0.25", "(0.25,0.1)", "line 5"),
        ("0.25", "0.25 0.1", "line 5.*real integral"),
    ],
)
def test_mistakes(read, old, new, message):
    with pytest.raises(SacsError, match=message):
        read(CLEAN.replace(old, new))

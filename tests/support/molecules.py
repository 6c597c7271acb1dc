"""Small molecules from PySCF, with their exact ground states and density matrices."""

from functools import cache
from typing import NamedTuple

import numpy as np
from pyscf import ao2mo, gto, mcscf

import sacs_core as sacs

WATER = ("O 0 0 0; H 0 1.1 .85; H 0 -1.1 .85", "6-31g", 4, 4)


def chain(n_atoms, spacing):
    return "; ".join(f"H 0 0 {spacing * i}" for i in range(n_atoms)), "sto-3g", n_atoms, n_atoms


class Molecule(NamedTuple):
    integrals: tuple
    hamiltonian: sacs.FermionSum
    electrons: sacs.ParticleNumber
    state: sacs.StateVector
    energy: float
    rdms: tuple

    def energy_of(self, one, two):
        h, g, core = self.integrals
        return core + np.sum(h * one).real + np.sum(g * two).real / 2


@cache
def molecule(atoms, basis, n_orbitals, n_electrons):
    field = gto.M(atom=atoms, basis=basis, verbose=0).RHF().run()
    active = mcscf.CASCI(field, n_orbitals, n_electrons).run()
    (h, core), g = active.get_h1eff(), ao2mo.restore(1, active.get_h2eff(), n_orbitals)
    return Molecule(
        (h, g, core),
        sacs.molecular_hamiltonian(h, g, core),
        sacs.ParticleNumber(up=n_electrons // 2, down=n_electrons // 2),
        sacs.chemistry.ci_state(active.ci, n_orbitals, n_electrons),
        active.e_tot,
        active.fcisolver.make_rdm12(active.ci, n_orbitals, n_electrons),
    )

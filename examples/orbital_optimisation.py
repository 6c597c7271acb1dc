"""One step of CASSCF's orbital optimisation in PySCF, from measured density matrices.

The active space of stretched water is measured on a device that misreads 1% of its bits. PySCF
takes the matrices in place of its own, and turns all the orbitals to lower the energy.

Install: pip install ".[chemistry]" pyscf
Run: python examples/orbital_optimisation.py [--quick]
"""

import argparse

import numpy as np
import pyscf
from pyscf import ao2mo, mcscf

import sacs_core as sacs

ORBITALS, ELECTRONS = 4, (2, 2)


def turned_orbitals(field: pyscf.scf.hf.RHF, one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """The orbitals after one of PySCF's second-order steps, at these fixed density matrices."""
    solver, orbitals = mcscf.CASSCF(field, ORBITALS, ELECTRONS), field.mo_coeff
    steps = solver.rotate_orb_cc(
        orbitals, lambda: None, lambda: one, lambda: two, solver.ao2mo(orbitals)
    )
    rotation = next(steps)[0]
    steps.close()
    return orbitals @ rotation


def main(quick: bool = False) -> dict[str, float]:
    water = pyscf.M(atom="O 0 0 0; H 0 1.1 0.85; H 0 -1.1 0.85", basis="6-31g", verbose=0)
    field = water.RHF().run()
    active = mcscf.CASCI(field, ORBITALS, ELECTRONS).run()
    one_body, core = active.get_h1eff()
    two_body = ao2mo.restore(1, active.get_h2eff(), ORBITALS)

    # On a device, a circuit from Cirq or Qiskit takes the place of the CI vector.
    rdms = sacs.chemistry.measure_rdms(
        sacs.chemistry.ci_state(active.ci, ORBITALS, ELECTRONS),
        snapshots=20_000 if quick else 200_000,
        mitigation=sacs.ParticleNumber(up=2, down=2),
        backend=sacs.get_backend("builtin", readout=sacs.BitFlip(0.01)),
        convention="pyscf",
        spin_summed=True,
        real=True,
        hamiltonian=sacs.molecular_hamiltonian(one_body, two_body, core),
        seed=1,
    )
    energy = core + np.sum(rdms.one * one_body) + np.sum(rdms.two * two_body) / 2
    print(rdms)
    print(f"Energy from the matrices: {energy.value:.4f} ± {energy.stderr:.4f} hartree\n")

    # An optimiser would exploit any unphysical part of the noise.
    one, two = rdms.physical()
    exact = active.fcisolver.make_rdm12(active.ci, ORBITALS, ELECTRONS)
    orbitals = {
        "Hartree-Fock orbitals": field.mo_coeff,
        "One step, measured matrices": turned_orbitals(field, one.value, two.value),
        "One step, exact matrices": turned_orbitals(field, *exact),
    }
    energies = {
        name: mcscf.CASCI(field, ORBITALS, ELECTRONS).kernel(each)[0]
        for name, each in orbitals.items()
    }
    for name, value in energies.items():
        print(f"{name:30} {value:.4f} hartree")
    return energies


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the shots")
    main(parser.parse_args().quick)

"""The ground energy of LiH to chemical accuracy, on 12 qubits that misread 1% of their bits.

`measure` is not told how to undo the noise. It finds the numbers of electrons in the state, chooses
orbital bases, and takes shots until the error bar is small enough.

Install: pip install . pyscf
Run: python examples/molecule.py [--quick]
"""

import argparse

import numpy as np
import pyscf
from pyscf import fci

import sacs_core as sacs

CHEMICAL_ACCURACY = 0.0016  # In hartree
ORBITALS, ELECTRONS = 6, (2, 2)


def integrals() -> tuple[np.ndarray, np.ndarray, float]:
    molecule = pyscf.M(atom="Li 0 0 0; H 0 0 1.546", basis="sto-3g", verbose=0)
    field = molecule.RHF().run()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body = molecule.ao2mo(field.mo_coeff, aosym=1).reshape((ORBITALS,) * 4)
    return one_body, two_body, molecule.energy_nuc()


def main(quick: bool = False) -> tuple[float, sacs.Estimate]:
    one_body, two_body, repulsion = integrals()
    hamiltonian = sacs.molecular_hamiltonian(one_body, two_body, repulsion)
    exact, vector = fci.direct_spin1.kernel(
        one_body, two_body, ORBITALS, ELECTRONS, ecore=repulsion
    )

    # On a device, a circuit from Cirq or Qiskit takes the place of the CI vector.
    state = sacs.chemistry.ci_state(vector, ORBITALS, ELECTRONS)
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(0.01))

    # Two error bars within chemical accuracy make it 95% sure.
    precision = CHEMICAL_ACCURACY * (3 if quick else 0.5)
    result = sacs.measure(
        state, hamiltonian, precision=precision, mitigation="auto", backend=device, seed=1
    )
    print(result)
    print(
        f"Exact: {exact:.5f} hartree. Off by {1000 * abs(result.value - exact):.2f} millihartree."
    )
    return exact, result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a rougher energy")
    main(parser.parse_args().quick)

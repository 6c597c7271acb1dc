"""The ground energy of LiH to chemical accuracy, on 12 qubits that misread 1% of their bits.

`measure` is told the Hamiltonian and the numbers of electrons, and nothing about the state or how
to undo the noise. It chooses orbital bases, and takes shots until the error bar is small enough.

Install: pip install . pyscf
Run: python examples/molecule.py [--quick]
"""

import argparse

import numpy as np
import pyscf

import sacs_core as sacs

CHEMICAL_ACCURACY = 0.0016  # In hartree
ORBITALS, ELECTRONS = 6, sacs.ParticleNumber(up=2, down=2)


def lithium_hydride() -> sacs.FermionSum:
    molecule = pyscf.M(atom="Li 0 0 0; H 0 0 1.546", basis="sto-3g", verbose=0)
    field = molecule.RHF().run()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body = molecule.ao2mo(field.mo_coeff, aosym=1).reshape((ORBITALS,) * 4)
    return sacs.molecular_hamiltonian(one_body, two_body, molecule.energy_nuc())


def ground_state(hamiltonian: sacs.FermionSum) -> tuple[float, sacs.StateVector]:
    """By exact diagonalisation. On a device, a circuit from Cirq or Qiskit takes its place."""
    up, down = np.divmod(np.arange(4**ORBITALS), 2**ORBITALS)
    allowed = (np.bitwise_count(up) == ELECTRONS.up) & (np.bitwise_count(down) == ELECTRONS.down)
    energies, vectors = np.linalg.eigh(hamiltonian.to_sparse()[allowed][:, allowed].toarray())
    amplitudes = np.zeros(len(allowed), complex)
    amplitudes[allowed] = vectors[:, 0]
    return energies[0], sacs.StateVector(amplitudes)


def main(quick: bool = False) -> tuple[float, sacs.Estimate]:
    hamiltonian = lithium_hydride()
    exact, state = ground_state(hamiltonian)
    device = sacs.get_backend("builtin", readout=sacs.BitFlip(0.01))

    # Two error bars within chemical accuracy make it 95% sure.
    precision = CHEMICAL_ACCURACY * (3 if quick else 0.5)
    result = sacs.measure(
        state, hamiltonian, precision=precision, mitigation=ELECTRONS, backend=device, seed=1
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

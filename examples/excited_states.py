"""Excited states of H3+ by subspace expansion, from one shadow of its ground state.

The states O_i |ground> span a subspace, in which the Hamiltonian has the matrix <O_i^ H O_j> and
the overlaps are <O_i^ O_j>. All these come from the same shots. So the eigenvalues are worked out
again for each bootstrap resample, which keeps the correlations in their error bars.

Install: pip install . pyscf
Run: python examples/excited_states.py [--quick]
"""

import argparse

import numpy as np
import pyscf
from pyscf import fci
from scipy.linalg import eigh

import sacs_core as sacs

ORBITALS, ELECTRONS = 3, (1, 1)


def integrals() -> tuple[np.ndarray, np.ndarray, float]:
    ion = pyscf.M(atom="H 0 0 0; H 0 0 0.9; H 0 0.95 0.3", basis="sto-3g", charge=1, verbose=0)
    field = ion.RHF().run()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body = ion.ao2mo(field.mo_coeff, aosym=1).reshape((ORBITALS,) * 4)
    return one_body, two_body, ion.energy_nuc()


def expansion() -> list[sacs.FermionSum]:
    """The identity, and each move of one electron out of the lowest orbital."""
    lowest_modes = (0, ORBITALS)
    moves = [f"[{low + step}^ {low}]" for low in lowest_modes for step in range(1, ORBITALS)]
    return [sacs.FermionSum(text) for text in ["1", *moves]]


def levels(values: np.ndarray, size: int) -> np.ndarray:
    """The eigenvalues, from the upper triangles of the Hamiltonian and then of the overlaps."""
    matrices = np.zeros((2, size, size))
    matrices[:, *np.triu_indices(size)] = values.reshape(2, -1)
    return eigh(*matrices, lower=False, eigvals_only=True)


def main(quick: bool = False) -> dict[str, np.ndarray]:
    one_body, two_body, repulsion = integrals()
    operators = expansion()
    size = len(operators)
    exact, vectors = fci.direct_spin1.kernel(
        one_body, two_body, ORBITALS, ELECTRONS, ecore=repulsion, nroots=size
    )

    # Energies count from Hartree-Fock, since a large constant would magnify the overlaps' noise.
    origin = repulsion + 2 * one_body[0, 0] + two_body[0, 0, 0, 0]
    hamiltonian = sacs.molecular_hamiltonian(one_body, two_body, repulsion - origin)
    pairs = [(operators[i], operators[j]) for i, j in zip(*np.triu_indices(size), strict=True)]
    entries = [left.adjoint() * hamiltonian * right for left, right in pairs]
    entries += [left.adjoint() * right for left, right in pairs]
    entries = [(each + each.adjoint()) / 2 for each in entries]  # The state is real.

    # On a device, a circuit from Cirq or Qiskit takes the place of the CI vector.
    ground = sacs.chemistry.ci_state(vectors[0], ORBITALS, ELECTRONS)
    result = sacs.measure(
        ground,
        entries,
        snapshots=50_000 if quick else 2_000_000,
        mitigation=sacs.ParticleNumber(up=1, down=1),
        backend=sacs.get_backend("builtin", readout=sacs.BitFlip(0.01)),
        error_bars="bootstrap",
        seed=1,
    )
    found = origin + levels(result.value, size)
    errors = np.std([levels(each, size) for each in result.resamples], axis=0, ddof=1)
    ideal = origin + levels(ground.expectation(entries), size)

    print(f"{result.n_snapshots:,} snapshots in {result.choice}\n")
    print("In hartree. The subspace lacks double excitations, which the last two states need.")
    print(f"{'Measured':>16} {'Exact in the subspace':>23} {'Full CI':>9}")
    for row in zip(found, errors, ideal, exact, strict=True):
        print("{:.4f} ± {:.4f} {:23.4f} {:9.4f}".format(*row))
    return {"found": found, "errors": errors, "ideal": ideal, "exact": exact}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="rougher energies")
    main(parser.parse_args().quick)

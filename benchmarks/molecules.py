"""What a molecule's energy costs through `measure`, and what planning orbital bases costs.

The states are exact ground states in STO-3G, which the planner is not told. A variance per snapshot
is a squared error times all the snapshots, those that it learned from included, in hartree^2.

Run: python benchmarks/molecules.py [--seeds 100] [--only LiH H6 planning]
"""

import argparse
import resource
import sys
import time

import numpy as np
import pyscf
from pyscf import fci

import sacs_core as sacs
from sacs_core.planning.orbitals.plan import plan_orbitals

# The atoms in angstrom, the snapshots of one run, and the chances of a bit flip to try.
MOLECULES = {
    "LiH": ("Li 0 0 0; H 0 0 1.546", 200_000, (0, 0.01)),
    "BeH2": ("Be 0 0 0; H 0 0 1.305; H 0 0 -1.305", 200_000, (0, 0.01)),
    "H2O": ("O 0 0 0; H 0.769 0 0.684; H -0.769 0 0.684", 200_000, (0, 0.01)),
    "H6": ("; ".join(f"H 0 0 {1.8 * i}" for i in range(6)), 10**6, (0,)),
}


def integrals(atoms: str, basis: str, n_orbitals: int | None = None) -> tuple[tuple, int]:
    """The arguments of `molecular_hamiltonian` in the lowest orbitals, and the electron pairs."""
    molecule = pyscf.M(atom=atoms, basis=basis, verbose=0)
    field = molecule.RHF().run()
    orbitals = field.mo_coeff[:, :n_orbitals]
    one_body = orbitals.T @ field.get_hcore() @ orbitals
    two_body = molecule.ao2mo(orbitals, aosym=1).reshape(one_body.shape * 2)
    return (one_body, two_body, molecule.energy_nuc()), molecule.nelectron // 2


def ground_state(parts: tuple, pairs: int) -> tuple[float, sacs.StateVector]:
    one_body, two_body, constant = parts
    n = len(one_body)
    energy, amplitudes = fci.direct_spin0.kernel(
        one_body, two_body, n, 2 * pairs, ecore=constant, tol=1e-13
    )
    # PySCF keeps orbital 0 in the lowest bit, and SACS in the highest.
    bits = fci.cistring.make_strings(range(n), pairs)[:, None] >> np.arange(n) & 1
    places = bits @ (1 << np.arange(n)[::-1])
    vector = np.zeros((2**n, 2**n))
    vector[np.ix_(places, places)] = amplitudes
    return energy, sacs.StateVector(vector.ravel())


def variances(name: str, seeds: int) -> None:
    atoms, snapshots, flip_chances = MOLECULES[name]
    parts, pairs = integrals(atoms, "sto-3g")
    hamiltonian, (exact, state) = sacs.molecular_hamiltonian(*parts), ground_state(parts, pairs)
    for flips in flip_chances:
        options = {
            "snapshots": snapshots,
            "mitigation": sacs.ParticleNumber(up=pairs, down=pairs),
            "backend": sacs.get_backend("builtin", readout=sacs.BitFlip(flips) if flips else None),
        }
        results = (sacs.measure(state, hamiltonian, seed=seed, **options) for seed in range(seeds))
        errors, bars = np.transpose([(each.value - exact, each.stderr) for each in results])
        spread = snapshots * np.mean(errors**2)
        print(
            f"{name:5} {flips:3.0%} flips: over {seeds} seeds {spread:.3f} ± "
            f"{spread * np.sqrt(2 / seeds):.3f}, by the error bars "
            f"{snapshots * np.mean(bars**2):.3f}, within two of them "
            f"{np.mean(np.abs(errors) < 2 * bars):.0%}",
            flush=True,
        )


def planning() -> None:
    for basis, n in (("sto-3g", 7), ("cc-pvdz", 10), ("cc-pvdz", 16)):
        parts, pairs = integrals(MOLECULES["H2O"][0], basis, n)
        hamiltonian, start = sacs.molecular_hamiltonian(*parts), time.process_time()
        plan = plan_orbitals([hamiltonian], 2 * n, sacs.ParticleNumber(up=pairs, down=pairs))
        ensemble, seconds = plan.ensemble(1000), time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
        print(f"{ensemble}: {seconds:.1f} s of CPU, {gigabytes:.2f} GB at most", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=[*MOLECULES, "planning"])
    arguments = parser.parse_args()
    for part in arguments.only or [*MOLECULES, "planning"]:
        planning() if part == "planning" else variances(part, arguments.seeds)

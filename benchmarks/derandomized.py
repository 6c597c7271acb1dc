"""Planned against random Pauli settings on Jordan-Wigner molecular Hamiltonians, at equal shots.

Each error is the root mean square over seeded repeats, against the exact ground energy in STO-3G.

Run: python benchmarks/derandomized.py
"""

import argparse
import itertools
import time
import warnings

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.sparse.linalg import eigsh

import sacs_core as sacs

MOLECULES = {
    "H2": "H 0 0 0; H 0 0 0.74",
    "H4": "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3",
    "LiH": "Li 0 0 0; H 0 0 1.6",
}


def hamiltonian_of(atoms: str) -> sacs.PauliSum:
    molecule = gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0)
    field = scf.RHF(molecule).run()
    orbitals = field.mo_coeff
    one_body = orbitals.T @ field.get_hcore() @ orbitals
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), len(one_body))
    # Integrals that symmetry forbids come out as rounding error.
    integrals = (np.where(np.abs(each) > 1e-9, each, 0) for each in (one_body, two_body))
    return sacs.molecular_hamiltonian(*integrals, molecule.energy_nuc()).to_pauli()


def compare(name: str, settings: int, repeats: int) -> None:
    hamiltonian = hamiltonian_of(MOLECULES[name])
    start = np.random.default_rng(0).normal(size=2**hamiltonian.n_qubits)
    [energy], vectors = eigsh(hamiltonian.to_sparse().real, k=1, which="SA", v0=start)
    state = sacs.StateVector(vectors[:, 0])
    plan = sacs.derandomize(hamiltonian, settings=settings)

    planned, random = [], {"mean": [], "hits": []}
    for seed in range(repeats):
        planned.append(sacs.estimate(sacs.collect(state, plan, settings, seed=seed), hamiltonian))
        shadow = sacs.collect(state, sacs.PauliEnsemble(state.n_qubits), settings, seed=seed)
        with warnings.catch_warnings(action="ignore", category=sacs.SacsWarning):
            random["mean"].append(sacs.estimate(shadow, hamiltonian, estimator="mean").value)
        random["hits"].append(energy_by_hits(shadow, hamiltonian))

    def error(values: list[float]) -> float:
        return 1000 * float(np.sqrt(np.mean((np.array(values) - energy) ** 2)))

    ours, theirs = error([each.value for each in planned]), [*map(error, random.values())]
    quoted = 1000 * np.mean([each.stderr for each in planned])
    print(
        f"{name:<9}{state.n_qubits:>7}{len(hamiltonian.terms) - 1:>7}{theirs[0]:>13.2f}"
        f"{theirs[1]:>13.2f}{ours:>9.2f}{quoted:>11.2f}{(min(theirs) / ours) ** 2:>13.1f}"
    )


def energy_by_hits(shadow: sacs.Shadow, hamiltonian: sacs.PauliSum) -> float:
    """The estimator "hits", which refuses unmeasured terms, with those counted as 0."""
    with warnings.catch_warnings(action="ignore", category=sacs.SacsWarning):
        missed = sacs.estimate(shadow, hamiltonian, estimator="mean").unmeasured
    skipped = {term for label in missed for term in sacs.PauliSum(label).terms}
    measured = {term: c for term, c in hamiltonian.terms.items() if term not in skipped}
    return sacs.estimate(shadow, sacs.PauliSum(measured), estimator="hits").value


def time_planning(n_qubits: int, hits: int) -> None:
    sacs.derandomize("X0", hits=1)  # Compiles the kernels.
    for k in (2, 3):
        terms = [
            sacs.PauliSum({tuple(zip(qubits, axes, strict=True)): 1})
            for qubits in itertools.combinations(range(n_qubits), k)
            for axes in itertools.product("XYZ", repeat=k)
        ]
        start = time.process_time()
        plan = sacs.derandomize(terms, hits=hits)
        print(
            f"{hits:,} hits for all {len(terms):,} strings of weight {k} on {n_qubits} qubits: "
            f"{plan.n_settings:,} settings (no plan has fewer than {3**k * hits:,}), "
            f"{time.process_time() - start:.2f} s of CPU"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--settings", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=100)
    options = parser.parse_args()
    time_planning(10, 100_000)
    print(f"\nEnergy errors in millihartree: {options.settings:,} shots, {options.repeats} repeats")
    print("molecule  qubits  terms  random mean  random hits  planned  error bar  shots saved")
    for name in MOLECULES:
        compare(name, options.settings, options.repeats)


if __name__ == "__main__":
    main()

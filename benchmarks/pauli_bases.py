"""The variance per snapshot of planned Pauli bases, for a molecule's energy at 1,000 shots.

`measure` gets the Jordan-Wigner sum alone: no particle number, and no guess. The state is the exact
ground state. The spread over seeds is noisy, so the plan's exact variance stands beside it.

Run: python benchmarks/pauli_bases.py [--seeds 200]
"""

import argparse

import numpy as np
from molecules import MOLECULES, ground_state, integrals

import sacs_core as sacs

SHOTS = 1000


def exact_variance(energy: sacs.PauliSum, bases: np.ndarray, vector: np.ndarray) -> float:
    """The sum of c c' Cov(P, P') (settings that measure both) / (hits hits'), for a real state."""
    terms = {term: c.real for term, c in energy.terms.items() if term and abs(c) > 1e-12}
    letters = np.full((len(terms), energy.n_qubits), 3)
    for row, term in zip(letters, terms, strict=True):
        row[[qubit for qubit, _ in term]] = ["XYZ".index(axis) for _, axis in term]
    places, support = 1 << np.arange(energy.n_qubits)[::-1], np.flatnonzero(vector)
    x, z = (letters < 2) @ places, np.isin(letters, (1, 2)) @ places

    def means(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        signs = (-1.0) ** np.bitwise_count(support & z[:, None])
        overlaps = (vector[support ^ x[:, None]] * signs) @ vector[support]
        return (1j ** np.bitwise_count(x & z).astype(int)).real * overlaps

    hits = ((letters == bases[:, None]) | (letters == 3)).all(axis=2).astype(np.float32)
    both, weights, own = hits.T @ hits, np.array(list(terms.values())) / hits.sum(0), means(x, z)
    total = 0.0
    for i, row in enumerate(both):
        j = np.flatnonzero(row)
        total += (
            weights[i] * (weights * row)[j] @ (means(x[i] ^ x[j], z[i] ^ z[j]) - own[i] * own[j])
        )
    return total


def compare(name: str, seeds: int) -> None:
    parts, pairs = integrals(MOLECULES[name][0], "sto-3g")
    energy, (exact, state) = (
        sacs.molecular_hamiltonian(*parts).to_pauli(),
        ground_state(parts, pairs),
    )
    results = sacs.measure([state] * seeds, energy, snapshots=SHOTS, seed=1)
    errors, bars = np.transpose([(each.value - exact, each.stderr) for each in results])
    bases = results[0].shadow.settings >> 1
    spread = SHOTS * np.mean(errors**2)
    print(
        f"{name:5} exactly "
        f"{SHOTS * exact_variance(energy, bases, state.to_vector().real):.3g}, over {seeds} seeds "
        f"{spread:.3g} ± {spread * np.sqrt(2 / seeds):.2g}, by the error bars "
        f"{SHOTS * np.mean(bars**2):.3g}, "
        f"within two of them {np.mean(np.abs(errors) < 2 * bars):.0%}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    for molecule in ("LiH", "BeH2", "H2O"):
        compare(molecule, parser.parse_args().seeds)

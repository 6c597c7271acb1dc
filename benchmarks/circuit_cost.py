"""What Gaussian unitaries cost in sqrt-iSWAP gates and depth, here and in OpenFermion.

Run: python benchmarks/circuit_cost.py
"""

import argparse

import cirq
import numpy as np
import openfermion
from scipy.stats import ortho_group

import sacs_core as sacs

SIZES = (4, 8, 16)


def openfermion_circuit(Q: np.ndarray) -> cirq.Circuit:
    """OpenFermion's circuit for the same rotation of the Majoranas."""
    n = len(Q) // 2
    # Row p is U a_p^ U^, first in Majoranas, then in creators and annihilators.
    images = (Q[:, 0::2] - 1j * Q[:, 1::2]).T / 2
    even, odd = images[:, 0::2], images[:, 1::2]
    transformation = np.hstack([even + 1j * odd, even - 1j * odd])
    return cirq.Circuit(openfermion.bogoliubov_transform(cirq.LineQubit.range(n), transformation))


def cost_here(circuit: sacs.Circuit) -> tuple[int, int]:
    native = sacs.lower_to_sqrt_iswap(circuit)
    return native.count(2), native.depth


def cost_in_cirq(circuit: cirq.Circuit) -> tuple[int, int]:
    native = cirq.optimize_for_target_gateset(circuit, gateset=cirq.SqrtIswapTargetGateset())
    operations = list(native.all_operations())
    return sum(len(each.qubits) == 2 for each in operations), len(cirq.Circuit(operations))


def from_cirq(circuit: cirq.Circuit) -> sacs.Circuit:
    operations = (
        sacs.Gate.from_matrix(cirq.unitary(each)).on(*(qubit.x for qubit in each.qubits))
        for each in circuit.all_operations()
    )
    return sacs.Circuit(len(circuit.all_qubits()), operations)


def compare_random_rotations(rng: np.random.Generator) -> None:
    print("A random Q in O(2n): sqrt-iSWAP gates / depth")
    titles = ["SACS", "OpenFermion, lowered by SACS", "OpenFermion, lowered by Cirq"]
    print("  n", *titles, sep="       ")
    for n in SIZES:
        Q = ortho_group.rvs(2 * n, random_state=rng)
        theirs = openfermion_circuit(Q)
        costs = [
            cost_here(sacs.gaussian_circuit(Q)),
            cost_here(from_cirq(theirs)),
            cost_in_cirq(theirs),
        ]
        cells = (
            f"{gates} / {depth}".rjust(len(title) + 7)
            for (gates, depth), title in zip(costs, titles, strict=True)
        )
        print(f"{n:>3}", *cells, sep="")


def average_signed_permutations(rng: np.random.Generator, samples: int) -> None:
    print(f"A uniform signed permutation: mean and standard error of {samples}")
    print(f"{'n':>3}{'sqrt-iSWAP gates':>20}{'depth':>20}")
    for n in SIZES:
        matrices = (
            rng.permutation(np.diag(rng.choice([-1, 1], size=2 * n))) for _ in range(samples)
        )
        costs = np.array([cost_here(sacs.gaussian_circuit(Q)) for Q in matrices])
        errors = costs.std(axis=0, ddof=1) / np.sqrt(samples)
        cells = (
            f"{mean:.2f} +- {error:.2f}".rjust(20)
            for mean, error in zip(costs.mean(axis=0), errors, strict=True)
        )
        print(f"{n:>3}", *cells, sep="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=300, help="signed permutations per size")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    compare_random_rotations(rng)
    print()
    average_signed_permutations(rng, options.samples)


if __name__ == "__main__":
    main()
